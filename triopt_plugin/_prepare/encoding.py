"""Turns rows like those of the user's table into a fit's terms, and back.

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
time        the clock, trend and seasons: see ``RowTimes``
left_out    why each column that the fit lacks was left out, and how to keep it
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .._base.arguments import suggestion
from .._base.errors import InputError, listing
from .._base.lazy import is_frame, pd
from .._base.types import Floats, Ints, Name
from .._data.blocks import Blocks, as_dummies
from .._data.convert import Coding, DummySet, as_array_or_frame, distinct_texts, label_text, parsed
from .time.row_times import RowTimes


class Encoder:
    def __init__(self, encoding: Mapping[str, Any], columns: list[Name], blocks: Blocks) -> None:
        self._columns, self._blocks, width = columns, blocks, len(columns)
        self._encoding = encoding
        self._given: list[str] = encoding.get("given") or [str(name) for name in columns]
        self._kept: list[int] = encoding.get("kept") or list(range(width))
        self._origins: list[list[int]] = encoding.get("origins") or [[j, 0] for j in range(width)]
        self._codings = {int(j): Coding(**own) for j, own in encoding.get("codings", {}).items()}
        self._sets = {int(k): DummySet(**own) for k, own in encoding.get("dummy_sets", {}).items()}
        self._dummies = {int(j): levels for j, levels in encoding.get("dummies", {}).items()}
        self._groupings = encoding.get("groupings", [])
        self._mean_effect = np.asarray(encoding.get("mean_effect", 0.0), dtype=float)
        if not (
            len(self._origins) == width
            and all(0 <= j < len(self._given) for j in self._kept)
            and all(0 <= k < len(self._kept) and 0 <= lag < width for k, lag in self._origins)
            and all(0 <= j < width and blocks.sizes[j] == len(own) for j, own in self._dummies.items())
            and all(np.shape(g["effects"]) == (len(g["labels"]), len(blocks.owners)) for g in self._groupings)
        ):
            raise ValueError("The encoding does not belong to these columns.")

    def as_rows(self, rows: Any) -> Any:
        """Turn AnnData into a frame of the variables that the table had, beside ``obs``. Leave the rest."""
        if not (hasattr(rows, "obs") and hasattr(rows, "var_names")):
            return rows
        if rows.X is None:
            raise InputError("This AnnData object has no matrix X.")
        if (wanted := rows.var_names.isin(self._given)).any() or rows.n_vars > len(self._given):
            frame = rows[:, wanted].to_df()
        else:  # the fit was given other names
            frame = rows.to_df().set_axis(self._given[: rows.n_vars], axis=1)
        return pd.concat([frame, rows.obs.drop(columns=frame.columns, errors="ignore")], axis=1)

    def terms(self, rows: Any) -> Floats:
        """Return [row, term], in the terms' own units, with NaN where missing and where a past is unknown."""
        cells = self.cells(rows)
        if absent := [self._columns[k] for k in range(len(self._kept)) if self._lacks(cells, k)]:
            raise InputError(f"The rows lack the columns {listing(absent)}.")
        present = np.column_stack([self._present(cells, k) for k in range(len(self._kept))])
        past = self.times(rows).beside_past(present)
        values = np.empty((len(present), len(self._blocks.owners)))
        for j, (k, lag) in enumerate(self._origins):
            name = str(self._columns[j])
            codes = (
                self._codes(j, cells[name]) if lag and name in cells else past[:, lag * len(self._kept) + k]
            )
            values[:, self._blocks.terms([j])] = self._terms_of(j, codes)
        return values

    def offsets(self, rows: Any) -> Floats:
        """Return how far each row's group, trend and seasons move its means; 0 for what is unknown."""
        of_time = None if rows is None else self.times(rows).offsets()
        offsets = (
            np.zeros((1, len(self._blocks.owners))) if of_time is None else of_time[:, self._blocks.owners]
        )
        if rows is None or not self._groupings:
            return offsets
        cells = self.cells(rows)
        groups = [self._groups(grouping, cells) for grouping in self._groupings]
        total = sum(
            np.asarray(own["effects"])[found] for own, found in zip(self._groupings, groups, strict=True)
        )
        known = np.min(groups, axis=0) >= 0
        return np.asarray(offsets + np.nan_to_num(np.where(known[:, None], total - self._mean_effect, 0.0)))

    def lacks_group(self, rows: Any) -> bool:
        """Say whether the fit has groups, and some row is in none of them."""
        return any((self._groups(grouping, self.cells(rows)) < 0).any() for grouping in self._groupings)

    def groups(self, rows: Any) -> Ints:
        """Number the rows by their groups, which they must name."""
        cells = self.cells(rows)
        if self._groupings and not all(name in cells for name in self._groupings[0]["columns"]):
            raise InputError(
                "This needs each row's group. Give groups= as the name of a column, and keep it in the rows."
            )
        return self._series(cells)

    def times(self, rows: Any) -> RowTimes:
        cells = self.cells(rows)
        return RowTimes(self._encoding, rows, cells, self._series(cells))

    def value(self, column: int, cell: Any) -> Floats:
        """Return the terms of one cell."""
        return np.asarray(self._terms_of(column, self._codes(column, pd.Series([cell])))[0])

    def levels(self, column: int) -> Sequence[Name]:
        """Name a column's levels, the reference first. A column of numbers has none."""
        coding = self._coding(column)
        if coding is None or not coding.labels:
            return range(self._blocks.sizes[column] + 1) if self._blocks.is_category[column] else ()
        if column in self._dummies:
            return [coding.labels[code] for code in (0, *self._dummies[column])]
        return list(coding.labels)

    def is_scale(self, column: int) -> bool:
        """Say whether a column's levels are rising numbers."""
        return _is_scale(_typed(self.levels(column)))

    def frame(self, values: Floats) -> pd.DataFrame:
        """Return the fit's columns in the user's own values. A category takes its likeliest level.

        A two-valued column that lies between its values is the share of the second.
        """
        numbers = np.full((len(values), len(self._columns)), np.nan)
        numbers[:, self._blocks.owners] = values
        frame = pd.DataFrame(numbers, columns=pd.Index(self._columns, tupleize_cols=False))
        for j in range(len(self._columns)):
            if not (levels := _typed(self.levels(j))):
                continue
            codes = numbers[:, j]
            if self._blocks.is_category[j]:
                shares = values[:, self._blocks.terms([j])]
                codes = np.column_stack([1 - shares.sum(axis=1), shares]).argmax(axis=1)
                codes = np.where(np.isnan(shares).any(axis=1), np.nan, codes)
            nearest = np.rint(codes).clip(0, len(levels) - 1)
            is_between = bool((abs(codes - nearest) > 1e-9).any())
            if is_between and _is_scale(levels):
                frame.isetitem(j, _along(codes, range(len(levels)), levels))
            elif not is_between or len(levels) > 2:
                codes = np.nan_to_num(nearest, nan=-1).astype(int)
                frame.isetitem(j, pd.Categorical.from_codes(codes, pd.Index(levels)))
        return frame

    def cells(self, rows: Any) -> dict[str, pd.Series]:
        """Return each column, and each level of the index, under its name as text."""
        if isinstance(rows, pd.Series):
            levels = rows.name if isinstance(rows.name, tuple) else ()
            named = [grouping["columns"] for grouping in self._groupings]
            missing = [name for names in named for name in names if name not in map(str, rows.index)]
            # A row of a frame has lost the names of the index, so its first levels are taken for the groups.
            rows = dict(zip(missing, levels, strict=False)) | dict(rows)
        if isinstance(rows, Mapping):
            rows = pd.DataFrame([dict(rows)]) if not any(map(np.ndim, rows.values())) else dict(rows)
        frame = as_array_or_frame(rows)
        if not is_frame(frame):
            frame = pd.DataFrame(np.atleast_2d(frame.detach().cpu() if hasattr(frame, "detach") else frame))
            choices: list[Sequence[Name]] = [self._given, self._columns[: len(self._kept)], self._columns]
            if not (fitting := [names for names in choices if len(names) == frame.shape[1]]):
                raise InputError(
                    f"The rows have {frame.shape[1]} columns, and the table had {len(self._given)}."
                )
            frame.columns = pd.Index(map(str, fitting[0]))
        index = {
            str(name): pd.Series(frame.index.get_level_values(k))
            for k, name in enumerate(frame.index.names)
            if name is not None
        }
        return index | {str(name): cells for name, cells in frame.items()}

    def _lacks(self, cells: Mapping[str, pd.Series], k: int) -> bool:
        has_dummies = k in self._sets and all(self._given[j] in cells for j in self._sets[k].members)
        return not has_dummies and str(self._columns[k]) not in cells

    def _present(self, cells: Mapping[str, pd.Series], k: int) -> Floats:
        if (name := str(self._columns[k])) in cells:
            return self._codes(k, cells[name])
        members = [(self._given[j], self._codings.get(j)) for j in self._sets[k].members]
        return self._sets[k](np.column_stack([_numbers(name, cells[name], own) for name, own in members]))

    def _coding(self, column: int) -> Coding | None:
        k = self._origins[column][0]
        return self._sets[k].by_label() if k in self._sets else self._codings.get(self._kept[k])

    def _codes(self, column: int, cells: pd.Series) -> Floats:
        return _numbers(self._columns[column], cells, self._coding(column), column not in self._dummies)

    def _terms_of(self, column: int, codes: Floats) -> Floats:
        size = self._blocks.sizes[column]
        return as_dummies(codes[:, None], self._dummies.get(column, np.arange(size) + (size > 1)))

    def _series(self, cells: Mapping[str, pd.Series]) -> Ints:
        """Number the rows by the labels of their first grouping, whether or not the fit saw them."""
        if not self._groupings:
            return np.zeros(len(next(iter(cells.values()))), dtype=np.intp)
        return np.asarray(pd.factorize(pd.Series(self._keys(self._groupings[0], cells), dtype=object))[0])

    def _keys(self, grouping: Mapping[str, Any], cells: Mapping[str, pd.Series]) -> list[tuple[str, ...]]:
        if not all(name in cells for name in grouping["columns"]):
            return [()] * len(next(iter(cells.values())))
        return list(
            zip(*(map(label_text, cells[name].tolist()) for name in grouping["columns"]), strict=True)
        )

    def _groups(self, grouping: Mapping[str, Any], cells: Mapping[str, pd.Series]) -> Ints:
        numbers = {tuple(labels): group for group, labels in enumerate(grouping["labels"])}
        return np.array([numbers.get(key, -1) for key in self._keys(grouping, cells)], dtype=np.intp)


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


