"""How well a result's graph fits its table. The moments tell, so a saved fit can too."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base.lazy import pd
from .._base.types import Bools, Ints
from .._graph.names import labels
from .._stages.check.graph_fit import NAME, Change, GraphTest
from .._table.moments.blocks import Blocks
from .weighted import WeightedGraph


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
        table, names = pd.DataFrame(self._changes(), columns=list(Change._fields)), labels(self.columns)
        ends = {end: names[table[end].to_numpy(dtype=int)] for end in ("source", "target")}
        return table.assign(**ends).astype({"bic_gain": float, "partial_correlation": float})

    def _test_results(self) -> tuple[Any, ...]:
        is_tested = any(check.name == NAME for check in self._account.checks)
        return (self._graph_test().indices, self._changes()) if is_tested else ()

    def _changes(self) -> list[Change]:
        masks, varying = self._fit.constraints, self._varying
        found = self._graph_test().suggestions(masks and masks.select(varying))
        return [c._replace(source=int(varying[c.source]), target=int(varying[c.target])) for c in found]

    @property
    def _varying(self) -> Ints:
        return np.flatnonzero(self._fit.blocks.sizes)

    @property
    def _exogenous(self) -> Bools:
        """Mark the lags and the calendar's columns, which no graph is meant to explain."""
        marked = self._timeline.column_lags > 0
        marked[list(self._fit.encoding.get("calendar", ()))] = True
        return marked & ~self._kept.any(axis=0)

    def _graph_test(self) -> GraphTest:
        """It is not kept, since it is large and cannot be pickled."""
        fit, varying, n_factors = self._fit, self._varying, self._fit.loadings.shape[1]
        return GraphTest(
            self._kept[np.ix_(varying, varying)],
            fit.regressions,
            Blocks.of_sizes(fit.blocks.sizes[varying].tolist()),
            self._exogenous[varying],
            np.isin(varying, fit.coarse),
            self._model.moments.covariance if n_factors else None,
            n_factors,
        )
