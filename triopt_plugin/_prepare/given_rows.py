"""Rows that a user hands to a finished fit, read by the plan that read its table.

The cells go through the same converters, codings and clock as the table's did. What the plan then found in
the table, such as each group's means, comes from the fit's encoding.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._base.arguments import checked_names
from .._base.errors import InputError, listing
from .._base.lazy import is_frame, pd
from .._base.types import Floats, Ints, Name
from .._core.backend import NUMPY
from .._data.convert import as_array_or_frame, codes_of, distinct_texts, own_names, package_of, to_table
from .encoding import Encoder
from .layout import Cells, Labels
from .terms.groups import rank_within
from .time.lags import Past
from .time.seasons import TimeEffects
from .time.timeline import Timeline, saved_timeline


class GivenRows:
    """One row or many, in any container that a fit takes.

    Attributes
    ----------
    cells : each column, and each named level of the index, under its name as text
    index : the labels of the rows, if they came as a table that has some
    series : a number for each row's group in the first grouping, whether or not the fit saw that group
    groups : [grouping, row], the fit's number for each row's group, or -1
    terms : [row, term], in the terms' own units, with NaN where missing and where a past is unknown
    """

    def __init__(self, encoder: Encoder, data: Any) -> None:
        self._encoder, self._time = encoder, encoder.time
        self._effects = TimeEffects(**self._time.get("effects", {}))
        frame = _as_frame(encoder, data)
        self.index = frame.index if is_frame(data) or hasattr(data, "obs") else None
        levels = (pd.Series(frame.index.get_level_values(k)) for k in range(frame.index.nlevels))
        self.cells = {str(cells.name): cells for cells in levels if cells.name is not None}
        self.cells |= {str(name): cells for name, cells in frame.items()}
        self.series, self.groups = self._grouped(len(frame))
        is_labelled = isinstance(data, pd.Series | pd.DataFrame) or not isinstance(frame.index, pd.RangeIndex)
        last_level = pd.Series(frame.index.get_level_values(-1))
        self._timeline = timeline = self._read_times(last_level if is_labelled else None)
        self._order = np.arange(len(frame)) if timeline.order is None else timeline.order
        self._positions = np.full(len(frame), np.nan)
        self._positions[self._order] = np.nan if timeline.positions is None else timeline.positions
        self.terms = self._read_terms()

    @property
    def lacks_time(self) -> bool:
        """Whether the fit has a trend or a season, and the time of some row is unknown."""
        return bool(self._effects and np.isnan(self._positions).any())

    def require_labels(self, purpose: str) -> None:
        """Refuse rows that lack a column which says what their means are."""
        groups = [name for grouping in self._encoder.groupings for name in grouping["columns"]]
        times = self._time.get("columns", ()) if self._effects and self._timeline.positions is None else ()
        for what, names in (("group", groups), ("time", times)):
            if absent := [name for name in names if name is not None and name not in self.cells]:
                raise InputError(f"{purpose} needs each row's {what}, and the rows lack {listing(absent)}.")

    def adjusted(self, purpose: str) -> Floats:
        """Return the terms less their ``offsets``, with NaN in the rows that the fit would leave out."""
        self.require_labels(purpose)
        if any(None in grouping["columns"] for grouping in self._encoder.groupings):
            raise InputError(
                f"{purpose} needs each row's group. Give groups= as the name of a column, and keep it in the "
                "rows."
            )
        is_timed = self._timeline.positions is not None
        if not is_timed and (self._effects or (self._encoder.lags and self._time.get("is_irregular"))):
            names = listing(filter(None, self._time.get("columns", ()))) or "the table's own index"
            raise InputError(
                f"{purpose} needs each row's time, and cannot read it from these rows. Keep {names} in them "
                "as the table had it, or else fit with time= as the name of a column."
            )
        # A new group can be centred on its own rows, but not if other groupings cross it.
        is_unknown = (self.series < 0) | ((self.groups < 0).any(axis=0) & (len(self.groups) > 1))
        is_unknown |= is_timed & np.isnan(self._positions)
        return np.where(is_unknown[:, None], np.nan, self.terms - self.offsets())

    def offsets(self) -> Floats:
        """Return how far each row's group, trend and seasons move its means; 0 for what is unknown."""
        encoder = self._encoder
        offsets = self._time_offsets()[:, encoder.blocks.owners]
        if encoder.groupings:
            pairs = zip(encoder.groupings, self.groups, strict=True)
            total = sum(np.asarray(grouping["effects"])[groups] for grouping, groups in pairs)
            offsets += np.nan_to_num(total - encoder.mean_effect) * (self.groups.min(axis=0) >= 0)[:, None]
        return offsets

    def _grouped(self, length: int) -> tuple[Ints, Ints]:
        series: Ints = np.zeros(length, dtype=np.intp)
        groups = np.full((len(self._encoder.groupings), length), -1)
        for k, grouping in enumerate(self._encoder.groupings):
            if all(name in self.cells for name in grouping["columns"]):
                given = [self.cells[name] for name in grouping["columns"]]
                groups[k] = _find_groups(given, grouping["labels"])
                if not k:
                    numbering = Cells([Labels("groups", None, given=cells) for cells in given])
                    series = numbering.codes(np.zeros((length, 0)), 0)
                    for places, texts in map(distinct_texts, given):  # "NA" is a group only if the fit had it
                        series[texts.isna().to_numpy()[places] & (groups[k] < 0)] = -1
        return series, groups

    def _read_times(self, index: pd.Series | None) -> Timeline:
        """Times may have moved into the index, or out of it to the column that ``reset_index`` makes."""
        time, moved = self._time, "" if "index" in self._encoder.given else "index"
        if "clock" in time:
            columns = [self.cells.get(name or moved, index) for name in time["columns"]]
            return saved_timeline(time, columns, self.series + 1) or Timeline()
        if time.get("is_numbered") and index is not None and index.dtype.kind in "iu":
            return Timeline(positions=index.to_numpy(dtype=float))
        if len(self.series) == time.get("length"):
            return Timeline(positions=rank_within(self.series).astype(float))
        return Timeline()

    def _read_terms(self) -> Floats:
        """A lag is taken from the rows before, unless the rows have a column of its name."""
        encoder = self._encoder
        present = encoder.present_codes(self.cells)
        past = self._beside_past(present)
        terms = np.empty((len(present), len(encoder.blocks.owners)))
        for j, (k, lag) in enumerate(encoder.origins):
            own = self.cells.get(str(encoder.columns[j])) if lag else None
            codes = past[:, lag * present.shape[1] + k] if own is None else encoder.codes(j, own)
            terms[:, encoder.blocks.terms([j])] = encoder.terms(j, codes)
        return terms

    def _beside_past(self, present: Floats) -> Floats:
        """Return ``[x, x[t-1], ...]`` for each row, with NaN where its past is not among the rows."""
        lags, rows, ticks = self._encoder.lags, self._order, self._timeline.ticks
        beside = np.hstack([present, np.full((len(present), lags * present.shape[1]), np.nan)])
        if ticks is not None:
            is_timed = ~np.isnan(self._positions[rows])
            rows, ticks = rows[is_timed], ticks[is_timed]
        if lags and len(rows):
            # Each series begins with rows of missing values, so that its first rows have a past too.
            past, padding = Past(lags), np.repeat(np.unique(self.series), lags)
            past.beside(np.full((len(padding), present.shape[1]), np.nan), padding)
            beside[rows] = past.beside(present[rows], self.series[rows], ticks)[0]
        return beside

    def _time_offsets(self) -> Floats:
        """Return what trend and seasons add to each column of the fit; 0 where the time is unknown."""
        (columns, lags), now = np.transpose(self._encoder.origins), self._positions[:, None]
        offsets = np.zeros((len(now), len(columns)))
        if self._effects and len(now):
            times = self._beside_past(now)
            times = np.where(np.isnan(times), now - np.arange(times.shape[1]), times)
            for lag, positions in enumerate(times.T):
                offsets[:, lags == lag] = self._effects(positions, columns[lags == lag].tolist())
        return np.nan_to_num(offsets)


