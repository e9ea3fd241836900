"""The linear equations that a graph stands for, with categories as dummies and lags unrolled in time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from .._base.arguments import ColumnIndex
from .._base.errors import InputError
from .._base.memory import require_memory
from .._base.types import Floats, Ints, Name
from .._core.gram import EPSILON
from .._data.jackknife import RowBlocks
from .._data.regression import Regressions
from .._prepare.time.lags import lag_names
from .fit import Fit, lags_of

if TYPE_CHECKING:
    from .._prepare.encoding import Encoder

_BYTES_PER_ENTRY = 100  # of an unrolled graph, over its copies and its factors


class Paths:
    """Multiplies by ``(I - W)^-1``, whose cell [i, j] is the total effect of node i on node j."""

    def __init__(self, weights: sparse.csr_array, order: Ints) -> None:
        from scipy.sparse.linalg import splu

        self.weights, self.order, self.size = weights, order, len(order)
        self._rank = np.argsort(order)
        # In causal order the system is triangular, so without pivoting its factors are no denser than itself.
        system = sparse.csc_array(sparse.eye_array(self.size) - weights[order][:, order])
        system.indices, system.indptr = system.indices.astype(np.intc), system.indptr.astype(np.intc)
        self._factors = splu(system, permc_spec="NATURAL", diag_pivot_thresh=0, relax=1, panel_size=1)

    def __reduce__(self) -> tuple[type[Paths], tuple[sparse.csr_array, Ints]]:
        """scipy's factors cannot be pickled or copied, so a copy makes its own."""
        return Paths, (self.weights, self.order)

    def downstream(self, changes: Floats) -> Floats:
        """Return how far every node moves, for each row of changes to the nodes' noise."""
        return self._solve(changes, "T")

    def upstream(self, outcomes: Floats) -> Floats:
        """Return every node's total effect on each row's weighted sum of the nodes."""
        return self._solve(outcomes, "N")

    def unit_rows(self, nodes: Ints) -> Floats:
        """Return the rows of the identity matrix for ``nodes``."""
        rows = np.zeros((len(nodes), self.size))
        rows[np.arange(len(nodes)), nodes] = 1
        return rows

    def cut(self, nodes: Ints) -> Paths:
        """Return the graph without the edges into ``nodes``, as an intervention on them leaves it."""
        free = np.ones(self.size)
        free[nodes] = 0
        return Paths(sparse.csr_array(self.weights @ sparse.diags_array(free)), self.order)

    def _solve(self, rows: Floats, transpose: str) -> Floats:
        if not rows.size:
            return rows.copy()
        return np.asarray(self._factors.solve(rows[:, self.order].T, transpose).T[:, self._rank] + 0.0)


def factor_names(count: int) -> list[str]:
    return [f"factor {k + 1}" for k in range(count)]


def term_weights(fit: Fit, sources: Ints, targets: Ints, weights: Floats) -> sparse.csr_array:
    """Return the weights between terms. A category's come from least squares on the parents."""
    blocks = fit.blocks
    of_category = blocks.is_category[sources] | blocks.is_category[targets]
    plain = ~of_category & (blocks.sizes[sources] > 0) & (blocks.sizes[targets] > 0)
    rows, columns, values = [blocks.starts[sources[plain]]], [blocks.starts[targets[plain]]], [weights[plain]]
    for target in np.unique(targets[of_category]).tolist():
        parents = blocks.terms(sources[targets == target])
        missing = blocks.is_category[blocks.owners[parents]] | blocks.is_category[target]
        terms = blocks.terms([target])
        rows.append(parents[missing].repeat(len(terms)))
        columns.append(np.tile(terms, missing.sum()))
        values.append(fit.regressions.least_squares(terms, parents).weights[missing].ravel())
    cells = (np.concatenate(rows), np.concatenate(columns))
    return sparse.csr_array((np.concatenate(values), cells), shape=(len(blocks.owners),) * 2)


