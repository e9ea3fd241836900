"""An estimate against the true graph."""

from typing import Any

import numpy as np

from .._base.types import Bools
from .._graph.value import Graph
from .canvas import add_legend
from .layers import draw_graph
from .matrix import draw_cells, matrix_axes

_MOST_NODES_DRAWN = 40
_COLOURS = {"right": "#999999", "reversed": "#e69f00", "extra": "#cc3311", "missing": "#0077bb"}


def plot_against(graph: Graph, true: Bools, ax: Any) -> Any:
    found = graph.mask()
    masks = (found & true, found & true.T, found & ~true & ~true.T, true & ~found & ~found.T)
    groups = dict(zip(_COLOURS, map(np.nonzero, masks), strict=True))
    styles: dict[str, dict[str, Any]] = {
        kind: {"color": colour, "linewidth": 1.8} for kind, colour in _COLOURS.items()
    }
    if len(found) <= _MOST_NODES_DRAWN:
        styles["missing"]["linestyle"] = (0, (2, 1.5))
        edges = [(i, j, styles[kind]) for kind, cells in groups.items() for i, j in zip(*cells, strict=True)]
        rank = np.argsort(graph.order)
        layout = (found | true | true.T) & (rank[:, None] < rank)
        ax = draw_graph(graph.columns, graph.order, layout, edges, ax)
    else:
        ax = matrix_axes(graph.columns, graph.order, ax)
        for kind, (sources, targets) in groups.items():
            draw_cells(ax, graph.order, sources, targets, facecolors=_COLOURS[kind])
    add_legend(ax, {f"{kind} ({len(groups[kind][0]):,})": style for kind, style in styles.items()})
    return ax
