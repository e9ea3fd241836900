"""Reads Tetrad's knowledge files."""

import re
from collections.abc import Iterable
from itertools import product
from os import PathLike

from .._base.errors import TriOptWarning, emit, listing
from .._base.types import Name
from .._knowledge.knowledge import Knowledge
from .opening import InputFile, ReadOptions
from .rows import SPACES, split_rows

_SECTIONS = ("addtemporal", "forbiddirect", "requiredirect", "forbiddengroup", "requiredgroup")


def read_knowledge(
    path: str | PathLike[str], columns: Iterable[Name] | None = None, *, ignore: Iterable[Name] = ()
) -> Knowledge:
    """Read a Tetrad knowledge file.

    Parameters
    ----------
    columns : list, optional
        The table's names. With them, ``*`` in a name is a wildcard, and a name that differs from one column
        only in case means that column, with a warning.
    ignore : list
        Names whose rules are dropped, such as columns left out of the table.
    """
    file = InputFile(path, ReadOptions())
    knowledge = knowledge_in(file, [] if columns is None else list(columns), list(ignore))
    emit(map(TriOptWarning, file.notes))
    return knowledge


def knowledge_in(file: InputFile, columns: list[Name], ignore: list[Name]) -> Knowledge:
    with file.reading(), file.text(whole=True) as stream:
        rows = split_rows([re.sub(r"(^|\s)//.*|\x1a", "", line) for line in stream], SPACES)
    names = _Names(file, columns, ignore)
    tiers: dict[int, list[Name]] = {}
    flags: dict[int, str] = {}
    edges: dict[str, list[tuple[Name, Name]]] = {"f": [], "r": []}
    section, sources = "", None
    for line, _, words in rows:
        if len(words) == 1 and words[0].lower() in ("/knowledge", *_SECTIONS):
            section, sources = words[0].lower(), None
        elif section == "addtemporal" and (tier := re.fullmatch(r"(\d+)([*-]*)", words[0])):
            tiers.setdefault(int(tier[1]), []).extend(names.expand(words[1:]))
            flags[int(tier[1])] = flags.get(int(tier[1]), "") + tier[2]
        elif section.endswith("direct") and len(words) == 2:
            pairs = product(names.expand(words[:1]), names.expand(words[1:]))
            edges[section[0]] += [(a, b) for a, b in pairs if a != b or "*" not in "".join(words)]
        elif section.endswith("group") and sources is None:
            sources = names.expand(words)
        elif section.endswith("group") and sources is not None:
            edges[section[0]] += [(a, b) for a, b in product(sources, names.expand(words)) if a != b]
            sources = None
        else:
            expected = f"/knowledge or one of {', '.join(_SECTIONS)}"
            if section in _SECTIONS:
                expected = "a tier number and names" if section == "addtemporal" else "two names"
            raise file.error(f"expected {expected}; got {' '.join(words)[:60]!r}.", line)
    if not section:
        raise file.error("there is no knowledge in it.")
    numbers = sorted(tiers)
    for k, number in enumerate(numbers):
        if "-" in flags[number]:  # this tier may cause only the next
            edges["f"] += product(
                tiers[number], [name for later in numbers[k + 2 :] for name in tiers[later]]
            )
    if names.ignored:
        file.note(f"Ignored the knowledge about {listing(names.ignored)}, left out of the table.")
    closed = [k for k, number in enumerate(numbers) if "*" in flags[number]]
    return Knowledge([tiers[number] for number in numbers], edges["f"], edges["r"], closed)


class _Names:
    """Matches the file's words to columns. A word that matches none is kept, for the fit to refuse."""

    def __init__(self, file: InputFile, columns: list[Name], ignore: list[Name]) -> None:
        self._file, self._ignore = file, set(ignore)
        self._by_text = {str(name): name for name in [*columns, *ignore]}
        self.ignored: dict[Name, None] = {}

    def expand(self, words: list[str]) -> list[Name]:
        found = [name for word in words for name in self._matches(word)]
        self.ignored.update(dict.fromkeys(name for name in found if name in self._ignore))
        return [name for name in found if name not in self._ignore]

    def _matches(self, word: str) -> list[Name]:
        if word in self._by_text:
            return [self._by_text[word]]
        if "*" in word:
            pattern = ".*".join(map(re.escape, word.split("*")))
            return [name for text, name in self._by_text.items() if re.fullmatch(pattern, text)] or [word]
        # Tetrad itself replaces the spaces in a name with dots.
        key = word.casefold()
        alike = [
            name
            for text, name in self._by_text.items()
            if key in (text.casefold(), text.casefold().replace(" ", "."))
        ]
        if len(alike) != 1:
            return [word]
        self._file.note(f"Took {word!r} in the knowledge to mean the column {alike[0]!r}.")
        return alike
