import pytest
from analysis.epidemic_models import KNOWN, UNDEFINED
from report.typesetting import assert_compiles_and_fits, needs_pdflatex

import compartmentc as cc


def test_it_has_the_equations_the_table_and_the_derivation():
    source = cc.load("seir_samarinda").export("latex")
    assert r"\frac{dE}{dt} & = \frac{\beta\,S\,I}{N} - (\varepsilon + \mu)\,E" in source
    assert r"$\beta$ & transmission rate & $0.2$" in source
    assert all(rf"\mathbf{{{name}}} & = \left(" in source for name in "FVK")
    assert "= 0.007750" in source


def test_a_table_is_listed_whole_and_a_sum_is_no_factor(parse):
    points = ", ".join(f"{day}: {day + 1}" for day in range(11))
    source = parse(
        "dimension age = 1..2\nindex a, b in age\nparam contact_rate[a, b] = 1, susceptibility[a] = 1\n"
        f"compartments S[a] = 9, I[a] = 1\nlet u = linear({points})\nI[a] -> S[a] at 99 each\n"
        "S[a] -> I[a] at u*susceptibility[a]*S[a]*sum(contact_rate[a, b]*I[b] for b)"
    ).export("latex")
    assert all(f"({day},\\,{day + 1})" in source for day in range(11))
    assert r"\sum_{b}$" not in source


def test_groups_keep_their_indices_and_sums():
    assert r"\beta\,\sum_{b}\,\frac{C_{a,b}\,f_{b}\,I_{b}}{N_{b}}" in cc.load("tb_by_age").export("latex")


@needs_pdflatex
@pytest.mark.parametrize("name", ["sveir_two_infected_groups", "svitr_indonesia", "tb_by_age", "covid_lockdown"])
@pytest.mark.exhaustive
def test_library_models_compile(name, tmp_path):
    assert_compiles_and_fits(cc.load(name).export("latex"), tmp_path)


@needs_pdflatex
def test_any_name_and_title_compiles(awkward, tmp_path):
    with pytest.warns(cc.ModelWarning, match="no font"):
        source = awkward.export("latex")
    assert "stands for Zdorovye" in source
    assert r"\input" not in source
    assert_compiles_and_fits(source, tmp_path)


@needs_pdflatex
def test_long_equations_and_descriptions_fit(parse, tmp_path):
    parameters = "\n".join(f'param beta_{at} = 0.1 "{"a long description " * 12}"' for at in range(40))
    force = " + ".join(f"beta_{at}*I^{at + 1}" for at in range(40))
    model = parse(f"compartments S = 9, I = 1\n{parameters}\nS -> I at S*({force})/N\nI -> S at I")
    assert_compiles_and_fits(model.export("latex"), tmp_path)


def test_a_formula_with_huge_exact_numbers_gives_way_to_its_value(parse):
    terms = " + ".join(f"k/{at}" for at in range(1, 1001))
    source = parse(f"compartments S = 1, I\nparam k = 1\nS -> I at S*I*({terms})\nI -> at I").export("latex")
    assert f"= {sum(1 / at for at in range(1, 1001)):.3f}" in source


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", [*KNOWN, *UNDEFINED])
def test_every_kind_of_result_is_written_up(parse, name):
    text = (KNOWN | UNDEFINED)[name][0]
    assert "The basic reproduction number" in parse(text).export("latex")
