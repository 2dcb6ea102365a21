import json
import sys

import pytest
from fitting.outbreak import TEXT, counts
from pytest import approx

import compartmentc as cc
from compartmentc.cli import app

FIT = "fit model.cmp cases.csv --observe cases=infection --estimate beta,gamma --noise poisson"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.cmp").write_text(TEXT)
    (tmp_path / "cases.csv").write_text("day,cases\n" + "".join(map("{},{}\n".format, *counts().values())))

    def command(line):
        app(line.split(), standalone_mode=False)
        return capsys.readouterr().out

    return command


def test_fit_writes_json_a_model_a_table_and_a_figure(run, tmp_path):
    found = json.loads(run(f"{FIT} --holdout 30 --set I0=11 --json -o fitted.cmp --table fit.csv --plot fit.svg"))
    assert found["estimates"]["beta"]["low"] < found["estimates"]["beta"]["value"] == approx(0.6, rel=0.05)
    assert {"log_likelihood", "aic", "mape", "mape_holdout", "r0"} <= set(found)
    assert "# per day" in (tmp_path / "fitted.cmp").read_text()
    again = cc.load("fitted.cmp").fit("cases.csv", observe="cases=infection", noise="poisson", holdout=30)
    assert again.log_likelihood == approx(found["log_likelihood"], abs=1e-3)
    assert len((tmp_path / "fit.csv").read_text().splitlines()) == 41
    assert "Held-out data" in (tmp_path / "fit.svg").read_text()


def test_sensitivity_writes_json_and_a_figure(run, tmp_path):
    found = json.loads(
        run("sensitivity model.cmp --of R0 --vary beta,gamma=0.2..0.4 --samples 256 --json --plot s.pdf")
    )
    assert found["parameters"]["beta"]["total"] > found["parameters"]["gamma"]["total"] > 0
    assert (tmp_path / "s.pdf").read_bytes().startswith(b"%PDF")


def test_saved_text_carries_the_warnings(run):
    assert "Warning: The data cannot identify rho" in run(f"{FIT} --estimate rho")


@pytest.mark.parametrize(
    "options",
    [
        "--scenario a --scenario b",
        "-o model.cmp",
        "--table cases.csv",
        "--draws d.csv",
        "-o nowhere/m.cmp",
        "-o x.cmp --table x.cmp",
    ],
)
def test_outputs_are_checked_before_the_work(run, options):
    with pytest.raises(cc.ModelError):
        run(f"{FIT} {options}")


def test_posterior_says_how_to_get_emcee(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "emcee", None)
    with pytest.raises(cc.ModelError, match="pip install"):
        run(f"{FIT} --method posterior")


def test_a_notebook_shows_a_table_with_the_names_escaped(model):
    shown = model.fit({"t": [1, 2], "<b>": [3, 4]}, observe={"<b>": "I"})._repr_html_()
    assert "<table>" in shown and "&lt;b&gt; as I" in shown
