"""Tests a DAG against the covariances, as path analysis does, and scores single changes to it."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import chdtrc, digamma

from .._base.errors import shorten
from .._base.lazy import remembered
from .._base.types import Bools, Floats, Ints, Name
from .._core.backend import NUMPY
from .._core.gram import Gram
from .._core.knowledge import Constraints
from .._data.blocks import Blocks
from .._data.observations import Observations
from .._data.regression import Regressions
from .._graph.cpdag import cpdag, order_of
from .._graph.directions import descendants, parent_sets
from .._search.families.edge_costs import edge_costs
from .._search.families.score import FamilyScore, log_share
from .._search.families.shape import TINY
from .lost_edges import LEAST_CORRELATION
from .values import GRAPH_FITS, Check

_LEVEL = 0.01  # of the test of the whole graph, and of those of all its pairs together
_SUPPORT_LEVEL = 0.05  # the usual one, for the test of a single edge
_MOST_NAMED = 3  # pairs or edges, so that a finding stays a few lines long


class Change(NamedTuple):
    change: str  # "add", "remove" or "reverse"
    source: int  # of the edge to add, or of the edge as it stands
    target: int
    bic_gain: float
    partial_correlation: float  # of the two, given the target's other parents; a size only, for a category


class GraphTest:
    """Every column has to vary. ``moments`` are given any hidden factors, and ``whole`` are not.

    ``exogenous`` marks the columns that the graph does not try to explain, such as lags. They may be
    correlated with each other in any way.
    """

    def __init__(
        self,
        dag: Bools,
        moments: Regressions,
        blocks: Blocks,
        exogenous: Bools,
        discrete: Bools,
        whole: Floats | None = None,
        n_factors: int = 0,
    ) -> None:
        order = order_of(dag)
        self._dag, self._order, self._parents, self._n = dag, order, parent_sets(dag), moments.n_rows
        self._blocks, self._n_factors = blocks, n_factors
        self._exogenous, self._discrete = exogenous, discrete
        # Standardise each column. A category's dummies become uncorrelated, whichever level is the first.
        scaling = _whitener(moments.covariance if whole is None else whole, blocks)
        self._log_scale = 2 * float(np.log(moments.unit / scaling.diagonal()).sum())
        root = None if moments.root is None else moments.root @ scaling.T
        self._moments = replace(moments, covariance=scaling @ (scaling @ moments.covariance).T, root=root)
        self._whole = self._moments.covariance if whole is None else scaling @ (scaling @ whole).T

    @cached_property
    def indices(self) -> dict[str, float]:
        """All but ``bic``, ``df`` and ``srmr`` need more rows than terms, and are NaN otherwise."""
        n, size, sizes, k = self._n, len(self._whole), self._blocks.sizes, self._n_factors
        given = self._blocks.terms(np.flatnonzero(self._exogenous))
        implied, log_noise, n_weights = self._implied(given)
        log_given, log_whole = self._log_det(given), self._log_det(np.arange(size))
        cost = log_noise + log_given  # ln det(implied) + tr(observed / implied) - size
        if k:
            implied += self._whole - self._moments.covariance
            cost = np.linalg.slogdet(implied)[1] + np.linalg.solve(implied, self._whole).trace() - size
        pairs = math.comb(size, 2) - math.comb(len(given), 2)
        df = pairs - n_weights - size * k + math.comb(k, 2)
        chi2 = n * float(np.maximum(cost - log_whole, 0))
        # The baseline is the graph with no edges.
        base_df = pairs - sum(math.comb(own, 2) for own in sizes[~self._exogenous].tolist())
        excess, base_excess = np.maximum([chi2 - df, n * (log_given - log_whole) - base_df], 0)
        squares = (self._whole - implied) ** 2
        deviance = n * (cost + self._log_scale + size * math.log(2 * math.pi * math.e))
        return {
            "bic": deviance + (math.comb(size + 1, 2) - df) * math.log(n),
            "chi2": chi2,
            "df": df,
            "p_value": chdtrc(df, chi2) if df > 0 else math.nan,
            "rmsea": math.sqrt(excess / (n * df)) if df > 0 else 0.0,
            "cfi": 1 - excess / max(excess, base_excess, TINY) if df > 0 else 1.0,
            "srmr": math.sqrt((squares.sum() + squares.trace()) / (size * (size + 1))),
        }

    def check(self, names: list[Name], advice: str) -> Check:
        """Fail if a pair with no edge is clearly related, by its own test or by that of the graph."""
        indices, against = self.indices, self._contradictions
        texts = [f"Chi-squared is {indices['chi2']:,.1f} on {indices['df']:,} degrees of freedom."]
        texts *= not math.isnan(indices["p_value"])
        if against:
            pairs = [
                f"{names[c.source]!r} and {names[c.target]!r} ({c.partial_correlation:.2f})" for c in against
            ]
            texts.append(
                "The data contradicts the graph. These pairs have no edge, but stay correlated given the "
                f"parents of the second: {shorten(pairs, _MOST_NAMED)}."
            )
        elif indices["df"] <= 0:
            texts.append("The graph joins every pair, so no data could contradict it.")
        elif indices["p_value"] < _LEVEL:
            texts.append(
                f"That rejects an exact fit, but no missing edge is both clear and above a partial "
                f"correlation of {LEAST_CORRELATION}."
            )
        else:
            texts.append("No pair without an edge contradicts the graph.")
        if weak := [c for c in _best_first(self._removals) if self._p_value(c) > _SUPPORT_LEVEL]:
            edges = [f"{names[c.source]!r} -> {names[c.target]!r}" for c in weak]
            texts.append(f"The data does not support {shorten(edges, _MOST_NAMED)}.")
        before = self._exogenous[:, None] & ~self._exogenous
        pattern = cpdag(self._dag, self._order, Constraints(before, before.T, before))
        texts.append(
            "A good fit cannot confirm a direction that an equivalent graph reverses "
            f"({(pattern & self._dag.T).sum():,} of the {self._dag.sum():,} here)."
        )
        if not against:
            return Check(GRAPH_FITS, True if indices["df"] > 0 else None, " ".join(texts))
        touched = sorted({end for change in against for end in (change.source, change.target)})
        return Check(GRAPH_FITS, False, " ".join(texts), advice, columns=tuple(names[j] for j in touched))

    def suggestions(self, masks: Constraints | None) -> list[Change]:
        """Return the changes that lower BIC, one for each pair. A new edge must also be clearly there.

        Where ``masks.before`` only repeats an edge, it does not keep that edge from turning round.
        """
        dag, none = self._dag, np.zeros_like(self._dag)
        masks = masks or Constraints(none, none, none)
        below, costs = descendants(dag | masks.before), self._score.edge_costs
        offered = self._additions(~(below.T | masks.forbidden))
        clear = {frozenset(change[1:3]) for change in self._contradictions}
        found = [c for c in offered if self._gain(*c[1:3]) > costs[c[1:3]] or frozenset(c[1:3]) in clear]
        found += [change for change in self._removals if not masks.required[change[1:3]]]
        for source, target in np.argwhere(dag & ~(masks.required | masks.forbidden.T)).tolist():
            gain = self._gain(target, source) - self._gain(source, target)
            # A reversal has to gain what an edge costs, or chance would suggest many.
            if gain > self._score.usual_cost:
                others = np.flatnonzero(dag[source] | masks.before[source])
                if below[others, target].sum() == 1:  # no other path leads to the target
                    found.append(self._change("reverse", source, target, gain))
        return _best_first([change for change in found if change.bic_gain > 0])

    @cached_property
    def _contradictions(self) -> list[Change]:
        """A graph says that a column is independent of all but its descendants, given its parents."""
        indices, n, sizes = self.indices, self._n, self._blocks.sizes
        # Few rows for each column inflate chi-squared, which Bartlett's correction undoes.
        earlier = np.arange(sizes[self._exogenous].sum(), min(sizes.sum(), n - 1))
        used = np.repeat(sizes @ self._dag, sizes * ~self._exogenous)[: len(earlier)]
        expected = n * (digamma(np.maximum(n - 1 - used, 1) / 2) - digamma((n - 1 - earlier) / 2)).sum()
        df = max(indices["df"], 1)
        rejects = chdtrc(df, indices["chi2"] * df / max(expected, df)) < _LEVEL
        found = []
        for change in self._additions(~descendants(self._dag).T):
            chance = (sizes[change.source] * sizes[change.target] - 1) / n  # what further dummies add
            is_large = change.partial_correlation**2 - chance > LEAST_CORRELATION**2
            if is_large and self._p_value(change) < (_LEVEL if rejects else _LEVEL / df):
                found.append(change)
        return _best_first(found)

    def _p_value(self, change: Change) -> float:
        """Test whether the pair is independent given the target's other parents."""
        source, target, sizes = change.source, change.target, self._blocks.sizes
        rows = max(self._n - sizes[list(self._parents[target])].sum() - 3, 0)
        return float(chdtrc(sizes[source] * sizes[target], self._gain(source, target) * rows / self._n))

    def _additions(self, allowed: Bools) -> list[Change]:
        """Score the few new parents that the search would try at each node."""
        allowed = allowed & ~self._dag
        return [
            self._change("add", source, target, self._gain(source, target) - self._bic_cost(source, target))
            for target in self._order[~self._exogenous[self._order]][::-1].tolist()
            for source in self._score.candidates(target, self._parents[target], allowed[:, target])
        ]

    @cached_property
    def _removals(self) -> list[Change]:
        found = []
        for target, parents in enumerate(self._parents):
            for source in parents - self._by_bic.pruned(target, parents, frozenset()):
                if (gain := self._bic_cost(source, target) - self._gain(source, target)) > 0:
                    found.append(self._change("remove", source, target, gain))
        return found

    @remembered
    def _gain(self, source: int, target: int) -> float:
        """Return what an edge adds to twice the log likelihood, beside the target's other parents."""
        others, observations = sorted(self._parents[target] - {source}), self._observations
        with_it = log_share(observations, target, [*others, source])
        return self._n * max(log_share(observations, target, others) - with_it, 0)

    def _bic_cost(self, source: int, target: int) -> float:
        return float(self._by_bic.edge_costs[source, target])

    def _change(self, kind: str, source: int, target: int, bic_gain: float) -> Change:
        size, blocks = math.sqrt(-math.expm1(-self._gain(source, target) / self._n)), self._blocks
        if not blocks.is_category[[source, target]].any():
            terms = blocks.terms([source, *self._parents[target] - {source}])
            size = math.copysign(size, self._moments.regress(blocks.starts[target], terms)[0][0])
        return Change(kind, source, target, bic_gain, size)

    @cached_property
    def _observations(self) -> Observations:
        matrix, discrete = self._moments.covariance, self._discrete
        gram = Gram.of_covariance(matrix, self._n, list(range(len(self._dag))))
        found = Observations(gram, self._moments, self._blocks, discrete, discrete, None, lambda: None)
        return found._with_covariance(matrix) if self._blocks.is_category.any() else found

    @cached_property
    def _score(self) -> FamilyScore:
        """The score of ``auto``, as far as the moments give it."""
        penalty = math.log(self._n * len(self._dag) ** 2)
        return FamilyScore(self._observations, edge_costs(self._observations, penalty), penalty)

    @cached_property
    def _by_bic(self) -> FamilyScore:
        sizes, cost = self._blocks.sizes, math.log(self._n)
        return FamilyScore(self._observations, np.outer(sizes, sizes * cost), cost)

    def _implied(self, given: Ints) -> tuple[Floats, float, int]:
        """Return the graph's covariances, the sum of its log noise variances, and its count of weights."""
        implied, log_noise, n_weights = np.zeros_like(self._whole), 0.0, 0
        implied[np.ix_(given, given)] = self._moments.covariance[np.ix_(given, given)]
        for node in self._order[~self._exogenous[self._order]].tolist():
            family = self._blocks.terms([*self._parents[node], node])
            for k in range(len(family) - self._blocks.sizes[node], len(family)):
                term, parents = family[k], family[:k]
                weights, noise = self._moments.regress(term, parents)
                implied[term] = implied[:, term] = np.einsum("i,ij->j", weights, implied[parents])
                implied[term, term] = weights @ implied[term, parents] + noise
                log_noise, n_weights = log_noise + math.log(max(noise, TINY**2)), n_weights + k
        return implied, log_noise, n_weights

    def _log_det(self, terms: Ints) -> float:
        if not len(terms) or len(terms) >= self._n:
            return math.nan if len(terms) else 0.0
        if (root := self._moments.root) is not None:
            return 2 * float(np.log(abs(NUMPY.qr_upper(root[:, terms]).diagonal())).sum())
        lower = NUMPY.cholesky(NUMPY.submatrix(self._whole, terms))
        return math.nan if lower is None else 2 * float(np.log(lower.diagonal()).sum())


def _whitener(covariance: Floats, blocks: Blocks) -> sparse.csr_array:
    scaling = sparse.diags_array(covariance.diagonal() ** -0.5).tolil()
    for column in np.flatnonzero(blocks.is_category).tolist():
        own = np.ix_(*[blocks.terms([column])] * 2)
        scaling[own] = np.linalg.inv(np.linalg.cholesky(covariance[own]))
    return sparse.csr_array(scaling)


def _best_first(changes: list[Change]) -> list[Change]:
    """Keep each pair's best change. Equivalent ones tie up to rounding, and then the first stays."""
    best: dict[frozenset[int], Change] = {}
    for change in sorted(changes, key=lambda change: -round(change.bic_gain, 4)):
        best.setdefault(frozenset(change[1:3]), change)
    return list(best.values())
