"""What a fit keeps of its plan, which turns cells like those of the table into its terms, and back.

An encoding is plain data, since saved fits hold it. It is empty for a table that was fitted as it came.

given       the names of the table's columns, as text
kept        the place in ``given`` of each present column of the fit
lags        how many steps back the fit looks
origins     for each column of the fit, the present column that it repeats, and its lag
codings     a ``Coding``, by place in ``given``
dummy_sets  a ``DummySet``, by present column
dummies     the levels that have a term, by column of the fit. Other levels count as the first
groupings   for each way of grouping the rows: its ``columns``, their ``labels`` in each group, and the
            ``effects`` [group, term] that were taken from the rows
mean_effect the mean of those effects over the rows, which is added back to the fit's means
time        a ``Timeline``'s encoding, if there was a clock. With a trend or seasons, also their ``effects``
            on the present columns, the table's ``length``, and whether its index ``is_numbered`` by the steps
left_out    why each column that the fit lacks was left out, and how to keep it
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .._base.arguments import suggestion
from .._base.errors import InputError, listing
from .._base.lazy import pd
from .._base.types import Floats, Name
from .._data.blocks import Blocks, as_dummies
from .._data.convert import Coding, DummySet, label_text, level_key
from .._data.words import MISSING_NUMBER, MISSING_TEXT, yes_and_no

_NUMBERS = Coding("numbers")


class Encoder:
    def __init__(self, encoding: Mapping[str, Any], columns: list[Name], blocks: Blocks) -> None:
        self.columns, self.blocks, width = columns, blocks, len(columns)
        self.given: list[str] = encoding.get("given") or [str(name) for name in columns]
        self.kept: list[int] = encoding.get("kept") or list(range(width))
        self.origins: list[list[int]] = encoding.get("origins") or [[j, 0] for j in range(width)]
        self.lags = max(lag for _, lag in self.origins)
        self.groupings, self.time = encoding.get("groupings", []), encoding.get("time", {})
        self.mean_effect = np.asarray(encoding.get("mean_effect", 0.0), dtype=float)
        self._codings = {int(j): Coding(**own) for j, own in encoding.get("codings", {}).items()}
        self._sets = {int(k): DummySet(**own) for k, own in encoding.get("dummy_sets", {}).items()}
        self._dummies = {int(j): levels for j, levels in encoding.get("dummies", {}).items()}
        if not (
            len(self.origins) == width
            and all(0 <= j < len(self.given) for j in self.kept)
            and all(0 <= k < len(self.kept) and 0 <= lag < width for k, lag in self.origins)
            and all(0 <= j < width and blocks.sizes[j] == len(own) for j, own in self._dummies.items())
            and all(np.shape(g["effects"]) == (len(g["labels"]), len(blocks.owners)) for g in self.groupings)
        ):
            raise ValueError("The encoding does not belong to these columns.")

    def present_codes(self, cells: Mapping[str, pd.Series]) -> Floats:
        """Return [row, present column]. A category that came as dummies may come so again."""
        codes: list[Floats] = []
        absent: list[Name] = []
        for k, name in enumerate(self.columns[: len(self.kept)]):
            members = {self.given[j]: j for j in self._sets[k].members} if k in self._sets else {}
            if str(name) in cells:
                codes.append(self.codes(k, cells[str(name)]))
            elif members and members.keys() <= cells.keys():
                dummies = [_read(cells[own], self._codings.get(j, _NUMBERS)) for own, j in members.items()]
                codes.append(self._sets[k](np.column_stack(dummies)))
            else:
                absent += [own for own in members if own not in cells] or [name]
        if absent:
            raise InputError(f"The rows lack the columns {listing(absent)}.")
        return np.column_stack(codes)

    def codes(self, column: int, cells: pd.Series) -> Floats:
        """Return a column's numbers, or the codes of its levels, with NaN where missing."""
        return _read(cells.rename(self.columns[column]), self._coding(column), column not in self._dummies)

    def terms(self, column: int, codes: Floats) -> Floats:
        """Return [row, term] for a column's codes."""
        size = self.blocks.sizes[column]
        return as_dummies(codes[:, None], self._dummies.get(column, np.arange(size) + (size > 1)))

    def levels(self, column: int) -> Sequence[Name]:
        """Name a column's levels, the reference first. A column of numbers has none."""
        coding = self._coding(column)
        if not coding.labels:
            return range(self.blocks.sizes[column] + 1) if self.blocks.is_category[column] else ()
        if column in self._dummies:
            return [coding.labels[code] for code in (0, *self._dummies[column])]
        return list(coding.labels)

    def is_share(self, column: int) -> bool:
        """Say whether a number between a column's levels is the share of the second."""
        return len(levels := _typed(self.levels(column))) == 2 and not _is_scale(levels)

    def frame(self, values: Floats) -> pd.DataFrame:
        """Return the fit's columns in the user's own values. A category takes its likeliest level.

        A two-valued column that lies between its values is the share of the second.
        """
        numbers = np.full((len(values), len(self.columns)), np.nan)
        numbers[:, self.blocks.owners] = values
        frame = pd.DataFrame(numbers, columns=pd.Index(self.columns, tupleize_cols=False))
        for j in range(len(self.columns)):
            if not (levels := _typed(self.levels(j))):
                continue
            codes = numbers[:, j]
            if self.blocks.is_category[j]:
                shares = values[:, self.blocks.terms([j])]
                codes = np.column_stack([1 - shares.sum(axis=1), shares]).argmax(axis=1)
                codes = np.where(np.isnan(shares).any(axis=1), np.nan, codes)
            nearest = np.rint(codes).clip(0, len(levels) - 1)
            is_between = bool((abs(codes - nearest) > 1e-9).any())
            if is_between and _is_scale(levels):
                from scipy.interpolate import make_interp_spline

                # In straight lines between the levels, and beyond the ends.
                frame.isetitem(j, make_interp_spline(range(len(levels)), levels, k=1)(codes))
            elif not is_between or len(levels) > 2:
                codes = np.nan_to_num(nearest, nan=-1).astype(int)
                frame.isetitem(j, pd.Categorical.from_codes(codes, pd.Index(levels)))
        return frame

    def _coding(self, column: int) -> Coding:
        k = self.origins[column][0]
        return self._sets[k].by_label() if k in self._sets else self._codings.get(self.kept[k], _NUMBERS)


