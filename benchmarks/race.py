"""Races compartmentc against the fastest peers, on the models in workloads/: python benchmarks/race.py [RACE]...

Each side runs at its loosest setting that keeps every compartment of every run within 1e-6 of its peak.
"""

import argparse
import os
import platform
import tempfile
from pathlib import Path

# Before JAX is imported: a device for each core.
os.environ["XLA_FLAGS"] = "--xla_force_host_platform_device_count=2"

from racing import ages, assembly, ensemble, groups, lockdown, single, startup, stochastic, summary  # noqa: E402
from racing.track import Track  # noqa: E402

RACES = {
    "ensemble": ensemble.race,
    "ages": ages.race,
    "lockdown": lockdown.race,
    "single": single.race,
    "groups": groups.race,
    "stochastic": stochastic.race,
    "leap": ages.race_leaps,
    "startup": startup.race,
    "first": ages.race_first_sweep,
    "summary": summary.race,
    "others": ensemble.race_other_models,
    "assembly": assembly.race,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("races", nargs="*", help=f"any of {', '.join(RACES)}; all by default")
    arguments = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    print(f"Python {platform.python_version()} on {platform.platform()}")
    with tempfile.TemporaryDirectory() as folder:
        track = Track(Path(folder))
        rows = [row for name in arguments.races or RACES for row in RACES[name](track)]
    print("\n| Workload | compartmentc | Fastest peer | Ratio |\n| --- | --- | --- | --- |")
    print("\n".join(map(str, rows)))


if __name__ == "__main__":
    main()
