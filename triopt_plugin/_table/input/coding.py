"""How the cells of a column that holds no plain numbers become numbers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._base.lazy import pd
from ..._base.types import Floats, Ints
from ..._base.words import MISSING_NUMBER, MISSING_TEXT, plain_digits


@dataclass(frozen=True)
class Coding:
    """Plain data, so that a saved fit can hold it."""

    kind: str  # "levels", "numbers" for numbers stored as text, or "seconds" for durations
    codes: Mapping[str, int] = field(default_factory=dict)  # by the text of a cell; merged levels share one
    labels: Sequence[str] = ()  # the name of each code

    def __call__(self, cells: pd.Series) -> Floats:
        if self.kind == "seconds":
            return np.asarray(
                pd.to_timedelta(cells).dt.total_seconds().to_numpy(dtype=float, na_value=np.nan)
            )
        if self.kind == "numbers":
            places, texts = distinct_texts(cells)
            return np.asarray(parsed(texts)[places])
        places, distinct = pd.factorize(cells.astype(object))
        found = [self.codes.get(str(cell), self.codes.get(level_key(cell), np.nan)) for cell in distinct]
        return np.asarray(np.array([*found, np.nan])[places])


@dataclass(frozen=True)
class DummySet:
    """A category that came as 0/1 columns, one for each level."""

    name: str
    members: list[int]  # their places in the table
    levels: list[str]  # what each of them stands for
    codes: list[int]  # of each member; rare ones share a code
    labels: list[str]  # the name of each code

    def __call__(self, dummies: Floats) -> Floats:
        """Return the code of each row, or NaN if it has no single 1."""
        ones = dummies == 1
        return np.where(ones.sum(axis=1) == 1, np.array(self.codes)[ones.argmax(axis=1)], np.nan)

    def by_label(self) -> Coding:
        names = [*zip(self.levels, self.codes, strict=True), *((n, k) for k, n in enumerate(self.labels))]
        return Coding("levels", {level_key(name): code for name, code in names}, self.labels)


def label_text(cell: Any) -> str:
    """Write a label so that 1, 1.0 and "1" are the same."""
    is_whole = isinstance(cell, float | np.floating) and float(cell).is_integer()
    return str(int(cell) if is_whole else cell).strip()


def level_key(cell: Any) -> str:
    """Levels that differ only in case or padding are the same level."""
    return label_text(cell).casefold()


def distinct_texts(cells: pd.Series) -> tuple[Ints, pd.Series]:
    """Return a code for each cell, and each code's text without case or padding. Code -1 is missing."""
    codes, distinct = pd.factorize(cells.astype(object).astype("string"))
    texts = pd.Series([*distinct.tolist(), ""], dtype="string").str.strip().str.casefold()
    texts = texts.mask(texts.isin(MISSING_TEXT))
    if (marks := texts.isin(MISSING_NUMBER)).any():
        others = parsed(texts[~marks].dropna())
        texts = texts.mask(marks) if len(others) > 1 and not np.isnan(others).any() else texts
    return codes, texts


def parsed(texts: pd.Series) -> Floats:
    """Return the numbers that texts spell, and NaN for the others."""
    plain = np.array([*map(plain_digits, texts.to_numpy(dtype=object, na_value="nan"))], dtype=object)
    numbers = np.array(pd.to_numeric(plain, errors="coerce"), dtype=float)
    known = ~np.isnan(numbers)
    numbers[known] = plain[known].astype(float)  # to_numeric rounds the last digit
    return numbers
