import numpy as np
import pytest

from compartmentc.runtime import solver


@pytest.fixture(params=[False, pytest.param(True, marks=pytest.mark.exhaustive)], ids=["numpy", "compiled"])
def in_lanes(request, parse, monkeypatch):
    """[run, time, state] from the lanes alone."""
    monkeypatch.setattr(solver, "_solver", solver.Solver)
    for name in ("SECONDS_BEFORE_COMPILING", "SECONDS_BEFORE_LOADING"):
        monkeypatch.setattr(solver, name, 0 if request.param else 1e6)

    def call(module, *arguments, call=solver._call, **options):
        monkeypatch.setattr(module, "_run_explicit", None)
        return call(module, *arguments, **options)

    monkeypatch.setattr(solver, "_call", call)

    def courses(text, vary, **options):
        run = parse(text).sweep(vary, **options)
        return np.stack([run[name] for name in run.names], axis=2)

    return courses
