"""The result of a fit, and how well its graph fits its table."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.arguments import as_positions, number
from .._base.lazy import pd
from .._base.types import Bools, Floats, Ints
from .._checks.values import GRAPH_FITS, Check, Provenance
from .._core.gram import Factor
from .._core.knowledge import Constraints
from .._data.blocks import Blocks
from .._graph.cpdag import cpdag
from .._graph.value import labels
from .fit import Fit
from .judged import after_a_cut, checks_of
from .weighted import WeightedGraph

if TYPE_CHECKING:
    from .._checks.graph_fit import Change, GraphTest
    from .effects.estimator import Estimator
    from .pag import HiddenCauses


class Assessed(WeightedGraph):
    @property
    def fit_indices(self) -> pd.Series:
        """How well the graph explains the covariances, with its weights refitted by least squares.

        These are the indices of path analysis: ``bic``, ``chi2``, ``df``, ``p_value``, ``rmsea``, ``cfi`` and
        ``srmr``. Those that rest on ``chi2`` are NaN with no more rows than columns. They flatter a graph
        that was learned from the same rows.
        """
        return pd.Series(self._graph_test().indices, dtype=float)

    def suggestions(self) -> pd.DataFrame:
        """Return single changes that would fit better, best first. Each obeys knowledge and makes no cycle.

        Returns
        -------
        DataFrame
            ``change`` is "add", "remove" or "reverse", for the edge from ``source`` to ``target``.
            ``bic_gain`` is the fall in BIC if only that change is made. ``partial_correlation`` is that of
            the two, given the target's other parents; with a category it has no sign. Each pair has one row,
            though the opposite edge may fit as well.
        """
        from .._checks.graph_fit import Change

        table = pd.DataFrame(self._changes(self._graph_test()), columns=list(Change._fields))
        names = labels(self.columns)
        ends = {end: names[table[end].to_numpy(dtype=int)] for end in ("source", "target")}
        return table.assign(**ends).astype({"bic_gain": float, "partial_correlation": float})

    def _test_results(self) -> tuple[Any, ...]:
        if self._provenance.check(GRAPH_FITS) is None:
            return ()
        test = self._graph_test()
        return test.indices, self._changes(test)

    def _changes(self, test: GraphTest) -> list[Change]:
        masks, varying = self._fit.constraints, self._varying
        found = test.suggestions(masks and masks.select(varying))
        return [c._replace(source=int(varying[c.source]), target=int(varying[c.target])) for c in found]

    @property
    def _varying(self) -> Ints:
        return np.flatnonzero(self._fit.blocks.sizes)

    @property
    def _exogenous(self) -> Bools:
        """Mark the lags and the calendar's columns, which no graph is meant to explain."""
        marked = self._time_axis.column_lags > 0
        marked[list(self._fit.encoding.get("calendar", ()))] = True
        return marked & ~self._kept.any(axis=0)

    def _graph_test(self) -> GraphTest:
        """It is not kept, since it is large and cannot be pickled."""
        from .._checks.graph_fit import GraphTest

        fit, varying, n_factors = self._fit, self._varying, self._fit.loadings.shape[1]
        return GraphTest(
            self._kept[np.ix_(varying, varying)],
            fit.regressions,
            Blocks.of_sizes(fit.blocks.sizes[varying].tolist()),
            self._exogenous[varying],
            np.isin(varying, fit.discrete),
            self._model.moments.covariance if n_factors else None,
            n_factors,
        )


