"""A fit as HTML: a page that stands alone, and a notebook's cell."""

from __future__ import annotations

import base64
import hashlib
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.errors import InputError
from .._checks.graph_fit import Change
from .._checks.values import Provenance
from .._files.export import replacing
from .._graph.layout import Part, outline, time_label
from .._graph.value import MEANINGS, Effect, Graph
from .summary import call_text, versions
from .verdict import EVIDENCE_WORDS, counted, plain_steps, verdict, warnings_in

if TYPE_CHECKING:
    import jinja2

_SCRIPTS = ("parts.js", "effects.js", "drawing.js", "overview.js", "zoom.js", "edges.js", "page.js")
EDGES_IN_A_CELL, _EDGES_WITHOUT_SCRIPTS = 8, 50
_MOST_CHANGES = 5  # more would hide the graph that they are drawn on
_BACKWARDS = {"-->": "<--", "o->": "<-o", "o-o": "o-o", "<->": "<->"}
_QUOTED = re.compile(r"""((?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"))""")


def check_report(path: str | PathLike[str]) -> None:
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"A report is a web page. End {str(path)!r} with .html.")


def save_report(
    graph: Graph,
    provenance: Provenance,
    path: str | PathLike[str],
    effects: Sequence[Effect] = (),
    title: str | None = None,
    indices: Mapping[str, float] | None = None,
    changes: Sequence[Change] = (),
) -> None:
    """A graph that was tested has ``indices``, and perhaps suggested ``changes``."""
    check_report(path)
    script = '"use strict";\n' + "".join(map(_source, _SCRIPTS))
    values = {
        "title": Path(path).stem.replace("_", " ") if title is None else title,
        "call": call_text(provenance),
        "versions": versions(),
        "data": _page_data(graph, effects) | {"changes": [change[:3] for change in changes[:_MOST_CHANGES]]},
        "indices": indices,
        "changes": changes[:_MOST_CHANGES],
        "meanings": MEANINGS,
        "style": _source("page.css"),
        "script": script,
        "script_hash": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    }
    template = _templates().get_template("page.html")
    with replacing(path) as draft:
        page = template.render(_shared(graph, provenance, _EDGES_WITHOUT_SCRIPTS) | values)
        draft.write_text(page, encoding="utf-8", errors="backslashreplace", newline="")


def notebook_html(headline: str, graph: Graph, provenance: Provenance) -> str:
    template = _templates().get_template("notebook.html")
    return template.render(_shared(graph, provenance, EDGES_IN_A_CELL), headline=headline)


def _shared(graph: Graph, provenance: Provenance, most_edges: int) -> dict[str, Any]:
    return {
        "graph": graph,
        "provenance": provenance,
        "verdict": verdict(graph, provenance),
        "failed": [check for check in provenance.checks if check.is_trouble],
        "warnings": warnings_in(provenance),
        "steps": plain_steps(provenance),
        "strongest": np.argsort(-abs(graph.std_weights), kind="stable")[:most_edges].tolist(),
    }


def _page_data(graph: Graph, effects: Sequence[Effect]) -> dict[str, Any]:
    """Return what the scripts work from, as plain values for JSON. They lay out neighbourhoods themselves.

    Tables are stored by column, which keeps the file small.
    """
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


def _brief(value: float) -> str:
    return "one for each level" if np.isnan(value) else f"{value:.3g}"


def _source(name: str) -> str:
    return (Path(__file__).with_name("templates") / name).read_text(encoding="utf-8")


@cache
def _templates() -> jinja2.Environment:
    import jinja2

    templates = jinja2.Environment(
        loader=jinja2.FunctionLoader(_source),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    templates.filters |= {"brief": _brief, "split_at_quotes": _QUOTED.split}
    templates.globals |= {"counted": counted, "evidence_words": EVIDENCE_WORDS}
    return templates
