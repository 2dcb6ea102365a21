"""What all plots share: the caller's axes, pyplot, logarithmic axes and truthful labels."""

import subprocess
import sys
import warnings

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import compartmentc as cc
from compartmentc.report.style import figure_bytes

SIR = """
model "Title"
time from 0 to 60 every 2 in days
compartments S = 990, I_h = 10 "costs $5_a or $6", R
param beta = 0.3 in 0.2..0.4, mu_T = 0.1 in 0.05..0.2
infection: S -> I_h at beta*S*I_h/N
I_h -> R at mu_T*I_h
"""
SHARES = """
time from 0 to 20
compartments S = {start}, I = 0.1
param b = {births}, mu = 0.1
-> S at b
S -> I at S*I
S, I -> at mu each
"""


@pytest.fixture(scope="module")
def model(parse):
    return parse(SIR)


@pytest.fixture(scope="module")
def results(model):
    with warnings.catch_warnings(action="ignore", category=cc.ModelWarning):
        sensitivity = model.sensitivity("beta/mu_T", samples=64)
    fit = model.fit({"t": [2, 4, 6], "a_$b$": [0, 11, 15]}, observe={"a_$b$": "mu_T*I_h"})
    return {"run": model.simulate(), "fit": fit, "sensitivity": sensitivity, "analysis": cc.load("sis").analyze()}


@pytest.mark.parametrize("kind", ["run", "fit", "sensitivity", "analysis"])
def test_a_plot_keeps_to_the_axes_that_it_is_given(results, kind):
    figure, (left, right) = pyplot.subplots(1, 2)
    settings = dict(matplotlib.rcParams)
    assert results[kind].plot(ax=left, log=True) is figure
    assert left.has_data() and "log" in (left.get_xscale(), left.get_yscale())
    assert not (right.has_data() or figure.legends or figure.get_suptitle())
    assert pyplot.get_fignums() == [figure.number]
    assert dict(matplotlib.rcParams) == settings


def test_a_loop_on_one_axes_shows_every_run(model):
    _, ax = pyplot.subplots()
    runs = [model.simulate({"beta": beta}, show="I_h", to=end) for beta, end in ((0.4, 90), (0.2, 30))]
    for run in runs:
        run.plot(ax=ax)
    assert len({line.get_color() for line in ax.lines}) == 2
    assert ax.get_xlim() == (0, 90) and ax.get_ylim()[1] > runs[0]["I_h"].max()


def test_several_panels_need_several_axes(model):
    sweep, (_, axes) = model.sweep({"beta": [0.2, 0.3]}, show="S,R"), pyplot.subplots(1, 2)
    with pytest.raises(cc.ModelError, match="2 panels, and ax has 1"):
        sweep.plot(ax=axes[0])
    with pytest.raises(cc.ModelError, match="must be a matplotlib Axes"):
        sweep.plot(ax="left")
    sweep.plot(ax=axes)
    assert [ax.get_title() for ax in axes] == ["$S$", "$R$"]


def test_pyplot_gets_a_figure_unless_it_goes_to_a_file(results, tmp_path):
    results["run"].plot(tmp_path / "a.svg")
    assert not pyplot.get_fignums()
    assert results["run"].plot() is pyplot.gcf()


def test_a_notebook_that_has_shown_a_figure_will_not_show_it_again(results, monkeypatch):
    monkeypatch.setattr(matplotlib, "get_backend", lambda: "module://matplotlib_inline.backend_inline")
    figure = results["run"].plot()
    assert pyplot.get_fignums()
    figure._repr_mimebundle_(include=None, exclude=None)
    assert not pyplot.get_fignums()


def test_the_command_line_draws_without_pyplot(tmp_path):
    script = (
        "import sys, atexit; from compartmentc.cli import main;"
        "sys.argv[1:] = 'analyze sir --plot a.svg --figure phase --over R,I --log'.split();"
        "atexit.register(lambda: print('matplotlib.pyplot' in sys.modules)); main()"
    )
    result = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert result.stdout.endswith("False\n")
    assert all(words in (tmp_path / "a.svg").read_text() for words in ("$R$, recovered", "10^{2}"))


def test_zeros_and_a_long_decay_leave_a_logarithmic_axis_readable(model):
    run = model.simulate(to=2000)
    (panel,) = run.plot(log=True).axes
    low, high = panel.get_ylim()
    assert run["R"][0] == 0 and panel.get_yscale() == "log"
    assert 1e-7 < low < 1e-4 and 990 < high < 5000


def test_values_below_zero_keep_a_linear_axis(model):
    with pytest.warns(cc.ModelWarning, match="below 0"):
        assert model.simulate(show="I_h - 100").plot(log=True).axes[0].get_yscale() == "linear"


def test_a_count_of_zero_lies_on_the_foot_of_a_fit(results):
    (panel,) = results["fit"].plot(log=True).axes
    (zeros,) = (line for line in panel.lines if line.get_label() == "Data of 0")
    assert zeros.get_xydata().tolist() == [[2, panel.get_ylim()[0]]]


def test_names_are_typeset_and_text_is_not(results):
    assert results["fit"].plot().axes[0].get_title() == r"a_\$b\$ as $\mu_{T}$·$I_{h}$"
    figure = results["sensitivity"].plot()
    assert {label.get_text() for label in figure.axes[0].get_yticklabels()} == {r"$\beta$", r"$\mu_{T}$"}
    assert figure.get_suptitle() == r"Sensitivity of $\beta$/$\mu_{T}$"
    assert results["run"].plot().axes[0].lines[1].get_label() == r"$I_{h}$, costs \$5_a or \$6"


def test_a_label_of_a_group_is_a_subscript(parse):
    model = parse('dimension age = "0-4", "65+"\nindex a in age\ncompartments I[a] = 5\nI[a] -> at 1 each')
    figure = model.simulate(to=1, show="I[65+]").plot()
    assert figure.axes[0].lines[0].get_label() == r"$I$$_{\text{65+}}$"
    assert figure_bytes(figure, "svg")


@pytest.mark.parametrize("show", [None, "I"])
@pytest.mark.parametrize(
    ("start", "births", "label"),
    [(0.9, 0.1, "Share"), (0.5, 0.06, "Amount"), (0.9, 0.06, "Amount"), (9, 0.1, "Number")],
)
def test_share_is_said_only_of_a_total_that_stays_at_one(parse, start, births, label, show):
    model = parse(SHARES.format(start=start, births=births))
    assert np.allclose(model.simulate(show="S + I")["S + I"], 1) == (label == "Share")
    assert {panel.get_ylabel() for panel in model.simulate(show=show).plot().axes} == {label}


def test_a_sweep_or_an_event_can_end_the_shares(parse):
    text = SHARES.format(start=0.9, births=0.1)
    assert parse(text).sweep({"b": [0.1, 0.2]}, show="I").plot().axes[0].get_ylabel() == "Amount"
    assert parse(text + "at 5: set mu = 0.2").simulate(show="I").plot().axes[0].get_ylabel() == "Amount"
