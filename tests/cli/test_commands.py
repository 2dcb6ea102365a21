"""The command line, as a shell meets it."""

import csv
import io
import json
import math
import subprocess
import sys

import pytest

DECAY = "compartments I = 1000, R\nparam gamma = 0.1\nrecovery: I -> R at gamma*I\nscenario fast: gamma = 1\n"


@pytest.fixture(autouse=True)
def model(tmp_path):
    (tmp_path / "m.cmp").write_text(DECAY)


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_new_check_and_analyze(command):
    command("new", "mine.cmp", "--like", "seirs_malaysia")
    assert "no errors" in command("check", "mine.cmp").stdout
    assert json.loads(command("analyze", "mine.cmp", "--json").stdout)["r0"]["value"] == pytest.approx(1.06, abs=0.005)
    assert "exists" in command("new", "mine.cmp", status=2).stderr


def test_a_table_of_listed_times_starts_from_the_models_own_start(command):
    table = rows(command("simulate", "m.cmp", "--times", "1,3.5", "--show", "I,recovery").stdout)
    assert [row["t"] for row in table] == ["1", "3.5"]
    assert [float(row["recovery"]) for row in table] == pytest.approx([0, 1000 * (math.exp(-0.1) - math.exp(-0.35))])


def test_a_stochastic_summary(command):
    result = command("simulate", "sir", "--method", "ssa", "--runs", 4, "--to", 1, "--summary", "--show", "I")
    assert list(rows(result.stdout)[0]) == [
        "t",
        "mean:I",
        "q2.5:I",
        "q25:I",
        "median:I",
        "q75:I",
        "q97.5:I",
        "died_out",
    ]
    assert "seed is" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("simulate absent.cmp", "no file or library model"),
        ("simulate .", "cannot read"),
        ("simulate m.cmp", "--to"),
        ("simulate m.cmp --to 1e15", "limit"),
        ("simulate m.cmp --to nan", "nan"),
        ("simulate m.cmp --to 1 --every 0", "above 0"),
        ("simulate m.cmp --to 1 --set gama=1", "did you mean gamma"),
        ("simulate m.cmp --to 1 --set gamma=0,5", "0.5"),
        ("simulate m.cmp --to 1 --set gamma", "NAME=VALUE"),
        ("simulate m.cmp --to 1 --show recovry", "did you mean recovery"),
        ("simulate m.cmp --to 1 --method euler", "no method euler"),
        ("simulate m.cmp --to 1 --dt -1", "above 0"),
        ("simulate m.cmp --to 1 --scenario fats", "did you mean fast"),
        ("simulate m.cmp --to 1 --until I", "condition"),
        ("simulate m.cmp --to 1 --runs 5", "--method ssa"),
        ("simulate m.cmp --to 1 --plot a.gif", ".png"),
        ("sweep m.cmp --to 1", "--vary"),
        ("sweep m.cmp --to 1 --vary gamma=0..1:0", "whole number"),
    ],
)
def test_bad_input_names_the_cause_and_keeps_the_old_file(command, tmp_path, arguments, words):
    (tmp_path / "out.csv").write_text("old")
    assert words in command(*arguments.split(), "-o", "out.csv", status=2).stderr
    assert (tmp_path / "out.csv").read_text() == "old"


def test_a_command_does_not_overwrite_its_input(command, tmp_path):
    command("compile", "m.cmp", "-o", "m.cmp", status=2)
    assert (tmp_path / "m.cmp").read_text() == DECAY


def test_a_blow_up_exits_with_1(command, tmp_path):
    (tmp_path / "m.cmp").write_text("compartments X = 1\n-> X at X^2")
    assert "t = 1" in command("simulate", "m.cmp", "--to", 2, "-o", "out.csv", status=1).stderr
    assert not (tmp_path / "out.csv").exists()


def test_a_small_run_loads_nothing_heavy(tmp_path):
    script = (
        "import sys, atexit; from compartmentc.cli import main; sys.argv[1:] = ['simulate', 'seirs_malaysia'];"
        "atexit.register(lambda: print(sorted({'numba', 'sympy', 'scipy', 'matplotlib'} & set(sys.modules)))); main()"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.endswith(
        "[]\n"
    )
