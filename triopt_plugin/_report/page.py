"""A fit as HTML: a page that stands alone, and a notebook's cell."""

from __future__ import annotations

import base64
import hashlib
import re
from collections.abc import Mapping, Sequence
from functools import cache
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.errors import InputError
from .._checks.graph_fit import Change
from .._checks.values import Provenance
from .._files.export import replacing
from .._graph.value import MEANINGS, Effect, Graph
from .data import EVIDENCE_WORDS, page_data
from .summary import call_text, versions
from .verdict import counted, plain_steps, verdict, warnings_in

if TYPE_CHECKING:
    import jinja2

_SCRIPTS = ("parts.js", "effects.js", "drawing.js", "overview.js", "zoom.js", "edges.js", "page.js")
EDGES_IN_A_CELL, _EDGES_WITHOUT_SCRIPTS = 8, 50
_MOST_CHANGES = 5  # more would hide the graph that they are drawn on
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
        "data": page_data(graph, effects) | {"changes": [change[:3] for change in changes[:_MOST_CHANGES]]},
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
