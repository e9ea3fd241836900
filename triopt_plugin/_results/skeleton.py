"""The skeleton of a PAG: which edges of a DAG may only mimic a latent confounder, and what separates a pair.

A DAG needs extra edges to mimic one, and each of those lies in a triangle. So only the edges of triangles
are tested for independence, as in GFCI (Ogarrio, Spirtes and Ramsey, 2016).
"""

from collections.abc import Collection, Mapping, Sequence
from functools import cache
from itertools import combinations

import numpy as np
from scipy.special import chdtrc

from .._base.types import Bools, Floats
from .._core.backend import NUMPY
from .._data.blocks import Blocks
from .._graph.directions import parent_sets

# A term that keeps less of its variance than this, given the others, is lost in rounding errors.
_LEAST_VARIANCE = 1e-11
# These bound the work for one edge, however many neighbours its ends have.
_MOST_SWITCHED, _MOST_NEIGHBOURS, _MOST_PARENTS = 3, 6, 60


class IndependenceTest:
    """Tests conditional independence from a covariance matrix, in which a category is a block of terms.

    For Gaussian blocks A and B, the likelihood-ratio statistic given S is

        m (ln det C[A, S] + ln det C[B, S] - ln det C[S] - ln det C[A, B, S])

    with m the rows less Bartlett's correction. It is chi-squared with |A| |B| degrees of freedom. For two
    columns of numbers it is the usual test of a partial correlation. A p-value that cannot be computed is 0,
    which counts as dependence.
    """

    def __init__(self, covariance: Floats, n_rows: int, blocks: Blocks) -> None:
        self._covariance, self._n_rows, self._blocks = covariance, n_rows, blocks
        self._spreads = np.sqrt(np.maximum(covariance.diagonal(), np.finfo(float).tiny))

    def p_values(
        self, a: int, b: int, given: Collection[int], optional: Sequence[int], chosen: Bools
    ) -> Floats:
        """Test a against b once for each row of ``chosen``, which marks the ``optional`` columns to add."""
        sizes = self._blocks.sizes
        partial = self._partial_covariance([a, b, *optional], sorted(given))
        if partial is None or not sizes[a] * sizes[b]:
            return np.zeros(len(chosen))
        members = np.empty((4, len(chosen), 2 + len(optional)), dtype=bool)
        members[:, :, :2] = np.array([[1, 0], [0, 1], [0, 0], [1, 1]])[:, None]
        members[:, :, 2:] = chosen
        members = members.repeat(sizes[[a, b, *optional]], axis=2)
        # A term is left out by giving it a row and a column of the identity, so one call does every set.
        matrices = np.where(members[..., None] & members[..., None, :], partial, np.eye(len(partial)))
        signs, (with_a, with_b, with_neither, with_both) = np.linalg.slogdet(matrices)
        given_terms = sizes[list(given)].sum() + members[2].sum(axis=1)
        rows = self._n_rows - 1 - given_terms - (sizes[a] + sizes[b] + 1) / 2
        with np.errstate(invalid="ignore"):
            statistics = rows * np.maximum(with_a + with_b - with_neither - with_both, 0)
        return np.where((signs > 0).all(axis=0) & (rows > 0), chdtrc(sizes[a] * sizes[b], statistics), 0.0)

    def are_inseparable(self, a: int, b: int, dag: Bools, alpha: float) -> bool:
        """Say whether two columns stay dependent given either's parents, and any of their near neighbours."""
        near = self.closest(np.flatnonzero((dag[:, [a, b]] | dag[[a, b]].T).any(axis=1)).tolist(), a, b)
        subsets = np.arange(2 ** len(near))[:, None] >> np.arange(len(near)) & 1 > 0
        parents = (set(np.flatnonzero(dag[:, end]).tolist()) for end in (a, b))
        bases = [set[int](), *(own.difference(near) for own in parents)]
        return all(self.p_values(a, b, base, near, subsets).max() < alpha for base in bases)

    def closest(self, columns: Collection[int], a: int, b: int) -> list[int]:
        """Return the columns, or the few of them that are most correlated with both a and b."""
        listed = sorted(columns)
        if len(listed) <= _MOST_NEIGHBOURS:
            return listed
        closeness = self._strengths(a, listed) * self._strengths(b, listed)
        return [listed[k] for k in np.argsort(-closeness, kind="stable")[:_MOST_NEIGHBOURS]]

    def _strengths(self, a: int, others: Sequence[int]) -> Floats:
        """Return the largest correlation in size between column a and each of the others."""
        own, theirs = self._blocks.terms([a]), self._blocks.terms(others)
        sizes = abs(self._covariance[np.ix_(own, theirs)]) / self._spreads[own, None] / self._spreads[theirs]
        starts = np.cumsum([0, *self._blocks.sizes[list(others[:-1])]])
        return np.maximum.reduceat(sizes.max(axis=0), starts)

    def _partial_covariance(self, columns: list[int], given: list[int]) -> Floats | None:
        """Return the covariance of the standardised ``columns`` after regression on ``given``."""
        terms = self._blocks.terms([*given, *columns])
        spreads = self._spreads[terms]
        lower = NUMPY.cholesky(NUMPY.submatrix(self._covariance, terms) / spreads / spreads[:, None])
        if lower is None or lower.diagonal().min(initial=1) ** 2 < _LEAST_VARIANCE:
            return None
        start = self._blocks.sizes[given].sum()
        corner = np.tril(lower[start:, start:])
        return np.asarray(corner @ corner.T)


