"""The sizes of the groups, and whether the rows are in the order of time that lags take them to be in."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._base.errors import InputError
from ..._base.lazy import pd
from ..._base.types import Bools, Floats, Ints
from .groups import Grouping
from .lags import Past
from .raw import Raw, cells_of
from .verdicts import Doubt

_SHORT_SERIES = 30


@dataclass(frozen=True)
class Layout:
    usable: Bools  # for each group, and last for the rows that have none
    steps: list[str]

    @property
    def groups(self) -> int:
        return len(self.usable) - 1


def read_layout(raw: Raw, grouping: Grouping | None, lags: int, dates: list[int]) -> Layout:
    if not grouping and not lags:
        return Layout(np.array([True, False]), [])
    dates = dates if lags else []
    clocks = [repr(raw.columns[j]) for j in dates]
    indexed = bool(lags) and raw.index is not None and raw.index.dtype.kind == "M"
    clocks += ["the index"] * indexed
    sizes, start, past, falls = np.zeros(1, dtype=int), 0, Past(1), np.zeros((2, len(clocks)), dtype=int)
    for block in raw.blocks(dates + (grouping.columns if grouping else []) or [0]):
        codes = grouping.codes(block, start) if grouping else np.zeros(len(block), dtype=int)
        more = np.bincount(codes + 1, minlength=len(sizes))
        sizes = more + np.pad(sizes, (0, len(more) - len(sizes)))
        if clocks and len(block):
            cells = [cells_of(block, k) for k in range(len(dates))]
            cells += [pd.Series(raw.index[start : start + len(block)])] if indexed else []
            times = np.column_stack([_times(column) for column in cells])
            now, before = np.hsplit(past.beside(times[codes >= 0], codes[codes >= 0])[0], 2)
            falls += [(now < before).sum(axis=0), (now >= before).sum(axis=0)]
        start += len(block)
    unlabelled, sizes = int(sizes[0]), sizes[1:]
    usable = sizes > lags + 1
    if grouping:
        grouping.check_length(start)
    if (sizes - lags - 1)[usable].sum() < 2:
        within = f"{len(sizes):,} groups of {grouping.name}" if grouping else "the table"
        need = (
            f"lags={lags} takes the first {lags} of a series" if lags else "A group of one row shows nothing"
        )
        raise InputError(f"Too few rows: {start:,} in {within}. {need}.")
    steps = _group_steps(grouping.name, sizes, usable, unlabelled) if grouping else []
    if lags:
        steps += _lag_steps(lags, sizes[usable], bool(grouping))
    if falls[0].any() and not (falls[1] > 0)[falls[0] == 0].any():
        k = int(np.flatnonzero(falls[0])[0])
        steps.append(
            Doubt(
                f"Lags take the rows to be in the order of time, but {clocks[k]} goes back in "
                f"{falls[0, k]:,} of {start:,} rows. Sort them from old to new, or tell several series apart "
                "with groups=."
            )
        )
    return Layout(np.append(usable, False), steps)


def _times(cells: pd.Series) -> Floats:
    """Return numbers in the order of the dates. Text that could be day first or month first gives NaN."""
    if cells.dtype.kind in "iuf":
        return np.asarray(cells.to_numpy(dtype=float, na_value=np.nan))
    text = cells if cells.dtype.kind == "M" else cells.astype("string")
    times = pd.to_datetime(text, errors="coerce", format="ISO8601", utc=True)
    seconds = (times - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
    return np.asarray(seconds.to_numpy(dtype=float, na_value=np.nan))


def _group_steps(name: str, sizes: Ints, usable: Bools, unlabelled: int) -> list[str]:
    steps = [f"Centred each column within the {usable.sum():,} groups of {name}."]
    if unlabelled:
        steps.append(f"Left out {unlabelled:,} rows that have no group.")
    if not usable.all():
        steps.append(
            f"Left out {sizes[~usable].sum():,} rows of {(~usable).sum():,} groups that are too small."
        )
    return steps


def _lag_steps(lags: int, sizes: Ints, grouped: bool) -> list[str]:
    names = "[t-1]" if lags == 1 else f"[t-1] to [t-{lags}]"
    first = "row" if lags == 1 else f"{lags} rows"
    steps = [
        f"Added each column's past as {names}, a tier before the present with no edges into it. This takes "
        f"the first {first}{' of each group' * grouped}."
    ]
    if grouped and len(sizes) > 1 and (length := sizes.mean() - lags) < _SHORT_SERIES:
        steps.append(
            Doubt(
                f"The groups have about {length:.0f} rows each. Centring such short series lowers the weight "
                f"of a column's own past by about 1/{length:.0f}, and can create edges from the past."
            )
        )
    return steps
