"""A straight trend and seasons: causes of every column that have no cause, and so can be subtracted.

A season is a sum of sines and cosines. With all its harmonics, that is the same as a dummy for each step.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..._base.types import Bools, Floats, Ints
from ..._data.regression import LEAST_NOISE, Regressions
from ..terms.groups import group_sums

_OWN_LAGS = 3  # enough that a series which only wanders or swings is not taken for a trend or a season
_MOST_HARMONICS = 24  # a day is followed to the half hour


@dataclass(frozen=True)
class TimeEffects:
    """Plain data, so that a saved fit can hold it. Time is counted in steps."""

    trend: float = 0.0  # the steps over which the trend rises by its weight; 0 if there is none
    seasons: Sequence[tuple[float, int]] = ()  # the period of each, and its number of harmonics
    weights: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # [1 + wave, column]
    steps: Sequence[str] = ()

    def __bool__(self) -> bool:
        return bool(self.trend or self.seasons)

    def waves(self, positions: Floats) -> Floats:
        """Return [row, wave]: the trend, and then a sine and a cosine for each harmonic of each season."""
        cycles = [k / period for period, harmonics in self.seasons for k in range(1, harmonics + 1)]
        distinct, places = np.unique(positions, return_inverse=True)
        turns = np.exp(2j * np.pi * np.outer(distinct, cycles)).view(float)[places]
        return np.column_stack([positions / self.trend, turns]) if self.trend else turns

    def __call__(self, positions: Floats, columns: Sequence[int]) -> Floats:
        """Return what time adds to some columns. Over the table it averages 0."""
        weights = self.weights[:, columns]
        parts = np.array_split(positions, len(positions) // 2**16 + 1)  # the waves may outnumber the columns
        return np.vstack([weights[0] + self.waves(part) @ weights[1:] for part in parts])


@dataclass(frozen=True)
class Series:
    """Rows in memory, each series together and from old to new."""

    values: Floats  # with NaN where missing
    series: Ints
    positions: Floats

    def centred(self, values: Floats, rows: Bools | slice = slice(None)) -> Floats:
        """Centre some rows within each series."""
        values, series = values[rows], self.series[rows]
        sizes = np.maximum(np.bincount(series, minlength=1), 1)
        return np.asarray(values - (group_sums(values, series, len(sizes)) / sizes[:, None])[series])

    def beside_own_past(self, column: int) -> tuple[Bools, Floats]:
        """Mark the rows that hold a column, and return it there beside its last values, all centred."""
        seen = ~np.isnan(self.values[:, column])
        firsts = np.searchsorted(self.series[seen], self.series[seen])
        before = np.maximum(np.arange(len(firsts))[:, None] - np.arange(_OWN_LAGS + 1), firsts[:, None])
        lagged = np.zeros((len(seen), _OWN_LAGS + 1))
        lagged[seen] = self.values[seen, column][before]
        return seen, self.centred(lagged, seen)

    def moments(self, columns: Sequence[int], shared: Floats) -> Iterator["_Moments"]:
        whole = self.centred(shared)
        among_whole = whole.T @ whole
        for j in columns:
            seen, own = self.beside_own_past(j)
            others = whole if seen.all() else self.centred(shared, seen)
            among = among_whole if seen.all() else others.T @ others
            unit = float(abs(own).max(initial=0)) or 1.0
            own = own / unit
            across = others.T @ own
            freedom = len(own) - int(np.count_nonzero(np.bincount(self.series[seen])))
            yield _Moments(np.block([[own.T @ own, across.T], [across, among]]), freedom, unit)


@dataclass(frozen=True)
class _Moments:
    """The cross-products of a column, its own past, and regressors that all columns share."""

    matrix: Floats
    freedom: int
    unit: float  # of the column

    def factor(self, order: Sequence[int]) -> tuple[Floats, Bools]:
        """Factor the regressors in ``order`` and then the column. Mark those that add to the earlier ones."""
        among = self.matrix[np.ix_([*order, 0], [*order, 0])]
        # With a tiny ridge, a regressor that is zero or repeats others has a tiny pivot and explains nothing.
        ridge = LEAST_NOISE * 1e-2 * (among.diagonal() + 1e-3)
        lower = np.asarray(np.linalg.cholesky(among + np.diag(ridge)), dtype=float)
        return lower, lower.diagonal() ** 2 > 1e4 * ridge

    def follows_from(self, regressors: Sequence[int]) -> bool:
        return bool(self.factor(regressors)[0][-1, -1] ** 2 <= LEAST_NOISE * (self.matrix[0, 0] + 1e-3))

    def merits(self, given: Sequence[int], tested: Sequence[int]) -> Floats:
        """Return what BIC gains by the first one, two, ... of the ``tested`` regressors."""
        lower, adds = self.factor([*given, *tested])
        explained, counts = lower[-1, len(given) : -1] ** 2, np.cumsum(adds[len(given) : -1])
        left = lower[-1, -1] ** 2 + explained.sum() - np.cumsum(explained)
        freedom = np.maximum(self.freedom - adds[: len(given)].sum() - counts, 0)
        gains = freedom * np.log1p(np.cumsum(explained) / left)
        return np.asarray(gains - counts * math.log(max(self.freedom, 2)))


def fit_time_effects(
    rows: Series, columns: list[int], given: Floats, trend: bool | None, periods: Mapping[float, bool | None]
) -> tuple[TimeEffects, list[int]]:
    """Return the effects on ``columns``, and those of them that are nothing but functions of time.

    ``trend`` and the values of ``periods`` are True for what must be taken out, and None to let BIC choose.
    ``given`` are regressors, such as calendar columns, that stay in the table as they are.
    """
    most = max(min(_MOST_HARMONICS, len(rows.values) // (6 * len(periods) or 1)), 1)
    seasons = [(period, min(int(period // 2), most)) for period in sorted(periods)]
    offered = TimeEffects(float(np.ptp(rows.positions) + 1), seasons)
    waves = offered.waves(rows.positions)
    moments = dict(zip(columns, rows.moments(columns, np.hstack([waves, given])), strict=True))
    first = _OWN_LAGS + 1
    of_time = list(range(first, first + waves.shape[1]))
    of_given = [first + len(of_time) + k for k in range(given.shape[1])]
    # A column such as "is weekend" has nothing left without the seasons, so it joins the given ones.
    if fixed := [j for j, own in moments.items() if own.follows_from(of_time)]:
        more = np.hstack([given, scaled_to_one(rows.values[:, fixed])])
        return fit_time_effects(rows, [j for j in columns if j not in fixed], more, trend, periods)[0], fixed

    def wanted(tested: list[int]) -> int:
        """Count the waves that the keenest column wants, given all others but those of longer seasons."""
        others = [k for k in of_time if k < tested[0] or (len(tested) == 1 and k > tested[0])]
        merits = [own.merits([*range(1, first), *of_given, *others], tested) for own in moments.values()]
        # Extended BIC, since any of the columns may speak, and a margin, since only a clear case counts.
        margin = math.log(len(rows.values) * len(columns) ** 2) if merits else 0
        return max((int(own.argmax()) + 1 for own in merits if own.max() > margin), default=0)

    has_trend = bool(wanted(of_time[:1]) if trend is None else trend)
    used, chosen, start = of_time[: int(has_trend)], [], 1
    for period, harmonics in seasons:
        own_waves, start = of_time[start : start + 2 * harmonics], start + 2 * harmonics
        if harmonics := (wanted(own_waves) + 1) // 2 or (harmonics if periods[period] else 0):
            chosen.append((period, harmonics))
            used += own_waves[: 2 * harmonics]
    weights = np.zeros((1 + len(used), rows.values.shape[1]))
    for j, own in moments.items() if used else ():
        # A drift that stays in the table must not pass for a season.
        order = np.array(used + of_time[: 1 - has_trend] + of_given)
        adds = own.factor(list(order))[1][:-1]
        found = np.zeros(len(order))
        found[adds] = Regressions(own.matrix, None, own.unit, own.freedom).regress(0, order[adds])[0]
        weights[1:, j] = found[: len(used)] * own.unit
    weights[0] = -waves.mean(axis=0)[np.array(used, dtype=int) - first] @ weights[1:]
    return replace(offered, trend=offered.trend * has_trend, seasons=chosen, weights=weights), []


def scaled_to_one(values: Floats) -> Floats:
    """Centre each column and divide it by its largest size, with its missing values at 0."""
    seen = ~np.isnan(values)
    values = np.where(seen, values - np.nansum(values, axis=0) / np.maximum(seen.sum(axis=0), 1), 0.0)
    return np.asarray(values / np.maximum(abs(values).max(axis=0, initial=0), 1e-300))
