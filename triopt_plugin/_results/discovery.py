"""The result of a fit: its graph at a threshold, the evidence for each direction, and that graph's checks."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.arguments import as_positions, number
from .._base.types import Bools, Floats, Ints
from .._checks import lost_edges, table
from .._checks.lost_edges import Cut, edges_found, kept_apart
from .._checks.values import EQUAL_NOISE, GRAPH_FITS, LINEAR_MODEL, Check, Provenance
from .._core.gram import Factor, Gram
from .._core.knowledge import Constraints
from .._graph.cpdag import cpdag
from .fit import Fit
from .weighted import WeightedGraph

if TYPE_CHECKING:
    from .effects.estimator import Estimator
    from .pag import LatentConfounders

_IF_GIVEN = "Add the edges that make sense to you, and test again. suggestions() ranks them."
_IF_FORCED = "Forbid fewer edges in knowledge=, or test the graph with tp.fit_graph, which suggests changes."
_LEVEL = 1e-4  # of each test of a pair that was kept apart


class Discovery(WeightedGraph):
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

    def _with_fit(self, fit: Fit) -> Discovery:
        """Return the result of a fit that has these same edges, without cutting its weights again."""
        result = Discovery(fit, self.w_threshold, self._recut)
        result._kept = self._kept
        return result

    def _made_by(self, call: str, settings: dict[str, Any]) -> Discovery:
        """Return the same fit, recorded as made by another entry point."""
        return self._with_fit(self._fit.recording(call=call, settings=settings))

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
        )
        return self._with_fit(fit.recording(settings=first._provenance.settings))._judged()

    def _judged(self, factor: Factor | None = None) -> Discovery:
        """Return the same fit with the checks of this graph. Every result ends here, however it was made."""
        return self._with_fit(self._fit.recording(checks=tuple(self._checks_afresh(factor))))

    def _checks_afresh(self, factor: Factor | None) -> list[Check]:
        """Redo the checks that need only the edges and the moments. Only the fit itself has a ``factor``."""
        fit, edges, redone = self._fit, self._kept, (GRAPH_FITS, *lost_edges.NAMES)
        checks = [check for check in fit.provenance.checks if check.name not in redone]
        if fit.provenance.call == "fit_graph":
            return [self._graph_fits(_IF_GIVEN), *checks]
        cut = _cut(fit, self.w_threshold, factor)
        if not fit.searched and (fit.selection or not factor):  # a fit that knew its threshold has counted
            checks = [_enough_rows(fit, cut) if check.name == table.NAME else check for check in checks]
        checks += edges_found(cut)
        if not (fit.constraints or "max_parents" in fit.provenance.settings):
            return checks
        # No graph is meant to join two lags.
        missing = ~(edges | edges.T | (self._exogenous & self._exogenous[:, None]))
        np.fill_diagonal(missing, False)
        if _is_forced(fit, missing):
            return [self._graph_fits(_IF_FORCED), *checks]
        return checks + _rules_rejected(fit, cut, edges, missing)

    def _graph_fits(self, advice: str) -> Check:
        check = self._graph_test().check([self.columns[j] for j in self._varying], advice)
        lenient = " The test is lenient: it sees a pair only in rows where no experiment moved either."
        return replace(check, finding=check.finding + lenient) if self._fit.targets else check

    @cached_property
    def noise_variances(self) -> Floats:
        """Each column's residual variance after least squares on its parents. A category has NaN."""
        owners, moments = self._fit.blocks.owners, self._fit.regressions
        return self._model.per_column(moments.noise_variances(self._kept[np.ix_(owners, owners)]))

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
            provenance = replace(provenance, checks=tuple(map(_after_a_cut, provenance.checks)))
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
    def _hidden(self) -> LatentConfounders:
        from .pag import LatentConfounders

        return LatentConfounders(self._fit, self._kept, self._directions)

    def _document(self) -> dict[str, Any]:
        from .stored import fit_document

        return {"fit": fit_document(self._fit), "w_threshold": self.w_threshold, "recut": self._recut}

    def _headline(self) -> str:
        how = "refined" if self._fit.searched else f"threshold {self.w_threshold:g}"
        how = "given" if self._provenance.call == "fit_graph" and not self._recut else how
        how += "" if self.converged else ", not converged"
        table = f"{len(self.columns):,} columns, {self.n_rows:,} rows"
        return f"Discovery: {self._kept.sum():,} edges, {table} ({how})"


def _after_a_cut(check: Check) -> Check:
    """A check that needed both the rows and the edges cannot vouch for other edges. A failure stands."""
    if not (check.passed and (check.name == LINEAR_MODEL or check.columns)):
        return check
    return Check(check.name, None, "It passed on other edges, before the threshold changed the graph.")


def _cut(fit: Fit, threshold: float, factor: Factor | None) -> Cut:
    owners, moments, weights, masks = fit.blocks.owners, fit.regressions, fit.weights, fit.constraints
    if factor:
        gram = factor.gram
    else:
        gram = Gram.of_covariance(moments.covariance, moments.n_rows, [fit.columns[j] for j in owners])
        gram = replace(gram, root=moments.root)
    if (fit.blocks.sizes != 1).any():
        weights, masks = weights[np.ix_(owners, owners)], masks and masks.select(owners)
    order = np.argsort(np.argsort(fit.order)[owners], kind="stable")
    return Cut(gram, owners, order, weights, threshold, masks, fit.searched, factor)


def _enough_rows(fit: Fit, cut: Cut) -> Check:
    size, equal = table.enough_rows(cut.gram, searching=False), fit.provenance.check(EQUAL_NOISE)
    if equal and "solver" not in fit.provenance.settings:
        size = table.enough_for_threshold(size, equal, cut.factor, fit.tuning[0], cut.threshold)
    return table.after_selection(size) if fit.selection else size


def _is_forced(fit: Fit, missing: Bools) -> bool:
    """Say whether bans, and not the data, account for most of the pairs that have no edge."""
    knowledge, masks = fit.provenance.settings.get("knowledge"), fit.constraints
    if not (knowledge and knowledge.forbidden and masks):
        return False
    return bool(2 * (missing & masks.forbidden & masks.forbidden.T).sum() > missing.sum())


def _rules_rejected(fit: Fit, cut: Cut, edges: Bools, missing: Bools) -> list[Check]:
    """Fail where the user's bans, or cap on the parents, leave a clear relation with no edge."""
    masks, most, checks = fit.constraints, fit.provenance.settings.get("max_parents"), []
    rank = np.argsort(fit.order)
    missing = missing & (rank[:, None] < rank)  # which leaves no ban of tiers or of time, and so no work

    def are_dependent(a: int, b: int) -> bool:
        from .skeleton import IndependenceTest

        test = IndependenceTest(fit.regressions.covariance, fit.regressions.n_rows, fit.blocks)
        return test.are_inseparable(a, b, edges, _LEVEL)

    if masks:
        # Under the paper's fit, ``edges_found`` has the one-way bans. A design may tie two treatments.
        banned = masks.forbidden if fit.searched else masks.forbidden & masks.forbidden.T
        banned = banned & missing & ~(masks.randomized & masks.randomized[:, None])
        checks += kept_apart(cut, banned, are_dependent, None)
    if most:
        capped = missing & (edges.sum(axis=0) >= most) & (~masks.forbidden if masks else True)
        checks += kept_apart(cut, capped, are_dependent, most)
    return checks