def _typed(labels: Sequence[Name]) -> list[Any]:
    """Labels are kept as text. Return them as numbers, if all are written as Python writes numbers."""
    with suppress(ValueError):
        numbers = [float(str(label)) for label in labels]
        pairs = zip(numbers, map(str, labels), strict=True)
        if np.isfinite(numbers).all() and all(text in (label_text(n), str(n)) for n, text in pairs):
            return [int(n) for n in numbers] if all(n.is_integer() for n in numbers) else numbers
    return list(labels)


def _is_scale(levels: list[Any]) -> bool:
    return not isinstance(levels[0], str) and levels == sorted(levels)


def _read(cells: pd.Series, coding: Coding, is_ordered: bool = True) -> Floats:
    """Read cells by the table's coding. Refuse one that it cannot read, unless it lies between the levels."""
    codes = np.array(coding(cells))
    if len(new := np.flatnonzero(np.isnan(codes) & cells.notna().to_numpy())):
        codes[new] = _between_levels(cells.iloc[new], coding) if is_ordered else np.nan
        marks = MISSING_TEXT if coding.labels else MISSING_TEXT | MISSING_NUMBER
        for cell in cells.iloc[new[np.isnan(codes[new])]].tolist():
            if level_key(cell) in marks:
                continue
            if not coding.labels:
                raise InputError(f"{cells.name!r} takes a number; got {cell!r}.")
            hint = suggestion(cell, coding.labels) or f" Its levels are {listing(coding.labels)}."
            raise InputError(f"{cells.name!r} has no level {cell!r}.{hint}")
    return np.where(np.isinf(codes), np.nan, codes)


def _between_levels(cells: pd.Series, coding: Coding) -> Floats:
    """A two-valued column also takes a share, or any word for yes and no. A scale takes what lies on it."""
    levels, numbers, keys = _typed(coding.labels), _NUMBERS(cells), list(map(level_key, cells.tolist()))
    if levels and _is_scale(levels):
        return np.interp(numbers, levels, range(len(levels)), np.nan, np.nan)
    if len(levels) > 2:
        return numbers + np.nan
    # A file's yes and no are read as numbers, and so have no coding.
    if not levels or list(map((yes_and_no(coding.codes) or {}).get, map(level_key, levels))) == [0, 1]:
        answers = yes_and_no(set(keys) - MISSING_TEXT - MISSING_NUMBER) or {}
        numbers = np.fmax(numbers, [answers.get(key, np.nan) for key in keys])
    return numbers
