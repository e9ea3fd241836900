"""Sets each row beside the rows before it in its group."""

import re

import numpy as np

from ..._base.types import Bools, Floats, Ints, Name


def lag_name(name: Name, lag: int) -> Name:
    return f"{name}[t-{lag}]" if lag else name


def split_lag(name: Name) -> tuple[str, int]:
    """Undo ``lag_name``, on the name as text."""
    found = re.search(r"\[t-(\d+)\]$", text := str(name))
    return (text[: found.start()], int(found[1])) if found else (text, 0)


def lag_names(names: list[Name], lags: int) -> list[Name]:
    return [lag_name(name, lag) for lag in range(1, lags + 1) for name in names]


class Past:
    """Is shown each block in turn, and remembers the last rows of each group."""

    def __init__(self, lags: int) -> None:
        self._lags = lags
        self._held: tuple[Floats, Ints, Ints] | None = None

    def beside(self, values: Floats, codes: Ints, ticks: Ints | None = None) -> tuple[Floats, Bools]:
        """Return ``[x, x[t-1], ...]`` for all but the first rows of each group, and mark those rows.

        ``ticks`` count the steps in time, and rise within each group. A step that they skip is missing.
        """
        lags, held, skips = self._lags, len(self._held[0]) if self._held else 0, ticks is not None
        ticks = 0 * codes if ticks is None else ticks
        if self._held:
            values = np.vstack([self._held[0], values])
            codes, ticks = np.append(self._held[1], codes), np.append(self._held[2], ticks)
        order = np.argsort(codes, kind="stable")
        place, ranked = np.argsort(order), codes[order]
        has_past = (place - np.searchsorted(ranked, codes) >= lags)[held:]
        last = np.searchsorted(ranked, codes, "right") - place <= lags
        self._held = values[last], codes[last], ticks[last]
        now = place[held:][has_past]
        rows = order[now[:, None] - np.arange(lags + 1)]
        lagged, ago = values[rows], ticks[rows[:, :1]] - ticks[rows]
        if skips and (ago[:, -1] > lags).any():
            near, moved = np.nonzero(ago <= lags), np.full(lagged.shape, np.nan)
            moved[near[0], ago[near]] = lagged[near]
            lagged = moved
        return lagged.reshape(len(now), (lags + 1) * values.shape[1]), has_past
