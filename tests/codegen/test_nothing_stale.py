"""The code that runs is that of the model as it stands, on the processor that runs it."""

import os
import platform
import subprocess
import sys

import numpy as np
import pytest

import compartmentc as cc

DECAY = "compartments X = 1\nparam k = 1\nX -> at {}*k*X"


def python(script, folder, **environment):
    own = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    result = subprocess.run(
        [sys.executable, "-c", script], cwd=folder, env=own | environment, capture_output=True, text=True, timeout=300
    )
    assert result.returncode == 0, result.stderr
    return [float(word) for word in result.stdout.split()]


@pytest.mark.exhaustive
def test_a_reloaded_module_runs_the_new_model(tmp_path):
    """Each version is first compiled in a process of its own, where numba numbers its functions alike."""
    script = f"""
import importlib, os, subprocess, sys
import compartmentc as cc
for factor in (1, 2):
    cc.parse({DECAY!r}.format(factor)).compile("decay.py")
    os.utime("decay.py", (factor, factor))
    subprocess.run([sys.executable, "-c", "import decay; decay.simulate([0.0, 1], method='adaptive')"], check=True)
    decay = importlib.reload(decay) if factor > 1 else importlib.import_module("decay")
    print(decay.simulate([0.0, 1], method="adaptive")[-1, 0])
"""
    assert python(script, tmp_path) == pytest.approx(np.exp([-1, -2]), rel=1e-6)


def test_two_versions_of_one_size_and_one_second(tmp_path):
    for factor in (1, 2):
        cc.parse(DECAY.format(1).replace("k = 1", f"k = {factor}")).compile(tmp_path / "decay.py")
        os.utime(tmp_path / "decay.py", (1e9, 1e9))
        assert python("import decay; print(decay.parameters()[0])", tmp_path) == [factor]


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="only here do processors differ in width")
def test_a_cache_that_two_processors_share(tmp_path):
    cc.parse(DECAY.format(1)).compile(tmp_path / "decay.py")
    host = "from numba.core import codegen; codegen.get_host_cpu_features = lambda: {!r}\n"
    script = "import decay; print(*decay.simulate_many([0.0, 1], [[1], [2], [3]])[:, -1, 0])"
    for features in ("+avx512f", "+avx"):
        found = python(host.format(features) + script, tmp_path, NUMBA_CPU_NAME="generic")
        assert found == pytest.approx(np.exp([-1, -2, -3]), rel=1e-5)


def test_without_the_compiler(tmp_path):
    cc.parse(DECAY.format(1)).compile(tmp_path / "decay.py")
    script = f"""
import compartmentc as cc, decay
print(decay.simulate([0.0, 1])[-1, 0], decay.simulate_many([0.0, 1], [[1], [2]])[-1, -1, 0])
print(cc.parse({DECAY.format(1)!r}).sweep({{"k": "0..3:600"}}, to=1, every=1)["X"][-1, -1])
"""
    assert python(script, tmp_path, NUMBA_DISABLE_JIT="1") == pytest.approx(np.exp([-1, -2, -3]), rel=1e-5)
