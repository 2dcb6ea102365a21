"""Numbers as the text that `%.15g` gives, for tables of millions of them.

A number is scaled to 15 digits before the point, by a power of ten that is kept in two parts. Its own two halves times
the first part are exact, so the fraction that decides the last digit is good to about 1e-8. Python does the few
numbers for which that is not enough.
"""

from fractions import Fraction
from typing import Any

import numpy as np

from compartmentc.solvers.jit import Array, Integer, _entry, _inline

_DIGITS, _LONGEST_NUMBER = 15, 24
# Past this exponent, the parts of a product would leave the range of floats.
_WIDEST, _NEAR_A_TIE = 280, 1e-6
_UPPER_HALF = np.int64(-(2**27))
_ZERO, _MINUS, _PLUS, _POINT, _E, _NEW_LINE = b"0-+.e\n"
_NAN, _INF, _BELOW_ONE = (np.uint64(int.from_bytes(word, "little")) for word in (b"nan", b"inf", b"0.000000"))
# For each number below 10,000: its four digits as the bytes of a word, and how many zeros they end in.
_TENS, _NUMBERS = 10 ** np.arange(4), np.arange(10**4)[:, None]
_FOURS = (_NUMBERS // _TENS[::-1] % 10 + _ZERO).astype(np.uint8).view("<u4").ravel()
_ENDING_ZEROS = (_NUMBERS % (10 * _TENS) == 0).sum(axis=1, dtype=np.uint8)
_FIRST_BYTES = np.array([256**count - 1 for count in range(9)], np.uint64)


def _scales() -> Array:
    """For each exponent from -_WIDEST - 1 on: ten to that power, and the two parts of what makes it 15 digits."""
    rows = []
    for exponent in range(-_WIDEST - 1, _WIDEST + 2):
        scale = Fraction(10) ** (_DIGITS - 1 - exponent)
        upper = (np.float64(scale).view(np.int64) & _UPPER_HALF).view(float)
        rows.append((float(f"1e{exponent}"), upper, float(scale - Fraction(upper))))
    return np.array(rows)


_SCALES = _scales()


@_inline
def _from_bits(bits: Integer) -> float:
    return np.int64(bits).view(np.float64)


@_inline
def _rounded_digits(size: float) -> tuple[int, int]:
    """The 15 digits as a whole number, which is 0 where they are in doubt, and the exponent of the first."""
    bits = np.float64(size).view(np.int64)
    # The binary exponent times log10(2) is the decimal one, or one less.
    exponent = ((bits >> 52) - 1023) * 78913 >> 18
    if not -_WIDEST <= exponent < _WIDEST:
        return 0, 0
    exponent += size >= _SCALES[np.uint64(_WIDEST + exponent + 2), 0]
    row = np.uint64(_WIDEST + exponent + 1)
    upper, lower = _SCALES[row, 1], _SCALES[row, 2]
    half = _from_bits(bits & _UPPER_HALF)
    whole = np.floor(half * upper)
    rest = (half * upper - whole) + (size - half) * upper + size * lower
    nearest = np.floor(rest + 0.5)
    digits = int(whole + nearest)
    if abs(rest - nearest) > 0.5 - _NEAR_A_TIE or not 10 ** (_DIGITS - 1) <= digits <= 10**_DIGITS:
        return 0, 0
    return (digits // 10, exponent + 1) if digits == 10**_DIGITS else (digits, exponent)


@_inline
def _eight_digits(number: Integer) -> tuple[np.uint64, Any]:
    """As the bytes of a word, and how many zeros they end in."""
    upper = np.uint32(number) // np.uint32(10**4)
    lower = np.uint32(np.uint32(number) - upper * np.uint32(10**4))
    zeros = _ENDING_ZEROS[lower] + (lower == 0) * _ENDING_ZEROS[upper]
    return np.uint64(_FOURS[upper]) | np.uint64(_FOURS[lower]) << np.uint64(32), np.int64(zeros)


@_inline
def _moved_back(word: np.uint64, following: np.uint64, count: int) -> np.uint64:
    """With each of its first bytes replaced by the next."""
    moved, first = word >> np.uint64(8) | following << np.uint64(56), _FIRST_BYTES[min(max(count, 0), 8)]
    return moved & first | word & ~first


@_inline
def _put_digits(digits: int, exponent: int, text: Array, words: Array, at: int) -> int:
    """Gives where they end. With a 0 before them they fill two words, in which the whole part moves back one place."""
    is_plain = -4 <= exponent < _DIGITS
    whole, millions = exponent + 1 if is_plain else 1, np.int64(np.uint64(digits) // np.uint64(10**8))
    (upper, upper_zeros), (lower, zeros) = _eight_digits(millions), _eight_digits(digits - millions * 10**8)
    first, point = at + (1 - whole if whole <= 0 else 0), at + max(whole, 1)
    words[np.uint64(at)] = _BELOW_ONE
    words[np.uint64(first)] = _moved_back(upper, lower, whole)
    words[np.uint64(first + 8)] = _moved_back(lower, lower, whole - 8)
    text[np.uint64(point)] = _POINT
    end = first + _DIGITS + 1 - zeros - (zeros == 8) * upper_zeros
    end = end if end > point + 1 else point
    if is_plain:
        return end
    length = 2 if abs(exponent) < 100 else 3
    text[end], text[end + 1] = _E, _MINUS if exponent < 0 else _PLUS
    words[end + 2] = _FOURS[abs(exponent)] >> 8 * (4 - length)
    return end + 2 + length


@_inline
def _put_number(number: float, text: Array, words: Array, at: int) -> int:
    """Gives where it ends, or -1 if it is left to Python."""
    text[np.uint64(at)] = _MINUS
    at += np.signbit(number) and number == number
    if number == 0.0:
        text[at] = _ZERO
        return at + 1
    if not abs(number) < np.inf:
        words[at] = _INF if number == number else _NAN
        return at + 3
    digits, exponent = _rounded_digits(abs(number))
    return _put_digits(digits, exponent, text, words, at) if digits else -1


@_entry
def _put_rows(
    columns: Array, row: int, is_text: Array, letters: Array, ends: Array, separator: int, text: Array, words: Array,
    at: int,
) -> tuple[int, int]:  # fmt: skip
    """Writes lines of [column, row] from a row on, up to one that is left to Python. Gives that row and where they end.

    A column of text has the numbers of its cells, whose `letters` lie between two of the `ends`. `words` is `text`
    again, as the eight bytes from each place on.
    """
    first, above = row, np.empty((len(columns), 2), np.int64)
    while row < columns.shape[1]:
        end = at
        for column in range(len(columns)):
            value, start = columns[column, np.uint64(row)], end
            if is_text[column]:
                for place in range(ends[int(value)], ends[int(value) + 1]):
                    text[end] = letters[place]
                    end += 1
            elif row > first and value == columns[column, np.uint64(row - 1)] != 0.0:
                # In a sweep, half the cells are as the one above.
                for place in range(0, _LONGEST_NUMBER, 8):
                    words[np.uint64(end + place)] = words[np.uint64(above[column, 0] + place)]
                end += above[column, 1]
            else:
                end = _put_number(value, text, words, end)
                if end < 0:
                    return row, at
                above[column, 0], above[column, 1] = start, end - start
            text[np.uint64(end)] = separator
            end += 1
        text[end - 1], row, at = _NEW_LINE, row + 1, end
    return row, at
