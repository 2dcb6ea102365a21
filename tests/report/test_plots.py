"""Figures show the numbers of the runs, under the right labels."""

import numpy as np
import pytest
from matplotlib import dates
from matplotlib.collections import LineCollection, QuadMesh
from matplotlib.contour import ContourSet

import compartmentc as cc

SIR = """
time from 0 to 60 every 2 in days
compartments S = 990, I = 10, R
param beta = 0.3, gamma = 0.1
S -> I at beta*S*I/N
I -> R at gamma*I
scenario masks: beta = 0.5*beta
"""


def only(kind, panel):
    (found,) = (each for each in panel.collections if isinstance(each, kind))
    return found


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_a_small_compartment_gets_its_own_panel():
    run = cc.load("seirs_malaysia").simulate()
    large, small = run.plot().axes
    assert (len(large.lines), small.lines[0].get_label()) == (3, "$I$, infectious")
    assert small.lines[0].get_ydata() == pytest.approx(run["I"])
    assert (small.get_xlabel(), small.get_ylabel()) == ("Time (years)", "Amount")


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.SVG", b"<?xml"), ("a.pdf", b"%PDF")])
def test_the_extension_picks_the_format(parse, tmp_path, name, start):
    parse(SIR).simulate().plot(tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)


def test_another_extension_is_refused(parse, tmp_path):
    with pytest.raises(cc.ModelError, match="cannot tell the format"):
        parse(SIR).simulate().plot(tmp_path / "a.doc")
    assert not list(tmp_path.iterdir())


def test_text_stays_text(awkward):
    figure = awkward.simulate().plot()
    labels = [text.get_text() for panel in figure.axes for text in panel.get_legend().get_texts()]
    assert len(labels) == 4
    with pytest.warns(cc.ModelWarning, match="font lacks"):
        assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_calendar_axis_shows_dates(parse):
    run = parse(SIR.replace("from 0 to 60 every 2 in days", "from 2020-03-01 to 2020-05-03 in weeks")).simulate()
    assert str(dates.num2date(run.plot().axes[0].lines[0].get_xdata()[-1]).date()) == "2020-05-03"


@pytest.mark.parametrize(("groups", "curves"), [(3, 3), (12, 1)])
def test_few_groups_are_drawn_and_many_are_summed(parse, groups, curves):
    run = parse(f"dimension d = 1..{groups}\nindex a in d\ncompartments X[a] = a\nX[a] -> at 1 each").simulate(to=5)
    (panel,) = run.plot().axes
    assert len(panel.lines) == curves
    assert sum(line.get_ydata() for line in panel.lines) == pytest.approx(run["X"])


def test_scenarios_beside_the_baseline(parse):
    figure = parse(SIR).simulate(scenario=["baseline", "masks"], show="I").plot()
    assert legend(figure) == ["baseline", "masks"]
    assert [panel.get_title() for panel in figure.axes] == ["$I$", "cases averted so far"]


def test_the_band_is_that_of_the_summary(parse):
    run = parse(SIR).simulate(method="ssa", runs=40, seed=1, show="I")
    (panel,) = run.plot().axes
    assert panel.lines[0].get_ydata() == pytest.approx(np.median(run["I"], axis=0))
    assert panel.collections[0].get_paths()[0].vertices[:, 1].max() == np.quantile(run["I"], 0.975, axis=0).max()


def test_one_varied_name_gives_a_family_in_rising_order(parse):
    run = parse(SIR).sweep({"beta": [0.4, 0.2]}, show="I")
    figure = run.plot()
    assert legend(figure) == ["0.2", "0.4"]
    assert only(LineCollection, figure.axes[0]).get_segments()[0][:, 1] == pytest.approx(run["I"][1])


@pytest.mark.parametrize(("scenario", "slope"), [(None, 1), ("masks", 0.5)])
def test_two_give_a_heat_map_with_the_line_of_r0(parse, scenario, slope):
    run = parse(SIR).sweep({"beta": [0.1, 0.3, 0.5], "gamma": [0.1, 0.2]}, show="I", scenario=scenario)
    panel = run.plot().axes[0]
    assert only(QuadMesh, panel).get_array().T.ravel().tolist() == pytest.approx(run["I"].max(axis=1))
    beta, gamma = only(ContourSet, panel).get_paths()[0].vertices.T
    assert gamma == pytest.approx(slope * beta, rel=2e-3)


def test_more_names_and_samples(parse):
    grid = parse(SIR).sweep({"beta": [0.2, 0.4], "gamma": [0.1, 0.2], "I": [1, 5]}).plot()
    assert {panel.get_xlabel().split(",")[0] for panel in grid.axes} == {r"$\beta$", r"$\gamma$", "$I(0)$"}
    sample = parse(SIR).sweep(samples={"beta": [0.2, 0.3, 0.4], "gamma": [0.1, 0.3, 0.2]}).plot()
    assert "middle 95%" in legend(sample)


def test_a_failed_run_is_marked(parse):
    with pytest.warns(cc.ModelWarning, match="failed"):
        run = parse("compartments X = 1\nparam k = 1\n-> X at k*X^2").sweep({"k": [0.1, 1]}, to=2, every=0.1)
    figure = run.plot()
    assert "1 of 2 runs failed" in figure.get_suptitle()
    assert [line.get_marker() for line in figure.axes[0].lines] == ["x"]


def test_a_backward_bifurcation_has_an_unstable_branch_below_the_threshold():
    lines = {line.get_label(): line for line in cc.load("tb_reinfection").analyze().plot().axes[0].lines}
    unstable, fold = lines["endemic, unstable"], lines["fold"].get_xdata()[0]
    assert unstable.get_linestyle() == "--"
    assert (min(unstable.get_xdata()), max(unstable.get_xdata())) == pytest.approx((fold, 8.4672), rel=5e-3)


def test_without_a_branch_the_figure_says_why(parse):
    with pytest.warns(cc.ModelWarning, match="no bifurcation diagram"):
        parse(SIR).analyze().plot()
    with pytest.raises(cc.ModelError, match="no value is given"):
        cc.load("sveir_two_infected_groups").analyze().plot()
