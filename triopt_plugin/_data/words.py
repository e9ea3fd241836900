"""What text stands for: a cell that marks a missing value, yes or no, and what a column's name suggests."""

import re
from collections.abc import Iterable

from .._base.types import Name

# What a spreadsheet shows where a formula failed: in English, and then as Excel translates it.
_SPREADSHEET_ERRORS = """
    #n/a #div/0! #value! #ref! #name? #num! #null! #spill! #calc! #error! #field! #blocked! #connect!
    err:502 err:503 err:504 err:522 err:523
    #nv #wert! #bezug! #zahl! #valeur! #nom? #nombre! #nul! #n/d #¡div/0! #¡valor! #¡ref! #¿nombre? #¡num!
    #valor! #valore! #rif! #nome? #núm! #n/b #deel/0! #waarde! #verw! #naam? #getal! #н/д #дел/0! #знач!
"""
MISSING_TEXT = frozenset({"", "na", "n/a", "<na>", "nan", "null", "*", "?", *_SPREADSHEET_ERRORS.split()})
# Among numbers these mean missing too, as at FRED and the World Bank. Among words they may be levels.
MISSING_NUMBER = frozenset({".", "..", "...", "…", "-", "--", "\u2013", "\u2014", "-nan", "none"})


# A line for each language: its words for yes, then its words for no.
_LANGUAGES = """
    yes y true 1 / no n false 0
    true t 1 / false f 0
    ja j wahr / nein n falsch
    ja j waar / nee n onwaar
    ja j / nej n
    oui vrai / non faux
    sí si verdadero / no falso
    sì si vero / no falso
    sim verdadeiro / não falso
    tak / nie
    да / нет
"""
_FULL_WIDTH = {ord(mark) + 0xFEE0: mark for mark in "0123456789+-.,"}  # as East Asian keyboards type them
_QUANTITY = re.compile(
    r"(year|yr|quarter|month|week|day|hour|minute|second|time|period|age|dose|dosage|count|rank|level|size"
    r"|depth|distance|length|temperature)s?"
)
_LABELS = {"id", "ids", "uid", "uuid", "guid", "pid", "rowid", "userid", "identifier"}
_SCALES = {"party", "scale", "score", "rating", "strength"}  # in surveys, "ID" is also identification
_SUBJECT = re.compile(
    r"(subject|subj|patient|participant|respondent|person|individual|student|pupil|customer|user|employee"
    r"|worker|household|firm|company|animal|mouse|rat|chick)( ?(no|nr|num|number|code))?"
)
_SERIAL = re.compile(
    r"(index|idx|row|line|no|nr|num|number|serial|key|obs|observation|case|record|sample|subject|patient"
    r"|participant|respondent|unnamed \d+)?( ?(id|no|nr|num|number))?"
)
_YEARS = (1000, 2200)
# The whole name must match, and be singular: "hours" and "time in hospital" are measurements.
_CALENDAR = {
    "(?:calendar|fiscal|survey|model)?(?:year|yr)": _YEARS,
    "quarter|qtr|season": (0, 4),
    "month|mnth|monthofyear": (0, 12),
    "week|weekofyear": (0, 53),
    "weekday|dayofweek|dow": (0, 7),
    "day|dayofmonth|dayofyear|doy": (0, 366),
    "hour|hourofday": (0, 24),
    "wave": (0, 100),
}
_ANY_CALENDAR = re.compile("|".join(f"({pattern})" for pattern in _CALENDAR))
# These may also be a duration or a measurement. They are a clock only if they run one way with the rows.
_COUNTERS = "t|time|timestep|step|period|wave|quarter|month|week|day|hour|date|datetime|timestamp"
FEWEST_DISTINCT = 10  # fewer whole numbers may all differ, or count up, by chance or by design
_LONG_RUN = 100  # a column that counts up this far numbers the rows, wherever it starts


def yes_and_no(words: Iterable[str]) -> dict[str, int] | None:
    """Give each word 1 for yes or 0 for no, if all are such words of one language, in lower case."""
    distinct = set(words)
    for language in _LANGUAGES.strip().splitlines():
        yes, no = (half.split() for half in language.split("/"))
        if distinct <= {*yes, *no}:
            return {word: int(word in yes) for word in yes + no if word in distinct}
    return None


def plain_digits(text: str) -> str:
    return text if text.isascii() else text.translate(_FULL_WIDTH)


def _words(name: Name) -> list[str]:
    """Split at punctuation, and where camelCase begins a word."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).casefold())


def is_label(name: Name) -> bool:
    """Say whether the name is one such as ``id``, ``user_id`` or ``PatientID``."""
    words = _words(name)
    return bool(words) and (words[-1] in _LABELS or words[0] in _LABELS)


def may_be_scale(name: Name) -> bool:
    """Say whether a label's name could also be that of a rating, as ``PID`` and ``party_id`` are."""
    words = _words(name)
    return sum(not word.isdigit() for word in words) == 1 or not _SCALES.isdisjoint(words)


def is_subject(name: Name) -> bool:
    """Say whether the name is one such as ``subject`` or ``firm_no``, whose rows a number could mark."""
    return _SUBJECT.fullmatch(" ".join(_words(name))) is not None


def is_serial(name: Name) -> bool:
    """Say whether the name is one such as ``index`` or ``case``, which is a label if no value repeats."""
    return _SERIAL.fullmatch(" ".join(_words(name))) is not None


def is_date(name: Name) -> bool:
    return bool({"date", "datetime", "timestamp"} & set(_words(name)[-1:]))


def is_row_number(name: Name, first: float, length: int) -> bool:
    """Judge a column that counts up by one from ``first``. Years and doses can do that too."""
    if length < FEWEST_DISTINCT or first % 1:
        return False
    if is_label(name) or is_serial(name):
        return True
    if any(map(_QUANTITY.fullmatch, _words(name))):
        return False
    return first in (0, 1) or (length >= _LONG_RUN and first > 0 and not 1500 <= first <= 2200 - length)


def calendar_range(name: Name) -> tuple[int, int] | None:
    """Return the values that a column such as ``month`` may take, if it is part of a calendar."""
    found = _ANY_CALENDAR.fullmatch("".join(_words(name)))
    return list(_CALENDAR.values())[found.lastindex - 1] if found and found.lastindex else None


def is_year(name: Name) -> bool:
    return calendar_range(name) == _YEARS


def may_be_time(name: Name) -> bool:
    return is_year(name) or "".join(_words(name)) in _COUNTERS.split("|")


def part_of_date(name: Name) -> str | None:
    """Say which part a column may be of a date that is spread over several."""
    plain = "year" if is_year(name) else "".join(_words(name))
    part = {"qtr": "quarter", "mnth": "month", "hr": "hour"}.get(plain, plain)
    return part if part in ("year", "quarter", "month", "day", "hour", "minute") else None
