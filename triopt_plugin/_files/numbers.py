"""Numbers as people write them."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.lazy import pd
from .._base.types import Bools, Floats

MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "none", "*", "?"})
_WORDS = {"true": 1.0, "false": 0.0, "inf": np.inf, "+inf": np.inf, "-inf": -np.inf, "infinity": np.inf}
_SPACERS = " \u00a0\u202f\u2009'\u2019"


@dataclass(frozen=True)
class NumberStyle:
    """A decimal mark, and the marks that may group thousands."""

    decimal: str
    grouping: str

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        mark, point = f"[{re.escape(self.grouping)}]", re.escape(self.decimal)
        whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{mark}[0-9]{{2,3}})*{mark}[0-9]{{3}})"
        return re.compile(rf"[-+\u2212]?(?:{whole}(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eE][-+]?[0-9]+)?")

    @cached_property
    def _plain(self) -> dict[int, str | None]:
        return str.maketrans({**dict.fromkeys(self.grouping), self.decimal: ".", "\u2212": "-"})

    def read(self, cell: str) -> float | None:
        """Return the value of a stripped cell, or None if it is not a number in this style."""
        return (
            float(cell.translate(self._plain)) if self._pattern.fullmatch(cell) else _WORDS.get(cell.lower())
        )

    def read_column(self, cells: pd.Series, missing: frozenset[str]) -> tuple[Floats, Bools]:
        """Return the values, with NaN for missing, and a mark on each cell that is not a number."""
        codes, distinct = pd.factorize(cells)
        texts = [str(cell).strip() for cell in distinct] + [""]  # the last stands for code -1, an empty cell
        values = [np.nan if text.lower() in missing else self.read(text) for text in texts]
        return np.array(values, dtype=float)[codes], np.array([value is None for value in values])[codes]


POINT = NumberStyle(".", "," + _SPACERS)
COMMA = NumberStyle(",", "." + _SPACERS)
UNDECIDED = NumberStyle(".", _SPACERS)  # nothing so far shows what a comma would mean


def is_number(cell: str) -> bool:
    return POINT.read(cell) is not None or COMMA.read(cell) is not None


def is_text(cell: str) -> bool:
    return cell.lower() not in MISSING and not is_number(cell)
