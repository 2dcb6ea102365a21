"""What a modeller sees on opening the stand-alone module, and in a traceback."""

import ast
import builtins
import symtable
import traceback
from pathlib import Path

import pytest
from routes.features import FEATURES, made

import compartmentc as cc
from compartmentc import language, solvers
from compartmentc.runtime import solver

LIBRARY = sorted(language.library())


def test_it_opens_with_the_version_the_unit_and_the_equations(parse):
    source = parse(
        """
        model "Measles"
        time to 10 in weeks
        compartments S = 990, I = 10, R
        param beta = 0.5, gamma = 0.1, v = 0.2
        infection: S -> I at beta*S*I/N
        I -> R at gamma*I
        at 3: move v*S from S to R
        """
    ).compile()
    opening = [line.strip() for line in ast.get_docstring(ast.parse(source)).splitlines() if line]
    assert opening[:9] == [
        "Measles",
        f"Written by compartmentc {cc.__version__}. Time is in weeks, and the model starts at t = 0.",
        "dS/dt = -beta*S*I/N",
        "dI/dt = beta*S*I/N - gamma*I",
        "dR/dt = gamma*I",
        "where",
        "N = S + I + R",
        "with the events",
        "at 3: move v*S from S to R",
    ]
    assert "gamma * I" in "".join(source.splitlines()[:50])


@pytest.mark.parametrize("name", LIBRARY)
def test_the_rates_stand_in_the_first_hundred_lines(name):
    tree = ast.parse(cc.load(name).compile())
    rates = next(node for node in tree.body if isinstance(node, ast.FunctionDef))
    assert rates.name == "_derivative" and rates.end_lineno <= 100


def functions_in(source):
    return {node.name for node in ast.parse(source).body if isinstance(node, ast.FunctionDef)}


def test_it_holds_only_the_solvers_that_the_model_can_use(parse):
    special = {
        "_settle": made(["at"], "flows", 0),
        "_first_flip": made(["when"], "flows", 0),
        "_blend": made(["sliding"], "flows", 0),
        "_jump_by_nodes": made(["quotient"], "groups", 0),
        "_narrow": made(["when"], "groups", 0),
    }
    assert not functions_in(cc.load("sir").compile()) & special.keys()
    for function, model in special.items():
        assert function in functions_in(parse(model.text).compile())
    assert "_expand" not in functions_in(parse(made(["abs"], "flows", 0).text).compile())


def globals_used(table):
    own = {symbol.get_name() for symbol in table.get_symbols() if symbol.is_global() and symbol.is_referenced()}
    return own.union(*map(globals_used, table.get_children()))


@pytest.mark.parametrize("spelling", ["flows", "groups"])
@pytest.mark.parametrize("feature", ["exp", "cos", "steps", "every", "abs", "floor", "long linear", "when", "sliding"])
def test_nothing_that_it_uses_is_left_out(parse, feature, spelling):
    assert feature in FEATURES
    table = symtable.symtable(parse(made([feature], spelling, 0).text).compile(), "module", "exec")
    defined = {symbol.get_name() for symbol in table.get_symbols() if symbol.is_assigned() or symbol.is_imported()}
    assert globals_used(table) - defined - set(dir(builtins)) == set()


def test_a_traceback_of_a_small_job_shows_the_source(parse, monkeypatch):
    model = parse("time to 1\ncompartments X = 1\nparam shown = 0.5\nX -> at shown*X^1.25")
    monkeypatch.setitem(vars(solver.solver_for(model._system)._plain), "_root", None)
    with pytest.raises(TypeError) as caught:
        model.simulate()
    frames = traceback.extract_tb(caught.value.__traceback__)
    assert "shown" in frames[-1].line and "X" in frames[-1].line
    in_solvers = [frame for frame in frames if Path(frame.filename).parent == Path(solvers.__file__).parent]
    assert "_solve" in [frame.name for frame in in_solvers] and all(frame.line for frame in in_solvers)
