"""What the plots share: figures, colours and legends, and named boxes with routed arrows.

For boxes and arrows, one unit of the axes is a point.
"""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from .._base.errors import InputError, need
from .._base.types import Floats, Ints
from .._files.export import replacing
from .._graph.layout import Layout, time_label

POSITIVE, NEGATIVE, NEUTRAL = "#2166ac", "#b2182b", "#555555"
CATEGORY = "#1b7837"  # an edge with a category at either end has a strength, but no sign
PLAIN_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}
_FONT, _BOX, _ROW, _PADDING, _HEAD, _CIRCLE = 9, 17, 26, 6, 9, 2.4  # in points
_LARGEST_INCHES = 40  # a larger figure takes too much memory to draw


def axes_for(ax: Any, width: float, height: float) -> Any:
    """Return the user's axes, or those of a new figure of this size in inches."""
    if ax is not None:
        return ax
    return need("matplotlib.pyplot", "Plotting").subplots(figsize=(width, height), layout="constrained")[1]


def add_legend(ax: Any, entries: dict[str, dict[str, Any]]) -> None:
    from matplotlib.lines import Line2D

    handles = [Line2D([], [], label=label, **style) for label, style in entries.items()]
    ax.legend(
        handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=4, frameon=False, fontsize=9
    )


def check_picture(path: str | PathLike[str]) -> None:
    need("matplotlib", "Plotting")
    if Path(path).suffix.lower() not in (".png", ".pdf", ".svg", ".jpg", ".jpeg"):
        raise InputError(f"Cannot tell a picture format from {str(path)!r}. End it with .png, .pdf or .svg.")


def save_picture(ax: Any, path: str | PathLike[str]) -> None:
    with replacing(path) as draft:
        ax.figure.savefig(draft, dpi=130)


@dataclass(frozen=True)
class Arrow:
    left: int
    right: int
    style: dict[str, Any]
    backward: bool = False  # it points from right to left
    mark: str = "-->"  # or another mark of a partial ancestral graph


def draw_graph(names: list[str], layout: Layout, arrows: list[Arrow], ax: Any, centre: int | None) -> Any:
    need("matplotlib", "Plotting")
    from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

    names = [" ".join(name.splitlines()) for name in names]
    widths = np.array([_text_width(name) + 2 * _PADDING for name in names])
    starts, ends = _bands(layout, arrows, widths)
    x, y = ((starts + ends) / 2)[layout.layers], layout.rows * _ROW
    lowest = max([layout.rows.max(), *(row for lane in layout.lanes for row in lane)]) * _ROW
    ax, scale = _fitted_axes(ax, ends[-1], lowest, headed=bool(layout.lags))
    if layout.lags:
        _head_the_steps(ax, layout.lags, starts, ends, scale)
    for j, name in enumerate(names):
        corner, fill = (x[j] - widths[j] / 2, y[j] - _BOX / 2), "#ffe9a8" if j == centre else "#f6f7f9"
        shape = "round,pad=0,rounding_size=4"
        ax.add_artist(FancyBboxPatch(corner, widths[j], _BOX, shape, fc=fill, ec=NEUTRAL, lw=0.7, zorder=3))
        ax.text(
            x[j], y[j], name, ha="center", va="center_baseline", size=_FONT * scale, zorder=4, **PLAIN_TEXT
        )
    for arrow, levels in zip(arrows, _levels(layout, arrows), strict=True):
        layers = slice(layout.layers[arrow.left], layout.layers[arrow.right] + 1)
        runs = np.column_stack(
            [starts[layers] - _HEAD, ends[layers] + _HEAD * (arrow.backward or arrow.mark != "-->")]
        )
        runs[0, 0] = x[arrow.left] + widths[arrow.left] / 2
        runs[-1, 1] = x[arrow.right] - widths[arrow.right] / 2
        style = arrow.style | {"linewidth": arrow.style["linewidth"] * min(scale, 1)}
        path = _path(runs, levels, arrow.backward)
        patch = FancyArrowPatch(path=path, arrowstyle="-|>", mutation_scale=10 * scale, zorder=2, **style)
        # The patch's own head would be dashed along with the line, and cannot be a circle.
        if "linestyle" in style or arrow.mark != "-->":
            patch.set_arrowstyle("-")
            patch.set_capstyle("butt")
            way = -1 if arrow.backward else 1
            _add_mark(ax, arrow.mark[0], path.vertices[0], -way, style)
            _add_mark(ax, arrow.mark[-1], path.vertices[-1], way, style)
        ax.add_artist(patch).set_in_layout(False)
    return ax


