"""Each feature, by each method and on each route, gives the one answer."""

import importlib.util
import math
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from routes.features import FEATURES, POSITIVE, SMOOTH, START, TIMED, TIMES, WATCHED, Made, made

import compartmentc as cc
from compartmentc import solvers
from compartmentc.codegen.decimals import DECIMALS
from compartmentc.codegen.sweep import SweepKernel
from compartmentc.runtime import cache, plain, solver
from compartmentc.studies.control.adjoints import adjoints_of
from compartmentc.studies.control.dynamics import dynamics_of

# Between them, these get every variant of the solvers.
MODELS = {
    "chance in lanes": made(POSITIVE, "flows", 1),
    "events in lanes": made([*SMOOTH, *TIMED], "equations", 2),
    "lanes and jumps over groups": made(["quotient", "power", "every", "long steps", "when"], "groups", 3),
    "switches": made(["long linear", "floor", "mod", *WATCHED], "flows", 4),
}
MORE_MODELS = {
    "corners in lanes": made(["abs", "min and max", *TIMED], "flows", 5),
    "smooth in lanes": made([*POSITIVE, *SMOOTH], "flows", 6),
}
LARGE_MODELS = {"all in equations": made(FEATURES, "equations", 7), "all in groups": made(FEATURES, "groups", 8)}
ALL_MODELS = MODELS | MORE_MODELS | LARGE_MODELS
# Uncompiled, every feature pays for the steps that any other needs. So there the large models are dealt out in parts.
PARTS = {
    f"{name}, part {part}": Made(model.features[part::8], model.spelling)
    for name, model in LARGE_MODELS.items()
    for part in range(8)
}
SMALL_MODELS = MODELS | MORE_MODELS | PARTS
METHODS = [{}, {"method": "adaptive"}, {"method": "stiff"}, {"method": "rk4"}, {"dt": 0.02}]
KS = (0.17, 0.2, 0.29)
RUNS = 64
# The spread of a count of START members is at most half the root of that number. This is five standard errors.
MEAN_ERROR = 5 * 0.5 * math.sqrt(START / RUNS)

pytestmark = pytest.mark.filterwarnings("ignore:.*its flow ran backwards")


def models(names, usual):
    return [pytest.param(name, marks=() if name in usual else pytest.mark.exhaustive) for name in names]


def assert_follows(found, model, ks, error=1e-6 * START):
    errors = np.abs(found - np.array([model.expected(k) for k in ks])).max(axis=(0, 1))
    assert errors.max() < error, model.features[np.nan_to_num(errors, nan=np.inf).argmax() // len(model.weights)]


@pytest.fixture
def route(monkeypatch):
    """Forces all jobs to run uncompiled, or compiled."""

    def force(is_compiled):
        for name in ("SECONDS_BEFORE_COMPILING", "SECONDS_BEFORE_LOADING"):
            monkeypatch.setattr(solver, name, 0 if is_compiled else 1e6)
        monkeypatch.delattr(solver.Solver, "_plain" if is_compiled else "_in_machine_code")

    return force


def states(parse, model, ks, **options):
    """[run, time, compartment]"""
    run = parse(model.text).sweep({"k": ks}, scenario=model.scenario, **options)
    return np.stack([np.reshape(run[name], (-1, len(TIMES))) for name in run.names], axis=2)


def assert_summarises(parse, model, ks, **options):
    """No X ever rises."""
    loaded = parse(model.text)
    names = [f"X{number}" for number in range(len(model.features))]
    rows = loaded.sweep_summary({"k": ks}, scenario=model.scenario, show=names, **options)
    expected = np.array([model.expected(k) for k in ks]).reshape(len(ks), len(TIMES), len(names), -1).sum(axis=3)
    for at, name in enumerate(names):
        assert rows[name] == pytest.approx(expected[:, -1, at], abs=2e-6 * START)
        assert rows[f"peak:{name}"] == pytest.approx(expected[:, 0, at]) and not rows[f"peak_time:{name}"].any()


@pytest.mark.parametrize("name", models(SMALL_MODELS, usual=MODELS))
def test_uncompiled(parse, route, name):
    route(is_compiled=False)
    model = SMALL_MODELS[name]
    for options in METHODS:
        assert_follows(states(parse, model, KS[:2], **options), model, KS[:2])
    assert_summarises(parse, model, KS[:2])
    found = states(parse, model, [0.2], method="leap", runs=2, seed=1)
    assert_follows(found, model, [0.2], MEAN_ERROR * math.sqrt(RUNS))


@pytest.mark.parametrize("spelling", ["flows", "equations", "groups"])
@pytest.mark.parametrize("part", range(4))
def test_lanes_need_no_other_solver(parse, route, monkeypatch, spelling, part):
    """Else a fault in them would hide behind the solver that their runs are handed on to."""
    route(is_compiled=False)
    monkeypatch.setattr(plain, "load", lambda source, load=plain.load: without_the_pair(load(source)))
    monkeypatch.setattr(solver, "_solver", solver.Solver)
    model = made([name for name in FEATURES if name not in ("abs", "min and max", "sliding")][part::4], spelling, 10)
    assert_follows(states(parse, model, KS), model, KS)


def without_the_pair(module):
    del module._run_explicit
    return module


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ALL_MODELS)
def test_compiled_alone_and_in_a_sweep(parse, route, name):
    route(is_compiled=True)
    # The large models do not run in lanes, so they have none to fill.
    model, many = ALL_MODELS[name], KS * (5 if name in LARGE_MODELS else 50)
    for options in METHODS:
        assert_follows(states(parse, model, KS[:1], **options), model, KS[:1])
        assert_follows(states(parse, model, many, **options), model, many)
        assert_summarises(parse, model, many, **options)
    for method in ("ssa", "leap"):
        found = states(parse, model, [0.2], method=method, runs=RUNS, seed=1)
        assert_follows(found.mean(axis=0), model, [0.2], MEAN_ERROR)
        rows = parse(model.text).sweep_summary({"k": [0.2]}, scenario=model.scenario, method=method, runs=RUNS, seed=1)
        assert (np.transpose([rows[name] for name in parse(model.text).compartments]) == found[:, -1]).all()


