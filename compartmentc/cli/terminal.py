"""Results to standard output; notes and progress to standard error."""

from __future__ import annotations

import itertools
import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from compartmentc.runtime.frame import Frame

SECONDS_BEFORE_PROGRESS = 1.0
SECONDS_BETWEEN_LINES = 5.0
ROWS_ON_A_TERMINAL = 400


def say(message: str) -> None:
    print(message, file=sys.stderr)


def show(text: str) -> None:
    """A model's own text may hold codes that would drive the terminal."""
    if sys.stdout.isatty():
        text = "".join(letter if letter.isprintable() or letter in "\n\t" else " " for letter in text)
    print(text.rstrip("\n"))


def show_json(content: Any) -> None:
    print(json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False))


def show_table(frames: Iterable[Frame], output: Path | None) -> None:
    """CSV to a file or a pipe, and aligned columns on a terminal."""
    from compartmentc.runtime.frame import save_csv, write_csv

    if output:
        return save_csv(frames, output)
    if not sys.stdout.isatty():
        return write_csv(frames, sys.stdout)
    rest = iter(frames)
    first = list(itertools.islice(rest, 20))
    whole, unseen = type(first[0]).joined(first), sum(map(len, rest))
    show(whole.text(ROWS_ON_A_TERMINAL))
    if unseen or len(whole) > ROWS_ON_A_TERMINAL:
        say(f"note: the table has {len(whole) + unseen} rows; add -o FILE.csv to get them all")
    return None


@contextmanager
def progress(what: str) -> Iterator[Callable[[int, int], None]]:
    """Once the work proves long: a bar on a terminal, and a line now and then elsewhere."""
    last, bar = time.monotonic(), None

    def update(done: int, total: int) -> None:
        nonlocal last, bar
        waited = time.monotonic() - last
        if bar:
            bar.update(bar.task_ids[0], completed=done, total=total)
        elif done < total and sys.stderr.isatty() and (waited > SECONDS_BEFORE_PROGRESS or total > 1000):
            from rich.console import Console
            from rich.progress import Progress

            bar = stack.enter_context(Progress(console=Console(stderr=True), transient=True, redirect_stdout=False))
            bar.add_task(what, completed=done, total=total)
        elif done < total and waited > SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            say(f"{what}: {done} of {total} ({done / total:.0%})")

    with ExitStack() as stack:
        yield update
