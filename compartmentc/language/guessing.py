"""What may be meant by a name that the model does not know. A hint must never lead to another model."""

import re
from collections.abc import Collection

from compartmentc.diagnostics import did_you_mean
from compartmentc.greek import GREEK, SPELLED
from compartmentc.language.hints import bracketed_after

LONGEST_PRODUCT = 60


def unknown_name_hint(name: str, known: Collection[str], advice: str, sign_before: str | None = None) -> str:
    """`sign_before` is given where the name stands in arithmetic, so that it may be a product."""
    if same := next((other for other in known if _plain(other) == _plain(name)), None):
        return f"did you mean {same}?"
    if sign_before is not None and (factors := factors_of(name, [*known, "t"])):
        return f"did you mean {bracketed_after(sign_before, '*'.join(factors))}?"
    if _spelled(name) in GREEK:
        return advice
    # beta_v beside beta_h is one more parameter, and no slip of the hand.
    return did_you_mean(name, [other for other in known if not _are_siblings(name, other)]) or advice


def factors_of(name: str, known: Collection[str]) -> list[str]:
    """The fewest known names that it is made of, as beta, S and I for βSI."""
    spellings = {spelling: other for other in known for spelling in (_spelled(other), _lettered(other))}
    spellings |= {other: other for other in known}
    best: dict[int, list[str]] = {0: []}
    for end in range(1, min(len(name), LONGEST_PRODUCT) + 1):
        ways = [[*head, spellings[name[start:end]]] for start, head in best.items() if name[start:end] in spellings]
        if ways:
            best[end] = min(ways, key=len)
    return best.get(len(name), [])


def _spelled(name: str) -> str:
    return "".join(SPELLED.get(letter, letter) for letter in name)


def _lettered(name: str) -> str:
    return re.sub(r"^[A-Za-z]+", lambda word: GREEK.get(word[0], word[0]), name)


def _plain(name: str) -> str:
    return _spelled(name).replace("_", "")


def _stem(name: str) -> str:
    """beta of beta_h, beta2 and betaH, and I of Iv."""
    stem = re.split(r"[_\d]|(?<=[a-z])[A-Z]", _spelled(name))[0]
    return stem[0] if re.fullmatch(r"[A-Z][a-zA-Z]", stem) else stem


def _are_siblings(one: str, other: str) -> bool:
    ends = [_plain(name).removeprefix(_stem(name)) for name in (one, other)]
    is_misspelt_word = min(map(len, ends)) > 3
    return _stem(one) == _stem(other) and one.lower() != other.lower() and not is_misspelt_word
