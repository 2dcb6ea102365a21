"""Words from another file as the comments and strings of a model, where they must stay text."""

import re
import textwrap

from compartmentc.diagnostics import visible

WIDTH = 116


def one_line(text: str) -> str:
    return " ".join(visible(text).split())


def quoted(text: str) -> str:
    """Strings have no escapes, so a double quote inside one becomes a single quote."""
    return '"' + re.sub('["“”„]', "'", one_line(text)) + '"'


def comment(text: str) -> list[str]:
    lines = textwrap.wrap(one_line(text), WIDTH, break_long_words=False, break_on_hyphens=False)
    return [f"# {line}" for line in lines]
