"""Pictures of a graph: in causal layers, with a PAG's marks, as a matrix, and against the truth."""

from itertools import compress
from typing import Any

import numpy as np

from .._base.types import Bools, Ints, Name
from .._graph.layout import MOST_NODES, Part, can_lay_out, lay_out, outline
from .._graph.value import Graph, Pag
from .canvas import CATEGORY, NEGATIVE, NEUTRAL, PLAIN_TEXT, POSITIVE, Arrow, add_legend, axes_for, draw_graph

_SIGNS = {1: ("positive", POSITIVE), -1: ("negative", NEGATIVE), 0: ("with a category", CATEGORY)}
_KINDS: dict[str, tuple[str, dict[str, Any]]] = {
    "-->": ("is a cause of", {"color": "#111111", "linewidth": 1.6}),
    "o->": ("is not caused by", {"color": NEUTRAL, "linewidth": 1.0}),
    "o-o": ("direction open", {"color": "#999999", "linewidth": 1.0}),
    "<->": ("may share a hidden cause", {"color": "#d55e00", "linewidth": 1.6}),
}
_MOST_NODES_DRAWN = 40  # with more, a matrix shows the errors better
_COLOURS = {"right": "#999999", "reversed": "#e69f00", "extra": "#cc3311", "missing": "#0077bb"}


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


def plot_pag(pag: Pag, column_lags: Ints, around: Name | None, steps: int, ax: Any) -> Any:
    part = Part.of(pag, column_lags, around, steps)
    marks = [pag.marks[k] for k in part.edges]
    ax = draw_part(part, [_KINDS[mark][1] for mark in marks], marks, ax)
    add_legend(ax, {f"{mark}  {words}": style for mark, (words, style) in _KINDS.items() if mark in marks})
    return ax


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


def plot_against(graph: Graph, true: Bools, ax: Any) -> Any:
    found = graph.mask()
    once = true & ~np.tril(true.T)  # a pair that is joined both ways is drawn once, and a loop not at all
    masks = (found & true, found & true.T & ~true, found & ~true & ~true.T, once & ~found & ~found.T)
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
