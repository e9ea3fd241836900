"""The words for yes and no, in files and in the text columns of a frame alike."""

from collections.abc import Iterable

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


def yes_and_no(words: Iterable[str]) -> dict[str, int] | None:
    """Give each word 1 for yes or 0 for no, if all are such words of one language, in lower case."""
    distinct = set(words)
    for language in _LANGUAGES.strip().splitlines():
        yes, no = (half.split() for half in language.split("/"))
        if distinct <= {*yes, *no}:
            return {word: int(word in yes) for word in yes + no if word in distinct}
    return None
