"""The phase portrait, the contour and the bifurcation diagrams show what closed forms say."""

import numpy as np
import pytest
from matplotlib.contour import ContourSet
from scipy.integrate import solve_ivp

import compartmentc as cc
from compartmentc.report.plots import reproduction

BETA, GAMMA, MU = 0.5, 0.1, 0.05
SIR = f"""
compartments S = 900, I = 50, R = 50
param beta = {BETA} in 0.05..1, gamma = {GAMMA} in 0.02..0.5, mu = {MU}
-> S at mu*N
infection: S -> I at beta*S*I/N
I -> R at gamma*I
S, I, R -> at mu each
"""
CLOSED = "compartments S = 990, I = 10, R\nparam beta = 0.3, gamma = 0.1\nS -> I at beta*S*I/N\nI -> R at gamma*I"
# Wang 2006. Above the capacity, S = (1.01 + 4.8/I)/0.01 and 60 = (0.2 + 0.01 I) S.
CAPPED = """
compartments S = 100, I = 10, R
-> S at 60
S -> I at 0.01*S*I
I -> R at 0.8*I + 2.4*min(I, 2)
I -> at 0.01 each
S, I, R -> at 0.2 each
"""
# Rosenzweig and MacArthur's cycle, as hosts and an infection that saturates.
CYCLING = """
compartments S = 2, I = 1
dS/dt = S*(1 - S/4) - S*I/(1 + S)
dI/dt = S*I/(1 + S) - 0.5*I
"""
# With mu at or below 0 there is no disease-free equilibrium.
UNBOUNDED = """
compartments S = 9, I = 1
param mu = 0.5 in -0.5..1, b = 1
dS/dt = 1 - mu*S - b*S*I
dI/dt = b*S*I - I
"""
IN_HOST = """
compartments T = 10, I, V = 1
param k = 0.1
-> T at 1
T + V -> I at k*T*V
-> V at 9*I
T, I, V -> at 0.5 each
"""


@pytest.fixture(scope="module")
def sir(parse):
    return parse(SIR).analyze()


def drawn(panel, label):
    return [line.get_xydata() for line in panel.lines if line.get_label().startswith(label)]


def threshold_line(panel):
    (line,) = (each for each in panel.collections if isinstance(each, ContourSet) and not each.filled)
    return line.get_paths()[0].vertices.T


def test_every_orbit_ends_at_the_endemic_equilibrium(sir):
    (panel,) = sir.plot(figure="phase").axes
    r0 = BETA / (GAMMA + MU)
    endemic = [1000 / r0, 1000 * MU * (r0 - 1) / BETA]
    orbits = drawn(panel, "from")
    assert len({tuple(orbit[0]) for orbit in orbits}) >= 6
    assert all(orbit[-1] == pytest.approx(endemic, rel=0.01) for orbit in orbits)
    assert all(orbit.min() >= 0 and orbit.sum(axis=1).max() <= 1000.01 for orbit in orbits)
    assert drawn(panel, "from the model's start")[0][0].tolist() == [900, 50]
    assert drawn(panel, "endemic, stable")[0][0] == pytest.approx(endemic)
    assert drawn(panel, "disease-free, unstable")[0][0] == pytest.approx([1000, 0])


def test_orbits_of_an_outbreak_keep_its_first_integral_and_arrows_point_forwards(parse):
    (panel,) = parse(CLOSED).analyze().plot(figure="phase").axes
    for s, i in map(np.transpose, drawn(panel, "from")):
        assert s + i - 1000 / 3 * np.log(s) == pytest.approx(s[0] + i[0] - 1000 / 3 * np.log(s[0]), abs=0.05)
        assert i[-1] < 1e-3
    assert len(panel.texts) >= 6
    assert all(arrow.xy[0] < arrow.xyann[0] for arrow in panel.texts)


