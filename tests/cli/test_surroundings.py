"""No command loses a file, or fails for the way its shell, its terminal or its settings are."""

import os
import pickle
import signal
import subprocess
import sys
import time

import pytest

import compartmentc as cc

MODEL = 'time to 5\ncompartments I = 1000, R\nparam gamma = csv("rate.csv")\nI -> R at gamma*I\n'
FILES = {"m.cmp": MODEL, "other.cmp": MODEL, "rate.csv": "gamma\n0.1\n", "draws.csv": "gamma\n1\n2\n"}
CALL = [sys.executable, "-m", "compartmentc"]
# One run that would take days, in which every step is short.
ENDLESS = "compartments X = 1e9\nparam k = 1\n-> X at 1e9*k\nX -> at k*X\ntime to 1e6 every 1e6\n"

posix = pytest.mark.skipif(os.name != "posix", reason="it needs a POSIX shell and signals")


@pytest.fixture(autouse=True)
def files(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("simulate m.cmp -o rate.csv", "is an input"),
        ("compile m.cmp -o ./rate.csv", "is an input"),
        ("export m.cmp --to dot -o rate.csv", "is an input"),
        ("sweep m.cmp --samples draws.csv -o draws.csv", "is an input"),
        ("simulate m.cmp -o other.cmp", "name of a model"),
        ("report m.cmp -o other.cmp", "name of a model"),
        ("simulate m.cmp -o both.svg --plot ./both.svg", "two outputs"),
    ],
)
def test_no_output_takes_the_place_of_an_input_or_a_model(command, tmp_path, arguments, words):
    assert words in command(*arguments.split(), status=2).stderr
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == FILES


def test_nor_does_one_from_python(tmp_path):
    model = cc.load(tmp_path / "m.cmp")
    for write in (model.compile, model.simulate().to_csv, model.sweep_to_csv):
        for name in ("rate.csv", "other.cmp"):
            with pytest.raises(cc.ModelError, match="is an input|name of a model"):
                write(tmp_path / name)
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == FILES


@posix
def test_standard_output_by_name_is_appended_to(tmp_path):
    (tmp_path / "log").write_text("before\n")
    with (tmp_path / "log").open("a") as log:
        subprocess.run([*CALL, "simulate", "m.cmp", "-o", "/dev/stdout"], cwd=tmp_path, stdout=log, check=True)
    assert (tmp_path / "log").read_text().startswith("before\nt,I,R\n0,1000,0\n")


@pytest.fixture
def broken_pipe(monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


@posix
@pytest.mark.parametrize("arguments", ["models", "simulate m.cmp", "simulate m.cmp --every 1e-3"])
def test_a_reader_that_has_left_is_no_fault(tmp_path, broken_pipe, arguments):
    result = subprocess.run([*CALL, *arguments.split()], cwd=tmp_path, stdout=broken_pipe, stderr=subprocess.PIPE)
    assert result.stderr == b""


@posix
def test_a_note_that_nobody_reads_does_not_stop_the_work(tmp_path, broken_pipe):
    arguments = ["simulate", "m.cmp", "--seed", "1", "-o", "out.csv"]
    subprocess.run([*CALL, *arguments], cwd=tmp_path, stderr=broken_pipe, check=True)
    assert (tmp_path / "out.csv").exists()


@posix
@pytest.mark.parametrize("form", [[], ["--json"]])
def test_a_result_that_nobody_reads_is_still_saved(tmp_path, broken_pipe, form):
    (tmp_path / "data.csv").write_text("t,I\n1,900\n2,820\n")
    arguments = ["fit", "m.cmp", "data.csv", "--observe", "I=I", "--table", "out.csv", *form]
    unbuffered = os.environ | {"PYTHONUNBUFFERED": "1"}
    subprocess.run([*CALL, *arguments], cwd=tmp_path, stdout=broken_pipe, env=unbuffered, check=True)
    assert (tmp_path / "out.csv").exists()


@posix
def test_a_closed_stream_is_no_fault(tmp_path):
    subprocess.run(
        ["sh", "-c", '"$@" >&- 2>&-', "sh", *CALL, "simulate", "m.cmp", "-o", "out"], cwd=tmp_path, check=True
    )
    assert (tmp_path / "out").read_text().startswith("t,I,R")


@pytest.mark.parametrize("arguments", ["simulate sir --plot out.png", "report sir -o out.html"])
def test_settings_of_matplotlib_that_cannot_be_met(command, tmp_path, arguments):
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\n")
    command(*arguments.split(), env=os.environ | {"MPLBACKEND": "inline_of_a_notebook", "PATH": ""})
    assert (tmp_path / arguments.split()[-1]).stat().st_size > 10_000


@pytest.mark.parametrize(("arguments", "status"), [("check", 0), ("analyze", 0), ("simulate --show X", 2)])
def test_control_codes_do_not_reach_the_terminal(command, tmp_path, arguments, status):
    text = 'model "a\x1b[2Jb"\ndimension age = "x\x1bcy\x07", "z\x9b"\nindex a in age\nparam idle = 1 "\x1b[31m"\n'
    (tmp_path / "m.cmp").write_text(text + "time to 1\ncompartments S[a] = 9, I[a] = 1\nS[a] -> I[a] at S[a]*I[a]")
    verb, *more = arguments.split()
    result = command(verb, "m.cmp", *more, status=status)
    assert not set(result.stdout + result.stderr) & set("\x1b\x07\x9b")


def test_a_model_is_pickled_whatever_was_asked_of_it():
    model = cc.load("sir")
    formula, findings = model.r0, model.analyze()
    assert pickle.loads(pickle.dumps(model)).r0 == formula
    assert pickle.loads(pickle.dumps(findings)).r0.formula == formula


@pytest.fixture
def interruptible():
    """A shell has its background jobs ignore Ctrl-C, and their children would inherit that."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@posix
@pytest.mark.parametrize("options", ["method='ssa', seed=1", "dt=2e-3"])
@pytest.mark.exhaustive
def test_an_interrupt_stops_machine_code(interruptible, options):
    """A first short run has the compiler finish. Afterwards no thread may be left working."""
    script = f"""
import os, signal, threading, time
import compartmentc as cc
from compartmentc.runtime import solver
solver.SECONDS_BEFORE_COMPILING = solver.SECONDS_BEFORE_LOADING = 0
model = cc.parse({ENDLESS!r})
for sets in ([1], [1, 1.1, 1.2]):
    model.sweep({{"k": sets}}, to=1e-6, {options})
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    try:
        model.sweep({{"k": sets}}, {options})
    except KeyboardInterrupt:
        for thread in set(threading.enumerate()) - {{threading.main_thread()}}:
            thread.join()
        print("stopped")
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=200)
    assert result.stdout == "stopped\nstopped\n", result.stderr


@posix
def test_an_interrupt_leaves_no_half_written_file(interruptible, tmp_path):
    (tmp_path / "m.cmp").write_text(ENDLESS)
    arguments = ["sweep", "m.cmp", "--vary", "k=1,2", "--method", "ssa", "-o", "out.csv"]
    with subprocess.Popen([*CALL, *arguments], cwd=tmp_path, stderr=subprocess.PIPE) as process:
        while process.poll() is None and not list(tmp_path.glob(".*.partial")):
            time.sleep(0.05)
        time.sleep(2)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    assert {file.name for file in tmp_path.iterdir()} == set(FILES)
