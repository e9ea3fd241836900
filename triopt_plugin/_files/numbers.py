"""Numbers as people write them."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.digits import plain_digits
from .._base.lazy import pd
from .._base.missing import MISSING_TEXT
from .._base.types import Bools, Floats

MISSING = MISSING_TEXT | {"-nan", "none"}
_WORDS = {"true": 1.0, "false": 0.0, "inf": np.inf, "+inf": np.inf, "-inf": -np.inf, "infinity": np.inf}
_SIGNED = re.compile(r"([-+\u2212]?)([$€£¥₹]?)\s*(.*?)\s*([%‰$€£¥₹]?)", re.DOTALL)
_OWED = re.compile(r"\(([$€£¥₹]?\d[\d.,' ]*[%€]?)\)|(\d[\d.,' ]*)-")
_YES = "yes y t ja ja ja oui sí si sì sim tak да wahr vrai verdadero vero verdadeiro waar"
_NO = "no n f nein nee nej non no no no não nie нет falsch faux falso falso falso onwaar"
_ANSWERS = list(zip(_YES.split(), _NO.split(), strict=True))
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
        cell = plain_digits(cell)
        return (
            float(cell.translate(self._plain)) if self._pattern.fullmatch(cell) else _WORDS.get(cell.lower())
        )


POINT = NumberStyle(".", "," + _SPACERS)
COMMA = NumberStyle(",", "." + _SPACERS)
UNDECIDED = NumberStyle(".", _SPACERS)  # nothing so far shows what a comma would mean


@dataclass(frozen=True)
class ColumnForm:
    """How one column writes its numbers: with a sign such as % or $, or as the words for yes and no."""

    sign: str = ""
    answers: tuple[str, ...] = ()
    accounts: bool = False  # negative numbers are written (12) or 12-

    @classmethod
    def of(cls, cells: list[str]) -> ColumnForm | None:
        """Judge by some cells that are not missing. None if they are mostly text."""
        if 2 * sum(map(is_number, cells)) >= len(cells):
            signs = [sign for cell in cells if (sign := without_sign(cell)[1]) and is_number(cell)]
            owed = any(_OWED.fullmatch(cell) and is_number(cell) for cell in cells)
            accounts = owed and not any(re.match(r"-.*\d", cell) for cell in cells)
            return cls(signs[0] if 2 * len(signs) > len(cells) else "", accounts=accounts)
        words = {cell.lower() for cell in cells}
        for pair in _ANSWERS:
            if words == set(pair) or (pair[0] == "yes" and words < set(pair)):
                return cls(answers=pair)
        return None

    @classmethod
    def of_numbers(cls, cells: Iterable[str]) -> ColumnForm:
        """Judge cells that are meant to be numbers, such as the weights of a graph."""
        return cls.of([cell for cell in cells if is_number(cell)]) or cls()

    def read(self, cell: str, style: NumberStyle) -> float | None:
        if self.answers:
            return float(cell.lower() == self.answers[0]) if cell.lower() in self.answers else None
        if not self.sign and not self.accounts:
            return style.read(cell)
        if not self.accounts and _OWED.fullmatch(cell):
            return None
        bare, sign = without_sign(cell)
        value = style.read(bare)
        # Beside 12%, a bare 0.5 could be half or half a percent.
        return value if sign == self.sign or (not sign and (value == 0 or self.sign not in "%‰")) else None

    def read_column(
        self, cells: pd.Series, style: NumberStyle, missing: frozenset[str]
    ) -> tuple[Floats, Bools]:
        """Return the values, with NaN for missing, and a mark on each cell that is not a number."""
        codes, distinct = pd.factorize(cells)
        texts = [str(cell).strip() for cell in distinct] + [""]  # the last stands for code -1, an empty cell
        values = [np.nan if text.lower() in missing else self.read(text, style) for text in texts]
        return np.array(values, dtype=float)[codes], np.array([value is None for value in values])[codes]

    def describe(self) -> str:
        """Say how the cells are read, unless they are plain."""
        if self.answers:
            return f"{self.answers[0]} as 1 and {self.answers[1]} as 0"
        shown = f"12{self.sign}" if self.sign in "%‰" else f"{self.sign}12"
        return f"({shown}) or {shown}- as -12" if self.accounts else self.sign and f"{shown} as 12"


def without_sign(cell: str) -> tuple[str, str]:
    """Split a percent or currency sign off a number, and put any minus in front."""
    if owed := _OWED.fullmatch(cell):
        cell = f"-{owed[1] or owed[2]}"
    parts = None if cell[:1].isdigit() and cell[-1].isdigit() else _SIGNED.fullmatch(cell)
    return (parts[1] + parts[3], parts[2] + parts[4]) if parts and (parts[2] or parts[4]) else (cell, "")


def value_of(cell: str) -> float | None:
    """Read a number in any style, with the point as decimal mark where both would do."""
    bare = without_sign(cell)[0]
    value = POINT.read(bare)
    return COMMA.read(bare) if value is None else value


def is_number(cell: str) -> bool:
    if cell[:1] == "(" and len(cell) == 3:  # it numbers a column or a footnote
        return False
    return value_of(cell) is not None


def is_text(cell: str, missing: frozenset[str] = MISSING) -> bool:
    return cell.lower() not in missing and not is_number(cell)


def missing_marks(further: list[str]) -> frozenset[str]:
    return MISSING | {word.strip().lower() for word in further}
