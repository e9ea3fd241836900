"""A partial ancestral graph from left to right, with its marks at the ends of the edges."""

from typing import Any

from .._base.types import Ints, Name
from .._graph.pag import Pag
from .._graph.part import Part
from .canvas import NEUTRAL, add_legend
from .layers import draw_part

_KINDS: dict[str, tuple[str, dict[str, Any]]] = {
    "-->": ("is a cause of", {"color": "#111111", "linewidth": 1.6}),
    "o->": ("is not caused by", {"color": NEUTRAL, "linewidth": 1.0}),
    "o-o": ("direction open", {"color": "#999999", "linewidth": 1.0}),
    "<->": ("may share a hidden cause", {"color": "#d55e00", "linewidth": 1.6}),
}


def plot_pag(pag: Pag, column_lags: Ints, around: Name | None, steps: int, ax: Any) -> Any:
    part = Part.of(pag, column_lags, around, steps)
    marks = [pag.marks[k] for k in part.edges]
    ax = draw_part(part, [_KINDS[mark][1] for mark in marks], marks, ax)
    add_legend(ax, {f"{mark}  {words}": style for mark, (words, style) in _KINDS.items() if mark in marks})
    return ax
