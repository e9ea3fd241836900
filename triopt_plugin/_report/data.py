"""What the scripts of a report work from, as plain values for JSON."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from .._graph.layout import Part, outline, time_label
from .._graph.value import Effect, Graph
from .verdict import EVIDENCE_WORDS

_BACKWARDS = {"-->": "<--", "o->": "<-o", "o-o": "o-o", "<->": "<->"}


def page_data(graph: Graph, effects: Sequence[Effect]) -> dict[str, Any]:
    """Tables are stored by column, which keeps the file small. The scripts lay out neighbourhoods."""
    return {
        "names": list(map(str, graph.columns)),
        "edges": _edges(graph),
        "evidenceWords": list(EVIDENCE_WORDS.items()),
        "effects": _effects(effects),
        **_places(Part.of(graph, graph.column_lags)),
    }


def _edges(graph: Graph) -> dict[str, Any]:
    resampled = [name for name in ("frequency", "lower", "upper") if name in graph.details]
    numbers = {"weight": graph.weights, "std": graph.std_weights} | {n: graph.details[n] for n in resampled}
    edges: dict[str, Any] = {name: _rounded(values.tolist(), 7) for name, values in numbers.items()}
    edges |= {
        "source": graph.sources.tolist(),
        "target": graph.targets.tolist(),
        "unsettled": graph.unsettled.astype(int).tolist(),
        "evidence": list(map(str, graph.details["evidence"])),
    }
    if graph.pag:  # its marks are read from the source to the target, and are empty where it has no edge
        marks = {ends: mark for mark in _BACKWARDS for ends in graph.pag.pairs(mark)}
        marks |= {(b, a): _BACKWARDS[mark] for (a, b), mark in marks.items()}
        edges["mark"] = [marks.get(ends, "") for ends in zip(edges["source"], edges["target"], strict=True)]
    return edges


def _effects(effects: Sequence[Effect]) -> dict[str, Any]:
    columns = {name: [getattr(effect, name) for effect in effects] for name in Effect._fields}
    numbers = {name: _rounded(columns[name], 4) for name in ("strength", "estimate", "lower", "upper")}
    return columns | numbers | {"settled": list(map(int, columns["settled"]))}


def _places(part: Part) -> dict[str, Any]:
    """Return a layout with named boxes, or for a graph too large for that, an overview with dots."""
    if not part.can_be_laid_out:
        depths, heights = outline(len(part.nodes), part.sources, part.targets).T
        overview = {"depths": depths.astype(int).tolist(), "heights": heights.round(5).tolist()}
        return {"drawn": part.nodes.tolist(), "overview": overview, "opensWhole": True}
    layout = part.lay_out()
    places = {
        "layers": layout.layers.tolist(),
        "rows": layout.rows.round(3).tolist(),
        "lanes": [[round(row, 3) for row in lane] for lane in layout.lanes],
        "times": [time_label(lag) for lag in (*layout.lags, 0)] if layout.lags else [],
    }
    return {"drawn": part.nodes.tolist(), "layout": places, "opensWhole": layout.is_readable}


def _rounded(values: Iterable[float], digits: int) -> list[float | None]:
    return [float(f"{value:.{digits}g}") if math.isfinite(value) else None for value in values]