def test_starts_keep_each_population_to_its_own_total():
    (panel,) = cc.load("malaria").analyze().plot(figure="phase", over="S_h+I_h,S_v+E_v+I_v").axes
    assert all(orbit[0] == pytest.approx([10_000, 20_000]) for orbit in drawn(panel, "from"))


def test_both_attractors_are_reached(parse):
    (panel,) = parse(CAPPED).analyze().plot(figure="phase").axes
    endemic = max(np.roots([0.0101, 0.202 + 0.048 - 0.6, 0.96]))
    ends = np.array([orbit[-1, 1] for orbit in drawn(panel, "from")])
    is_free, is_endemic = ends < 0.1, np.isclose(ends, endemic, rtol=0.01)
    assert is_free.any() and is_endemic.any() and (is_free | is_endemic).all()


def test_a_limit_cycle_is_that_of_a_long_run(parse):
    def change(_, y):
        return [y[0] * (1 - y[0] / 4) - y[0] * y[1] / (1 + y[0]), y[0] * y[1] / (1 + y[0]) - 0.5 * y[1]]

    late = solve_ivp(change, (0, 400), [2, 1], t_eval=np.linspace(350, 400, 2000), rtol=1e-8, atol=1e-10).y
    (cycle,) = drawn(parse(CYCLING).analyze().plot(figure="phase").axes[0], "limit cycle")
    assert cycle.max(axis=0) == pytest.approx(late.max(axis=1), rel=0.01)


def test_an_orbit_stops_where_a_compartment_runs_out(parse):
    model = parse("time from 0 to 5\ncompartments A = 1, B = 1\nA -> at A\nB -> at 1")
    figure = model.analyze().plot(figure="phase", over="A,B")
    assert drawn(figure.axes[0], "from the model's")[0][-1] == pytest.approx([np.exp(-1), 0], abs=1e-4)
    assert "some orbits stop" in figure.get_suptitle()


def test_orbits_of_a_population_that_grows_for_ever_are_cut_off(parse):
    figure = parse(CLOSED.replace("/N", "/1000") + "\n-> S at 0.02*N").analyze().plot(figure="phase", over="S,N")
    assert 20_000 < drawn(figure.axes[0], "from the model's")[0][-1, 1] < 30_000
    assert "cut off" in figure.get_suptitle()


@pytest.mark.parametrize("log", [False, True])
def test_the_line_of_the_contour(sir, log):
    panel = sir.plot(figure="contour", log=log).axes[0]
    beta, gamma = threshold_line(panel)
    assert beta == pytest.approx(gamma + MU, abs=1e-3)
    assert (*panel.get_xlim(), *panel.get_ylim()) == pytest.approx((0.05, 1, 0.02, 0.5))
    assert panel.lines[0].get_xydata().tolist() == [[BETA, GAMMA]]
    assert (panel.get_xlabel(), panel.get_yscale()) == (r"$\beta$", "log" if log else "linear")


def test_an_undefined_r0_is_left_out_of_the_contour(parse):
    figure = parse(UNBOUNDED).analyze().plot(figure="contour", over="mu,b")
    (bands,) = (each for each in figure.axes[0].collections if each.filled)
    assert min(path.vertices[:, 0].min() for path in bands.get_paths() if len(path.vertices)) >= 0
    assert figure.legends[0].texts[-1].get_text().endswith("is not defined")


@pytest.mark.parametrize("along", ["beta", "gamma"])
def test_the_branch_against_r0(parse, along):
    (panel,) = parse(SIR).analyze(along=along).plot(figure="bifurcation-r0").axes
    r0, infected = np.vstack(drawn(panel, "endemic, stable")).T
    leaving = GAMMA + MU if along == "beta" else BETA / r0
    assert infected == pytest.approx(1000 * MU / leaving * (1 - 1 / r0), abs=1e-3)
    assert drawn(panel, r"$\mathcal{R}_0$ = 1")[0][0] == pytest.approx([1, 0])


