"""Places rows that a user hands to a finished fit in that fit's time.

It reads the entry ``time`` of an encoding, which a fit with no clock, trend or season lacks:

clock, columns, forms  a ``Clock``, and the names (None for the index) and forms of the times that it reads
effects                ``TimeEffects``, with weights for the present columns
length, is_numbered    with no clock: the table's rows, and whether its index counted the steps
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._base.lazy import pd
from ..._base.types import Floats, Ints
from ..terms.groups import rank_within
from .dates import DAY, NUMBERS, Clock, joined, read_times
from .lags import Past
from .seasons import TimeEffects


class RowTimes:
    """``cells`` are the columns of ``rows`` by name, and ``series`` numbers their groups."""

    def __init__(
        self, encoding: Mapping[str, Any], rows: Any, cells: Mapping[str, pd.Series], series: Ints
    ) -> None:
        time, self._series = encoding.get("time", {}), series
        self._origins = np.array(encoding.get("origins") or [[0, 0]])
        self._clock = Clock(**time["clock"]) if "clock" in time else None
        self._effects = TimeEffects(**time.get("effects", {}))
        index = pd.Index([rows.name]) if isinstance(rows, pd.Series) else getattr(rows, "index", None)
        last = pd.Series(index.get_level_values(-1)) if isinstance(index, pd.Index) else None
        self._positions = np.full(len(series), np.nan)
        if self._clock:
            found = [last if name is None else cells.get(name, last) for name in time["columns"]]
            self._read_clock(self._clock, found, time)
        elif time.get("is_numbered") and last is not None and last.dtype.kind in "iu":
            self._positions = last.to_numpy(dtype=float)
        elif len(series) == time.get("length"):
            self._positions = rank_within(series) + 0.0

    @property
    def lacks_time(self) -> bool:
        """Whether the fit has a trend or a season, and the time of some row is unknown."""
        return bool(self._effects and np.isnan(self._positions).any())

    def beside_past(self, present: Floats) -> Floats:
        """Return ``[x, x[t-1], ...]`` for each row, with NaN where its past is not among the rows."""
        lags, series, clock = int(self._origins[:, 1].max()), self._series, self._clock
        is_timed = clock is not None and not np.isnan(self._positions).any()
        order = np.lexsort((self._positions, series)) if is_timed else np.arange(len(series))
        # Each series begins with rows of missing values, so that its first rows have a past too.
        padding, ticks = np.repeat(np.unique(series), lags), None
        if is_timed and clock and clock.is_even:
            moves = np.maximum(np.rint(np.diff(self._positions[order], prepend=0)), 1)
            ticks = np.append(0 * padding, np.cumsum(moves)).astype(np.int64)
        padded = np.vstack([np.full((len(padding), present.shape[1]), np.nan), present[order]])
        return Past(lags).beside(padded, np.append(padding, series[order]), ticks)[0][np.argsort(order)]

    def offsets(self) -> Floats | None:
        """Return what trend and seasons add to each column of the fit; 0 where the time is unknown."""
        if not self._effects:
            return None
        (columns, lags), now = self._origins.T, np.rint(self._positions)[:, None]
        times = self.beside_past(now)
        times = np.where(np.isnan(times), now - np.arange(times.shape[1]), times)
        offsets = np.zeros((len(now), len(columns)))
        for lag, positions in enumerate(times.T):
            offsets[:, lags == lag] = self._effects(positions, columns[lags == lag].tolist())
        return np.nan_to_num(offsets)

    def _read_clock(self, clock: Clock, found: list[pd.Series | None], time: Mapping[str, Any]) -> None:
        parts = []
        for cells, name, form in zip(found, time["columns"], time["forms"], strict=True):
            if cells is None or not (times := read_times([cells], name, form)):
                return
            is_index_of_numbers = times.form == NUMBERS and name is not None and str(cells.name) != name
            if (times.form == NUMBERS) != (form == NUMBERS) or is_index_of_numbers:
                return
            parts.append(times)
        if parts and (local := joined(parts, time["columns"])) is not None:
            century = 36_525 * DAY * ("%y" in parts[0].form)  # a few rows cannot tell 1960 from 2060
            self._positions = clock(np.where(local > clock.origin + 0.99 * century, local - century, local))
