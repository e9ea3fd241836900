"""The graph from left to right, in causal layers."""

from typing import Any

import numpy as np

from .._base.arguments import ColumnIndex, whole_number
from .._base.types import Ints, Name
from .._graph.layout import can_lay_out, lay_out
from .._graph.value import Graph
from .canvas import NEGATIVE, NEUTRAL, POSITIVE, add_legend, axes_for
from .drawing import Arrow, draw_graph


def is_readable(graph: Graph) -> bool:
    """Say whether a reader could follow the edges of the whole graph in layers."""
    size = len(graph.columns)
    return can_lay_out(size, len(graph.sources)) and lay_out(size, graph.sources, graph.targets).is_readable


def plot_layers(graph: Graph, around: Name | None, steps: int, ax: Any) -> Any:
    kept, table = graph.mask(), graph.edges()
    shown = np.ones(len(kept), dtype=bool)
    centre = None if around is None else ColumnIndex(graph.columns).find(around, "around")
    if centre is not None:
        shown = np.arange(len(kept)) == centre
        for _ in range(whole_number("steps", steps, 1)):
            shown = shown | kept[shown].any(axis=0) | kept[:, shown].any(axis=1)
    sources, targets = np.nonzero(kept)
    inside = shown[sources] & shown[targets]
    table, nodes = table[inside], np.flatnonzero(shown)
    styles = [
        {"color": POSITIVE if weight > 0 else NEGATIVE, "linewidth": 0.6 + 1.8 * min(abs(weight), 1.0)}
        for weight in table["std_weight"]
    ]
    legend: dict[str, dict[str, Any]] = {"positive": {"color": POSITIVE}, "negative": {"color": NEGATIVE}}
    legend["wider: stronger"] = {"color": NEUTRAL, "linewidth": 2.4}
    if "frequency" in table:
        legend["paler: found less often"] = {"color": NEUTRAL, "alpha": 0.3, "linewidth": 2}
        styles = [
            style | {"alpha": share**2} for style, share in zip(styles, table["frequency"], strict=True)
        ]
    if graph.unsettled[inside].any():
        legend["direction not settled"] = {"color": NEUTRAL, "linestyle": (0, (3, 2))}
        for style in np.array(styles)[graph.unsettled[inside]]:
            style["linestyle"] = (0, (3, 2))
    sources, targets = np.searchsorted(nodes, sources[inside]), np.searchsorted(nodes, targets[inside])
    if can_lay_out(len(nodes), len(sources)):
        arrows = [Arrow(*edge) for edge in zip(sources.tolist(), targets.tolist(), styles, strict=True)]
        names = [str(graph.columns[j]) for j in nodes]
        marked = None if centre is None else int(np.searchsorted(nodes, centre))
        ax = draw_graph(names, lay_out(len(nodes), sources, targets), arrows, ax, marked)
    else:
        ax = _draw_outline(
            np.searchsorted(nodes, graph.order[shown[graph.order]]), sources, targets, styles, ax
        )
    add_legend(ax, legend)
    return ax


def _draw_outline(order: Ints, sources: Ints, targets: Ints, styles: list[dict[str, Any]], ax: Any) -> Any:
    """Draw dots by depth, and straight lines."""
    ax = axes_for(ax, 14, 9)
    from matplotlib.collections import LineCollection
    from matplotlib.colors import to_rgba

    dag, places = np.zeros((len(order),) * 2, dtype=bool), np.zeros((len(order), 2))
    dag[targets, sources] = True
    for node in order.tolist():
        places[node, 0] = places[dag[node], 0].max(initial=-1) + 1
    for depth in np.unique(places[:, 0]):
        members = np.flatnonzero(places[:, 0] == depth)
        wish = dag[members] @ places[:, 1] / np.maximum(dag[members].sum(axis=1), 1)
        places[members[np.argsort(wish, kind="stable")], 1] = (np.arange(len(members)) + 0.5) / len(members)
    lines = LineCollection(
        list(places[np.column_stack([sources, targets])]),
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