class Discovery(Assessed):
    """A weighted DAG, as ``discover`` returns it. In every matrix, ``[i, j]`` is the edge i -> j.

    Attributes
    ----------
    columns, order
        The names; and the column indices, causes first.
    weights, raw_weights : d x d array
        Direct effects after and before the threshold. NaN is an edge with a category at either end.
    w_threshold : float
    n_rows : int
        Rows that were used.
    converged : bool
        Whether the solver met its tolerance, or the search ended before its time limit.
    n_iter : int
        Most solver iterations that any column took, or the rounds of the search.
    """

    def __init__(self, fit: Fit, w_threshold: float, recut: bool = False) -> None:
        self._fit, self._recut = fit, recut
        self.columns, self.raw_weights = list(fit.columns), fit.weights
        self.order = as_positions(fit.order.copy(), fit.columns)
        self.converged, self.n_iter, self.n_rows = fit.converged, fit.n_iter, fit.provenance.n_rows
        self.w_threshold = w_threshold

    def _made_by(self, call: str, settings: dict[str, Any]) -> Discovery:
        """Return the same fit, recorded as made by another entry point."""
        provenance = replace(self._provenance, call=call, settings=settings)
        return Discovery(replace(self._fit, provenance=provenance), self.w_threshold)

    def with_threshold(self, w_threshold: float) -> Discovery:
        """Return the same fit cut at another threshold. A category's edges have no weight, and stay.

        Its ``checks`` are those of the new graph, but for any that would need the rows again.
        """
        return Discovery(self._fit, number("w_threshold", w_threshold), recut=True)._judged()

    def _as_stated_for(self, first: Discovery) -> Discovery:
        """Return this refit with the knowledge of the ``first`` fit. The directions it added are ours."""
        fit, none = self._fit, np.zeros_like(self._kept)
        masks = first._fit.constraints or Constraints(none, none, none)
        required = fit.constraints.required if fit.constraints else none
        ours = frozenset((i, j) for i, j in np.argwhere(required & ~masks.required).tolist())
        fit = replace(
            fit,
            constraints=replace(masks, required=required),
            directed_by={name: edges - ours for name, edges in fit.directed_by.items()},
            unsupported=frozenset(edge for edge in ours if not first._kept[edge]),
            provenance=replace(fit.provenance, settings=first._provenance.settings),
        )
        return Discovery(fit, self.w_threshold)._judged()

    def _judged(self, factor: Factor | None = None) -> Discovery:
        """Return the same fit with the checks of this graph. Every result ends here, however it was made."""
        fit = self._fit
        checks = checks_of(fit, self.w_threshold, self._kept, self._exogenous, self._graph_fits, factor)
        fit = replace(fit, provenance=replace(fit.provenance, checks=checks))
        return Discovery(fit, self.w_threshold, self._recut)

    def _graph_fits(self, advice: str) -> Check:
        check = self._graph_test().check([self.columns[j] for j in self._varying], advice)
        lenient = " The test is lenient: it sees a pair only in rows where no experiment moved either."
        return replace(check, finding=check.finding + lenient) if self._fit.targets else check

    @cached_property
    def noise_variances(self) -> Floats:
        """Each column's residual variance after least squares on its parents. A category has NaN."""
        owners = self._fit.blocks.owners
        return self._model.per_column(
            self._fit.regressions.noise_variances(self._kept[np.ix_(owners, owners)])
        )

    @cached_property
    def cpdag(self) -> Ints:
        """The adjacency matrix, with 1 in both cells of an edge that an equivalent graph reverses."""
        return self._pattern.astype(np.int64)

    @cached_property
    def _kept(self) -> Bools:
        kept = (self.raw_weights > self.w_threshold) | (self.raw_weights < -self.w_threshold)
        if self._fit.blocks.is_category.any():
            kept |= np.isnan(self.raw_weights)
        return kept | self._fit.constraints.required if self._fit.constraints else kept

    @cached_property
    def _observational_pattern(self) -> Bools:
        """The CPDAG that independences and prior knowledge give."""
        return cpdag(self._kept, self.order, self._fit.constraints)

    @property
    def _pattern(self) -> Bools:
        """The CPDAG. Graphs that an experiment tells apart are not equivalent."""
        if self._fit.directed_by.get("experiment"):
            return self._patterns_by_evidence["experiment"]
        return self._observational_pattern

    @property
    def _open_pattern(self) -> Bools:
        """The edges, with both cells set only where no evidence at all settles the direction."""
        pattern = [self._observational_pattern, *self._patterns_by_evidence.values()][-1]
        pattern = pattern if self._fit.fallback == "none" else self._kept
        return pattern if self._made_up is None else pattern | self._made_up.T

    @cached_property
    def _made_up(self) -> Bools | None:
        """Mark the edges that the graph which the data gave leaves open, or lacks. None if it is this graph.

        To cut the graph of a search, or to add an edge, makes colliders that the data does not have.
        """
        fit, threshold = self._fit, 0.0 if self._fit.searched else self.w_threshold
        if threshold == self.w_threshold and not fit.unsupported:
            return None
        found = Discovery(replace(fit, unsupported=frozenset()), threshold)
        for edge in fit.unsupported:
            found._kept[edge] = False
        return np.asarray(self._kept & (found._open_pattern.T | ~found._kept))

    @cached_property
    def _patterns_by_evidence(self) -> dict[str, Bools]:
        """The CPDAG as each further kind of evidence settles its edges, and those that follow from them."""
        masks, patterns = self._fit.constraints, {}
        kinds = {name: edges for name, edges in self._fit.directed_by.items() if edges}
        if kinds:
            none = np.zeros_like(self._kept)
            before, forbidden = (masks.before.copy(), masks.forbidden) if masks else (none.copy(), none)
            for name, edges in kinds.items():
                before[tuple(np.transpose(list(edges)))] = True
                patterns[name] = cpdag(self._kept, self.order, Constraints(before, forbidden, none))
        return patterns

    @property
    def _all_weights(self) -> Floats:
        return self.raw_weights

    @property
    def _provenance(self) -> Provenance:
        provenance, tested_at = self._fit.provenance, 0.0 if self._fit.searched else self._fit.tuning[1]
        if self.w_threshold != tested_at and (Discovery(self._fit, tested_at)._kept != self._kept).any():
            provenance = replace(provenance, checks=tuple(map(after_a_cut, provenance.checks)))
        return replace(provenance, recut_at=self.w_threshold) if self._recut else provenance

    def _unsettled(self, sources: Ints, targets: Ints) -> Bools:
        return self._open_pattern[targets, sources]

    def _details(self, sources: Ints, targets: Ints) -> dict[str, Any]:
        return {"reversible": self._pattern[targets, sources]}

    def _evidence(self, sources: Ints, targets: Ints) -> dict[str, Any]:
        return {"evidence": self._grounds(sources, targets, self._observational_pattern[targets, sources])}

    def _grounds(self, sources: Ints, targets: Ints, reversible: Bools) -> Any:
        """Name the first thing that each edge's direction rests on. ``reversible`` ignores experiments."""
        fit = self._fit
        grounds = np.full(len(sources), fit.fallback, dtype=object)
        for name, pattern in reversed(self._patterns_by_evidence.items()):
            grounds[self._observational_pattern[targets, sources] & ~pattern[targets, sources]] = name
        if fit.fallback != "knowledge":
            grounds[~reversible] = "structure"
        if self._made_up is not None:
            grounds[self._made_up[sources, targets]] = "none"
        if tested := fit.directed_by.get("experiment"):
            edges = zip(sources.tolist(), targets.tolist(), strict=True)
            grounds[[edge in tested for edge in edges]] = "experiment"
        if masks := fit.constraints:
            grounds[masks.before[sources, targets] | masks.forbidden[targets, sources]] = "knowledge"
        return grounds

    @cached_property
    def _estimator(self) -> Estimator:
        from .effects.adjustment import Precedence
        from .effects.estimator import Estimator

        return Estimator(Precedence(self._model, self._directions, self._value(with_evidence=True)))

    @cached_property
    def _hidden(self) -> HiddenCauses:
        from .pag import HiddenCauses

        return HiddenCauses(self._fit, self._kept, self._directions)

    def _document(self) -> dict[str, Any]:
        from .stored import fit_document

        return {"fit": fit_document(self._fit), "w_threshold": self.w_threshold, "recut": self._recut}

    def _headline(self) -> str:
        how = "refined" if self._fit.searched else f"threshold {self.w_threshold:g}"
        how = "given" if self._provenance.call == "fit_graph" and not self._recut else how
        how += "" if self.converged else ", not converged"
        table = f"{len(self.columns):,} columns, {self.n_rows:,} rows"
        return f"Discovery: {self._kept.sum():,} edges, {table} ({how})"
