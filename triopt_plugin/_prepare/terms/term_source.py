"""From coded rows to moments: dummies for categories, fixed effects, missing values, and short series.

Everything is computed on terms. The fit sees one column for each category, the code of its level, whose
moments follow from those of its dummies.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from ..._base.errors import ColumnError, InputError, Unusable, listing
from ..._base.types import Array, Bools, Floats, Name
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


class TermSource(Source):
    def __init__(
        self, read: RowReader, recipe: Recipe, progress: bool = False, time_limit: float | None = None
    ) -> None:
        self._read, self.recipe, self._progress, self.columns = read, recipe, progress, recipe.columns
        self.origins, self._time_limit = recipe.origins, time_limit
        self.lagged = [j for j, (_, lag) in enumerate(recipe.origins) if lag]
        self._list_terms()
        self.crossed: CrossedEffects | None = None
        self._crossed_stretch = 1.0
        self._terms: Terms | None = None  # in the table's own units

    def scan(self, backend: Backend, sampling: Sampling) -> tuple[Summary, Sample | None]:
        """A dummy that proves redundant is dropped, which merges its level with the first."""
        self._sampling = sampling
        while True:
            self._list_terms()
            try:
                summary, sample = self._scan_terms(backend)
                self._require_independent(summary, backend)
            except ColumnError as error:
                self._drop_dummies(error)
            else:
                break
        self.steps, self._mean = list(self.modelled.steps), summary.mean
        self.recipe = replace(self.recipe, start=self.modelled.covariance)
        summary, sample = self._unbiased(summary, sample, backend)
        if self.recipe.dummies:
            summary, sample = self._by_column(summary, sample, backend)
        return summary, sample

    def ties(self, sample: Sample | None) -> Ties:
        """A lag is judged as the column that it repeats."""
        ties = self.recipe.ties or find_ties(sample, len(self.columns))
        ties.discrete[list(self.recipe.dummies)] = True
        return ties.select(np.array([column for column, _ in self.recipe.origins]))

    def terms(self, unit: float) -> Terms | None:
        if self._terms is None or not self.blocks.is_category.any():
            return None
        return replace(self._terms, covariance=self._terms.covariance / unit**2)

    def experiments(self, unit: float) -> Experiments | None:
        labels, targets = self.recipe.design.experiments, self.recipe.targets
        if labels is None or targets is None:
            return None

        def read() -> Iterator[LabelledRows]:
            for values, cells in self._adjusted_rows():
                is_missing = np.isnan(values)
                unused = is_missing.any(axis=1) if self.recipe.drop_incomplete else is_missing.all(axis=1)
                yield (values[~unused], labels[cells[~unused]]) if unused.any() else (values, labels[cells])

        return sorted_by_experiment(read, targets, self.columns, self._mean, unit, self._sampling.seed)

    def block_products(self, scheme: JackknifeScheme) -> Floats:
        return self.modelled.block_products(scheme)

    def root(self, mean: Floats, backend: Backend) -> Array | None:
        root = None if self.recipe.corrects_bias else self.modelled.root(self._mean, backend)
        return None if root is None else self._coded(root, backend)

    def rows(self, backend: Backend, needed_by: str) -> Array:
        return self._coded(self.modelled.rows(backend, needed_by), backend)

    def group_effects(self) -> list[Floats]:
        """Return what was taken from the terms, [group, term]: for any groups, then the crossed ones."""
        own = [] if self.modelled.means is None else [self.modelled.means / self._crossed_stretch]
        return own + (self.crossed.effects if self.crossed else [])

    def mean_effect(self) -> Floats:
        """Return the mean over the rows of what was taken from each term. Crossed effects average 0."""
        if self.modelled.means is None:
            return np.zeros(len(self._names))
        means = self.modelled.means / self._crossed_stretch
        weights = self.modelled.sizes[:, None] * ~np.isnan(means)
        return np.asarray(np.nansum(weights * means, axis=0) / weights.sum(axis=0))

    def _list_terms(self) -> None:
        levels = [self.recipe.dummies.get(j, [0]) for j in range(len(self.columns))]
        self.blocks = Blocks.of_sizes(map(len, levels))
        self._levels = np.array([level for own in levels for level in own])  # 0 for a number
        self._names = [
            Dummy(self.columns[j], level) if level else self.columns[j]
            for j, level in zip(self.blocks.owners.tolist(), self._levels.tolist(), strict=True)
        ]

    def noting_ties(self, pieces: Iterable[LabelledRows], sampling: Sampling) -> Iterator[LabelledRows]:
        """Pass coded rows on, and judge their ties, which centring or taking out a trend would hide."""
        sampler, width = Sampler(sampling._replace(needed=False)), len(self.columns)
        for values, cells in pieces:
            sampler.add(np.column_stack([values, self.recipe.design.groups[cells]]))
            yield values, cells
        self.as_given = sampler.sample()
        self.recipe = replace(self.recipe, ties=find_ties(self.as_given, width + 1).select(np.arange(width)))

    def _term_rows(self) -> Iterator[LabelledRows]:
        """Yield the rows with dummies in place of codes."""
        design, dummies, pieces = self.recipe.design, np.flatnonzero(self._levels), self._read()
        if (design.group_count > 1 or design.crossed) and self.recipe.ties is None:
            pieces = self.noting_ties(pieces, self._sampling)
        if not len(dummies):
            yield from pieces
            return
        for values, cells in in_pieces(pieces, len(self._levels)):
            terms = values.take(self.blocks.owners, axis=1)
            terms[:, dummies] = as_dummies(terms[:, dummies], self._levels[dummies])
            yield terms, cells

    def _adjusted_rows(self) -> Iterator[LabelledRows]:
        for values, cells in self._term_rows():
            if self.crossed:
                for effects, grouping in zip(self.crossed.effects, self.recipe.design.crossed, strict=True):
                    values = values - effects[grouping[cells]]
                values *= self._crossed_stretch
            yield values, cells

    def _scan_terms(self, backend: Backend) -> tuple[Summary, Sample | None]:
        recipe, design, share_left = self.recipe, self.recipe.design, 1.0
        if design.crossed:
            self.crossed = fit_crossed(self._term_rows, design, len(self._names))
            self.crossed.before.require_varying(self._names)
            freedom = self.crossed.before.length - design.group_count + 1
            if freedom - self.crossed.parameters < 3:
                raise InputError("Too few rows are left to fit, once each group has its own levels.")
            share_left = 1 - self.crossed.parameters / freedom
            # As for centred groups. The shifts that experiments make must keep their size.
            self._crossed_stretch = share_left**-0.5 if design.experiments is None else 1.0
        self.modelled = Modelled(
            lambda: ((values, design.groups[cells]) for values, cells in self._adjusted_rows()),
            self._names,
            design.group_count,
            recipe.drop_incomplete,
            recipe.start,
        )
        self.modelled.progress, self.modelled.time_limit = self._progress, self._time_limit
        summary, sample = self.modelled.scan(backend, self._sampling)
        self.effective_rows = max(round((self.modelled.effective_rows or 0) * share_left), 3)
        if self.crossed:
            before = self.crossed.before
            error = (PRECISION * (before.high[0] - before.low[0])) ** 2
            self._refuse(
                backend.get(summary.scatter.diagonal()) <= summary.count * error, "fixed by the groups"
            )
            summary = replace(summary, rounding=before.rounding() + error)
        return summary, sample

    def _require_independent(self, summary: Summary, backend: Backend) -> None:
        if self.recipe.dummies:
            rows = min(self.effective_rows or summary.count, self.distinct_rows or summary.count)
            found = redundant_terms(backend.get(summary.scatter), self.blocks.owners, self._levels > 0, rows)
            reason = "its values follow from a category and other columns"
            self._refuse(np.isin(np.arange(len(self._names)), found), reason)

    def _refuse(self, terms: Bools, reason: str) -> None:
        if names := [self._names[k] for k in np.flatnonzero(terms)]:
            raise Unusable(f"Cannot fit {listing(names)}: {reason}.", dict.fromkeys(names, reason))

    def _drop_dummies(self, error: ColumnError) -> None:
        """Drop the dummies that an error names, or raise it for their columns if those have to go."""
        owners = {name: name.column if isinstance(name, Dummy) else name for name in error.columns}
        if not isinstance(error, Unusable):
            raise ColumnError(error.cause, dict.fromkeys(owners.values())) from None
        # A category and its lags keep the same levels, so a lag that cannot is left out.
        present = [self.columns[column] for column, _ in self.recipe.origins]
        dummies = {
            j: [level for level in levels if Dummy(present[j], level) not in owners]
            for j, levels in self.recipe.dummies.items()
        }
        fewer = [j for j, levels in dummies.items() if 0 < len(levels) < len(self.recipe.dummies[j])]
        staying = set() if error.doubtful else {self.columns[j] for j in fewer}
        lost = {owners[name]: why for name, why in error.reasons.items() if owners[name] not in staying}
        if lost or not owners:
            raise Unusable(error.cause, lost, error.doubtful) from None
        self.recipe = replace(self.recipe, dummies=dummies, start=None)

    def _unbiased(
        self, summary: Summary, sample: Sample | None, backend: Backend
    ) -> tuple[Summary, Sample | None]:
        """Correct the lag weights of short series."""
        lengths, required = self.modelled.sizes[self.modelled.sizes > 0], self.recipe.corrects_bias
        if not (self.lagged and short_series.is_biased(lengths) if required is None else required):
            self.recipe = replace(self.recipe, corrects_bias=False)
            return summary, sample
        self.has_short_series, covariance = True, backend.get(summary.scatter) / summary.count
        found = short_series.correct(covariance, self._dynamics(), lengths)
        self.recipe = replace(self.recipe, corrects_bias=found is not None)
        if found is None:
            if required:
                raise InputError("The correction for short series did not settle.")
            self.biased_length = float(lengths.mean())
            return summary, sample
        self.effective_rows = max(round((self.effective_rows or 0) * found.precision), 3)
        self.steps = [
            *self.steps,
            f"Corrected the lag weights for the bias that comes from centring series of about "
            f"{lengths.mean():.0f} rows (Nickell's bias). As evidence, the {summary.count:,} rows count as "
            f"{self.effective_rows:,}.",
        ]
        if sample is not None:
            sample = sample.mapped(lambda rows: rows + NUMPY.product(np.nan_to_num(rows), found.shift))
        return replace(summary, scatter=backend.put(found.covariance * summary.count)), sample

    def _dynamics(self) -> short_series.Dynamics:
        columns, lags = np.array(self.recipe.origins)[self.blocks.owners].T
        outcomes = np.flatnonzero((lags == 0) & ~np.isin(columns, list(self.recipe.calendar)))
        places = {(columns[k], self._levels[k]): place for place, k in enumerate(outcomes)}
        origins = [places.get(key, -1) for key in zip(columns, self._levels, strict=True)]
        return short_series.Dynamics(outcomes, np.where(lags > 0, origins, -1), lags)

    def _to_codes(self) -> sparse.csr_array:
        """Return the matrix [term, column] that sums a category's dummies, times 1, 2, ..., to its code."""
        terms, owners = np.arange(len(self._names)), self.blocks.owners
        return sparse.csr_array((terms - self.blocks.starts[owners] + 1.0, (terms, owners)))

    def _coded(self, terms: Array, backend: Backend = NUMPY) -> Array:
        return backend.put(backend.get(terms) @ self._to_codes()) if self.recipe.dummies else terms

    def _by_column(
        self, summary: Summary, sample: Sample | None, backend: Backend
    ) -> tuple[Summary, Sample | None]:
        scatter, first = backend.get(summary.scatter), self.blocks.starts[:-1]
        self._terms = Terms(self.blocks, scatter / summary.count, summary.mean, sample)
        scatter, mean = self._coded(self._coded(scatter).T), self._coded(summary.mean[None])[0]
        sample = None if sample is None else sample.mapped(self._coded)
        # The range of a code does not follow from those of its dummies, so it is taken from the sample.
        spread = np.sqrt(scatter.diagonal() / summary.count)
        seen = np.vstack([mean - spread, mean + spread, *([] if sample is None else [sample.values])])
        is_category = self.blocks.is_category
        assert summary.rounding is not None
        return replace(
            summary,
            mean=mean,
            scatter=backend.put(np.ascontiguousarray(scatter + scatter.T) / 2),
            low=np.where(is_category, np.fmin.reduce(seen), summary.low[first]),
            high=np.where(is_category, np.fmax.reduce(seen), summary.high[first]),
            digits=summary.digits[first],
            incomplete_cells=summary.incomplete_cells[first],
            rounding=summary.rounding[first],
        ), sample
