"""Writes graphs. A name is written exactly, or the format says that it cannot hold it."""

from __future__ import annotations

import csv
import os
import re
import shutil
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from .._base.errors import InputError, listing, need
from .._base.lazy import pd
from .._base.types import Name
from .._graph.value import Graph, Pag

FIT_SUFFIX = ".triopt"
CSV_HEADER = ["source", "target", "weight"]
_FORMULA = re.compile(r"'*(?:\s*[=+\-@]|[\t\r])")


def guard(name: object) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    text = str(name)
    return "'" + text if _FORMULA.match(text) else text


def unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def csv_text(table: pd.DataFrame, separator: str = ",", unguarded: Sequence[str] = ()) -> str:
    """Return a table as CSV, with all text in it guarded."""
    texts = [name for name, dtype in table.dtypes.items() if dtype.kind == "O" and name not in unguarded]
    safe = table.assign(**{name: table[name].map(guard, na_action="ignore") for name in texts})
    # Python quotes only the line ends that it writes itself.
    quoting = (
        csv.QUOTE_NONNUMERIC if any("\r" in str(cell) for name in texts for cell in set(safe[name])) else 0
    )
    header = pd.DataFrame(columns=[guard(name) for name in table]).to_csv(
        sep=separator, index=False, lineterminator="\n"
    )
    return str(
        header + safe.to_csv(sep=separator, index=False, header=False, lineterminator="\n", quoting=quoting)
    )


@contextmanager
def replacing(path: str | PathLike[str]) -> Iterator[Path]:
    """Yield a new file that takes the place of ``path`` only once it is complete."""
    target = Path(path).resolve()
    check_writable(path)
    draft = target.with_name(f".{uuid.uuid4().hex}{Path(path).suffix}")
    try:
        yield draft
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def check_writable(path: str | PathLike[str]) -> None:
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {path}: the folder {Path(path).parent} does not exist.")
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write {path}: it is not a regular file.")
    if not os.access(target.parent, os.W_OK) or (target.exists() and not os.access(target, os.W_OK)):
        raise InputError(f"Cannot write {path}: permission denied.")


def is_fit(path: str | PathLike[str]) -> bool:
    """Say whether the name is that of a whole fit, and not of its graph alone."""
    return Path(path).suffix.lower() == FIT_SUFFIX


def save_graph(graph: Graph | Pag, path: str | PathLike[str]) -> None:
    check_format(path, graph.columns)
    with replacing(path) as draft:
        draft.write_text(_FORMATS[Path(path).suffix.lower()][1](graph), encoding="utf-8", newline="")


def save_pag(pag: Pag, path: str | PathLike[str]) -> None:
    check_pag_format(path)
    save_graph(pag, path)


def check_pag_format(path: str | PathLike[str]) -> None:
    if Path(path).suffix.lower() not in (".csv", ".tsv", ".txt"):
        raise InputError(f"A partial ancestral graph needs .csv, .tsv or Tetrad's .txt; got {str(path)!r}.")


def pag_csv(pag: Pag, separator: str = ",") -> str:
    """The marks are our own text, and no formula, so they need no guard."""
    return csv_text(pag.edges(), separator, unguarded=["mark"])


def check_format(path: str | PathLike[str], columns: list[Name]) -> None:
    """Refuse an unknown extension, or names that its format cannot hold."""
    suffix = Path(path).suffix.lower()
    if suffix not in _FORMATS:
        raise InputError(
            f"Cannot tell a format from {str(path)!r}. "
            f"End it with one of {', '.join([*_FORMATS, FIT_SUFFIX])}."
        )
    label, writer, unfit = _FORMATS[suffix]
    if names := [name for name in columns if re.search(unfit, str(name))]:
        raise InputError(
            f"{label} cannot hold the names {listing(names)}. Rename them, or use another format."
        )
    if writer is _dot:
        need("pydot", "Writing DOT")


def _csv(graph: Graph | Pag, separator: str = ",") -> str:
    """Write the edges of a DAG, then a row with only a source for each column that has none."""
    if isinstance(graph, Pag):
        return pag_csv(graph, separator)
    edges = graph.edges()
    joined = {*edges["source"], *edges["target"]}
    edges = edges.astype({"source": object, "target": object})
    text = csv_text(edges, separator)
    alone = pd.DataFrame({"source": [name for name in graph.columns if name not in joined]}, dtype=object)
    return text + csv_text(alone.reindex(columns=edges.columns), separator).partition("\n")[2]


def _graphml(graph: Graph) -> str:
    import networkx as nx

    network = graph.to_networkx()
    for *_, attributes in network.edges(data=True):
        for name in [name for name, value in attributes.items() if pd.isna(value)]:
            del attributes[name]  # a category's edge has no weight
    return "\n".join(["<?xml version='1.0' encoding='utf-8'?>", *nx.generate_graphml(network), ""])


def _dot(graph: Graph) -> str:
    import pydot

    def quoted(text: object) -> str:
        return '"' + str(text).replace('"', '\\"') + '"'

    dot = pydot.Dot("G", graph_type="digraph")
    for name in graph.columns:
        # Graphviz reads backslashes and entities in a label, though not in an identifier.
        dot.add_node(
            pydot.Node(quoted(name), label=quoted(str(name).replace("\\", "\\\\").replace("&", "&amp;")))
        )
    for edge in graph.edges().to_dict("records"):
        attributes: dict[str, Any] = {}
        if not pd.isna(weight := edge["weight"]):
            # Not "weight", which Graphviz takes as a layout hint that may not be negative.
            attributes |= {"effect": quoted(weight), "label": quoted(f"{weight:.3g}")}
        if "evidence" in edge:
            attributes |= {"evidence": quoted(edge["evidence"])}
            attributes |= {"style": "dashed"} if edge["evidence"] == "none" else {}
        dot.add_edge(pydot.Edge(quoted(edge["source"]), quoted(edge["target"]), **attributes))
    return str(dot.to_string())


def _tetrad(graph: Graph | Pag) -> str:
    marks = graph.marks if isinstance(graph, Pag) else ("-->",) * len(graph.sources)
    edges = zip(graph.sources.tolist(), marks, graph.targets.tolist(), strict=True)
    lines = [f"{k}. {graph.columns[a]} {mark} {graph.columns[b]}" for k, (a, mark, b) in enumerate(edges, 1)]
    return "\n".join(["Graph Nodes:", ";".join(map(str, graph.columns)), "", "Graph Edges:", *lines, ""])


_DOT_UNFIT = r'\\($|["\n])|[\0\r\n]'
_FORMATS: dict[str, tuple[str, Callable[[Any], str], str]] = {
    ".csv": ("CSV", _csv, r"\0|\A\s*\Z"),
    ".tsv": ("TSV", lambda graph: _csv(graph, "\t"), r"\0|\A\s*\Z"),
    ".graphml": ("GraphML", _graphml, r"[\x00-\x08\x0b\x0c\x0e-\x1f\x85\u2028\u2029\ufffe\uffff]"),
    ".dot": ("DOT", _dot, _DOT_UNFIT),
    ".gv": ("DOT", _dot, _DOT_UNFIT),
    ".txt": ("Tetrad's graph text", _tetrad, r"[\s;,\0]|\A\Z"),
}
