"""The graph as a matrix in causal order."""

from typing import Any

import numpy as np

from .._base.types import Ints, Name
from .._graph.layout import MOST_NODES
from .._graph.value import Graph
from .canvas import CATEGORY, PLAIN_TEXT, add_legend, axes_for


def plot_heatmap(graph: Graph, ax: Any) -> Any:
    ax = matrix_axes(graph.columns, graph.order, ax)
    weights = graph.std_weights
    limit = float(np.clip(abs(weights).max(initial=0), 0.1, 1))
    signed = ~np.isnan(graph.weights)
    ends = graph.sources[signed], graph.targets[signed]
    cells = draw_cells(ax, graph.order, *ends, array=weights[signed], cmap="RdBu", clim=(-limit, limit))
    if not signed.all():
        ends = graph.sources[~signed], graph.targets[~signed]
        draw_cells(ax, graph.order, *ends, array=weights[~signed], cmap="Greens", clim=(0, limit))
        add_legend(ax, {"with a category (darker: stronger)": {"color": CATEGORY, "linewidth": 6}})
    ax.set_facecolor("#c8c8c8")  # so that a weak edge, which is nearly white, still shows
    ax.figure.colorbar(cells, ax=ax, shrink=0.7, label="standardised weight", extend="both")
    return ax


def matrix_axes(names: list[Name], order: Ints, ax: Any) -> Any:
    size, labelled = len(order), len(order) <= MOST_NODES
    side = float(np.clip(2.5 + 0.1 * size, 5.5, 15)) if labelled else 9.0
    ax = axes_for(ax, side + 1.2, side)
    ax.set(xlim=(-0.5, size - 0.5), ylim=(size - 0.5, -0.5), aspect="equal")
    ax.set(xlabel="target, in causal order", ylabel="source, in causal order")
    ax.xaxis.set_label_position("top")
    ax.xaxis.tick_top()
    if labelled:
        labels, style = [str(names[j]) for j in order], {"fontsize": 9 if size <= 30 else 6, **PLAIN_TEXT}
        ax.set_xticks(range(size), labels, rotation=90, **style)
        ax.set_yticks(range(size), labels, **style)
    return ax


def draw_cells(ax: Any, order: Ints, sources: Ints, targets: Ints, **style: Any) -> Any:
    """Draw a square for each edge. An image would lose single cells once they are smaller than a pixel."""
    from matplotlib.collections import PolyCollection

    rank, half = np.argsort(order), max(0.5, len(order) / 500)
    corners = half * np.array([[-1, -1], [-1, 1], [1, 1], [1, -1]])
    squares = np.column_stack([rank[targets], rank[sources]])[:, None, :] + corners
    return ax.add_collection(
        PolyCollection(list(squares), linewidths=0, rasterized=len(sources) > 5000, **style)
    )