def _as_frame(encoder: Encoder, data: Any) -> pd.DataFrame:
    """Take one row or many, in any container. Columns with no names are the table's own, or the fit's."""
    if isinstance(data, pd.Series):
        # A row of a frame has lost the names of the index, so its first levels are taken for the groups.
        named = [name for grouping in encoder.groupings for name in grouping["columns"]]
        lost = [name for name in named if name not in map(str, data.index)]
        levels = data.name if isinstance(data.name, tuple) else ()
        row = dict(zip(lost, levels, strict=False)) | dict(data)
        return as_array_or_frame([row]).set_axis(pd.Index([data.name]))
    if hasattr(data, "obs") and hasattr(data, "var_names"):
        return _of_anndata(data, encoder.given)
    if isinstance(data, Mapping) and not any(isinstance(own, list) or np.ndim(own) for own in data.values()):
        data = [data]
    known = {*encoder.given, *map(str, encoder.columns)}
    is_listed = isinstance(data, list | tuple) and data and all(isinstance(row, pd.Series) for row in data)
    if is_listed and known & {*map(str, data[0].index)}:
        data = pd.DataFrame(data)
    table = as_array_or_frame(data.compute() if package_of(data) in ("dask", "dask_expr") else data)
    names = own_names(table)
    if not is_frame(table):
        table = to_table(table.reshape(1, -1) if table.ndim == 1 else table, None)[0]
        table = table if is_frame(table) else pd.DataFrame(NUMPY.put(table))
    if names is not None and (found := [name for name in map(str, names) if name in known]):
        checked_names(found, len(found))
    elif names is None or list(names) == list(range(len(names))):
        choices: list[Sequence[Name]] = [encoder.given, encoder.columns[: len(encoder.kept)], encoder.columns]
        if (names := next((own for own in choices if len(own) == table.shape[1]), None)) is None:
            raise InputError(
                f"The rows have {table.shape[1]} columns, and the table had {len(encoder.given)}."
            )
    return table.set_axis(pd.Index(list(map(str, names))), axis=1)


def _of_anndata(data: Any, given: list[str]) -> pd.DataFrame:
    """Return the variables that the table had, beside ``obs``."""
    if data.X is None:
        raise InputError("This AnnData object has no matrix X.")
    if (wanted := data.var_names.isin(given)).any() or data.n_vars > len(given):
        frame = data[:, wanted].to_df()
    else:  # the fit was given other names
        frame = data.to_df().set_axis(given[: data.n_vars], axis=1)
    return pd.concat([frame, data.obs.drop(columns=frame.columns, errors="ignore")], axis=1)


def _find_groups(given: list[pd.Series], labels: list[list[str]]) -> Ints:
    """Return the place in ``labels`` of each row's combination of cells, or -1."""
    codes = [{text: k for k, text in enumerate(texts)} for texts in zip(*labels, strict=True)]
    groups = {
        tuple(own[text] for own, text in zip(codes, texts, strict=True)): k for k, texts in enumerate(labels)
    }
    rows = zip(*(codes_of(cells, own).tolist() for cells, own in zip(given, codes, strict=True)), strict=True)
    return np.array([groups.get(row, -1) for row in rows], dtype=np.intp)
