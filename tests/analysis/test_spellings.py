"""Equal ways to write a model get the same analysis, and the compiled module the same R0."""

import random

import numpy as np
import pytest
from analysis.epidemic_models import generated
from analysis.spellings import as_equations, as_flows, by_plain_numbers, generate, spelled

from compartmentc.analysis import infected_states, reproduction_numbers
from compartmentc.analysis.r0.rt import effective_numbers
from compartmentc.analysis.result import Analysis
from compartmentc.language import parse_system


def spellings(seed):
    draw = random.Random(seed)
    model = generate(draw)
    return model, [parse_system(spelled(model, draw, form)) for form in (as_flows, as_equations)]


@pytest.mark.parametrize("seed", [*range(50), 199, 425])
def test_r0_and_rt_follow_meaning(seed):
    model, systems = spellings(seed)
    r0, rest = by_plain_numbers(model)
    for system in systems:
        p = system.parameter_values
        assert {system.state_names[at] for at in infected_states(system)} == set(model.infected)
        assert reproduction_numbers(system, [p]) == pytest.approx([r0])
        assert generated(system)["r0"](p) == pytest.approx(r0)
        assert effective_numbers(system, [0], [list(rest.values())], p) == pytest.approx([r0])
        assert not system.from_equations or not {"W03", "W05"} & {warning.code for warning in system.warnings}


@pytest.mark.parametrize("seed", [1, 2, 4, 8, 10, 14])
@pytest.mark.exhaustive
def test_the_whole_analysis_is_the_same(seed):
    model, systems = spellings(seed)
    one, other = map(Analysis, systems)
    rest = by_plain_numbers(model)[1]
    for analysis in (one, other):
        assert {name: each.value for name, each in analysis.disease_free.items()} == pytest.approx(rest, abs=1e-6)
    assert np.array(one.next_generation.product.value) == pytest.approx(np.array(other.next_generation.product.value))
    for first, second in zip(one.equilibria.found, other.equilibria.found, strict=True):
        assert first.state == pytest.approx(second.state, abs=1e-6)
        assert first.stable == second.stable
