"""The graph from left to right, in causal layers."""

from typing import Any

import numpy as np

from .._base.arguments import ColumnIndex, whole_number
from .._base.types import Bools, Floats, Ints, Name
from .._graph.value import Graph
from .canvas import MOST_LABELS, NEGATIVE, NEUTRAL, PLAIN_TEXT, POSITIVE, add_legend, axes_for

_MOST_ARROWS = 1500
_TALLEST_ISOLATED = 12
_BENDS = (0.0, 0.08, -0.08, 0.15, -0.15, 0.22, -0.22, 0.3, -0.3)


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
    table, nodes = table[inside], graph.order[shown[graph.order]]
    styles = [
        {"color": POSITIVE if weight > 0 else NEGATIVE, "linewidth": 0.6 + 2.6 * min(abs(weight), 1.0)}
        for weight in table["std_weight"]
    ]
    legend: dict[str, dict[str, Any]] = {"positive": {"color": POSITIVE}, "negative": {"color": NEGATIVE}}
    legend["wider: stronger"] = {"color": NEUTRAL, "linewidth": 3.2}
    if "frequency" in table:
        legend["paler: found less often"] = {"color": NEUTRAL, "alpha": 0.3, "linewidth": 2}
        styles = [
            style | {"alpha": share**2} for style, share in zip(styles, table["frequency"], strict=True)
        ]
    if graph.unsettled.any():
        legend["direction not settled"] = {"color": NEUTRAL, "linestyle": (0, (2, 1))}
        for style in np.array(styles)[graph.unsettled[inside]]:
            style["linestyle"] = (0, (2, 1))
    edges = list(zip(sources[inside].tolist(), targets[inside].tolist(), styles, strict=True))
    ax = draw_graph(graph.columns, nodes, kept, edges, ax, centre)
    add_legend(ax, legend)
    return ax


def draw_graph(
    names: list[Name], nodes: Ints, dag: Bools, edges: list[Any], ax: Any, centre: int | None = None
) -> Any:
    """Draw styled edges between ``nodes``, which are in causal order and laid out by ``dag``."""
    places = np.zeros((len(names), 2))
    places[nodes] = _layout(dag[np.ix_(nodes, nodes)])
    layers, rows = np.ptp(places[nodes], axis=0) + 1
    labelled = len(nodes) <= MOST_LABELS and len(edges) <= _MOST_ARROWS
    column_width = 0.9 + 0.08 * min(max(len(str(names[j])) for j in nodes), 30)
    size = (np.clip(layers * column_width, 7, 24), np.clip(0.4 * rows + 1.5, 4, 16)) if labelled else (14, 9)
    ax = axes_for(ax, *size)
    ax.set_xlim(-0.5, layers - 0.5)
    ax.set_ylim(places[nodes, 1].min() - 0.8, places[nodes, 1].max() + 0.8)
    ax.set_axis_off()
    if labelled:
        _draw_labelled(ax, names, nodes, places, edges, centre)
    else:
        _draw_outline(ax, nodes, places, edges)
    return ax


def _draw_labelled(
    ax: Any, names: list[Name], nodes: Ints, places: Floats, edges: list[Any], centre: Any
) -> None:
    from matplotlib.patches import FancyArrowPatch

    boxes = {}
    for j in nodes.tolist():
        box = {
            "boxstyle": "round,pad=0.3",
            "facecolor": "#ffe9a8" if j == centre else "white",
            "edgecolor": NEUTRAL,
        }
        label = ax.text(
            *places[j], str(names[j]), ha="center", va="center", bbox=box, fontsize=9, **PLAIN_TEXT
        )
        boxes[j] = label.get_bbox_patch()
        label.set_zorder(3)
    ax.figure.draw_without_rendering()
    pixels = ax.transData.transform(places)
    reach = np.array([boxes[j].get_window_extent().size for j in nodes.tolist()]) / 2 + 5
    for source, target, style in edges:
        others = (nodes != source) & (nodes != target)
        bend = _clearest_bend(pixels[source], pixels[target], pixels[nodes[others]], reach[others], ax.bbox)
        arrow = FancyArrowPatch(
            places[source],
            places[target],
            arrowstyle="-|>",
            mutation_scale=11,
            connectionstyle=f"arc3,rad={bend}",
            patchA=boxes[source],
            patchB=boxes[target],
            zorder=2,
            clip_on=False,
            **style,
        )
        arrow.set_in_layout(False)
        ax.add_artist(arrow)


def _clearest_bend(start: Floats, end: Floats, centres: Floats, reach: Floats, frame: Any) -> float:
    """Return the gentlest arc behind the fewest labels, where it would seem to start or stop."""
    along, gap = np.linspace(0, 1, 40)[:, None], end - start
    bulge = 2 * along * (1 - along) * [gap[1], -gap[0]]

    def faults(bend: float) -> int:
        curve = start + along * gap + bend * bulge
        hidden = (abs(curve[:, None] - centres) < reach).all(axis=2).any(axis=0).sum()
        return int(hidden + ((curve < frame.min) | (curve > frame.max)).sum())

    return min(_BENDS, key=faults)


def _draw_outline(ax: Any, nodes: Ints, places: Floats, edges: list[Any]) -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.colors import to_rgba

    segments = [places[[source, target]] for source, target, _ in edges]
    colours = [to_rgba(style["color"], 0.35 * style.get("alpha", 1)) for *_, style in edges]
    ax.add_collection(
        LineCollection(segments, colors=colours, linewidths=[s["linewidth"] / 3 for *_, s in edges])
    )
    ax.scatter(*places[nodes].T, s=6, color="black", zorder=3)
    ax.set_title(
        "Too large to label; causes are on the left. Try plot(around=...) or plot_heatmap().", fontsize=10
    )


def _layout(dag: Bools) -> Floats:
    """Place nodes that are in causal order: x by depth, and y near their neighbours."""
    size, joined = len(dag), dag | dag.T
    depth = np.zeros(size, dtype=int)
    for node in range(size):
        depth[node] = depth[dag[:, node]].max(initial=-1) + 1
    for node in np.flatnonzero((depth == 0) & dag.any(axis=1)).tolist():
        depth[node] = depth[dag[node]].min() - 1  # a root sits just before its first child
    alone = ~joined.any(axis=1)
    tallest = max(np.bincount(depth[~alone]).max(initial=0), _TALLEST_ISOLATED)
    depth[alone] = depth[~alone].max(initial=-1) + 1 + np.arange(alone.sum()) // tallest
    layers = [np.flatnonzero(depth == level) for level in range(depth.max() + 1)]
    rows = max(map(len, layers))
    height = np.arange(size, dtype=float)
    for sweep in range(9):
        for level, members in list(enumerate(layers))[:: -1 if sweep % 2 else 1]:
            near = joined[members]
            wish = near @ height / np.maximum(near.sum(axis=1), 1) if sweep else height[members]
            # Alternate layers are staggered, so that a long edge rarely runs through a node.
            slots = (
                (np.arange(len(members)) + 0.5) * rows / max(len(members), 1) - rows / 2 + 0.25 * (level % 2)
            )
            height[members[np.argsort(wish, kind="stable")]] = slots
    return np.column_stack([depth, height])
