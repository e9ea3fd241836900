"""A source whose moments allow for groups and missing values."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..._base.errors import ColumnError, DataWarning, InputError, listing, shorten
from ..._base.memory import free_bytes
from ..._base.progress import progress_bar
from ..._base.types import Array, Bools, Floats, Ints, Name
from ..._core.backend import Backend
from ..._data.jackknife import FEWEST_BLOCKS, JackknifeScheme
from ..._data.sample import Sample, Sampler, Sampling, even_keys
from ..._data.source import BlockSource
from ..._data.summary import FULL_DIGITS, Summary
from ..._data.table import enough_complete, named
from .em import MissingValueModel, compiled_batches, ridge_rows, row_batches
from .groups import LabelledRows, RowReader, in_pieces
from .missingness import Missingness

MOST_WORK = 1e11  # multiplications in one round of EM
_ALL_WORK = 3e12  # in all its rounds, which is some minutes
_COMPILED_FROM = 2e8  # multiplications in a round. With fewer, numpy is done before the compiler would be
_MOST_ROUNDS = 1000  # of EM, however cheap each is
_ROWS_PER_COLUMN = 20  # that a part of the rows must have, to stand for them all
_SMALL_GROUP = 12  # rows, which tell too little of a group's mean to take it as known


class Modelled(BlockSource):
    """Centres each group, and estimates the moments by EM where there are missing values."""

    time_limit: float | None = None  # seconds for EM

    def __init__(
        self, read: RowReader, columns: list[Name], groups: int, drop_incomplete: bool, start: Floats | None
    ) -> None:
        self._read, self.columns, self._start = read, columns, start
        self._groups, self._drop_incomplete = groups, drop_incomplete
        self.sizes: Ints = np.zeros(groups, dtype=int)  # the rows of each group that were fitted
        self.covariance: Floats | None = None  # if EM was needed. It is a ``start`` for similar rows
        self.means: Floats | None = None
        self._stretch = 1.0

    def blocks(self) -> Iterator[Array]:
        for values, codes in self._read():
            yield values if self.means is None else (values - self.means[codes]) * self._stretch

    def block_products(self, scheme: JackknifeScheme) -> Floats:
        """Groups stay whole, if there are enough of them to show how much groups differ."""
        if self.means is None or np.count_nonzero(self.sizes) < FEWEST_BLOCKS:
            return super().block_products(scheme)
        parts = (scheme.products(values - self.means[codes], groups=codes) for values, codes in self._read())
        return np.asarray(sum(parts))

    def root(self, mean: Floats, backend: Backend) -> Array | None:
        return super().root(mean, backend) if self.covariance is None else None

    def rows(self, backend: Backend, needed_by: str) -> Array:
        if self.covariance is not None:
            raise InputError(f"{needed_by} needs complete rows, and this table has gaps.")
        return super().rows(backend, needed_by)

    def scan(self, backend: Backend, sampling: Sampling) -> tuple[Summary, Sample | None]:
        self.steps: list[str] = []
        choose, missingness = self._route()
        missingness.require_varying(self.columns)
        self.effective_rows, self.sizes = missingness.freedom, missingness.sizes
        if missingness.missing.any():
            summary = self._by_em(choose, missingness, backend)
            sampler = Sampler(sampling)
            for block in self.blocks():
                sampler.add(block)
            sample = sampler.sample()
        else:
            if self._groups > 1:
                # Stretched, so that dividing by the count of rows still gives each variance.
                self.means = missingness.means()
                self._stretch = (missingness.length / missingness.freedom) ** 0.5
            summary, sample = super().scan(backend, sampling)
            summary = replace(summary, incomplete_cells=0 * summary.incomplete_cells, incomplete_rows=0)
        return replace(summary, rounding=missingness.rounding()), sample

    def _pieces(self, choose: Callable[[Floats, int], Bools]) -> Iterator[LabelledRows]:
        start = 0
        for values, codes in in_pieces(self._read(), len(self.columns)):
            chosen, start = choose(values, start), start + len(values)
            yield (values, codes) if chosen.all() else (values[chosen], codes[chosen])

    def _missingness(self, choose: Callable[[Floats, int], Bools]) -> Missingness:
        missingness = Missingness(self._pieces(choose), len(self.columns), self._groups)
        if missingness.freedom < 3:
            raise InputError(f"Too few rows are left to fit: {missingness.length}.")
        return missingness

    def _route(self) -> tuple[Callable[[Floats, int], Bools], Missingness]:
        """Choose the rows to fit: all that hold a value, an even part of them, or the complete ones."""
        width, length = len(self.columns), 0

        def has_values(values: Floats, start: int) -> Bools:
            nonlocal length
            length = start + len(values)
            return np.asarray(~np.isnan(values).all(axis=1))

        missingness = self._missingness(has_values)
        n, complete = missingness.length, int(missingness.rows_by_n_missing[0])
        if length > n:
            self.steps.append(f"Left out {length - n:,} of {length:,} rows that hold no value.")
        if complete == n:
            return has_values, missingness
        if self._drop_incomplete:
            self.steps.append(f"Dropped {n - complete:,} of {n:,} rows for missing or infinite values.")
            return _complete, self._missingness(_complete)
        missingness.require_varying(self.columns)
        room = free_bytes() / (32 * width * (n - complete))
        share = min(MOST_WORK / _work(missingness), room, 1.0)
        if missingness.worth <= width:
            trouble = f"{n:,} rows are too few to model gaps in {width:,} columns"
        else:
            missingness.require_seen(self.columns)
            if share == 1:
                return has_values, missingness
            trouble = f"modelling the gaps in {n:,} rows by {width:,} columns is too much work"
            if share * missingness.freedom >= max(_ROWS_PER_COLUMN * width, complete):
                self.steps.append(f"Fitted an evenly spread {share:.0%} of the rows, since {trouble}.")

                def spread(values: Floats, start: int) -> Bools:
                    return has_values(values, start) & (even_keys(start + np.arange(len(values))) < share)

                return spread, self._missingness(spread)
        if not enough_complete(complete, n, width):
            only_slow = missingness.worth > width and room >= 1
            if only_slow and self.time_limit:  # the user has said how long to wait
                return has_values, missingness
            incomplete = named(self.columns, missingness.missing > 0)
            names = listing(incomplete)
            cause = f"There are gaps in {names}. Only {complete:,} rows are complete, and {trouble}."
            if 2 * len(incomplete) <= width:
                raise ColumnError(cause, incomplete)
            wait = ", or set time_limit to the seconds that you can wait" if only_slow else ""
            raise InputError(f"{cause} Choose fewer columns{wait}.")
        self.steps.append(
            DataWarning(f"Dropped {n - complete:,} of {n:,} rows for their gaps, since {trouble}.")
        )
        return _complete, self._missingness(_complete)

    def _by_em(
        self, choose: Callable[[Floats, int], Bools], missingness: Missingness, backend: Backend
    ) -> Summary:
        width, n = len(self.columns), missingness.length
        centres = missingness.means()
        scale = np.fmax.reduce(missingness.high - missingness.low) / 6
        if not ((scale > 1e-140) & (scale < 1e140)).all():
            raise InputError(
                "The table's values are too large or too small to square in float64. Rescale them."
            )
        ridge = ridge_rows(missingness.rows_by_n_missing * missingness.freedom / n)
        scales = scale * scale[:, None]
        worth_compiling = _work(missingness) > _COMPILED_FROM
        batched = partial(compiled_batches, progress=self.progress) if worth_compiling else row_batches
        model = MissingValueModel(width, _small_groups(missingness), ridge, batched)
        for values, codes in self._pieces(choose):
            model.add((values - (centres if len(centres) == 1 else centres[codes])) / scale, codes)
        rounds = int(min(_ALL_WORK / (_work(missingness) + width**3), _MOST_ROUNDS))
        with progress_bar(self.progress, "Modelling gaps", None, "rounds") as advance:
            start = None if self._start is None else self._start / scales
            estimate = model.fit(start, max(rounds, 20), self.time_limit, advance)
        self.covariance, means = estimate.covariance * scales, centres + estimate.means * scale
        together = missingness.together()
        self.together = together / n
        self.effective_rows = max(min(missingness.worth, int(together.min() * missingness.freedom / n)), 3)
        self.steps.append(_missing_step(missingness, self.columns, self.effective_rows))
        if estimate.timed_out:
            stop = f"The model of the gaps stopped at time_limit={self.time_limit:g} s before it had settled"
            self.steps.append(
                DataWarning(f"{stop}, which can make false edges. Raise time_limit to let it finish.")
            )
        elif not estimate.converged:
            self.steps.append(
                DataWarning("EM had not settled when it stopped. Leave out the columns with the most gaps.")
            )
        low, high, mean = missingness.low[0], missingness.high[0], means[0]
        if self._groups > 1:
            self.means, self._stretch, mean = means, (n / missingness.freedom) ** 0.5, np.zeros(width)
            low = np.fmin.reduce(missingness.low - means) * self._stretch
            high = np.fmax.reduce(missingness.high - means) * self._stretch
        scatter = backend.put(self.covariance * (n * (missingness.freedom - 1) / missingness.freedom))
        return Summary(
            n, mean, scatter, low, high, np.full(width, float(FULL_DIGITS)), 0 * missingness.missing
        )


def _complete(values: Floats, start: int) -> Bools:
    return np.asarray(~np.isnan(values).any(axis=1))


def _small_groups(missingness: Missingness) -> Bools:
    """Mark the groups with missing values whose means are too uncertain to be taken as known."""
    sizes = missingness.sizes
    has_missing = (missingness.seen < sizes[:, None]).any(axis=1)
    return np.asarray(has_missing & (sizes > 1) & (sizes <= _SMALL_GROUP) & (len(sizes) > 1))


def _work(missingness: Missingness) -> float:
    n_missing, small = np.arange(1.0, len(missingness.rows_by_n_missing)), _small_groups(missingness)
    tied = (missingness.sizes[small, None] - missingness.seen[small]).sum(axis=1)
    return float(
        missingness.rows_by_n_missing[1:] @ (len(n_missing) ** 2 + 10 * n_missing**3) + 10 * (tied**3).sum()
    )


def _missing_step(missingness: Missingness, names: list[Name], worth: int) -> str:
    # The dummies of a category share a repr, and so count as one.
    missing = dict(zip(map(repr, names), missingness.missing.tolist(), strict=True))
    most = sorted((name for name in missing if missing[name]), key=lambda name: -missing[name])
    where = shorten([f"{name} ({missing[name]:,})" for name in most], 6)
    return (
        f"Modelled {sum(missing.values()):,} missing values by EM, which assumes that they are missing at "
        f"random: {where}. As evidence, the {missingness.length:,} rows count as {worth:,}."
    )
