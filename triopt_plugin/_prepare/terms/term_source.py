"""From coded rows to moments: dummies for categories, fixed effects, missing values, and short series.

Everything is computed on terms. The fit sees one column for each category, the code of its level, whose
moments follow from those of its dummies.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._base.errors import ColumnError, InputError, Unusable, listing
from ..._base.types import Array, Floats, Ints, Name
from ..._core.backend import NUMPY, Backend
from ..._data.blocks import Blocks, Experiments, Terms, as_dummies
from ..._data.jackknife import JackknifeScheme
from ..._data.regression import redundant_terms
from ..._data.sample import Sample, Sampler, Sampling, Ties, find_ties
from ..._data.source import Source
from ..._data.summary import Summary
from . import short_series
from .additive import PRECISION, CrossedEffects, fit_crossed
from .groups import Design, LabelledRows, RowReader, Targets, in_pieces, sorted_by_experiment
from .missingness import Dummy
from .modelled import Modelled


@dataclass(frozen=True)
class Recipe:
    """How to treat coded rows. A resample is treated by the recipe of its table."""

    columns: list[Name]
    design: Design
    origins: list[tuple[int, int]]  # for each column, the column of the present that it repeats, and its lag
    dummies: Mapping[int, list[int]] = field(default_factory=dict)  # the levels of a category that have one
    calendar: frozenset[int] = frozenset()  # columns of the present that have no noise of their own
    targets: Targets | None = None
    drop_incomplete: bool = False
    # These are known once the table itself has been read.
    ties: Ties | None = None  # the repeated rows of a resample are no ties
    corrects_bias: bool | None = None  # of short series
    start: Floats | None = None  # for EM


@dataclass(frozen=True)
class TermRows:
    """Rows with dummies in place of codes, less the effects of any crossed groups."""

    read: RowReader
    recipe: Recipe
    crossed: CrossedEffects | None = None
    stretch: float = 1.0

    @cached_property
    def blocks(self) -> Blocks:
        return Blocks.of_sizes(len(self.recipe.dummies.get(j, [0])) for j in range(len(self.recipe.columns)))

    @cached_property
    def levels(self) -> Ints:
        """The level that each term marks, or 0 for a number."""
        return np.concatenate([self.recipe.dummies.get(j, [0]) for j in range(len(self.recipe.columns))])

    @cached_property
    def names(self) -> list[Name]:
        columns = (self.recipe.columns[j] for j in self.blocks.owners)
        return [Dummy(name, k) if k else name for name, k in zip(columns, self.levels.tolist(), strict=True)]

    def __call__(self) -> Iterator[LabelledRows]:
        dummies = np.flatnonzero(self.levels)
        for values, cells in in_pieces(self.read(), len(self.levels)) if len(dummies) else self.read():
            if len(dummies):
                values = values.take(self.blocks.owners, axis=1)
                values[:, dummies] = as_dummies(values[:, dummies], self.levels[dummies])
            if self.crossed:
                for effects, grouping in zip(self.crossed.effects, self.recipe.design.crossed, strict=True):
                    values = values - effects[grouping[cells]]
                values *= self.stretch
            yield values, cells

    def coded(self, terms: Array, backend: Backend = NUMPY) -> Array:
        """Sum a category's dummies, times 1, 2, ..., to its code."""
        if not self.recipe.dummies:
            return terms
        places, owners = np.arange(len(self.levels)), self.blocks.owners
        to_codes = sparse.csr_array((places - self.blocks.starts[owners] + 1.0, (places, owners)))
        return backend.put(backend.get(terms) @ to_codes)


