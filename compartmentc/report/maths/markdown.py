"""Text as Markdown, for GitHub and for pandoc."""

import re

from compartmentc.diagnostics import visible

# Marks are escaped only where they could mean something, so that `peak_time:I` and `nu=0.2` stay readable.
MARKUP = re.compile(
    r"""
    [\\`*\[\]<>|$~^&\#@{}"']
    | (?<![^\W_])_ | _(?![^\W_])    # Inside a word, an underscore is no emphasis.
    | (?<=-)- | (?<=\.)\.           # Dashes and the ellipsis.
    | :(?=//|[\w+-]+:) | (?<=www)\. # Bare links and emoji.
    | !$                            # A link that follows would become an image.
    """,
    re.VERBOSE | re.IGNORECASE,
)
# At the start of a line these open a list, a rule, a definition, a title or a caption. The mark is the last character.
OPENER = re.compile(r"^ ?(?:[-+=:%(]|(?:\d+|[a-z]|[ivxlcdm]+)[.)](?= |$)|table:)", re.IGNORECASE)


def markdown_text(text: str) -> str:
    """Any text, as one line of Markdown that prints it and does nothing else, in a table or outside one."""
    line = re.sub(" +", " ", visible(text))
    escaped = MARKUP.sub(r"\\\g<0>", line)
    return OPENER.sub(lambda found: f"{found[0][:-1]}\\{found[0][-1]}", escaped)
