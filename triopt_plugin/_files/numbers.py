"""Numbers as people write them."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property

import numpy as np

from .._base.lazy import pd
from .._base.types import Bools, Floats
from .._data.words import MISSING_NUMBER, MISSING_TEXT, plain_digits, yes_and_no

MISSING = MISSING_TEXT | MISSING_NUMBER
_WORDS = {"true": 1.0, "false": 0.0, "inf": np.inf, "+inf": np.inf, "-inf": -np.inf, "infinity": np.inf}
_CURRENCY = (
    r"(?:US|CA?|AU?|NZ|HK|S|R|MX)?\$|[€£¥₹₩₽₺₪₫₱₦฿]|kr\.?|zł|Kč|Rs\.?|USD|EUR|GBP|JPY|CNY|RMB|CHF|CAD|AUD|NZD|"
    "SEK|NOK|DKK|ISK|PLN|CZK|HUF|RON|BGN|RUB|UAH|TRY|ILS|AED|SAR|QAR|EGP|ZAR|NGN|KES|GHS|MAD|INR|PKR|BDT|LKR|"
    "HKD|TWD|KRW|SGD|MYR|THB|IDR|PHP|VND|BRL|MXN|ARS|CLP|COP|PEN"
)
_SIGNED = re.compile(rf"([-+\u2212]?)({_CURRENCY}|)\s*(.*?)\s*([%‰]|{_CURRENCY}|)", re.DOTALL)
_OWED = re.compile(rf"\(((?:{_CURRENCY})? ?\d[\d.,' ]*(?:%|{_CURRENCY})?)\)|(\d[\d.,' ]*)-")
_POWERS = {"K": 3, "k": 3, "M": 6, "B": 9, "bn": 9}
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
    answers: tuple[str, ...] = ()  # those that it was judged by, yes first
    accounts: bool = False  # negative numbers are written (12) or 12-
    shortened: bool = False  # 2300 may be written 2.3K

    @classmethod
    def of(cls, cells: list[str]) -> ColumnForm | None:
        """Judge by some cells that are not missing. None if they are mostly text."""
        codes = yes_and_no(cell.lower() for cell in cells) or {}
        # One word alone, such as T or N, may well mean something else.
        if (len(set(codes.values())) == 2 or codes.keys() & {"yes", "no"}) and not all(map(is_number, codes)):
            return cls(answers=tuple(sorted(codes, key=lambda word: (-codes[word], -len(word)))))
        if _are_shortened(cells):
            return replace(cls.of_numbers(without_power(cell)[0] for cell in cells), shortened=True)
        if 2 * sum(map(is_number, cells)) >= len(cells):
            signs = [sign for cell in cells if (sign := without_sign(cell)[1]) and is_number(cell)]
            owed = any(_OWED.fullmatch(cell) and is_number(cell) for cell in cells)
            accounts = owed and not any(re.match(r"-.*\d", cell) for cell in cells)
            return cls(signs[0] if 2 * len(signs) > len(cells) else "", accounts=accounts)
        return None

    @classmethod
    def of_numbers(cls, cells: Iterable[str]) -> ColumnForm:
        """Judge cells that are meant to be numbers, such as the weights of a graph."""
        return cls.of([cell for cell in cells if is_number(cell)]) or cls()

    def read(self, cell: str, style: NumberStyle) -> float | None:
        if self.answers:
            return (yes_and_no([*self.answers, cell.lower()]) or {}).get(cell.lower())
        if self.shortened:
            bare, power = without_power(cell)
            value = replace(self, shortened=False).read(bare, style)
            return None if value is None else float(Decimal(repr(value)).scaleb(power))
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
        if codes := self.answers and yes_and_no(self.answers):
            words = {code: "/".join(word for word in self.answers if codes[word] == code) for code in (1, 0)}
            return f"{words[1] or 'yes'} as 1 and {words[0] or 'no'} as 0"
        if self.shortened:
            return "K, M and B as thousands, millions and billions"
        shown = f"12{self.sign}" if self.sign in "%‰" else f"{self.sign}{' ' * self.sign.isalpha()}12"
        return f"({shown}) or {shown}- as -12" if self.accounts else self.sign and f"{shown} as 12"


def without_power(cell: str) -> tuple[str, int]:
    """Split a K, M or B off a number, and return it as a power of ten."""
    found = re.fullmatch(rf"(.*\d) ?({'|'.join(_POWERS)})(\)?| ?(?:{_CURRENCY}))", cell)
    return (found[1] + found[3], _POWERS[found[2]]) if found else (cell, 0)


def _are_shortened(cells: list[str]) -> bool:
    """Tell 2.3K and $5M from labels such as 1B, which are whole numbers with no K and no currency."""
    if not re.search("[KkMBb]", "".join(cells)):
        return False  # most columns, and quickly
    parts = [without_power(cell) for cell in cells]
    telling = any(power == 3 or (power and not bare.isdigit()) for bare, power in parts)
    return telling and sum(is_number(bare) for bare, _ in parts) > 0.9 * len(parts)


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