def test_r0_that_rises_and_falls_is_no_axis(parse):
    analysis = parse(SIR.replace("at beta*S", "at 4*beta*(1 - beta)*S")).analyze(along="beta")
    with pytest.raises(cc.ModelError, match="only rise or only fall with beta"):
        analysis.plot(figure="bifurcation-r0")


def test_people_are_not_added_to_mosquitoes():
    people, mosquitoes = cc.load("malaria").analyze().plot().axes
    a, infected = np.vstack(drawn(people, "endemic")).T
    cycle = a**2 * 0.2 * 0.3 * 2 * (1 / 11) / (1 / 11 + 0.1) / (0.01 * 0.1)
    share = (cycle - 1) / (cycle + a * 0.3 / 0.1)
    assert infected == pytest.approx(10_000 * share, abs=0.01)
    bitten = a * 0.3 * share
    assert np.vstack(drawn(mosquitoes, "endemic"))[:, 1] == pytest.approx(20_000 * bitten / (bitten + 0.1), abs=0.05)
    assert "$I_{h}$" in people.get_ylabel() and "$E_{v}$ + $I_{v}$" in mosquitoes.get_ylabel()


def test_cells_are_not_added_to_the_virus_that_they_take_up(parse):
    assert [panel.get_ylabel()[-3:] for panel in parse(IN_HOST).analyze().plot().axes] == ["$I$", "$V$"]


def test_every_figure_takes_r0_from_one_place(sir, parse, monkeypatch):
    sweep = parse(SIR).sweep({"beta": [0.1, 1], "gamma": [0.1, 0.3]}, show="I", to=1)
    usual = reproduction.analysis.reproduction_numbers
    monkeypatch.setattr(reproduction.analysis, "reproduction_numbers", lambda *given: usual(*given) / 2)
    monkeypatch.setattr(reproduction, "R0_LABEL", "half")
    for figure in sir.plot(figure="contour"), sweep.plot():
        beta, gamma = threshold_line(figure.axes[0])
        assert beta == pytest.approx(2 * (gamma + MU), abs=1e-3)
    assert drawn(sir.plot(figure="thresholds").axes[0], "threshold, half")[0][0] == pytest.approx([2 * (GAMMA + MU), 1])
    (panel,) = sir.plot(figure="bifurcation-r0").axes
    assert drawn(panel, "endemic")[0][:, 0].min() == pytest.approx(0.5, rel=1e-3)
    assert panel.get_xlabel().startswith("half")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"figure": "phse"}, "did you mean phase"),
        ({"over": "S,I"}, "does not apply to the figure bifurcation"),
        ({"figure": "phase", "over": "S"}, "two different compartments"),
        ({"figure": "phase", "over": "S,Q"}, "nothing named Q"),
        ({"figure": "phase", "over": "S,infection"}, "counts a flow"),
        ({"figure": "phase", "over": "S,beta"}, "beta does not change"),
        ({"figure": "contour", "over": ["beta", "gama"]}, "did you mean gamma"),
        ({"figure": "elasticities", "log": True}, "no logarithmic axis"),
    ],
)
def test_a_bad_call_is_refused_before_the_work(parse, options, words):
    analysis = parse(SIR).analyze()
    with pytest.raises(cc.ModelError, match=words):
        analysis.plot(**options)
    assert not {"r0", "equilibria", "branch"} & set(vars(analysis))


def test_the_command_needs_a_file_for_a_figure(command):
    assert "add --plot FILE" in command("analyze", "sis", "--figure", "phase", status=2).stderr


def test_a_model_without_susceptibles_has_the_plane_of_its_cases(parse):
    model = parse("compartments x = 0.1, y\ndx/dt = 0.4*y*(1 - x) - 0.05*x\ndy/dt = 0.2*x*(1 - y) - 0.1*y")
    (panel,) = model.analyze().plot(figure="phase").axes
    assert ["x" in panel.get_xlabel(), "y" in panel.get_ylabel()] == [True, True]
