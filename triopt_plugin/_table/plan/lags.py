"""Sets each row beside the rows before it in its group."""

import numpy as np

from ..._base.types import Bools, Floats, Ints, Name


def lag_names(names: list[Name], lags: int) -> list[Name]:
    return [f"{name}[t-{lag}]" for lag in range(1, lags + 1) for name in names]


class Past:
    """Is shown each block in turn, and remembers the last rows of each group."""

    def __init__(self, lags: int) -> None:
        self._lags = lags
        self._values: Floats | None = None
        self._codes: Ints = np.zeros(0, dtype=np.intp)

    def beside(self, values: Floats, codes: Ints) -> tuple[Floats, Bools]:
        """Return ``[x, x[t-1], ...]`` for the rows that have a whole past, and mark those rows."""
        lags, held = self._lags, len(self._codes)
        values = values if self._values is None else np.vstack([self._values, values])
        codes = np.concatenate([self._codes, codes])
        order = np.argsort(codes, kind="stable")
        place, ranked = np.argsort(order), codes[order]
        has_past = (place - np.searchsorted(ranked, codes) >= lags)[held:]
        last = np.searchsorted(ranked, codes, "right") - place <= lags
        self._values, self._codes = values[last], codes[last]
        now = place[held:][has_past]
        return np.hstack([values[order[now - lag]] for lag in range(lags + 1)]), has_past
