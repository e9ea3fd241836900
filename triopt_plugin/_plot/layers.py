"""The graph from left to right, in causal layers."""

from itertools import compress
from typing import Any

import numpy as np

from .._base.types import Name
from .._graph.layout import outline
from .._graph.part import Part
from .._graph.value import Graph
from .canvas import CATEGORY, NEGATIVE, NEUTRAL, POSITIVE, add_legend, axes_for
from .drawing import Arrow, draw_graph

_SIGNS = {1: ("positive", POSITIVE), -1: ("negative", NEGATIVE), 0: ("with a category", CATEGORY)}


def is_readable(graph: Graph) -> bool:
    """Say whether a reader could follow the edges of the whole graph in layers."""
    part = Part.of(graph, graph.column_lags)
    return part.can_be_laid_out and part.lay_out().is_readable


def plot_layers(graph: Graph, around: Name | None, steps: int, ax: Any) -> Any:
    part = Part.of(graph, graph.column_lags, around, steps)
    signs = np.where(np.isnan(graph.weights), 0, np.where(graph.std_weights > 0, 1, -1))[part.edges].tolist()
    styles = [
        {"color": _SIGNS[sign][1], "linewidth": 0.6 + 1.8 * min(abs(weight), 1.0)}
        for sign, weight in zip(signs, graph.std_weights[part.edges], strict=True)
    ]
    legend: dict[str, dict[str, Any]] = {
        name: {"color": colour} for sign, (name, colour) in _SIGNS.items() if sign or 0 in signs
    }
    legend["wider: stronger"] = {"color": NEUTRAL, "linewidth": 2.4}
    if "frequency" in graph.details:
        legend["paler: found less often"] = {"color": NEUTRAL, "alpha": 0.3, "linewidth": 2}
        for style, share in zip(styles, graph.details["frequency"][part.edges], strict=True):
            style["alpha"] = share**2
    if graph.unsettled[part.edges].any():
        legend["direction not settled"] = {"color": NEUTRAL, "linestyle": (0, (3, 2))}
        for style in compress(styles, graph.unsettled[part.edges]):
            style["linestyle"] = (0, (3, 2))
    ax = draw_part(part, styles, ["-->"] * len(styles), ax)
    add_legend(ax, legend)
    return ax


def draw_part(part: Part, styles: list[dict[str, Any]], marks: list[str], ax: Any) -> Any:
    """Draw named boxes if there is room, and otherwise an outline."""
    if not part.can_be_laid_out:
        return _draw_outline(part, styles, ax)
    edges = zip(part.sources.tolist(), part.targets.tolist(), styles, marks, strict=True)
    arrows = [Arrow(source, target, style, mark=mark) for source, target, style, mark in edges]
    return draw_graph(part.names, part.lay_out(), arrows, ax, part.centre)


def _draw_outline(part: Part, styles: list[dict[str, Any]], ax: Any) -> Any:
    """Draw dots by depth, and straight lines."""
    ax = axes_for(ax, 14, 9)
    from matplotlib.collections import LineCollection
    from matplotlib.colors import to_rgba

    places = outline(len(part.names), part.sources, part.targets)
    lines = LineCollection(
        list(places[np.column_stack([part.sources, part.targets])]),
        colors=[to_rgba(style["color"], 0.35 * style.get("alpha", 1)) for style in styles],
        linewidths=[style["linewidth"] / 2 for style in styles],
        linestyles=[style.get("linestyle", "solid") for style in styles] or "solid",
    )
    ax.add_collection(lines)
    ax.scatter(*places.T, s=6, color="black", zorder=3)
    ax.set_axis_off()
    ax.set_title(
        "Too large to label; causes are on the left. Try plot(around=...), plot_heatmap() or report().",
        size=10,
    )
    return ax
