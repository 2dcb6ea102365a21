"""Times `analyze` on two large models against the library's SIR, as whole processes: python benchmarks/large_models.py

One has 6,400 states in groups, and the other 300 stages with a rate each. Other files may be named in their place. It
exits with 1 where the ratio is over its target.
"""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

MOST_TIMES_SIR, ROUNDS, STAGES = 30, 3, 300
AGES_BY_PLACES = """
dimension age = 1..16
dimension place = 1..100
index a, b in age
index p in place
param q = 0.1, sigma = 0.25, gamma = 0.2, m = 0.01
let C[a, b] = exp(-abs(a - b)/3)
compartments S[a, p] = 10000, E[a, p], I[a, p] = 1, R[a, p]
let N[a, p] = S[a, p] + E[a, p] + I[a, p] + R[a, p]
S[a, p] -> E[a, p] at q*S[a, p]*sum(C[a, b]*(I[b, p] + m*I[b, p + 1] + m*I[b, p - 1])/N[b, p] for b)
E[a, p] -> I[a, p] at sigma each
I[a, p] -> R[a, p] at gamma each
"""


def many_stages() -> str:
    names = [f"I{at}" for at in range(STAGES)]
    lines = [
        f"compartments S = 1, {', '.join(names)}",
        "param beta = 0.3, mu = 0.01",
        "-> S at mu",
        "S -> at mu each",
        f"S -> I0 at beta*S*({' + '.join(names)})",
    ]
    for at, (name, following) in enumerate(zip(names, [*names[1:], ""], strict=True)):
        lines += [f"param k{at} = {1 + at / 100}", f"{name} -> {following} at k{at} each"]
    return "\n".join(lines)


def seconds(model: str | Path) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "compartmentc", "analyze", model], check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        own = {Path(folder, "ages_by_places.cmp"): AGES_BY_PLACES, Path(folder, "many_stages.cmp"): many_stages()}
        for path, text in own.items():
            path.write_text(text)
        models = [Path("sir"), *(map(Path, sys.argv[1:]) if sys.argv[1:] else own)]
        rounds = [[seconds(model) for model in models] for _ in range(ROUNDS)]
    medians = [statistics.median(times) for times in zip(*rounds, strict=True)]
    for model, median in zip(models, medians, strict=True):
        print(f"{model.stem:20}{median:6.2f} s")
    ratio = sum(medians[1:]) / medians[0]
    print(f"together {ratio:.1f} times as long as sir (at most {MOST_TIMES_SIR})")
    return int(ratio > MOST_TIMES_SIR)


if __name__ == "__main__":
    sys.exit(main())
