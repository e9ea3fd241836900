"""Fits a graph together with latent factors, from moments alone.

The model is ``x = W'x + L f + e``, with independent noise e of variances D, and standardised factors f.

The fit is by EM with parameter expansion. Its whole state is G, the covariance of x with the standardised
factors.

- M step: regress each term on its parents in ``C = S - G G'``, which gives W and D. Then ``L = (I - W') G``.
- E step: ``f | x`` has covariance ``M = (I + L' D^-1 L)^-1`` and mean ``B'x``,
  where ``B = (I - W) D^-1 L M``. The next G is ``S B (M + B'S B)^(-1/2)``.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, eigsh
from scipy.special import chdtrc

from .._base.machine import stop_if_abandoned
from .._base.types import Bools, Floats, Ints
from .._core.backend import NUMPY
from .._data.blocks import Blocks

_MOST_ROTATIONS = 100
_MOST_ROUNDS = 40
_MISFIT_LEVEL = 0.001  # factors that leave less of a misfit do not pay for themselves
_SMALLEST_VARIANCE = 1e-9  # of a standardised term, as a ridge and as a floor


def varimax(loadings: Floats) -> Floats:
    """Return the rotation under which each factor loads on few columns.

    The strongest factor comes first, and each one's largest loading is positive.
    """
    rotation, best = np.linalg.eigh(loadings.T @ loadings)[1], 0.0
    for _ in range(_MOST_ROTATIONS):
        turned = loadings @ rotation
        left, values, right = np.linalg.svd(loadings.T @ (turned * (turned**2 - (turned**2).mean(axis=0))))
        if values.sum() <= best * (1 + 1e-9):
            break
        rotation, best = left @ right, values.sum()
    turned = loadings @ rotation
    signs = np.where(turned.max(axis=0) >= -turned.min(axis=0), 1, -1)
    return np.asarray((rotation * signs)[:, np.argsort(-(turned**2).sum(axis=0))])


class FactorEstimate(NamedTuple):
    """In the units of standardised terms."""

    effects: Floats  # G
    weights: Floats  # [term, factor]: a row's terms times these are its expected standardised factors
    deviance: float  # twice the negative log likelihood


class Correlations:
    """The correlations of a table's terms, worked out as needed to save a d x d matrix.

    ``uncaused`` marks the columns that no factor may move.
    """

    def __init__(self, covariance: Floats, n_rows: int, blocks: Blocks, uncaused: Bools) -> None:
        self._covariance, self.spreads = covariance, np.sqrt(covariance.diagonal())
        self.n_rows, self.blocks, self.uncaused = n_rows, blocks, uncaused

    def among(self, terms: Ints) -> Floats:
        """Return the correlation matrix of some terms, or a stack of them for rows of terms."""
        rows, columns = terms[..., :, None], terms[..., None, :]
        return np.asarray(self._covariance[rows, columns] / self.spreads[columns] / self.spreads[rows])

    def times(self, vectors: Floats) -> Floats:
        scaled = np.ascontiguousarray(vectors.T / self.spreads)
        return np.asarray((NUMPY.product(scaled, self._covariance) / self.spreads).T)

    def allowed(self, effects: Floats) -> Floats:
        """Return the effects of some factors, with none on the columns that have no cause."""
        return np.asarray(effects * ~self.uncaused[self.blocks.owners, None])


class FactorModel:
    """The model for one graph."""

    def __init__(self, moments: Correlations, dag: Bools) -> None:
        self.dag, self._moments, blocks = dag, moments, moments.blocks
        owners = blocks.owners
        if blocks.is_category.any():  # each dummy also depends on the earlier dummies of its category
            dag = dag[np.ix_(owners, owners)] | np.triu(owners[:, None] == owners, 1)
        parents = csr_array(dag.T)
        counts = np.diff(parents.indptr)
        # Families of one size are solved as one stack. Each row of ``members`` ends in the term itself.
        self._stacks: list[tuple[Ints, Ints, Floats]] = []
        for count in np.unique(counts).tolist():
            places = np.flatnonzero(counts == count)
            members = np.column_stack(
                [parents.indices[parents.indptr[places, None] + np.arange(count)], places]
            )
            stack = moments.among(members) + _SMALLEST_VARIANCE * np.eye(count + 1)
            self._stacks.append((places, members, stack))
        self._terms = np.concatenate([members.ravel() for _, members, _ in self._stacks])
        self._places = np.concatenate([np.repeat(places, m.shape[1]) for places, m, _ in self._stacks])

    def whitening(self, effects: Floats) -> tuple[csr_array, Floats]:
        """The M step. Return ``D^(-1/2) (I - W')``, and D."""
        moments, entries = self._moments, []
        variances = np.empty(len(moments.spreads))
        for places, members, stack in self._stacks:
            shared = effects[members]
            stack = stack - shared @ shared.transpose(0, 2, 1)
            row = np.ones(members.shape)
            row[:, :-1] = -np.linalg.solve(stack[:, :-1, :-1], stack[:, :-1, -1:])[:, :, 0]
            variances[places] = np.maximum(np.einsum("ij,ij->i", row, stack[:, -1]), _SMALLEST_VARIANCE)
            entries.append((row / np.sqrt(variances[places, None])).ravel())
        shape = (len(variances),) * 2
        return csr_array((np.concatenate(entries), (self._places, self._terms)), shape), variances

    def step(self, effects: Floats) -> FactorEstimate:
        """Make an M step and an E step. The deviance is that of the M step's parameters."""
        moments, identity = self._moments, np.eye(effects.shape[1])
        whitening, variances = self.whitening(effects)
        deviance = np.log(variances).sum() + len(variances)
        if not effects.size:
            return FactorEstimate(effects, effects, moments.n_rows * deviance)
        loadings = whitening @ effects
        precision = identity + loadings.T @ loadings
        posterior = np.linalg.inv(precision)
        weights = whitening.T @ loadings @ posterior
        covariances = moments.times(weights)
        explained = weights.T @ covariances
        deviance += np.linalg.slogdet(precision)[1] + (loadings**2).sum() - (precision * explained).sum()
        values, vectors = np.linalg.eigh(posterior + explained)
        root = (vectors / np.sqrt(values)) @ vectors.T
        return FactorEstimate(moments.allowed(covariances @ root), weights @ root, moments.n_rows * deviance)

    def fit(self, effects: Floats, tolerance: float) -> FactorEstimate:
        """Iterate until the deviance falls by under ``tolerance``, with Varadhan and Roland's SQUAREM."""
        best = self.step(effects)
        for _ in range(_MOST_ROUNDS if effects.size else 0):
            stop_if_abandoned()
            second = self.step(best.effects)
            change, bend = best.effects - effects, second.effects - 2 * best.effects + effects
            length = max(np.sqrt((change**2).sum() / ((bend**2).sum() + 1e-300)), 1)
            effects = effects + 2 * length * change + length**2 * bend
            third = self.step(effects) if self._is_possible(effects) else second
            if not third.deviance < second.deviance:
                effects, third = second.effects, self.step(second.effects)
            gain, best = best.deviance - third.deviance, third
            if not gain > tolerance:
                break
        return best

    def _is_possible(self, effects: Floats) -> bool:
        """An extrapolation may give the factors more of a family's variance than there is."""
        try:
            for _, members, stack in self._stacks:
                np.linalg.cholesky(stack - effects[members] @ effects[members].transpose(0, 2, 1))
        except np.linalg.LinAlgError:
            return False
        return True

    def fits_alone(self, deviance: float) -> bool:
        """Say whether the graph, whose ``deviance`` with no factors is given, passes a likelihood ratio test.

        The ratio has Bartlett's correction for few rows.
        """
        n, size = self._moments.n_rows, len(self._moments.spreads)
        saturated = n * (np.linalg.slogdet(self._moments.among(np.arange(size)))[1] + size)
        freedom = size * (size + 1) // 2 - len(self._terms)
        return bool(chdtrc(freedom, (deviance - saturated) * (1 - size / (3 * n))) > _MISFIT_LEVEL)

    def residual_components(self, count: int, given: Floats) -> tuple[Floats, Floats]:
        """Return the top eigenvalues of the residuals ``given`` factors, and their components' effects."""
        moments, whitening = self._moments, self.whitening(given)[0]
        transposed, size = csr_array(whitening.T), whitening.shape[0]

        def covariances(vectors: Floats) -> Floats:
            weights = transposed @ vectors.reshape(size, -1)
            return np.asarray(moments.times(weights) - given @ (given.T @ weights))

        correlations = LinearOperator((size, size), lambda v: whitening @ covariances(v), dtype=float)
        start = np.random.default_rng(0).standard_normal(size)
        values, vectors = eigsh(correlations, count, which="LA", v0=start, tol=1e-2)
        values = np.maximum(values[::-1], _SMALLEST_VARIANCE)
        return values, moments.allowed(covariances(vectors[:, ::-1]) / np.sqrt(values))