def _add_mark(ax: Any, mark: str, tip: Floats, way: int, style: dict[str, Any]) -> None:
    """Draw a circle or an arrowhead at the end of an edge. A tail needs nothing."""
    from matplotlib.patches import Circle, Polygon

    if mark == "o":
        centre = (tip[0] - way * (_CIRCLE + 0.5), tip[1])
        ax.add_artist(Circle(centre, _CIRCLE, fc="white", ec=style["color"], linewidth=0.9, zorder=2.5))
    elif mark != "-":
        half = 2.4 + 0.6 * style["linewidth"]
        corners = tip + np.array([[0, 0], [-2 * half * way, half], [-2 * half * way, -half]])
        ax.add_artist(
            Polygon(corners, color=style["color"], alpha=style.get("alpha"), linewidth=0, zorder=2.5)
        )


def _head_the_steps(ax: Any, lags: tuple[int, ...], starts: Floats, ends: Floats, scale: float) -> None:
    """Name the step in time above each past layer, and above the layers of the present."""
    for layer, lag in enumerate([*lags, 0]):
        middle = (starts[layer] + ends[layer if lag else -1]) / 2
        ax.text(
            middle, -_ROW, time_label(lag), ha="center", size=_FONT * scale, color=NEUTRAL, style="italic"
        )
    ax.axvline((ends[len(lags) - 1] + starts[len(lags)]) / 2, color="#cccccc", linewidth=0.8, zorder=1)


def _text_width(text: str) -> float:
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    return float(text_to_path.get_text_width_height_descent(text, FontProperties(size=_FONT), False)[0])


def _bands(layout: Layout, arrows: list[Arrow], widths: Floats) -> tuple[Floats, Floats]:
    """Return where each layer starts and ends. Edges bend only in the gaps, which grow with the bends."""
    bands = np.zeros(layout.layers.max() + 1)
    np.maximum.at(bands, layout.layers, widths)
    climbs = np.zeros(len(bands))
    for arrow, lane in zip(arrows, layout.lanes, strict=True):
        steps = abs(np.diff([layout.rows[arrow.left], *lane, layout.rows[arrow.right]]))
        np.maximum.at(climbs, layout.layers[arrow.left] + 1 + np.arange(len(steps)), steps)
    gaps = np.clip(40 + 7 * climbs, 0, 150)
    ends = np.cumsum(bands + gaps) - gaps[0]
    return ends - bands, ends


def _levels(layout: Layout, arrows: list[Arrow]) -> list[Floats]:
    """Return each edge's height in each layer. Its ends are spread over the sides of their boxes."""
    pairs = zip(arrows, layout.lanes, strict=True)
    levels = [_ROW * np.array([layout.rows[a.left], *lane, layout.rows[a.right]]) for a, lane in pairs]
    sides: list[tuple[Ints, int, int]] = [
        (np.array([arrow.left for arrow in arrows]), 0, 1),
        (np.array([arrow.right for arrow in arrows]), -1, -2),
    ]
    for nodes, end, beside in sides:
        for node in np.unique(nodes):
            edges = sorted(np.flatnonzero(nodes == node), key=lambda edge: levels[edge][beside])
            step = min(6, (_BOX - 4) / max(len(edges) - 1, 1))
            for place, edge in enumerate(edges):
                levels[edge][end] += step * (place - (len(edges) - 1) / 2)
    return levels


def _path(runs: Floats, levels: Floats, backward: bool) -> Any:
    """Join level runs, one in each layer, with S-shaped curves."""
    from matplotlib.path import Path

    if backward:
        runs, levels = runs[::-1, ::-1], levels[::-1]
    points, codes = [(runs[0, 0], levels[0])], [Path.MOVETO]
    for k, ((start, end), level) in enumerate(zip(runs, levels, strict=True)):
        if k:
            middle = (runs[k - 1, 1] + start) / 2
            points += [(middle, levels[k - 1]), (middle, level), (start, level)]
            codes += [Path.CURVE4] * 3
        points.append((end, level))
        codes.append(Path.LINETO)
    return Path(points, codes)


def _fitted_axes(ax: Any, width: float, height: float, headed: bool) -> tuple[Any, float]:
    """Return axes that hold the drawing, and the points that one of their units takes."""
    above = _ROW * (1.6 if headed else 1)
    inches = np.array([width + _ROW, height + _ROW + above]) / 72
    inches *= min(np.clip(6.5 / inches[0], 1, 1.4), _LARGEST_INCHES / inches.max())
    ax = axes_for(ax, max(inches[0], 6.5) + 0.1, inches[1] + 0.6)
    ax.set(xlim=(-_ROW / 2, width + _ROW / 2), ylim=(height + _ROW, -above), aspect="equal")
    ax.set_axis_off()
    ax.figure.draw_without_rendering()
    return ax, float(ax.bbox.width / (width + _ROW) * 72 / ax.figure.dpi)
