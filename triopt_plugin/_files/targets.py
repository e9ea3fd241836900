"""Reads the table that says which columns each experiment acted on."""

import re
import unicodedata
from collections.abc import Iterable
from os import PathLike

from .._base.arguments import suggestion
from .._base.types import Name
from .numbers import MISSING
from .opening import InputFile, ReadOptions
from .rows import Row, find_dialect, line_span

_EXPERIMENT_NAMES = {"experiment", "condition", "intervention", "perturbation", "treatment", "guide", "label"}
_TARGET_NAMES = {"column", "target", "variable", "gene", "node"}
_EXPECTED = "Expected the header experiment,column and then one line for each target."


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