def _along(values: Floats, old: Sequence[float], new: Sequence[float]) -> Floats:
    """Carry values from one scale to another, in straight lines between the levels and beyond the ends."""
    from scipy.interpolate import make_interp_spline

    return np.asarray(make_interp_spline(old, new, k=1)(values))


def _numbers(name: Name, cells: pd.Series, coding: Coding | None, is_ordered: bool = True) -> Floats:
    """Read a column's cells. A two-valued one also takes a share, and a scale what lies between levels."""
    if cells.dtype.kind in "biuf" and (coding is None or coding.kind != "levels"):
        values = np.asarray(cells.to_numpy(dtype=float, na_value=np.nan))
        return np.where(np.isinf(values), np.nan, values)
    places, texts = distinct_texts(cells)
    values = np.full(len(cells), np.nan) if coding is None else coding(cells)
    spelt = parsed(texts.replace({"true": "1", "false": "0", "yes": "1", "no": "0"}))[places]
    levels = _typed(coding.labels) if coding else []
    if is_ordered and levels and _is_scale(levels):
        spelt = np.where((spelt >= levels[0]) & (spelt <= levels[-1]), spelt, np.nan)
        values = np.where(np.isnan(values), np.interp(spelt, levels, range(len(levels))), values)
    elif not levels or (is_ordered and len(levels) == 2):
        values = np.where(np.isnan(values), spelt, values)
    for row in np.flatnonzero(np.isnan(values) & texts.notna().to_numpy()[places])[:1]:
        cell = cells.tolist()[row]
        if coding is None or not coding.labels:
            raise InputError(f"{name!r} takes a number; got {cell!r}.")
        hint = suggestion(cell, coding.labels) or f" Its levels are {listing(coding.labels)}."
        raise InputError(f"{name!r} has no level {cell!r}.{hint}")
    return values
