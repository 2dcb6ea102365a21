import pytest

from compartmentc.language import load_system, parse_system
from compartmentc.language.requests import with_values
from compartmentc.studies.fitting.rewriting import rewritten

TEXT = """# β, from a paper
dimension g = young, old
index a in g
param β = (1/10) in 0..1 "rate"   # per day
param k in 0..9, n = 50, flat[a] = 1/4
param w[a] = [1,   # the young
              2]
compartments S[a] = n - 1, I = n/10, R "recovered"
S[a] -> I at β*k*w[a]*flat[a]*I each
I -> R at I
"""


@pytest.mark.parametrize(
    ("values", "old", "new"),
    [
        ({"β": 0.25}, "1/10", "0.25"),
        ({"k": 3}, "k in", "k = 3 in"),
        ({"n": 60}, "n = 50", "n = 60"),
        ({"w[old]": 7}, "  2]", "  7]"),
        ({"flat[young]": 2}, "1/4", "[2, 1/4]"),
        ({"I(0)": 2.5}, "n/10", "2.5"),
        ({"R": 4}, 'R "', 'R = 4 "'),
        ({"S[old]": 9}, "n - 1", "[n - 1, 9]"),
    ],
)
def test_only_the_value_changes(values, old, new):
    assert rewritten(with_values(parse_system(TEXT), values)) == TEXT.replace(old, new)


def test_data_files_are_still_found_from_another_folder(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "sizes.csv").write_text("3\n4\n")
    (tmp_path / "model.cmp").write_text(TEXT.replace("1/4", 'csv("sizes.csv")'))
    system = load_system(tmp_path / "model.cmp")
    assert 'csv("../sizes.csv")' in rewritten(system, tmp_path / "out")
    assert "flat[a] = [3, 5]" in rewritten(with_values(system, {"flat[old]": 5}), tmp_path / "out")


PRINTED = """time in days
param b = 2 per week in 0..9, D in weeks, c = [1/2]
S' = -b*c*S*I
E' = b*c*S*I - E/D
I' = E/D - I
R' = I
S(0) = 99, E(0) = I(0) = 1
"""


@pytest.mark.parametrize(
    ("values", "old", "new"),
    [
        ({"b": "1 per day"}, "2 per week", "7 per week"),
        ({"D": 3}, "D in weeks", "D = 3 weeks"),
        ({"c": 3}, "[1/2]", "3"),
        ({"S": 5}, "S(0) = 99", "S(0) = 5"),
        ({"E": 5}, "E(0) = 1", "E(0) = 5"),
        ({"R": 5}, "I(0) = 1\n", "I(0) = 1\nR(0) = 5\n"),
    ],
)
def test_units_and_printed_initial_values(values, old, new):
    unchained = PRINTED.replace("E(0) =", "E(0) = 1,")
    assert rewritten(with_values(parse_system(PRINTED), values)) == unchained.replace(old, new)
