"""Results to standard output; notes and progress to standard error."""

from __future__ import annotations

import itertools
import json
import os
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import TYPE_CHECKING, Any, TextIO

from compartmentc.diagnostics import CONTROL, ModelError, printable

if TYPE_CHECKING:
    from compartmentc.runtime.frame import Frame

SECONDS_BEFORE_PROGRESS = 1.0
SECONDS_BETWEEN_LINES = 5.0
ROWS_ON_A_TERMINAL = 400
PIECES_ON_A_TERMINAL = 20


def say(message: str) -> None:
    with suppress(BrokenPipeError):
        print(printable(message), file=sys.stderr)
    flush(sys.stderr)


def flush(stream: TextIO) -> None:
    """A reader that has left, as `head` does, is no fault. Unflushed text would be reported as one at exit."""
    try:
        stream.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def show(text: str) -> None:
    show_file(printable(text))


def show_file(text: str) -> None:
    """The content of a file: whole for a pipe, and harmless for a terminal. Files are still to be saved
    when a reader leaves early, so that stops nothing."""
    with suppress(BrokenPipeError):
        print((printable(text) if sys.stdout.isatty() else text).rstrip("\n"))


def show_json(content: Any) -> None:
    text = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False)
    show_file(CONTROL.sub(lambda code: f"\\u{ord(code[0]):04x}", text))


def deliver(frames: Iterable[Frame], digits: int | None) -> list[Frame]:
    """Writes CSV to a pipe as it comes. For a terminal, gives back what to show once the work is done."""
    from compartmentc.runtime.frame import rounded, write_csv

    frames = (rounded(frame, digits) for frame in frames)
    if not sys.stdout.isatty():
        write_csv(frames, sys.stdout)
    else:
        rest = iter(frames)
        first = list(itertools.islice(rest, PIECES_ON_A_TERMINAL))
        if next(rest, None) is not None:
            raise ModelError("the table is too large for a terminal", "add -o FILE.csv")
        return [type(first[0]).joined(first)]
    return []


def show_tables(frames: Iterable[Frame], digits: int | None) -> None:
    from compartmentc.runtime.frame import FIGURES_SHOWN

    for frame in frames:
        show(frame.text(ROWS_ON_A_TERMINAL, max(FIGURES_SHOWN, digits or 0)))
        if len(frame) > ROWS_ON_A_TERMINAL:
            say(f"note: the table has {len(frame)} rows; add -o FILE.csv to get them all")


class _Bar:
    """Appears once the work proves long, even while the compiler or one long run gives no news."""

    def __init__(self, what: str) -> None:
        self._what, self._lock = what, threading.Lock()
        self._latest: dict[str, Any] = {"completed": 0, "total": None}
        self._bar: Any = None
        self._timer = threading.Timer(SECONDS_BEFORE_PROGRESS, self._show)
        self._timer.start()

    def _show(self) -> None:
        from rich.console import Console
        from rich.progress import Progress

        with self._lock:
            self._bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
            self._bar.add_task(self._what, **self._latest)
            self._bar.start()

    def update(self, done: int, total: int) -> None:
        with self._lock:
            self._latest = {"completed": done, "total": total if done else None}
            if self._bar:
                self._bar.update(self._bar.task_ids[0], **self._latest)

    def close(self) -> None:
        self._timer.cancel()
        self._timer.join()
        if self._bar:
            self._bar.stop()


@contextmanager
def progress(what: str) -> Iterator[Callable[[int, int], None]]:
    """For long work: a bar on a terminal, and a line now and then elsewhere."""
    if sys.stderr.isatty():
        with closing(_Bar(what)) as bar:
            yield bar.update
        return
    last = time.monotonic()

    def update(done: int, total: int) -> None:
        nonlocal last
        if done < total and time.monotonic() - last > SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            say(f"{what}: {done} of {total} ({done / total:.0%})")

    yield update
