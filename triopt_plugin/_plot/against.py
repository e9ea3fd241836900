"""An estimate against the true graph."""

from typing import Any

import numpy as np

from .._base.types import Bools
from .._graph.layout import can_lay_out, lay_out
from .._graph.value import Graph
from .canvas import add_legend
from .drawing import Arrow, draw_graph
from .matrix import draw_cells, matrix_axes

_MOST_NODES_DRAWN = 40  # with more, a matrix shows the errors better
_COLOURS = {"right": "#999999", "reversed": "#e69f00", "extra": "#cc3311", "missing": "#0077bb"}


def plot_against(graph: Graph, true: Bools, ax: Any) -> Any:
    found = graph.mask()
    masks = (found & true, found & true.T, found & ~true & ~true.T, true & ~found & ~found.T)
    groups = dict(zip(_COLOURS, map(np.nonzero, masks), strict=True))
    styles: dict[str, dict[str, Any]] = {
        kind: {"color": colour, "linewidth": 1.8} for kind, colour in _COLOURS.items()
    }
    if len(found) <= _MOST_NODES_DRAWN and can_lay_out(len(found), sum(mask.sum() for mask in masks)):
        styles["missing"]["linestyle"] = (0, (2, 1.5))
        rank = np.argsort(graph.order)
        arrows = [
            Arrow(i, j, styles[kind]) if rank[i] < rank[j] else Arrow(j, i, styles[kind], backward=True)
            for kind, cells in groups.items()
            for i, j in zip(*cells, strict=True)
        ]
        ends = np.array([(arrow.left, arrow.right) for arrow in arrows], dtype=np.intp).reshape(-1, 2)
        ax = draw_graph(list(map(str, graph.columns)), lay_out(len(found), *ends.T), arrows, ax, None)
    else:
        ax = matrix_axes(graph.columns, graph.order, ax)
        for kind, (sources, targets) in groups.items():
            draw_cells(ax, graph.order, sources, targets, facecolors=_COLOURS[kind])
    add_legend(ax, {f"{kind} ({len(groups[kind][0]):,})": style for kind, style in styles.items()})
    return ax