def module_of(model, parse, folder):
    parse(model.text).with_values(scenario=model.scenario).compile(folder / "made.py")
    spec = importlib.util.spec_from_file_location("made", folder / "made.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def called_functions(module):
    """The compiled functions that Python calls, and those that they call in turn."""
    functions = {name: each for name, each in vars(module).items() if hasattr(each, "py_func")}
    found = {name for name, each in functions.items() if not each.targetoptions.get("no_cpython_wrapper")}
    while (
        more := {name for each in found for name in functions[each].py_func.__code__.co_names}
        & functions.keys() - found
    ):
        found |= more
    return {name: functions[name] for name in found}


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ALL_MODELS)
def test_in_the_module(parse, tmp_path, name):
    model = ALL_MODELS[name]
    module = module_of(model, parse, tmp_path)
    sets = np.array([module.parameters(k=k) for k in KS])
    for options in METHODS:
        assert_follows(module.simulate(TIMES, sets[0], **options), model, KS[:1])
        assert_follows(module.simulate_many(TIMES, sets, **options), model, KS)
    for method in ("ssa", "leap"):
        found = module.simulate_many(TIMES, sets[[1] * RUNS], method=method, seed=1)
        assert_follows(found.mean(axis=0), model, [0.2], MEAN_ERROR)
        assert_follows(
            module.simulate(TIMES, sets[1], method=method, seed=1), model, [0.2], MEAN_ERROR * math.sqrt(RUNS)
        )

    y, steps = 0.8 * module.initial(), 1e-3 * np.eye(len(module.COMPARTMENTS))
    columns = [(module.rhs(3.7, y + step, sets[0]) - module.rhs(3.7, y - step, sets[0])) / 2e-3 for step in steps]
    assert module.jacobian(3.7, y, sets[0]) == pytest.approx(np.transpose(columns), abs=1e-8)
    for function_name, function in called_functions(module).items():
        assert function.overloads or function.targetoptions.get("inline") == "always", function_name


def test_those_modules_hold_every_function_of_the_solvers(parse, tmp_path):
    source = "".join(file.read_text() for file in Path(solvers.__file__).parent.glob("*.py"))
    written = set(re.findall(r"^@_(?!in_all_lanes|for_each_column)\w+\ndef (\w+)\(", source, re.MULTILINE))
    called = {name for model in MODELS.values() for name in called_functions(module_of(model, parse, tmp_path))}
    # The passes of `optimize` have a module of their own, which tests/control runs as machine code.
    passes = SweepKernel(adjoints_of(dynamics_of(cc.load("tb_control")._system)).equations)
    called |= called_functions(cache.load(passes)).keys() | called_functions(cache.load(DECIMALS)).keys()
    assert len(written) > 70
    assert written - called == set()


@pytest.mark.exhaustive
@pytest.mark.parametrize("method", ["ssa", "leap"])
def test_one_seed_draws_one_run_compiled_or_not(parse, monkeypatch, method):
    model, found = MODELS["events in lanes"], []
    for seconds in (1e6, 0):
        monkeypatch.setattr(solver, "SECONDS_BEFORE_COMPILING", seconds)
        found.append(states(parse, model, [0.2], method=method, seed=1))
    assert (found[0] == found[1]).all()


@pytest.mark.parametrize("method", [None, "rk4"])
@pytest.mark.exhaustive
def test_a_sweep_keeps_the_tolerance_across_corners(parse, method):
    model, ks = made(["abs", "min and max", "at", "linear"], "flows", 5), np.linspace(0.15, 0.3, 31)
    assert_follows(states(parse, model, ks, method=method), model, ks)


POLICY = made(["when", "sliding", "steps"], "flows", 9)


@pytest.mark.exhaustive
def test_until_in_a_small_job_and_a_large_one(parse):
    """X halves at log(2)/k, and then again in half that time."""
    name = f"X{POLICY.features.index('when')}"
    for ks in (np.array(KS[1:]), np.linspace(0.15, 0.3, 3000)):
        run = parse(POLICY.text).sweep({"k": ks}, until=f"{name} < {START // 4}")
        assert run.ends == pytest.approx(1.5 * math.log(2) / ks, rel=1e-6)


@pytest.mark.exhaustive
def test_a_fit_finds_the_value_behind_its_data(parse):
    data = {"t": TIMES} | {f"X{at}": course for at, course in enumerate(POLICY.expected(0.23).T)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cc.ModelWarning)
        assert parse(POLICY.text).fit(data, estimate="k", noise="normal")["k"] == pytest.approx(0.23, rel=1e-5)


@pytest.mark.exhaustive
def test_sensitivity_has_the_indices_of_the_closed_form(parse):
    """At the end X is X(0) times a function of k, and the indices of a product follow from its factors' moments."""
    name = f"X{POLICY.features.index('steps')}"
    shares = np.exp(-np.linspace(0.15, 0.3, 10_001) * (3.5 * 0.5 + 3.5 * 2 + 3))
    spreads = np.array([shares.var() / shares.mean() ** 2, 2000**2 / 12 / 2000**2])
    study = parse(POLICY.text).sensitivity(name, vary={"k": "0.15..0.3", name: "1000..3000"}, samples=2048, seed=1)
    assert list(study.first_order.values()) == pytest.approx(spreads / (np.prod(1 + spreads) - 1), abs=0.01)
