"""What every learned graph offers: edges, effects, exports and plots."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from .._base.arguments import ColumnIndex, switch
from .._base.errors import InputError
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
from .fit import Fit
from .model import LinearModel, Timeline, term_weights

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
        ``weights[i, j]`` is the direct effect of column i on column j. An edge with a category at either
        end has no single weight, and holds NaN.
    """

    columns: list[Name]
    order: Ints
    _fit: Fit  # of the table itself

    @property
    @abstractmethod
    def _kept(self) -> Bools:
        """Mark the edges."""

    @property
    @abstractmethod
    def _all_weights(self) -> Floats:
        """Return weights that count only where ``_kept``."""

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
        An edge with a category at either end has no ``weight``, and ``std_weight`` is its strength.
        ``details`` adds ``evidence``, what the edge's direction rests on: "knowledge", "structure",
        "experiment", "noise shape", "equal noise" or "none".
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

    @property
    def factors(self) -> pd.DataFrame:
        """A row for each column, and a column for each hidden factor that was found, which may be none.

        A cell is the direct effect of one standard deviation of the factor. A category has NaN.
        """
        loadings = self._per_column(self._fit.loadings)
        names = [f"factor {k + 1}" for k in range(loadings.shape[1])]
        return pd.DataFrame(loadings, index=labels(self.columns), columns=names)

    @property
    def targets(self) -> pd.DataFrame:
        """A row for each ``column`` that an ``experiment`` acted on. It was ``given``, or else was found."""
        targets = self._fit.targets
        return pd.DataFrame(
            {
                "experiment": labels([target.experiment for target in targets]),
                "column": labels(self.columns)[[target.column for target in targets]],
                "given": np.array([target.given for target in targets], dtype=bool),
            }
        )

    def summary(self) -> str:
        """Say what was done to the table, which method was used and why, and which checks failed."""
        return summary_text(self._headline(), self._value(), self._account)

    def total_effects(self) -> pd.DataFrame:
        """Return the effect of each row's column on each column, summed over all directed paths.

        Paths run through categories and through time. One with a category at an end gives NaN.
        """
        effects = self._model.total_effects(np.arange(len(self.columns)))
        return pd.DataFrame(effects, index=labels(self.columns), columns=labels(self.columns), copy=False)

    def total_effect(self, source: Name, target: Name) -> float:
        """Return the change in ``target`` when ``source`` is raised by one, over all directed paths."""
        i, j = ColumnIndex(self.columns).find_all([source, target], "total_effect")
        for end in (i, j):
            if self._fit.blocks.is_category[end]:
                raise InputError(
                    f"{self.columns[end]!r} is a category, so there is an effect for each of its levels. "
                    f"effect({source!r}, {target!r}) gives them."
                )
        return float(self._model.total_effects(np.array([i]))[0, j])

    def to_networkx(self, details: bool = False) -> nx.DiGraph:
        """Return a ``DiGraph`` with every column as a node, and ``edges(details)`` as attributes."""
        return self._value(switch("details", details)).to_networkx()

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
        sources, targets = self._ends
        weights, spread = self._all_weights[sources, targets], self._per_column(self._fit.spreads)
        standard = weights * spread[sources] / spread[targets]
        for k in np.flatnonzero(np.isnan(weights)):
            standard[k] = self._model.strength(sources[k], targets[k])
        unsettled, details = self._unsettled(sources, targets), self._details(sources, targets)
        details |= self._evidence(sources, targets) if with_evidence else {}
        lags = self._timeline.lags
        return Graph(self.columns, self.order, sources, targets, weights, standard, unsettled, details, lags)

    @cached_property
    def _ends(self) -> tuple[Ints, Ints]:
        """The sources and the targets of the edges."""
        return np.divmod(np.flatnonzero(self._kept), len(self.columns))

    @cached_property
    def _timeline(self) -> Timeline:
        return Timeline(self._fit)

    @cached_property
    def _model(self) -> LinearModel:
        weights = term_weights(self._fit, *self._ends, self._all_weights[self._ends])
        return LinearModel(self._fit, self._timeline, weights, np.asarray(self.order))

    def _per_column(self, of_terms: Floats) -> Floats:
        """Turn a row for each term into one for each column: 0 for a constant, and NaN for a category."""
        blocks = self._fit.blocks
        values = np.zeros((len(self.columns), *of_terms.shape[1:]))
        values[blocks.owners] = of_terms
        values[blocks.is_category] = np.nan
        return values

    def __repr__(self) -> str:
        edges = self.edges()
        top = edges.iloc[np.argsort(-edges["std_weight"].abs().to_numpy(), kind="stable")[:_SHOWN_EDGES]]
        table = top.to_string(index=False, float_format="{:.3g}".format) if len(top) else ""
        rest = f"... and {len(edges) - len(top):,} weaker edges" if len(edges) > len(top) else ""
        return "\n".join(part for part in (self._headline(), table, rest) if part)

    def _repr_html_(self) -> str:
        return notebook_html(self._headline(), self._value(with_evidence=True), self._account)
