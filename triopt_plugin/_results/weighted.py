"""What every learned graph offers: edges, effects, exports and plots."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular

from .._base.arguments import ColumnIndex, switch
from .._base.lazy import pd
from .._base.types import Bools, Floats, Ints, Name
from .._files.export import save_graph
from .._graph.value import Graph, labels
from .._plot.against import plot_against
from .._plot.layers import plot_layers
from .._plot.matrix import plot_heatmap
from .._report.page import notebook_html, save_report
from .._report.summary import summary_text
from .._stages.check.values import Account

if TYPE_CHECKING:
    import networkx as nx
    from matplotlib.axes import Axes

_SHOWN_EDGES = 8


class WeightedGraph(ABC):
    """A weighted DAG over the columns of a table.

    Attributes
    ----------
    columns : list
        The names.
    order : array of int
        Column indices, causes first.
    weights : d x d array
        ``weights[i, j]`` is the direct effect of column i on column j.
    """

    columns: list[Name]
    order: Ints

    @property
    @abstractmethod
    def _kept(self) -> Bools:
        """Mark the edges."""

    @property
    @abstractmethod
    def _all_weights(self) -> Floats:
        """Return weights that count only where ``_kept``."""

    @abstractmethod
    def _spread(self) -> Floats:
        """Return each column's standard deviation."""

    @abstractmethod
    def _details(self, sources: Ints, targets: Ints) -> dict[str, Any]:
        """Return further columns for ``edges``."""

    @abstractmethod
    def _evidence(self, sources: Ints, targets: Ints) -> dict[str, Any]:
        """Return the columns that ``edges(details=True)`` adds."""

    @property
    @abstractmethod
    def _account(self) -> Account: ...

    @abstractmethod
    def _unsettled(self, sources: Ints, targets: Ints) -> Bools:
        """Mark the edges whose direction is in doubt."""

    @abstractmethod
    def _headline(self) -> str: ...

    @cached_property
    def weights(self) -> Floats:
        return np.where(self._kept, self._all_weights, 0.0)

    @cached_property
    def adjacency(self) -> Ints:
        """1 at ``[i, j]`` for the edge i -> j, else 0. Always acyclic."""
        return self._kept.astype(np.int64)

    def edges(self, details: bool = False) -> pd.DataFrame:
        """Return a row for each edge: ``source``, ``target``, ``weight``, ``std_weight`` and more.

        ``std_weight`` is the weight in standard deviations of the target for one of the source.
        ``details`` adds ``evidence``, what the edge's direction rests on: "knowledge", "structure",
        "noise shape", "equal noise" or "none".
        """
        return self._value(switch("details", details)).edges()

    @property
    def checks(self) -> pd.DataFrame:
        """A row for each check: ``passed`` (missing if it was not run), ``finding`` and ``advice``."""
        checks = self._account.checks
        return pd.DataFrame(
            {
                "passed": pd.array([check.passed for check in checks], dtype="boolean"),
                "finding": [check.finding for check in checks],
                "advice": [check.advice for check in checks],
            },
            index=pd.Index([check.name for check in checks], name="check"),
        )

    def summary(self) -> str:
        """Say what was done to the table, which method was used and why, and which checks failed."""
        return summary_text(self._headline(), self._value(), self._account)

    def total_effects(self) -> pd.DataFrame:
        """Return the effect of each row's column on each column, summed over all directed paths."""
        effects = self._effects_of(np.arange(len(self.columns)))
        return pd.DataFrame(effects, index=labels(self.columns), columns=labels(self.columns), copy=False)

    def total_effect(self, source: Name, target: Name) -> float:
        """Return the change in ``target`` when ``source`` is raised by one, over all directed paths."""
        i, j = ColumnIndex(self.columns).find_all([source, target], "total_effect")
        return float(self._effects_of(np.array([i]))[0, j])

    def to_networkx(self) -> nx.DiGraph:
        """Return a ``DiGraph`` with every column as a node, and the columns of ``edges`` as attributes."""
        return self._value().to_networkx()

    def to_sparse(self) -> sparse.csr_array:
        """Return ``weights`` as a scipy sparse array."""
        cells = np.nonzero(self._kept)
        return sparse.csr_array((self._all_weights[cells], cells), shape=self._kept.shape)

    def to_frame(self) -> pd.DataFrame:
        """Return ``weights`` with names: sources as the index, targets as the columns."""
        return pd.DataFrame(self.weights, index=labels(self.columns), columns=labels(self.columns), copy=True)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the graph as .csv, .tsv, .graphml, .dot, .gv or Tetrad's .txt, by extension."""
        save_graph(self._value(), path)

    def report(self, path: str | PathLike[str]) -> None:
        """Write one .html file that works offline: the verdict, a graph to explore, edges and settings."""
        save_report(self._value(with_evidence=True), self._account, path)

    def plot(self, around: Hashable | None = None, *, steps: int = 1, ax: Axes | None = None) -> Axes:
        """Draw the graph in causal layers, or only what is within ``steps`` edges of ``around``."""
        return plot_layers(self._value(), around, steps, ax)

    def plot_heatmap(self, *, ax: Axes | None = None) -> Axes:
        """Draw the weights as a matrix in causal order. This suits graphs too large for ``plot``."""
        return plot_heatmap(self._value(), ax)

    def plot_against(self, truth: Any, *, ax: Axes | None = None) -> Axes:
        """Draw which edges are right, reversed, extra and missing. ``truth`` is as for ``compare``."""
        from .matching import true_dag  # which imports networkx and pandas

        return plot_against(self._value(), true_dag(truth, self.columns), ax)

    def _value(self, with_evidence: bool = False) -> Graph:
        sources, targets = np.nonzero(self._kept)
        weights, spread = self._all_weights[sources, targets], self._spread()
        standard = weights * spread[sources] / spread[targets]
        unsettled, details = self._unsettled(sources, targets), self._details(sources, targets)
        details |= self._evidence(sources, targets) if with_evidence else {}
        return Graph(self.columns, self.order, sources, targets, weights, standard, unsettled, details)

    def _effects_of(self, sources: Ints) -> Floats:
        """Solve ``effects (I - W) = I`` for some rows, which is triangular in causal order."""
        rank = np.argsort(self.order)
        impulses = np.zeros((len(sources), len(rank)))
        impulses[np.arange(len(sources)), rank[sources]] = 1
        system = -self.to_sparse()[self.order][:, self.order].toarray()
        effects = solve_triangular(system, impulses.T, trans="T", unit_diagonal=True, overwrite_b=True)
        return np.asarray(effects.T[:, rank] + 0.0)

    def __repr__(self) -> str:
        edges = self.edges()
        top = edges.iloc[np.argsort(-edges["std_weight"].abs().to_numpy(), kind="stable")[:_SHOWN_EDGES]]
        table = top.to_string(index=False, float_format="{:.3g}".format) if len(top) else ""
        rest = f"... and {len(edges) - len(top):,} weaker edges" if len(edges) > len(top) else ""
        return "\n".join(part for part in (self._headline(), table, rest) if part)

    def _repr_html_(self) -> str:
        return notebook_html(self._headline(), self._value(with_evidence=True), self._account)
