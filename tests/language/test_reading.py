"""What texts mean, and that the way a file was saved changes nothing."""

import math

import pytest

import compartmentc as cc

SIR = """model "Café"
compartments S = 990, I = 10, R
param β = 0.3 "contacts", γ = 1/10
S -> I at β*S*I/N
I -> R at γ each
"""


def meaning(model):
    return model.title, model.compartments, model.parameters, model.flows


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("10 + -2^2", 6),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("12/2/3", 2),
        ("12/2*3", 18),
        ("1 - 2 - 3", -4),
        ("3² + 2⁻¹", 9.5),
        ("2 × 3 · 4 − 1", 23),
        ("1.e1 + .5 + 2E-1", 10.7),
        ("mod(-1, 7) + floor(2.9) + abs(-1)", 9),
        ("max(1, 5, 3) - min(4, 2)", 3),
        ("tanh(0) + cos(pi) + sin(0) + log(exp(2)) + sqrt(9)", 4),
        ("if 1 < 2 <= 2 and not 3 < 2 then 7 else 8", 7),
        ("if 1 > 2 or 1 != 1 then 1 else if 2 == 2 then 2 else 3", 2),
        ("(1 +\n  2)*\n  3", 9),
    ],
)
def test_arithmetic(parse, text, value):
    model = parse(f"compartments X = 10\nparam x = {text}\n-> X at {text}")
    assert model.parameters["x"] == pytest.approx(value)
    assert model.simulate(to=1)["X"][-1] == pytest.approx(10 + value)


@pytest.mark.parametrize(
    "content",
    [
        b"\xef\xbb\xbf" + SIR.encode(),
        SIR.encode("utf-16"),
        SIR.encode("utf-16-be"),
        SIR.replace("\n", "\r\n").encode(),
        SIR.replace("\n", "\r").encode(),
        SIR.replace(" ", "\t").encode(),
        SIR.replace(" ", "\u00a0").encode(),
        SIR.replace('"Café"', "“Café”").replace("->", "→").encode(),
        SIR.rstrip().replace(", ", ",\n  # a remark\n  ").encode(),
        "\n".join(reversed(SIR.splitlines()[:3])).encode() + b"\n" + "\n".join(SIR.splitlines()[3:]).encode(),
    ],
)
def test_a_file_as_people_save_it(tmp_path, content):
    path = tmp_path / "my model (2) [final].v1.txt"
    path.write_bytes(content)
    assert meaning(cc.load(path)) == meaning(cc.parse(SIR))


def test_windows_code_page(tmp_path):
    text = SIR.replace("β", "b").replace("γ", "µ")
    (tmp_path / "m.cmp").write_bytes(text.replace('"Café"', "“Café”").encode("cp1252"))
    assert meaning(cc.load(tmp_path / "m.cmp")) == meaning(cc.parse(text))


def test_words_that_begin_statements_are_ordinary_names():
    model = cc.parse(
        "compartments model = 1, time, let, when\nparam param = 2, every = 1, set = 1, move = 0.5, exp = 1\n"
        "scenario: model -> time at param*every*model\nlet, when -> at exp each\n"
        "at 1: set set = 0; move move*set to let"
    )
    run = model.simulate(to=1)
    assert (run["model"][-1], run["let"][-1]) == pytest.approx((math.exp(-2), 0.5))


def test_a_rate_may_sum_thousands_of_terms(parse):
    model = parse("compartments X = 1, Y\nparam k = 0.001\nX -> Y at " + " + ".join(["k*X"] * 3000))
    assert model.simulate(to=1)["X"][-1] == pytest.approx(math.exp(-3), rel=1e-6)


def test_a_long_chain_of_lets(parse):
    lets = "\n".join(f"let x{n + 1} = x{n} + X" for n in range(1500))
    model = parse(f"compartments X = 1\nlet x0 = 0\n{lets}\nX -> at x1500/1500")
    assert model.simulate(to=1)["X"][-1] == pytest.approx(math.exp(-1), rel=1e-6)


def test_files_are_found_beside_the_model_and_ordered_by_their_labels(tmp_path):
    (tmp_path / "c.csv").write_text("Contacts\n;Adult;Child\nadult;3,5;1\nchild;4;2\n")
    (tmp_path / "u.csv").write_text("day,work,home\n0,1,9\n5,,9\n10,3,9\n")
    (tmp_path / "m.cmp").write_text(
        'dimension age = child, adult\nindex a, b in age\nparam C[a, b] = csv("c.csv")\ncompartments X[a]\n'
        '-> X[a] at C[a, adult]*linear(csv("u.csv", "work"))'
    )
    model = cc.load(tmp_path / "m.cmp")
    assert list(model.parameters.values()) == [2, 4, 1, 3.5]
    assert model.simulate(to=12)["X[child]"][-1] == pytest.approx(4 * (20 + 6))
