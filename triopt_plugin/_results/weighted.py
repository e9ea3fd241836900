"""How every learned graph is shown: as tables, files, reports and plots.

Each of those is imported by the method that needs it, so that a fit alone loads none of them.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from .._base.arguments import switch
from .._base.errors import InputError
from .._base.lazy import pd
from .._base.types import Floats, Ints
from .._checks.values import GRAPH_FITS, Provenance
from .._graph.value import Graph, labels
from .causal import CausalGraph
from .fit import Trial
from .model import factor_names

if TYPE_CHECKING:
    import networkx as nx
    from matplotlib.axes import Axes


class WeightedGraph(CausalGraph):
    """The base of ``Discovery`` and ``Bootstrap``, which document its attributes."""

    @abstractmethod
    def _details(self, sources: Ints, targets: Ints) -> dict[str, Any]:
        """Return further columns for ``edges``."""

    @abstractmethod
    def _evidence(self, sources: Ints, targets: Ints) -> dict[str, Any]:
        """Return the columns that ``edges(details=True)`` adds."""

    @property
    @abstractmethod
    def _provenance(self) -> Provenance: ...

    @abstractmethod
    def _document(self) -> dict[str, Any]:
        """Return all that a saved fit holds."""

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
        checks = self._provenance.checks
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
        loadings = self._model.per_column(self._fit.loadings)
        return pd.DataFrame(loadings, index=labels(self.columns), columns=factor_names(loadings.shape[1]))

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

    @property
    def selection(self) -> pd.DataFrame:
        """A row for each ``lambda1`` and ``w_threshold`` that ``lambda1="auto"`` tried; otherwise no rows.

        ``edges`` counts the graph's edges, ``score`` is its extended BIC, and the lowest is ``chosen``.
        """
        return pd.DataFrame(self._fit.selection, columns=list(Trial._fields)).astype(Trial.__annotations__)

    def summary(self) -> str:
        """Say what was done to the table, which method was used and why, and which checks failed."""
        from .._report.summary import summary_text

        return summary_text(self._headline(), self._value_to_judge(), self._provenance)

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

    def save(self, path: str | PathLike[str], *, details: bool = False, pag: bool = False) -> None:
        """Write the whole fit, or its graph alone, in the format that the extension names.

        Parameters
        ----------
        path : str or Path
            A .triopt file holds the whole fit, for ``load``. The formats of a graph are .csv, .tsv, .graphml,
            .dot, .gv and Tetrad's .txt. An old file is replaced only once the new one is complete.
        details : bool
            Add each edge's ``evidence``. Tetrad's text has no place for it.
        pag : bool
            Write ``pag()`` instead of the DAG, as .csv, .tsv or Tetrad's .txt.
        """
        from .._files.archive import write_archive
        from .._files.export import is_fit, save_graph, save_pag

        details, pag = switch("details", details), switch("pag", pag)
        if is_fit(path):
            write_archive(self._document(), path)
        elif pag:
            save_pag(self._hidden.pag(), path)
        elif details and Path(path).suffix.lower() == ".txt":
            raise InputError("Tetrad's graph text has no place for details. Use .csv, .graphml or .dot.")
        else:
            save_graph(self._value(details), path)

    def report(self, path: str | PathLike[str], *, title: str | None = None) -> None:
        """Write one web page that works offline: what was found, how far to trust it, and a graph to explore.

        Parameters
        ----------
        path : str or Path
            It must end in .html or .htm.
        title : str, optional
            The page's heading. By default it is the name of the file.
        """
        from .._report.page import check_report, save_report
        from .effects.overview import report_effects

        check_report(path)
        effects = report_effects(self._estimator, self._model, self._kept)
        test = self._graph_test() if self._provenance.check(GRAPH_FITS) else None
        indices, changes = (test.indices, self._changes(test)) if test else (None, [])
        save_report(self._value_to_judge(), self._provenance, path, effects, title, indices, changes)

    def plot(
        self, around: Hashable | None = None, *, steps: int = 1, ax: Axes | None = None, pag: bool = False
    ) -> Axes:
        """Draw the graph with causes on the left, and return the matplotlib axes.

        Parameters
        ----------
        around : column, optional
            Draw only what is within ``steps`` edges of this column.
        steps : int
        ax : Axes, optional
            By default, those of a new figure that suits the graph.
        pag : bool
            Draw ``pag()`` instead of the DAG.
        """
        from .._plot.graphs import plot_layers, plot_pag

        if switch("pag", pag):
            return plot_pag(self._hidden.pag(), self._time_axis.column_lags, around, steps, ax)
        return plot_layers(self._value(), around, steps, ax)

    def plot_heatmap(self, *, ax: Axes | None = None) -> Axes:
        """Draw the weights as a matrix in causal order. This suits graphs too large for ``plot``."""
        from .._plot.graphs import plot_heatmap

        return plot_heatmap(self._value(), ax)

    def plot_against(self, truth: Any, *, ax: Axes | None = None) -> Axes:
        """Draw which edges are right, reversed, extra and missing. ``truth`` is as for ``compare``."""
        from .._plot.graphs import plot_against
        from .matching import structure_of

        return plot_against(self._value(), structure_of(truth, self.columns, "truth").edges, ax)

    def _value(self, with_evidence: bool = False) -> Graph:
        sources, targets = self._ends
        weights, spread = self._all_weights[sources, targets], self._model.per_column(self._fit.spreads)
        standard = weights * spread[sources] / spread[targets]
        for k in np.flatnonzero(np.isnan(weights)):
            standard[k] = self._model.strength(sources[k], targets[k])
        unsettled, details = self._unsettled(sources, targets), self._details(sources, targets)
        details |= self._evidence(sources, targets) if with_evidence else {}
        lags = self._time_axis.column_lags
        return Graph(self.columns, self.order, sources, targets, weights, standard, unsettled, details, lags)

    def _value_to_judge(self) -> Graph:
        """Return the graph with all that a verdict rests on."""
        from .effects.overview import leading_effects

        levels = map(self._model.encoder.levels, range(len(self.columns)))
        return replace(
            self._value(with_evidence=True),
            pag=self._hidden.pag_if_sparse(),
            leads=leading_effects(self._estimator),
            ones={j: str(own[1]) for j, own in enumerate(levels) if len(own) == 2},
        )

    def __repr__(self) -> str:
        from .._report.page import EDGES_IN_A_CELL

        edges = self.edges()
        top = edges.iloc[np.argsort(-edges["std_weight"].abs().to_numpy(), kind="stable")[:EDGES_IN_A_CELL]]
        table = top.to_string(index=False, float_format="{:.3g}".format) if len(top) else ""
        rest = f"... and {len(edges) - len(top):,} weaker edges" if len(edges) > len(top) else ""
        return "\n".join(part for part in (self._headline(), table, rest) if part)

    def _repr_html_(self) -> str:
        from .._report.page import notebook_html

        return notebook_html(self._headline(), self._value_to_judge(), self._provenance)