def _share_seen(together: Floats) -> float:
    """Return the share of the rows that hold the rarest pair, or three typical terms if that is less."""
    return float(min(together.min(), together.diagonal().mean() ** 3))


class TimeAxis:
    """Says of each column and term how many steps back it lies, and which present one it repeats."""

    def __init__(self, fit: Fit) -> None:
        self.lags, blocks = lags_of(fit), fit.blocks
        self.column_lags = np.zeros(len(fit.columns), dtype=np.intp)
        self.present_columns = np.arange(len(fit.columns))
        position = {name: j for j, name in enumerate(fit.columns)}
        for j, name in enumerate(fit.columns if self.lags else ()):
            for lag, past in enumerate(lag_names([name], self.lags), 1):
                if past in position:
                    self.column_lags[position[past]], self.present_columns[position[past]] = lag, j
        owners = blocks.owners
        self.term_lags = self.column_lags[owners]
        place_in_block = np.arange(len(owners)) - blocks.starts[owners]
        self.present_terms = blocks.starts[self.present_columns[owners]] + place_in_block
        self.width = int((self.term_lags == 0).sum())  # the present terms, which come first

    def nodes(self, terms: Ints, now: int | Ints) -> Ints:
        """Return where terms stand in an unrolled graph, if the present is its step ``now``."""
        return np.asarray((now - self.term_lags[terms]) * self.width + self.present_terms[terms])


