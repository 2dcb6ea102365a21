"""What every race shares: compiling, finding the loosest setting, and timing the sides in turn."""

import importlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

import compartmentc as cc

ACCURACY = 1e-6
TOLERANCES = [float(f"{10 ** (-quarter / 4):.2g}") for quarter in range(4, 49)]
OURS = "compartmentc"


@dataclass(frozen=True)
class Track:
    folder: Path
    workloads: Path = Path(__file__).parents[1] / "workloads"

    def module(self, model: str | Path) -> ModuleType:
        name = f"raced_{Path(model).stem}"
        if name in sys.modules:
            return sys.modules[name]
        cc.load(model).compile(self.folder / f"{name}.py")
        sys.path.insert(0, str(self.folder))
        importlib.invalidate_caches()
        return importlib.import_module(name)

    def python(self, *arguments: Any, cache: str | None = None) -> str:
        """What a new process prints. It has .pyc files, as any install has, and an empty cache unless one is named."""
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
        environment["PYTHONPYCACHEPREFIX"] = str(self.folder / "pyc")
        environment["COMPARTMENTC_CACHE"] = str(self.folder / cache) if cache else tempfile.mkdtemp(dir=self.folder)
        command = [sys.executable, *map(str, arguments)]
        return subprocess.run(command, env=environment, check=True, capture_output=True, text=True).stdout


@dataclass(frozen=True)
class Row:
    workload: str
    seconds: float
    peer: str
    peer_seconds: float

    @classmethod
    def of(cls, workload: str, timings: Mapping[str, float], ours: str = OURS) -> "Row":
        peer = min((name for name in timings if not name.startswith(OURS)), key=timings.__getitem__)
        return cls(workload, timings[ours], peer, timings[peer])

    @property
    def ratio(self) -> float:
        return self.peer_seconds / self.seconds

    def __str__(self) -> str:
        peer = f"{self.peer}: {duration(self.peer_seconds)}"
        return f"| {self.workload} | {duration(self.seconds)} | {peer} | {self.ratio:.2f} |"


def duration(seconds: float) -> str:
    scale, unit = (1, "s") if seconds >= 0.2 else (1e3, "ms") if seconds >= 2e-4 else (1e6, "µs")
    return f"{seconds * scale:.3g} {unit}"


def error(values: Any, reference: Any) -> float:
    """The worst error of any compartment in any run, as a share of its peak. Time is the last axis but one."""
    return float(np.max(np.abs(values - reference) / np.abs(reference).max(axis=-2, keepdims=True)))


def check_means(mine: Any, other: Any) -> None:
    """Two samples [run, …] of one random process must agree within sampling error."""
    spread = np.sqrt((mine.var(axis=0) + other.var(axis=0)) / len(mine)) + 1e-2
    worst = np.max(np.abs(mine.mean(axis=0) - other.mean(axis=0)) / spread)
    print(f"  the means differ by at most {worst:.1f} standard errors")
    assert worst < 5


def loosest(name: str, settings: Iterable[Any], make: Callable[[Any], Callable[[], Any]], reference: Any) -> Any:
    """The call that `make` gives for the first setting at which it is accurate enough."""
    for setting in settings:
        call = make(setting)
        if (worst := error(call(), reference)) <= ACCURACY:
            print(f"  {name}: setting {setting}, worst error {worst:.1e}")
            return call
    raise SystemExit(f"{name} reaches {ACCURACY} at no setting")


def in_turn(calls: Mapping[str, Callable[[], Any]], rounds: int) -> dict[str, float]:
    """Each side's median time. The sides take turns, so that a drift in the machine's speed meets them all."""
    seconds: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(rounds + 1):
        for name, call in calls.items():
            start = time.perf_counter()
            call()
            seconds[name].append(time.perf_counter() - start)
    medians = {name: statistics.median(times[1:]) for name, times in seconds.items()}
    print("  " + "; ".join(f"{name} {duration(median)}" for name, median in medians.items()))
    return medians