class TermSource(Source):
    """What it says of its terms is known once ``scan`` has run."""

    inner: Source  # whose rows are the terms

    def __init__(
        self, read: RowReader, recipe: Recipe, progress: bool = False, time_limit: float | None = None
    ) -> None:
        self._read, self.recipe, self._limits = read, recipe, (progress, time_limit)
        self.columns, self.origins, self.term_rows = recipe.columns, recipe.origins, TermRows(read, recipe)
        self.lagged = [j for j, (_, lag) in enumerate(recipe.origins) if lag]

    def scan(self, backend: Backend, sampling: Sampling) -> tuple[Summary, Sample | None]:
        """A dummy that proves redundant is dropped, which merges its level with the first."""
        design, self._seed = self.recipe.design, sampling.seed
        needs_ties = (design.group_count > 1 or design.crossed) and self.recipe.ties is None

        def read() -> Iterable[LabelledRows]:
            is_first = needs_ties and self.as_given is None
            return self.noting_ties(self._read(), sampling) if is_first else self._read()

        while True:
            try:
                self._scan_terms(TermRows(read, self.recipe), backend, sampling)
                break
            except ColumnError as error:
                self.recipe = _without_dummies(self.recipe, error)
        is_corrected = self._correct_short_series(backend)
        self.recipe = replace(self.recipe, start=self._modelled.covariance, corrects_bias=is_corrected)
        found = self._term_summary, self._term_sample
        return _by_column(self.term_rows, *found, backend) if self.recipe.dummies else found

    def _scan_terms(self, rows: TermRows, backend: Backend, sampling: Sampling) -> None:
        """Find the moments of the terms, or raise the fault that some of them have."""
        recipe, design, share_left = self.recipe, self.recipe.design, 1.0
        if design.crossed:
            crossed = fit_crossed(rows, design, len(rows.names))
            crossed.before.require_varying(rows.names)
            freedom = crossed.before.length - design.group_count + 1
            if freedom - crossed.parameters < 3:
                raise InputError("Too few rows are left to fit, once each group has its own levels.")
            share_left = 1 - crossed.parameters / freedom
            # As for centred groups. The shifts that experiments make must keep their size.
            stretch = share_left**-0.5 if design.experiments is None else 1.0
            rows = replace(rows, crossed=crossed, stretch=stretch)
        modelled = Modelled(
            lambda: ((values, design.groups[cells]) for values, cells in rows()),
            rows.names,
            design.group_count,
            recipe.drop_incomplete,
            recipe.start,
        )
        modelled.progress, modelled.time_limit = self._limits
        summary, sample = modelled.scan(backend, sampling)
        if rows.crossed:
            before = rows.crossed.before
            rounding = (PRECISION * (before.high[0] - before.low[0])) ** 2
            is_fixed = backend.get(summary.scatter.diagonal()) <= summary.count * rounding
            _refuse(rows, np.flatnonzero(is_fixed), "fixed by the groups")
            summary = replace(summary, rounding=before.rounding() + rounding)
        worth = max(round((modelled.effective_rows or 0) * share_left), 3)
        if recipe.dummies:
            count = min(worth, self.distinct_rows or summary.count)
            found = redundant_terms(backend.get(summary.scatter), rows.blocks.owners, rows.levels > 0, count)
            _refuse(rows, np.unique(found), "its values follow from a category and other columns")
        self.inner = self._modelled = modelled
        self.term_rows, self._term_summary, self._term_sample = rows, summary, sample
        self.steps, self.effective_rows, self.together = modelled.steps, worth, modelled.together

    def _correct_short_series(self, backend: Backend) -> bool:
        """Correct the lag weights if the series are short, and say whether that was done."""
        rows, summary, sizes = self.term_rows, self._term_summary, self._modelled.sizes
        columns, lags = np.array(self.origins)[rows.blocks.owners].T
        lengths, required = sizes[sizes > 0], self.recipe.corrects_bias
        is_biased = bool(lags.any()) and short_series.is_biased(lengths)
        self.has_short_series, self.biased_length = is_biased if required is None else required, None
        if not self.has_short_series:
            return False
        outcomes = np.flatnonzero((lags == 0) & ~np.isin(columns, list(self.recipe.calendar)))
        places = {(columns[k], rows.levels[k]): place for place, k in enumerate(outcomes)}
        origins = np.array([places.get(key, -1) for key in zip(columns, rows.levels, strict=True)])
        origins[lags == 0] = -1
        covariance = backend.get(summary.scatter) / summary.count
        if (found := short_series.correct(covariance, outcomes, origins, lags, lengths)) is None:
            if required:
                raise InputError("The correction for short series did not settle.")
            self.biased_length = lengths.mean()
            return False
        self.effective_rows = max(round((self.effective_rows or 0) * found.precision), 3)
        step = (
            f"Corrected the lag weights for the bias that comes from centring series of "
            f"about {lengths.mean():.0f} rows (Nickell's bias). As evidence, "
            f"the {summary.count:,} rows count as {self.effective_rows:,}."
        )
        if (sample := self._term_sample) is not None:
            sample = sample.mapped(lambda values: values + NUMPY.product(np.nan_to_num(values), found.shift))
        self._term_summary = replace(summary, scatter=backend.put(found.covariance * summary.count))
        self._term_sample, self.steps = sample, [*self.steps, step]
        return True

    def noting_ties(self, pieces: Iterable[LabelledRows], sampling: Sampling) -> Iterator[LabelledRows]:
        """Pass coded rows on, and sample them, since centring or taking out a trend would hide their ties."""
        sampler = Sampler(sampling._replace(needed=False))
        for values, cells in pieces:
            sampler.add(np.column_stack([values, self.recipe.design.groups[cells]]))
            yield values, cells
        self.as_given = sampler.sample()

    def ties(self, sample: Sample | None) -> Ties:
        """A lag is judged as the column that it repeats."""
        given = sample if self.as_given is None else self.as_given
        ties = self.recipe.ties or find_ties(given, len(self.columns) + 1)  # the last may be the group
        ties.discrete[list(self.recipe.dummies)] = True
        return ties.select(np.array([column for column, _ in self.recipe.origins]))

    def terms(self, unit: float) -> Terms | None:
        if not self.term_rows.blocks.is_category.any():
            return None
        covariance = NUMPY.put(self._term_summary.scatter) / self._term_summary.count / unit**2
        return Terms(self.term_rows.blocks, covariance, self._term_summary.mean, self._term_sample)

    def experiments(self, unit: float) -> Experiments | None:
        labels, targets = self.recipe.design.experiments, self.recipe.targets
        if labels is None or targets is None:
            return None

        def read() -> Iterator[LabelledRows]:
            for values, cells in self.term_rows():
                is_missing = np.isnan(values)
                unused = is_missing.any(axis=1) if self.recipe.drop_incomplete else is_missing.all(axis=1)
                yield (values[~unused], labels[cells[~unused]]) if unused.any() else (values, labels[cells])

        return sorted_by_experiment(read, targets, self.columns, self._term_summary.mean, unit, self._seed)

    def block_products(self, scheme: JackknifeScheme) -> Floats:
        return self.inner.block_products(scheme)

    def root(self, mean: Floats, backend: Backend) -> Array | None:
        mean = self._term_summary.mean if self.recipe.dummies else mean
        root = None if self.recipe.corrects_bias else self.inner.root(mean, backend)
        return None if root is None else self.term_rows.coded(root, backend)

    def rows(self, backend: Backend, needed_by: str) -> Array:
        return self.term_rows.coded(self.inner.rows(backend, needed_by), backend)

    def group_effects(self) -> list[Floats]:
        """Return what was taken from the terms, [group, term]: for any groups, then the crossed ones."""
        rows, means = self.term_rows, self._modelled.means
        crossed = rows.crossed.effects if rows.crossed else []
        return crossed if means is None else [means / rows.stretch, *crossed]

    def mean_effect(self) -> Floats:
        """Return the mean over the rows of what was taken from each term. Crossed effects average 0."""
        if self._modelled.means is None:
            return np.zeros(len(self.term_rows.names))
        means = self.group_effects()[0]
        weights = self._modelled.sizes[:, None] * ~np.isnan(means)
        return np.asarray(np.nansum(weights * means, axis=0) / weights.sum(axis=0))