class LinearModel:
    """Each term is a weighted sum of its parents' terms, plus noise."""

    def __init__(self, fit: Fit, time_axis: TimeAxis, weights: sparse.csr_array, order: Ints) -> None:
        self.fit, self.time_axis, self.weights, self.order = fit, time_axis, weights, order

    @cached_property
    def encoder(self) -> Encoder:
        from .._prepare.encoding import Encoder

        return Encoder(self.fit.encoding, self.fit.columns, self.fit.blocks)

    def find(self, keys: Sequence[Name], where: str) -> list[int]:
        """Find columns of the fit. Of one that the table had, say why the fit lacks it."""
        fitted, left_out = set(map(str, self.fit.columns)), self.fit.encoding.get("left_out", {})
        had = [*left_out, *self.fit.encoding.get("given", ())]
        for key in keys:
            if isinstance(key, str) and key not in fitted and key in had:
                reason = left_out.get(key, "summary() says why.")
                raise InputError(f"{where} has {key!r}, which was left out of the fit: {reason}")
        return list(ColumnIndex(self.fit.columns).find_all(keys, where).tolist())

    @cached_property
    def paths(self) -> Paths:
        """The graph as it was fitted, in which the past has no causes."""
        return Paths(self.weights, self.fit.blocks.terms(self.order.tolist()))

    def unrolled(self, steps: int) -> Paths:
        """Return ``steps + 1`` copies of the present terms, oldest first, each with the fitted equations."""
        time_axis, width = self.time_axis, self.time_axis.width
        if not time_axis.lags:
            return self.paths
        size = (steps + 1) * (width + self.weights.nnz)
        require_memory(_BYTES_PER_ENTRY * size, f"Following {steps:,} steps", "Ask for fewer.")
        edges, now = self.weights.tocoo(), np.arange(steps + 1)[:, None]
        sources, targets = time_axis.nodes(edges.row, now), time_axis.nodes(edges.col, now)
        inside = sources >= 0
        values = np.broadcast_to(edges.data, inside.shape)[inside]
        weights = sparse.csr_array((values, (sources[inside], targets[inside])), ((steps + 1) * width,) * 2)
        order = self.paths.order
        return Paths(weights, (now * width + order[order < width]).ravel())

    @cached_property
    def window(self) -> tuple[Paths, Ints]:
        """The graph unrolled as far back as its lags reach, and the node of each term in it."""
        lags = self.time_axis.lags
        return self.unrolled(lags), self.time_axis.nodes(np.arange(self.weights.shape[0]), lags)

    def total_effects(self, causes: Ints) -> Floats:
        """Return the effects of some columns on every column. NaN is a path with a category at an end."""
        blocks, (paths, nodes) = self.fit.blocks, self.window
        terms = blocks.terms(causes.tolist())
        effects = paths.downstream(paths.unit_rows(nodes[terms]))[:, nodes]
        if (blocks.sizes == 1).all():
            return effects
        rows = np.repeat(np.arange(len(causes)), blocks.sizes[causes])
        by_column = np.zeros((len(causes), len(blocks.sizes)))
        by_column[np.ix_(rows, blocks.owners)] = effects
        of_category = blocks.is_category[causes][rows, None] | blocks.is_category[blocks.owners]
        row, term = np.nonzero(of_category & (effects != 0))
        by_column[rows[row], blocks.owners[term]] = np.nan
        by_column[np.arange(len(causes)), causes] = 1
        return by_column

    def per_column(self, of_terms: Floats, constant: float = 0.0) -> Floats:
        """Turn a row for each term into one for each column. A category has several terms, and gets NaN."""
        blocks = self.fit.blocks
        values = np.full((len(blocks.sizes), *of_terms.shape[1:]), constant)
        values[blocks.owners] = of_terms
        values[blocks.is_category] = np.nan
        return values

    def noise_variances(self) -> Floats:
        """Return each term's residual variance under these weights, without the hidden factors' part."""
        moments = self.fit.regressions
        filters = sparse.csr_array(sparse.eye_array(self.paths.size) - self.weights.T)
        variances = filters.multiply(filters @ moments.covariance).sum(axis=1)
        return np.asarray(np.maximum(variances, EPSILON * moments.covariance.diagonal()) * moments.unit**2)

    @cached_property
    def moments(self) -> Regressions:
        """Those of the terms, with the hidden factors' part added back."""
        moments = self.fit.regressions
        if not self.fit.loadings.size:
            return moments
        if self.fit.effect_inputs and self.fit.effect_inputs.with_factors is not None:
            return replace(moments, covariance=self.fit.effect_inputs.with_factors, root=None)
        total_loadings = self.paths.downstream(self.fit.loadings.T) / moments.unit
        return replace(moments, covariance=moments.covariance + total_loadings.T @ total_loadings, root=None)

    def observed(self, terms: Ints, with_factors: bool = False) -> tuple[Regressions, RowBlocks | None]:
        """Return the moments and the jackknife's blocks, with the weight of the rows that hold these terms.

        The whole fit counts as few rows as its sparsest columns have, which an effect may not use.
        """
        fit, moments = self.fit, self.moments if with_factors else self.fit.regressions
        if not fit.effect_inputs or (together := fit.effect_inputs.together) is None:
            return moments, fit.row_blocks
        gain = max(_share_seen(together[np.ix_(terms, terms)]) / _share_seen(together), 1)
        moments = replace(moments, n_rows=min(round(gain * moments.n_rows), fit.provenance.n_rows))
        blocks = fit.row_blocks and fit.row_blocks.fullest(terms)
        if blocks and blocks.share and not fit.encoding.get("groupings"):
            blocks = replace(blocks, share=min(blocks.triangles[:, 0, 0].sum() / moments.n_rows, 1.0))
        return moments, blocks

    def strength(self, source: int, target: int, weights: Floats | None = None) -> float:
        """Return the size of a block of weights, by default an edge's, whatever the reference levels.

        With no other parent, it is the correlation ratio between a number and a category, and Cramér's V
        between two categories.
        """
        covariance = self.fit.regressions.covariance
        causes, outcomes = self.fit.blocks.terms([source]), self.fit.blocks.terms([target])
        block = self.weights[causes][:, outcomes].toarray() if weights is None else weights
        if block.size == 1:
            return float(abs(block[0, 0]) * self.fit.spreads[causes[0]] / self.fit.spreads[outcomes[0]])
        explained = block.T @ covariance[np.ix_(causes, causes)] @ block
        shares = self.fit.regressions.least_squares(causes, outcomes).inverse @ explained
        return float(np.sqrt(max(shares.trace(), 0) / min(block.shape)))
