"""A fit as HTML: a page that stands alone, and a notebook's cell."""

from __future__ import annotations

import base64
import hashlib
import re
from functools import cache
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.errors import InputError
from .._files.export import replacing
from .._graph.layout import can_lay_out, lay_out
from .._graph.value import Graph
from .._stages.check.values import Account
from .settings import call_text, versions
from .verdict import verdict

if TYPE_CHECKING:
    import jinja2

_SCRIPTS = ("parts.js", "effects.js", "drawing.js", "edges.js", "page.js")
_MOST_NODES_AT_FIRST = 60
_EDGES_IN_A_CELL, _EDGES_WITHOUT_SCRIPTS = 8, 50
_QUOTED = re.compile(r"""((?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"))""")


def check_report(path: str | PathLike[str]) -> None:
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"A report is a web page. End {str(path)!r} with .html.")


def save_report(
    graph: Graph, account: Account, path: str | PathLike[str], effects: Any = (), title: str | None = None
) -> None:
    check_report(path)
    with replacing(path) as draft:
        script = '"use strict";\n' + "".join(map(_source, _SCRIPTS))
        page = (
            _templates()
            .get_template("page.html")
            .render(
                **_shared(graph, account, _EDGES_WITHOUT_SCRIPTS),
                call=call_text(account),
                versions=versions(),
                data=_data(graph),
                style=_source("page.css"),
                script=script,
                script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
            )
        )
        draft.write_text(page, encoding="utf-8", errors="backslashreplace", newline="")


def notebook_html(headline: str, graph: Graph, account: Account) -> str:
    template = _templates().get_template("notebook.html")
    return template.render(_shared(graph, account, _EDGES_IN_A_CELL), headline=headline)


def _shared(graph: Graph, account: Account, most_edges: int) -> dict[str, Any]:
    return {
        "graph": graph,
        "account": account,
        "verdict": verdict(graph, account),
        "failed": [check for check in account.checks if check.is_trouble],
        "strongest": np.argsort(-abs(graph.std_weights), kind="stable")[:most_edges].tolist(),
    }


def _data(graph: Graph) -> dict[str, Any]:
    """Return what the scripts work from. They lay out a neighbourhood themselves, once it is asked for."""
    size = len(graph.columns)
    numbers = {"weight": graph.weights, "std": graph.std_weights}
    numbers |= {
        name: graph.details[name] for name in ("frequency", "lower", "upper") if name in graph.details
    }
    edges = {name: [float(f"{x:.7g}") for x in values.tolist()] for name, values in numbers.items()} | {
        "source": graph.sources.tolist(),
        "target": graph.targets.tolist(),
        "unsettled": graph.unsettled.astype(int).tolist(),
        "evidence": list(map(str, graph.details["evidence"])),
    }
    data = {"names": list(map(str, graph.columns)), "order": graph.order.tolist(), "edges": edges}
    if not can_lay_out(size, len(graph.sources)):
        return data
    layout = lay_out(size, graph.sources, graph.targets)
    places = {
        "layers": layout.layers.tolist(),
        "rows": layout.rows.round(3).tolist(),
        "lanes": [[round(row, 3) for row in lane] for lane in layout.lanes],
    }
    return data | {"layout": places, "opensWhole": layout.is_readable and size <= _MOST_NODES_AT_FIRST}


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
    templates.filters |= {"commas": "{:,}".format, "brief": "{:.3g}".format, "split_at_quotes": _QUOTED.split}
    return templates
