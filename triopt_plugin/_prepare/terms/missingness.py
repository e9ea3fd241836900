"""One pass over the rows, for their patterns of missingness and each group's means."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..._base.errors import InputError, Unusable, listing, shorten
from ..._base.types import Floats, Ints, Name
from ..._core.backend import NUMPY
from ..._data.summary import Summary, storage_errors, stored_digits
from ..._data.table import spans
from .groups import group_sums

_DIGIT_ROWS = 32  # to count digits in, with room for missing values
_MEAN_ERROR = 1e-13  # of a group's mean, relative to the size of its values


@dataclass(frozen=True)
class Dummy:
    """The name of a term that marks one level of a category. Messages show the column."""

    column: Name
    level: int

    def __repr__(self) -> str:
        return repr(self.column)


class Missingness:
    def __init__(self, pieces: Iterable[tuple[Floats, Ints]], width: int, groups: int) -> None:
        self.sizes = np.zeros(groups, dtype=int)
        self.seen, self._sums = np.zeros((2, groups, width))
        self.low, self.high = np.full((2, groups, width), np.nan)
        self.rows_by_n_missing = np.zeros(width + 1, dtype=int)
        self._both_missing: Floats | None = None
        self._first = np.zeros((0, width))
        for values, codes in pieces:
            if len(values):
                self.add(values, codes)

    @property
    def length(self) -> int:
        return int(self.sizes.sum())

    @property
    def freedom(self) -> int:
        """The rows, less one for each group's mean but the first."""
        return self.length - int(np.count_nonzero(self.sizes)) + 1

    @property
    def missing(self) -> Ints:
        return np.asarray(self.length - self.seen.sum(axis=0).astype(int))

    def add(self, values: Floats, codes: Ints) -> None:
        is_missing, groups = np.isnan(values), len(self.sizes)
        counts, sizes = is_missing.sum(axis=1), np.bincount(codes, minlength=groups)
        self.rows_by_n_missing += np.bincount(counts, minlength=len(self.rows_by_n_missing))
        self.sizes += sizes
        self.seen += sizes[:, None]
        if counts.any():
            marks = is_missing[counts > 0].astype(float)
            self.seen -= group_sums(marks, codes[counts > 0], groups)
            total = np.zeros((is_missing.shape[1],) * 2) if self._both_missing is None else self._both_missing
            self._both_missing = NUMPY.add_gram(total, marks)
        self._sums += group_sums(np.where(is_missing, 0.0, values) if counts.any() else values, codes, groups)
        self._first = np.vstack([self._first, values[: _DIGIT_ROWS - len(self._first)]])
        present = np.flatnonzero(sizes)
        if groups > 1:
            values = values[np.argsort(codes, kind="stable")]
        starts = (np.cumsum(sizes) - sizes)[present]
        for ends, pick in ((self.low, np.fmin), (self.high, np.fmax)):
            ends[present] = pick(
                ends[present], pick.reduceat(values, starts) if groups > 1 else pick.reduce(values)
            )

    @property
    def worth(self) -> int:
        """The rows that hold any three columns, which is about what the test of an edge draws on."""
        # A group's mean uses up one value.
        share = np.maximum(self.seen - 1, 0).sum(axis=0).mean() / (self.freedom - 1)
        return int(self.freedom * share**3)

    def means(self) -> Floats:
        """Return each group's means of what was seen; NaN where nothing was."""
        return np.asarray(np.clip(self._sums / np.maximum(self.seen, 1), self.low, self.high))

    def together(self) -> Floats:
        """Count the rows that hold both columns of each pair."""
        assert self._both_missing is not None
        return self.length - self.missing - self.missing[:, None] + NUMPY.mirror(self._both_missing)

    def rounding(self) -> Floats:
        """Bound the variance of the rounding in each column as it was stored, before any centring."""
        low, high = np.fmin.reduce(self.low), np.fmax.reduce(self.high)
        digits = stored_digits(np.nan_to_num(self._first), NUMPY)
        errors = storage_errors(Summary(self.length, low, None, low, high, digits, self.missing))
        return np.asarray(errors + (_MEAN_ERROR * np.maximum(abs(low), abs(high))) ** 2)

    def require_varying(self, names: list[Name]) -> None:
        reason = (
            "constant within each group" if len(self.sizes) > 1 else "constant in the rows that are fitted"
        )
        flat = np.flatnonzero(~spans(self.low, self.high).any(axis=0))
        if len(flat):
            reasons = {names[j]: reason if self.seen[:, j].any() else "empty" for j in flat}
            raise Unusable(f"These columns do not vary: {listing(reasons)}.", reasons)

    def require_seen(self, names: list[Name]) -> None:
        """Name the columns, and else the pairs, that too few rows hold for their covariances to be known."""
        n, seen = self.length, self.length - self.missing
        least, least_together = (max(n / 20, min(n / part, 2 * len(names))) for part in (2, 4))
        reasons = {names[j]: f"seen in only {seen[j]:,} of {n:,} rows" for j in np.flatnonzero(seen < least)}
        if not reasons:
            together = self.together()
            rare = together < least_together
            while rare.any():
                # The column in the most such pairs goes first; then the less seen, then the later.
                j = np.lexsort((np.arange(len(seen)), -seen, rare.sum(axis=1)))[-1]
                k = np.where(rare[j], together[j], np.inf).argmin()
                reasons[names[j]] = (
                    f"seen together with {names[k]!r} in only {together[j, k]:,.0f} of {n:,} rows"
                )
                rare[j] = rare[:, j] = False
        if not reasons:
            return
        cause = (
            f"There are too many gaps: {shorten([f'{name!r} is {why}' for name, why in reasons.items()], 6)}."
        )
        if len(names) - len(reasons) < max(2, len(names) / 4):
            raise InputError(f"{cause} Choose columns that are seen together more often.")
        raise Unusable(cause, reasons, doubtful=True)
