"""The cache of machine code, through whole processes."""

import os
import subprocess
import sys

import numpy as np
import pytest

SCRIPT = """
import sys
import compartmentc as cc
run = cc.parse(f"compartments X = 1\\nparam k\\nX -> at {sys.argv[1]}*k*X").sweep({"k": "0..1:100001"}, to=1)
(module,) = (module for name, module in sys.modules.items() if name.startswith("compartmentc_kernel"))
print(run["X"][-1, -1], sum(module._run_series_lanes.stats.cache_hits.values()))
"""
# What numba adds to the name of a file while it writes it.
DRAFT_ENDING = ".tmp.0123456789abcdef"


def start(cache, factor=1, first=""):
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"COMPARTMENTC_CACHE": str(cache), "TMPDIR": str(cache.parent.parent)}
    return subprocess.Popen(
        [sys.executable, "-c", first + SCRIPT, str(factor)], env=environment, stdout=subprocess.PIPE, text=True
    )


def was_cached(process, factor=1):
    value, hits = process.communicate(timeout=300)[0].split()
    assert float(value) == pytest.approx(np.exp(-factor), rel=1e-6)
    return hits == "1"


@pytest.mark.exhaustive
def test_parallel_processes_then_a_hit_then_damage_then_a_changed_model(tmp_path):
    cache = tmp_path / "home" / "cache"
    first, second = start(cache), start(cache)
    assert was_cached(first) + was_cached(second) < 2
    assert was_cached(start(cache))
    # Windows allows 259 characters in all, and the cache's root may take 119 of them.
    assert max(len(str(file.relative_to(cache))) for file in cache.rglob("*")) + len(DRAFT_ENDING) < 140
    for file in [*cache.rglob("*.nbc")]:
        content = file.read_bytes()
        file.write_bytes(content[:2000] + bytes(500) + content[2500:])
    assert not was_cached(start(cache))
    assert not was_cached(start(cache, 2), 2)


def test_without_a_writable_home(tmp_path):
    (tmp_path / "home").write_text("a file, so that nothing can be made below it")
    assert not was_cached(start(tmp_path / "home" / "cache"))
    assert list(tmp_path.glob("compartmentc-*/*/kernel.py"))


@pytest.mark.skipif(os.name != "posix", reason="a limit on the size of files stands in for a full disk")
def test_with_a_full_disk(tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (140_000, 140_000))"
    cache = tmp_path / "home" / "cache"
    assert not was_cached(start(cache, first=limit))
    assert list(cache.rglob("kernel.py"))
    assert max((file.stat().st_size for file in cache.rglob("*.nbc")), default=0) < 140_000