class Triangles:
    """A DAG as sets of parents and neighbours, with tests of independence at the level ``alpha``."""

    def __init__(self, dag: Bools, test: IndependenceTest, alpha: float) -> None:
        self._test, self._alpha = test, alpha
        self.edges = [(a, b) for a, b in np.argwhere(dag).tolist()]
        self.parents, self.neighbours = parent_sets(dag), parent_sets(dag | dag.T)

    def are_independent(self, a: int, b: int, given: Collection[int]) -> bool:
        """Say no if the set is too large to test."""
        if len(given) > 2 * _MOST_PARENTS:
            return False
        return bool(self._test.p_values(a, b, given, [], _switches(0))[0] > self._alpha)

    def find_separator(self, a: int, b: int) -> set[int] | None:
        """Return a set of columns given which the ends of the edge a -> b are independent, if one is found.

        Try the parents of either end or of both, with a few common neighbours switched in or out.
        """
        common = self._test.closest(self.neighbours[a] & self.neighbours[b], a, b)
        of_a, of_b = self.parents[a], self.parents[b] - {a}
        if not common or len(of_a | of_b) > _MOST_PARENTS:
            return None
        best, separator = self._alpha, None
        for start in dict.fromkeys([of_b, of_a | of_b, of_a]):
            given = set(start).difference(common)
            chosen = _switches(len(common)) ^ np.array([column in start for column in common])
            p_values = self._test.p_values(a, b, given, common, chosen)
            if p_values.max() > best:
                best = p_values.max()
                separator = given | {common[k] for k in np.flatnonzero(chosen[p_values.argmax()])}
        return separator

    def is_convincing(self, a: int, b: int, separator: set[int]) -> bool:
        """Say whether a latent confounder explains why the search drew an edge between independent columns.

        A true edge can pass for independence too, if it is weak or another path cancels it. With a latent
        confounder, some common neighbour is a collider, and so is a cause of neither end.
        """
        left_out = self._test.closest((self.neighbours[a] & self.neighbours[b]) - separator, a, b)
        colliders = [c for c in left_out if not self.are_independent(a, b, separator | {c})]
        are_causes = (self._passes_effects_on(c, end) for c in colliders for end in (a, b))
        return bool(colliders) and not any(are_causes)

    def _passes_effects_on(self, middle: int, end: int) -> bool:
        """Say whether a parent of ``middle`` reaches ``end`` through it, as it would through a true cause."""
        if middle not in self.parents[end]:
            return False
        starts = self._test.closest(self.parents[middle] - self.neighbours[end], middle, end)
        return not all(
            self.are_independent(start, end, (self.parents[start] | self.parents[end]) - {middle})
            for start in starts
        )


class Skeleton:
    """The DAG's adjacencies, less the ``dropped`` edges, each of which comes with the set that separates it.

    A pair that the DAG leaves apart is separated by the parents of its two ends. But the search could not
    join a pair that is ``forbidden`` both ways, such as two lagged columns, so that has to be tested.
    """

    def __init__(
        self, dag: Triangles, dropped: Mapping[tuple[int, int], set[int]], forbidden: Bools | None
    ) -> None:
        self._dag, self._parents, self._forbidden = dag, dag.parents, forbidden
        self.edges = [edge for edge in dag.edges if edge not in dropped]
        self.neighbours = [set(own) for own in dag.neighbours]
        # None stands for a pair that has no edge and yet is not independent.
        self._separators: dict[tuple[int, int], set[int] | None] = {}
        self._colliders: dict[tuple[int, int, int], bool] = {}
        for (a, b), separator in dropped.items():
            self._separators[a, b] = self._separators[b, a] = separator
            self.neighbours[a].remove(b)
            self.neighbours[b].remove(a)

    def is_noncollider(self, a: int, middle: int, b: int) -> bool:
        """Say whether a and b are apart, and ``middle`` is among the columns that separate them."""
        if a == b or b in self.neighbours[a]:
            return False
        if self._is_tested(a, b):
            return middle in (self._separators[a, b] or ())
        return middle in self._parents[a] or middle in self._parents[b]

    def is_collider(self, a: int, middle: int, b: int) -> bool:
        """Say whether a and b are apart, and conditioning on ``middle`` makes them dependent.

        A triple is neither a collider nor a non-collider if its ends are independent either way.
        """
        if a == b or b in self.neighbours[a]:
            return False
        if not self._is_tested(a, b):
            return middle not in self._parents[a] and middle not in self._parents[b]
        separator, triple = self._separators[a, b], (min(a, b), middle, max(a, b))
        if separator is None or middle in separator:
            return False
        if triple not in self._colliders:
            self._colliders[triple] = not self._dag.are_independent(a, b, separator | {middle})
        return self._colliders[triple]

    def collider_partners(self, a: int, middle: int) -> set[int]:
        """Return the neighbours of ``middle`` that could make a collider with a: few, if a is its child."""
        if a in self._parents[middle]:
            return self.neighbours[middle]
        return self.neighbours[middle] & (self._dag.neighbours[a] - self.neighbours[a])

    def _is_tested(self, a: int, b: int) -> bool:
        """Say whether the pair has an entry in ``_separators``. A forbidden pair gets one on first use."""
        if (a, b) in self._separators:
            return True
        if self._forbidden is None or not (self._forbidden[a, b] and self._forbidden[b, a]):
            return False
        parents = {*self._parents[a], *self._parents[b]}
        separator = parents if self._dag.are_independent(a, b, parents) else None
        self._separators[a, b] = self._separators[b, a] = separator
        return True


@cache
def _switches(size: int) -> Bools:
    """Return a row for each way to mark a few of ``size`` things."""
    ways = [way for count in range(_MOST_SWITCHED + 1) for way in combinations(range(size), count)]
    return np.array([[k in way for k in range(size)] for way in ways], dtype=bool)