def _refuse(rows: TermRows, terms: Ints, reason: str) -> None:
    """Raise for the terms at fault, if there are any."""
    if names := [rows.names[k] for k in terms]:
        raise Unusable(f"Cannot fit {listing(names)}: {reason}.", dict.fromkeys(names, reason))


def _without_dummies(recipe: Recipe, error: ColumnError) -> Recipe:
    """Drop the dummies that an error names, or raise it for their columns if those have to go."""
    owners = {name: name.column if isinstance(name, Dummy) else name for name in error.columns}
    if not isinstance(error, Unusable):
        raise ColumnError(error.cause, dict.fromkeys(owners.values())) from None
    # A category and its lags keep the same levels, so a lag that cannot is left out.
    present = [recipe.columns[column] for column, _ in recipe.origins]
    dummies = {
        j: [level for level in levels if Dummy(present[j], level) not in owners]
        for j, levels in recipe.dummies.items()
    }
    fewer = [j for j, levels in dummies.items() if 0 < len(levels) < len(recipe.dummies[j])]
    staying = set() if error.doubtful else {recipe.columns[j] for j in fewer}
    lost = {owners[name]: why for name, why in error.reasons.items() if owners[name] not in staying}
    if lost or not owners:
        raise Unusable(error.cause, lost, error.doubtful) from None
    return replace(recipe, dummies=dummies, start=None)


def _by_column(
    rows: TermRows, summary: Summary, sample: Sample | None, backend: Backend
) -> tuple[Summary, Sample | None]:
    coded, blocks = rows.coded, rows.blocks
    scatter, mean = coded(coded(backend.get(summary.scatter)).T), coded(summary.mean[None])[0]
    sample = None if sample is None else sample.mapped(coded)
    # The range of a code does not follow from those of its dummies, so it is taken from the sample.
    spread, first = np.sqrt(scatter.diagonal() / summary.count), blocks.starts[:-1]
    seen = np.vstack([mean - spread, mean + spread, *([] if sample is None else [sample.values])])
    assert summary.rounding is not None
    return replace(
        summary,
        mean=mean,
        scatter=backend.put(np.ascontiguousarray(scatter + scatter.T) / 2),
        low=np.where(blocks.is_category, np.fmin.reduce(seen), summary.low[first]),
        high=np.where(blocks.is_category, np.fmax.reduce(seen), summary.high[first]),
        digits=summary.digits[first],
        incomplete_cells=summary.incomplete_cells[first],
        rounding=summary.rounding[first],
    ), sample
