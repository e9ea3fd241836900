"""What the text of a cell stands for, in files and in frames alike: a gap, yes or no, or a digit."""

from collections.abc import Iterable

# What a spreadsheet shows where a formula failed: in English, and then as Excel translates it.
_SPREADSHEET_ERRORS = """
    #n/a #div/0! #value! #ref! #name? #num! #null! #spill! #calc! #error! #field! #blocked! #connect!
    err:502 err:503 err:504 err:522 err:523
    #nv #wert! #bezug! #zahl! #valeur! #nom? #nombre! #nul! #n/d #¡div/0! #¡valor! #¡ref! #¿nombre? #¡num!
    #valor! #valore! #rif! #nome? #núm! #n/b #deel/0! #waarde! #verw! #naam? #getal! #н/д #дел/0! #знач!
"""
MISSING_TEXT = frozenset({"", "na", "n/a", "<na>", "nan", "null", "*", "?", *_SPREADSHEET_ERRORS.split()})
# Among numbers these mark a gap too, as FRED and the World Bank write it. Among words they may be levels.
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
