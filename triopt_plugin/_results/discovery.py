"""The result of a fit."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._base.arguments import number
from .._base.positions import as_positions
from .._base.types import Bools, Floats, Ints
from .._graph.cpdag import cpdag
from .._knowledge.constraints import Constraints
from .._stages.check.values import Account
from .assessed import Assessed
from .effects.estimator import Estimator
from .effects.precedence import Precedence
from .fit import Fit
from .hidden_causes import HiddenCauses
from .stored import fit_document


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
        self.converged, self.n_iter, self.n_rows = fit.converged, fit.n_iter, fit.account.n_rows
        self.w_threshold = w_threshold

    def _made_by(self, call: str, settings: dict[str, Any]) -> Discovery:
        """Return the same fit, recorded as made by another door."""
        account = replace(self._account, call=call, settings=settings)
        return Discovery(replace(self._fit, account=account), self.w_threshold)

    def _tested(self, advice: str) -> Discovery:
        """Return the same fit with the check "graph fits", which comes first."""
        check = self._graph_test().check([self.columns[j] for j in self._varying], advice)
        if self._fit.targets:
            lenient = " The test is lenient: it sees a pair only in rows where no experiment moved either."
            check = replace(check, finding=check.finding + lenient)
        account = replace(self._account, checks=(check, *self._account.checks))
        return Discovery(replace(self._fit, account=account), self.w_threshold)

    def with_threshold(self, w_threshold: float) -> Discovery:
        """Return the same fit cut at another threshold. A category's edges have no weight, and stay."""
        return Discovery(self._fit, number("w_threshold", w_threshold), recut=True)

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
        if self._fit.fallback != "none":
            return self._kept
        return [self._observational_pattern, *self._patterns_by_evidence.values()][-1]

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
    def _account(self) -> Account:
        return replace(self._fit.account, recut_at=self.w_threshold) if self._recut else self._fit.account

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
        if tested := fit.directed_by.get("experiment"):
            edges = zip(sources.tolist(), targets.tolist(), strict=True)
            grounds[[edge in tested for edge in edges]] = "experiment"
        if masks := fit.constraints:
            grounds[masks.before[sources, targets] | masks.forbidden[targets, sources]] = "knowledge"
        return grounds

    @cached_property
    def _estimator(self) -> Estimator:
        return Estimator(Precedence(self._model, self._directions, self._value(with_evidence=True)))

    @cached_property
    def _hidden(self) -> HiddenCauses:
        return HiddenCauses(self._fit, self._kept, self._directions)

    def _document(self) -> dict[str, Any]:
        return {"fit": fit_document(self._fit), "w_threshold": self.w_threshold, "recut": self._recut}

    def _headline(self) -> str:
        how = "refined" if self._fit.searched else f"threshold {self.w_threshold:g}"
        how = "given" if self._account.call == "fit_graph" and not self._recut else how
        how += "" if self.converged else ", not converged"
        table = f"{len(self.columns):,} columns, {self.n_rows:,} rows"
        return f"Discovery: {self._kept.sum():,} edges, {table} ({how})"
