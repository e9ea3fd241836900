"""The Gaussian score, from moments alone. A category is a block of dummies.

A family costs ``n (ln det C[node, parents] - ln det C[parents])`` for the covariance C, plus the cost of each
edge. This is the degenerate Gaussian score of Andrews, Ramsey and Cooper (2019).
"""

import math
from collections.abc import Iterable
from itertools import accumulate

import numpy as np

from ..._backend import NUMPY
from ..._base.types import Bools, Floats, Ints
from ..._table.moments.observations import Observations
from .entropy import TINY
from .score import Families, Pair, Parents, Score

_MOST_CANDIDATES = 5


class GaussianScore(Score):
    """``edge_costs[i, j]`` is the cost of the edge i -> j. Every family that was scored is remembered."""

    def __init__(self, observations: Observations, edge_costs: Floats) -> None:
        self.edge_costs, self._blocks = edge_costs, observations.blocks
        self._regressions, self._n = observations.regressions, observations.regressions.n_rows
        self._costs: dict[tuple[int, Parents], float] = {}
        self._pruned: dict[tuple[int, Parents], Parents] = {}

    def cost(self, node: int, parents: Parents) -> float:
        if (node, parents) not in self._costs:
            members = sorted(parents)
            log_share = self._log_share(self._blocks.terms([*members, node]), self._blocks.sizes[node])
            edges = sum(self.edge_costs[parent, node] for parent in members)
            self._costs[node, parents] = self._n * log_share + edges
        return self._costs[node, parents]

    def _log_share(self, terms: Ints, own: int) -> float:
        """Return the log of the share of their variance that the last terms keep, each given those before."""
        regressions = self._regressions
        covariance = regressions.covariance[terms[:, None], terms]
        wholes = covariance.diagonal()[-own:].tolist()
        if regressions.root is None and (lower := NUMPY.cholesky(covariance)) is not None:
            left = [spread**2 for spread in lower.diagonal()[-own:].tolist()]
        else:
            left = [regressions.regress(terms[k], terms[:k])[1] for k in range(len(terms) - own, len(terms))]
        return sum(math.log(max(part / whole, TINY**2)) for part, whole in zip(left, wholes, strict=True))

    def gain(self, pair: Pair, old: Families, new: Families) -> float:
        return sum(self.cost(node, old[node]) - self.cost(node, new[node]) for node in new)

    def pruned(self, node: int, offered: Parents, required: Parents) -> Parents:
        if (node, offered) not in self._pruned:
            members = sorted(offered)
            terms = self._blocks.terms([*members, node])
            costs = [-math.inf if i in required else self.edge_costs[i, node] / self._n for i in members]
            sizes = self._blocks.sizes[[*members, node]].tolist()
            kept = backward_selection(self._regressions.covariance[terms[:, None], terms], sizes, costs)
            self._pruned[node, offered] = frozenset(members[k] for k in kept)
        return self._pruned[node, offered]

    def candidates(self, node: int, parents: Parents, allowed: Bools) -> Iterable[int]:
        """Rank all other columns by their squared partial correlations with the node, given its parents."""
        covariance, blocks = self._regressions.covariance, self._blocks
        own, given = blocks.terms([node]), blocks.terms(sorted(parents))
        between, variances = covariance[own], covariance.diagonal()
        if len(given):
            if (lower := NUMPY.cholesky(NUMPY.submatrix(covariance, given))) is None:
                return ()
            explained = np.einsum("ik,kj->ij", NUMPY.invert_lower(lower), covariance[given])
            between = between - np.einsum("ki,kj->ij", explained[:, own], explained)
            variances = np.maximum(variances - np.einsum("kj,kj->j", explained, explained), TINY * variances)
        squares = np.einsum("ij,ij,i->j", between, between, 1 / variances[own]) / variances
        # The dummies of a category are correlated, so the sum over a block is rough: offer from half the
        # cost.
        merit = self._n * np.add.reduceat(squares, blocks.starts[:-1]) / self.edge_costs[:, node]
        merit[list(parents)] = 0
        found = np.flatnonzero((merit > 0.5) & allowed)
        return list(found[np.argsort(-merit[found])[:_MOST_CANDIDATES]].tolist())


def backward_selection(covariance: Floats, sizes: list[int], costs: list[float]) -> list[int]:
    """Regress the last block on the others, and return those that lower its log determinant by their cost."""
    kept = list(range(len(costs)))
    if not kept or (lower := NUMPY.cholesky(covariance)) is None:
        return kept
    precision, starts = NUMPY.cholesky_inverse(lower), [0, *accumulate(sizes)]
    least, own = [-math.expm1(-cost) for cost in costs], starts[-2]  # as squared partial correlations
    while kept:
        if sizes[-1] == 1:
            links = precision[-1:] / math.sqrt(precision[-1, -1])
        elif (root := NUMPY.cholesky(precision[own:, own:].copy())) is not None:
            links = NUMPY.invert_lower(root) @ precision[own:]
        else:
            break
        squares, diagonal = (links * links).sum(axis=0).tolist(), precision.diagonal().tolist()
        margin, weakest = min(
            (squares[starts[k]] / diagonal[starts[k]] - least[k], k)
            if sizes[k] == 1
            else (_block_share(precision, links, slice(starts[k], starts[k + 1])) - least[k], k)
            for k in kept
        )
        if not margin < 0:
            break
        for term in range(starts[weakest], starts[weakest + 1]):
            precision = precision - precision[term, :, None] * (precision[term] / precision[term, term])
        kept.remove(weakest)
    return kept


def _block_share(precision: Floats, links: Floats, block: slice) -> float:
    """Return one less Wilks' lambda, which is a squared partial correlation for blocks."""
    whole, link = precision[block, block], links[:, block]
    first, second = NUMPY.cholesky(whole - link.T @ link), NUMPY.cholesky(whole.copy())
    if first is None or second is None:
        return 1.0
    return float(1 - (math.prod(first.diagonal().tolist()) / math.prod(second.diagonal().tolist())) ** 2)
