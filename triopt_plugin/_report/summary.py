"""A fit's provenance as text, and the call that repeats it, without anything that came from the rows."""

import dataclasses
import textwrap
from collections.abc import Iterable, Mapping, Sized
from importlib import import_module
from typing import Any

import numpy as np

from .._checks.values import GRAPH_FITS, Provenance
from .._core.knowledge import Knowledge
from .._graph.value import Graph
from .verdict import plain_steps, verdict, warnings_in

WIDTH = 100  # characters in a line
_MOST_GROUP_COLUMNS = 5  # a longer list is taken for a label of each row, and kept out of files


def summary_text(headline: str, graph: Graph, provenance: Provenance) -> str:
    checks = [check for check in provenance.checks if check.applies]
    judged = verdict(graph, provenance)
    sections = {
        "Next": [judged.next_step],
        "Warning": warnings_in(provenance),
        "Fit": [c.finding for c in checks if c.name == GRAPH_FITS and c.passed],
        "Found": provenance.findings,
        "Table": plain_steps(provenance),
        "Method": [f"{provenance.method} {provenance.reason}"],
        "Failed": [f"{c.name}: {c.finding} {c.advice}" for c in checks if c.passed is False],
        "Passed": [", ".join(c.name for c in checks if c.passed)],
        "Not run": [f"{c.name}: {c.finding}" for c in checks if c.passed is None],
    }
    lines = [*_section("Effect", graph.leads), headline]
    lines += [*textwrap.wrap(str(judged), WIDTH, break_on_hyphens=False)]
    for title, items in sections.items():
        lines += _section(title, filter(None, items))
    return "\n".join(lines)


def _section(title: str, items: Iterable[str]) -> list[str]:
    wrap = textwrap.TextWrapper(WIDTH, "", " " * 9, break_long_words=False, break_on_hyphens=False)
    lines = []
    for k, item in enumerate(items):
        wrap.initial_indent = f"{title + ':' if k == 0 else '':<9}"
        lines += wrap.wrap(item)
    return lines


def call_text(provenance: Provenance) -> str:
    """Return Python that repeats the fit of ``table``."""
    settings = without_rows(provenance.settings)
    arguments = ["table", *(f"{name}={_literal(value)}" for name, value in settings.items())]
    end = ")" if provenance.recut_at is None else f").with_threshold({provenance.recut_at!r})"
    if len(line := f"tp.{provenance.call}({', '.join(arguments)}{end}") <= WIDTH:
        return line
    return "\n".join([f"tp.{provenance.call}(", *(f"    {argument}," for argument in arguments), end])


def versions() -> dict[str, str]:
    """Return the versions of what computes a result."""
    packages = ("triopt-plugin", "numpy", "scipy")
    return {package: import_module(package.replace("-", "_")).__version__ for package in packages}


class RowLabels:
    """Stands for a setting that had a label for each row, which neither a report nor a saved fit holds."""

    def __repr__(self) -> str:
        return "labels_of_the_rows"


def without_rows(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings, with ``RowLabels`` in place of any that label each row."""
    given = {name: settings.get(name) for name in ("groups", "experiments", "time")}
    many = [name for name, value in given.items() if isinstance(value, Sized) and not isinstance(value, str)]
    return dict(settings) | {name: RowLabels() for name in many if not _are_names(given[name])}


def _are_names(groups: Any) -> bool:
    """Tell a few column names from a label for each row, of which some would repeat."""
    few = isinstance(groups, list | tuple) and len(groups) <= _MOST_GROUP_COLUMNS
    return few and all(map(np.isscalar, groups)) and len(set(groups)) == len(groups)


def _literal(value: Any) -> str:
    if isinstance(value, Knowledge):
        parts = ((field.name, getattr(value, field.name)) for field in dataclasses.fields(value))
        given = (
            f"{name}={_literal([list(item) for item in part] if name == 'tiers' else list(part))}"
            for name, part in parts
            if part
        )
        return f"tp.Knowledge({', '.join(given)})"
    if isinstance(value, tuple):
        return f"({', '.join(map(_literal, value))}{',' * (len(value) == 1)})"
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_literal(key)}: {_literal(item)}" for key, item in value.items()) + "}"
    if hasattr(value, "tolist"):  # an array, an index or a numpy scalar, whose repr would be cut or typed
        return _literal(value.tolist())
    return repr(value)
