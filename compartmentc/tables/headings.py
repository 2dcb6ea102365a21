"""What the heading of a column says about time, in English and in the languages of the larger publishers."""

import re

from compartmentc.tables.cells import folded

# From the shortest unit up, since "week of the year" counts weeks.
UNIT_WORDS = {
    "hour": "hour hours hr hrs",
    "day": "day days dia dias día días jour giorno hari dag",
    "week": "week weeks wk wks epiweek isoweek weekofyear weeknum yearweek mmwrweek ew se kw semana semaine settimana"
    " woche meldewoche kalenderwoche minggu",
    "month": "month months yearmonth mes mês mois mese monat bulan",
    "quarter": "quarter quarters qtr trimestre quartal triwulan",
    "year": "year years yr epiyear isoyear ano año année annee anno jahr meldejahr tahun",
}
UNITS = {word: unit for unit, words in UNIT_WORDS.items() for word in words.split()}
TIME_WORDS = re.compile(r"t|time|period|tiempo|tempo|temps|zeit|waktu")
# These may stand beside a unit, and leave it the column's whole meaning.
QUALIFIERS = re.compile(r"epi\w*|iso|mmwr|calendar|report\w*|notif\w*|onset|no|nr|num|number|ke|of|the|de|in")
START = re.compile(r"start|begin|commenc|anfang|\b(?:from|ini|in[ií]cio|inizio|d[ée]but|mula\w*|sdate|w ?c|week of$)\b")
DATE_WORDS = re.compile(r"date\w*|datum|fecha|tanggal|tarikh|onset|reported|season")
ROW_WORDS = re.compile(r"\w*id|no|nr|num|number|index|row|serial|sn|n|i")
TOTAL_WORDS = re.compile(r"tot|total\w*|cum|cumul\w*|kumul\w*|acumul\w*|accumul\w*")


def words_of(heading: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)))


def unit_in(heading: str) -> str:
    """The unit of time that it names, or nothing."""
    named = {UNITS.get(word) for word in words_of(heading)}
    return next((unit for unit in UNIT_WORDS if unit in named), "")


def is_only_a_unit(heading: str) -> bool:
    """As "MMWR week" is, and "year of birth" is not."""
    return bool(unit_in(heading)) and all(word in UNITS or QUALIFIERS.fullmatch(word) for word in words_of(heading))


def names_time(heading: str) -> bool:
    first = "".join(words_of(heading)[:1])
    return is_only_a_unit(heading) or first in UNITS or bool(TIME_WORDS.fullmatch(first))


def hints_at_time(heading: str) -> bool:
    return names_time(heading) or any(map(DATE_WORDS.fullmatch, words_of(heading)))


def names_rows(heading: str) -> bool:
    return all(map(ROW_WORDS.fullmatch, words_of(heading)[-1:]))


def marks_start(heading: str) -> bool:
    return bool(START.search(" ".join(words_of(heading))))


def marks_total(heading: str) -> bool:
    return any(map(TOTAL_WORDS.fullmatch, words_of(heading)))
