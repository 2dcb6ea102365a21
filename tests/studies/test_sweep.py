"""Sweeps on one machine."""

import math
import tracemalloc

import numpy as np
import pytest

import compartmentc as cc
from compartmentc.studies import sweep

SIR = """time to 300
compartments S = 1000 - I0, I = I0, R
param beta = 0.3, gamma = 0.1, I0 = 1
S -> I at beta*S*I/N
I -> R at gamma*I
"""


def test_every_combination_with_a_column_for_each_name():
    table = cc.parse(SIR).sweep({"I0": "1,50", "R": [0, 7], "gamma": "0.1..0.3:3"}, to=1, show="S,R,gamma").table()
    assert table.columns == ("t", "I0", "R(0)", "gamma", "S", "R")
    first = table["t"] == 0
    assert list(table["S"][first]) == [999] * 6 + [950] * 6
    assert list(table["R"][first]) == ([0] * 3 + [7] * 3) * 2
    assert table["gamma"][first] == pytest.approx([0.1, 0.2, 0.3] * 4)


def test_a_summary_has_r0_the_peak_and_the_final_state():
    summary = cc.parse(SIR).sweep_summary({"beta": [0.2, 0.5]}, every=0.05)
    r0 = np.array([2, 5])
    assert summary.columns == ("beta", "R0", "peak:I", "peak_time:I", "t", "S", "I", "R", "failed")
    assert summary["R0"] == pytest.approx(r0)
    assert summary["peak:I"] == pytest.approx(1000 - 1000 / r0 * (1 + np.log(0.999 * r0)), rel=1e-4)
    assert np.log(999 / summary["S"]) == pytest.approx(r0 * summary["R"] / 1000, rel=1e-5)


def test_no_two_columns_share_a_name():
    model = cc.parse(SIR.replace("beta = 0.3", "R0 = 3").replace("beta", "R0*gamma"))
    assert model.sweep_summary({"R0": [2]}, to=1).columns[:2] == ("R0", "(R0)")


def test_samples_from_a_file(tmp_path):
    (tmp_path / "draws.csv").write_text("Gamma;I(0)\n0,5;10\n0,25;20\n")
    run = cc.parse(SIR).sweep(samples=tmp_path / "draws.csv", params={"beta": 0}, to=4)
    assert run["I"][:, -1] == pytest.approx([10 * math.exp(-2), 20 * math.exp(-1)], rel=1e-6)


def test_a_failed_run_is_marked_and_named(parse):
    model = parse("compartments X = 1\nparam k\n-> X at k*X^2")
    with pytest.warns(cc.ModelWarning) as caught:
        summary = model.sweep_summary({"k": [0.25, 1]}, to=2)
    undefined, failed = (str(warning.message) for warning in caught)
    assert undefined.startswith("R0 is nan")
    assert failed.startswith("1 of 2 runs failed")
    assert "k = 1: the run blew up near t = 1:" in failed
    assert list(summary["failed"]) == [0, 1]
    assert summary["X"] == pytest.approx([2, np.nan], nan_ok=True)


def test_each_run_stops_at_its_own_crossing():
    table = cc.parse(SIR).sweep({"gamma": [1, 0.1]}, params={"beta": 0, "I0": 10}, until="I < 1", every=10).table()
    assert table["t"] == pytest.approx([0, math.log(10), 0, 10, 20, 10 * math.log(10)])


def test_memory_stays_flat(tmp_path, monkeypatch):
    monkeypatch.setattr(sweep, "CELLS_IN_A_PIECE", 50_000)
    model, peaks = cc.parse(SIR), []
    for count in (2000, 2000, 20_000):
        tracemalloc.start()
        model.sweep_to_csv(
            tmp_path / "out.csv", {"beta": "0.2..0.4:200", "gamma": f"0.1..0.2:{count // 200}"}, summary=True, every=30
        )
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 20_001
    assert peaks[2] < 2 * peaks[1]


def test_an_interrupted_sweep_leaves_the_old_file(tmp_path, monkeypatch):
    def interrupt(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(sweep, "CELLS_IN_A_PIECE", 50_000)
    (tmp_path / "out.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        cc.parse(SIR).sweep_to_csv(tmp_path / "out.csv", {"beta": "0.2..0.4:4000"}, every=30, progress=interrupt)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out.csv", "old")]


def test_a_summary_totals_a_flow_and_a_short_last_row_is_noted():
    model = cc.parse(SIR.replace("I -> R", "recovery: I -> R"))
    options = {"params": {"beta": 1e-12}, "to": 10, "every": 4, "show": "recovery"}
    assert model.sweep_summary({"I0": [5]}, **options)["total:recovery"] == pytest.approx([5 * (1 - math.exp(-1))])
    assert model.simulate(**options).notes == ("The last row of recovery covers a time of 2, not 4.",)


def test_a_scenario_that_overrides_a_varied_name_is_pointed_out():
    with pytest.warns(cc.ModelWarning, match="the scenario low sets beta"):
        cc.parse(SIR + "scenario low: beta = 0.1").sweep({"beta": [0.2, 0.3]}, scenario="low", to=1)
