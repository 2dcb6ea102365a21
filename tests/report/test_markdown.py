"""Users' text as Markdown, judged by what pandoc reads back."""

import json
import random
import shutil
import subprocess

import pytest

from compartmentc.report.maths.markdown import markdown_text

MARKS = [*"|*_$<>[]`#\\&~^@{}()!\"'-+=:%.\n", " ", " ", "a", "B", "1", "é"]
TEXTS = [
    "a|b", r"a\|b", "*a* **b** _c_ __d__", "$x$ and $$y$$", "<b>x</b> <!-- y -->", "[a](b) ![c](d) [^1]", "`a`",
    r"\input{a} \\", "&amp; &#35;", "~a~ ~~b~~ ^c^", "@key [@key]", "one\ntwo\r\n\nthree", "    code", "> a", "- a",
    "+ a", "1. a", "12) a", "(a) b", "iv. a", "---", "===", ": a", "Table: a", "a -- b --- c...", "'a' \"b\"",
    "https://example.org www.example.org", ":smile:", "a {#id}", "::: a", "1.", "# a #",
]  # fmt: skip


def awkward_texts():
    chance = random.Random(1)
    made = ["".join(chance.choices(MARKS, k=chance.randint(1, 8))) for _ in range(300)]
    return [text for text in TEXTS + made if text.strip()]


def blocks_of(source, dialect):
    call = ["pandoc", "--from", dialect, "--to", "json"]
    return json.loads(subprocess.run(call, input=source, capture_output=True, encoding="utf-8").stdout)["blocks"]


def plain(block):
    """Its text, with any markup spelled out so that it cannot pass for text."""
    if block["t"] not in ("Para", "Plain"):
        return str(block)
    return "".join(
        each["c"] if each["t"] == "Str" else " " if each["t"] == "Space" else str(each) for each in block["c"]
    )


@pytest.mark.skipif(not shutil.which("pandoc"), reason="pandoc is not installed")
@pytest.mark.parametrize("dialect", ["markdown", "gfm"])
def test_any_text_reads_back_as_itself_in_a_paragraph_and_in_a_cell(dialect):
    texts = awkward_texts()
    escaped, expected = list(map(markdown_text, texts)), [" ".join(text.split()) for text in texts]
    assert list(map(plain, blocks_of("\n\n".join(escaped), dialect))) == expected
    [table] = blocks_of("| a | b |\n|---|---|\n" + "".join(f"| {text} | x |\n" for text in escaped), dialect)
    [[*_, rows]] = table["c"][4]
    assert [plain(cells[0][-1][0]) for _, cells in rows] == expected


def test_what_means_nothing_stays_readable():
    for text in ("peak_time:I", "I (nu=0.2, beta=1e-05)", "2024-03-01", "50% of cases, São Paulo."):
        assert markdown_text(text) == text
