"""A few of the SBML test suite's stochastic cases. benchmarks/stochastic_suite.py runs them all."""

import runpy
from pathlib import Path

import pytest
from exchange.sbml_files import DATA, NO_DATA, public_files

from compartmentc.exchange.importing import sbml_to_cmp

passes = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "stochastic_suite.py"))["passes"]
CASES = {"a concentration in a size of 2": "00011", "a timed event": "00029", "dimers and a triggered event": "00033"}


@pytest.mark.skipif(not DATA.is_dir(), reason=NO_DATA)
@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
@pytest.mark.exhaustive
def test_means_and_variances_are_in_range(case):
    assert passes(DATA / "stochastic_suite", case)


@pytest.mark.parametrize("path", public_files("stochastic_suite/*.xml"))
def test_every_case_imports_with_its_reactions_whole(path):
    flows = [line for line in sbml_to_cmp(path).splitlines() if "->" in line and not line.startswith("#")]
    assert len(flows) == path.read_text().count("<reaction ")
