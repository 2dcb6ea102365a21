"""The command line: the only code that prints or exits."""

import gc
import io
import os
import signal
import socket
import sys
import threading
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

from compartmentc.cli import describing, publishing, running, studying
from compartmentc.cli.terminal import flush, say
from compartmentc.diagnostics import ComputationError, Diagnostic, ModelError, ModelWarning
from compartmentc.files import discard_drafts
from compartmentc.version import __version__

SECONDS_TO_STOP = 3

app = typer.Typer(
    help="Compile, analyse, simulate, fit and optimise compartmental epidemic models.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
COMMANDS: dict[str, Callable[..., None]] = {
    "models": describing.models,
    "new": describing.new,
    "check": describing.check,
    "analyze": describing.analyze,
    "simulate": running.simulate,
    "sweep": running.sweep,
    "sensitivity": studying.sensitivity,
    "fit": studying.fit,
    "optimize": studying.optimize,
    "compile": describing.compile_module,
    "report": publishing.report,
    "export": publishing.export,
    "import": describing.import_model,
}
for name, command in COMMANDS.items():
    app.command(name)(command)
app.command("optimise", hidden=True)(studying.optimize)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"compartmentc {__version__}")
        raise typer.Exit


Version = Annotated[bool, typer.Option("--version", help="Show the version and exit.", callback=_show_version)]


@app.callback()
def _before_any_command(version: Version = False) -> None:
    pass


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    if isinstance(message, ModelWarning):
        say(str(message) if isinstance(message.args[0], Diagnostic) else f"warning: {message}")


def _fail(message: str, status: int) -> NoReturn:
    say(message)
    sys.exit(status)


def _exit_on_signals() -> None:
    """A plain exit lets a half-written file be cleared away. The compiler may not heed a signal, so a second thread
    ends the process if that exit does not come."""
    reader, writer = socket.socketpair()
    writer.setblocking(False)

    def watch(_kept_open: socket.socket) -> None:
        while (number := reader.recv(1)[0]) not in (signal.SIGINT, signal.SIGTERM):
            pass
        time.sleep(SECONDS_TO_STOP)
        discard_drafts()
        os._exit(128 + number)

    signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
    threading.Thread(target=watch, args=(writer,), daemon=True).start()


def main() -> None:
    # Imports make many objects and little garbage, so frequent collections would only slow the start.
    gc.set_threshold(500_000)
    # A stream that the shell has closed is None.
    sys.stdout, sys.stderr = (stream or Path(os.devnull).open("w") for stream in (sys.stdout, sys.stderr))  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    warnings.showwarning = _show_warning
    warnings.simplefilter("default", ModelWarning)
    _exit_on_signals()
    try:
        try:
            app(prog_name="compartmentc")
        finally:
            flush(sys.stdout)
            # Else Python would spend a tenth of a second on leaving, to collect what the system takes back anyway.
            gc.freeze()
    except ModelError as error:
        _fail(str(error), 2)
    except ComputationError as error:
        _fail(f"error: {error}", 1)
    except (MemoryError, RecursionError) as error:
        _fail(f"error: the model or the request is too large to finish ({type(error).__name__})", 1)
    except OSError as error:
        _fail(f"error: {error}", 1)
    except Exception as error:
        if os.environ.get("COMPARTMENTC_DEBUG"):
            raise
        cause = f"{type(error).__name__}: {str(error)[:300]}"
        _fail(f"error: a fault in compartmentc itself ({cause})\n  hint: COMPARTMENTC_DEBUG=1 shows where", 1)
