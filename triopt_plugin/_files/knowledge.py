"""Reads what a user knows of a study: Tetrad's knowledge files, and the table of experiments' targets."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import product
from os import PathLike

from .._base.arguments import suggestion
from .._base.errors import TriOptWarning, emit, listing
from .._base.types import Name
from .._core.knowledge import Knowledge
from .numbers import MISSING
from .opening import InputFile, ReadOptions
from .rows import SPACES, Row, find_dialect, line_span, loosely, split_rows

_SECTIONS = ("addtemporal", "forbiddirect", "requiredirect", "forbiddengroup", "requiredgroup")
_EXPERIMENT_NAMES = {"experiment", "condition", "intervention", "perturbation", "treatment", "guide", "label"}
_TARGET_NAMES = {"column", "target", "variable", "gene", "node"}
_EXPECTED = "Expected the header experiment,column and then one line for each target."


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
    unpaired = "a group takes a line of causes and then a line of effects, and this one has only the first."
    for k, (line, _, words) in enumerate(rows):
        if len(words) == 1 and words[0].lower() in ("/knowledge", *_SECTIONS):
            if sources is not None:
                raise file.error(unpaired, rows[k - 1].line)
            section = words[0].lower()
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
    if sources is not None:
        raise file.error(unpaired, rows[-1].line)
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
        keys = {name: loosely(name) for name in self._by_text.values()}
        alike = [name for name, key in keys.items() if loosely(word) in (key, key.replace(" ", "."))]
        if len(alike) != 1:
            return [word]
        self._file.note(f"Took {word!r} in the knowledge to mean the column {alike[0]!r}.")
        return alike


def read_targets(
    path: str | PathLike[str], columns: Iterable[Name]
) -> tuple[dict[str, list[str]], list[str]]:
    """Return the targets of each experiment, and notes on what was skipped or guessed.

    A row holds an experiment's label and a column that it acted on. An experiment with several targets has
    several rows, or lists them in one cell. One with an empty cell acted on nothing.
    """
    file = InputFile(path, ReadOptions())
    known = {_normalised(str(name)): str(name) for name in columns}
    with file.reading():
        lines = ["\n" if re.match(r"#(\s|$)|```", line) else line for line in file.lines("targets")]
    rows = find_dialect(file, lines).split(lines)
    start, label_at, target_at = _find_header(file, rows, known)
    if start > 1:
        file.note(f"Skipped {line_span([row.line for row in rows[: start - 1]])} of {file.name}, as a title.")
    targets: dict[str, dict[str, None]] = {}
    for row in rows[start:]:
        label = _normalised(row.at(label_at))
        if not label:
            raise file.error("this row names no experiment.", row.line)
        # With no header, every further cell is a target, so that none is passed over.
        cells = [row.at(target_at), *row.cells[len(rows[start - 1].cells) if start else target_at + 1 :]]
        names = [name for cell in cells for name in _columns_in(file, row.line, cell, known)]
        targets.setdefault(label, {}).update(dict.fromkeys(names))
    if not targets:
        raise file.error(f"there are no targets in it. {_EXPECTED}")
    return {label: list(names) for label, names in targets.items()}, file.notes


def _normalised(text: str) -> str:
    return unicodedata.normalize("NFC", text)


def _find_header(file: InputFile, rows: list[Row], known: dict[str, str]) -> tuple[int, int, int]:
    """Return the index of the first row of targets, and where its label and its target stand."""
    for k, row in enumerate(rows):
        words = [cell.lower().removesuffix("s") for cell in row.cells]
        label_at = next((j for j, word in enumerate(words) if word in _EXPERIMENT_NAMES), None)
        target_at = next((j for j, word in enumerate(words) if word in _TARGET_NAMES), None)
        if label_at is not None and target_at is not None and row.at(target_at) not in known:
            return k + 1, label_at, target_at
    if not any(row.width > 1 for row in rows):
        raise file.error(f"there are no targets in it. {_EXPECTED}")
    # A header in other words cannot be told from a misspelt target, so it is refused as one.
    return 0, 0, 1


def _columns_in(file: InputFile, line: int, cell: str, known: dict[str, str]) -> list[str]:
    cell = _normalised(cell)
    if cell in known:
        return [known[cell]]
    if cell.lower() in MISSING:
        return []
    names = [name.strip() for name in re.split(r"[,;|+]", cell) if name.strip()]
    for name in names:
        if name not in known:
            hint = suggestion(name, known) or f" {_EXPECTED}"
            raise file.error(f"the target {name[:60]!r} is not a column of the table.{hint}", line)
    return [known[name] for name in names]
