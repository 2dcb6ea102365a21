"""The signatures of the Python methods, and what is told of a wrong call."""

import copy
import dataclasses
import inspect
import pickle
from importlib import metadata

import pytest

import compartmentc as cc
from compartmentc.analysis.wording import Reason
from compartmentc.studies import sensitivity, sweep
from compartmentc.studies.fitting import records

REQUESTS = {
    **dict.fromkeys(("simulate", "sweep", "sweep_summary", "sweep_to_csv", "sweep_to_file"), sweep.Request),
    "sensitivity": sensitivity.Request,
    "fit": records.Request,
}


@pytest.mark.parametrize("method", REQUESTS)
def test_a_method_names_every_option_with_its_default(method):
    named = inspect.signature(getattr(cc.Model, method)).parameters
    assert all(each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL) for each in named.values())
    for field in dataclasses.fields(REQUESTS[method]):
        if field.name != "held":
            default = inspect.Parameter.empty if field.default is dataclasses.MISSING else field.default
            assert named[field.name].default == default, field.name


@pytest.mark.parametrize(
    ("method", "keyword", "hint"),
    [
        ("simulate", "methd", "did you mean method?"),
        ("simulate", "set", "did you mean params?"),
        ("simulate", "beta", 'write params={"beta": …}'),
        ("report", "beta", 'write with_values({"beta": …})'),
        ("sweep", "beta", 'write vary={"beta": …}'),
        ("sweep", "summary", "use sweep_summary"),
        ("fit", "estimates", "did you mean estimate?"),
        ("analyze", "zzz", "choose from params, r0, along, start"),
    ],
)
def test_a_wrong_keyword_gets_a_hint(method, keyword, hint):
    with pytest.raises(cc.ModelError) as caught:
        getattr(cc.load("sir"), method)(**{keyword: 1})
    assert f"{method} has no option {keyword}" in str(caught.value) and hint in str(caught.value)
    assert isinstance(caught.value, TypeError)


def test_the_version_is_that_of_the_package(command):
    assert command("--version").stdout == f"compartmentc {cc.__version__}\n"
    assert cc.__version__ == metadata.version("compartmentc")


def test_a_reason_is_text_with_a_kind(parse):
    reason = parse("compartments A = 1\nA -> at A").analyze().r0.reason
    for each in (reason, pickle.loads(pickle.dumps(reason)), copy.deepcopy(reason)):
        assert isinstance(each, str) and each == "".join(each.pieces) != ""
        assert each.kind is reason.kind and isinstance(each.kind, Reason)
