"""The call that repeats a fit, without anything that came from the rows."""

import dataclasses
import sys
from collections.abc import Sized
from importlib import metadata
from typing import Any

import numpy as np

from .._knowledge.knowledge import Knowledge
from .._stages.check.values import Account

_WIDTH = 80
_MOST_GROUP_COLUMNS = 5


def call_text(account: Account) -> str:
    """Return Python that repeats the fit of ``table``."""
    arguments = ["table", *(f"{name}={_setting(name, value)}" for name, value in account.settings.items())]
    end = ")" if account.recut_at is None else f").with_threshold({account.recut_at!r})"
    if len(line := f"tp.{account.call}({', '.join(arguments)}{end}") <= _WIDTH:
        return line
    return "\n".join([f"tp.{account.call}(", *(f"    {argument}," for argument in arguments), end])


def versions() -> dict[str, str]:
    """Return the versions of what computes a result."""
    found = {}
    for package in ("triopt-plugin", "numpy", "scipy"):
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:  # run from a checkout, or frozen
            found[package] = sys.modules[package.replace("-", "_")].__version__
    return found


def _setting(name: str, value: Any) -> str:
    if name == "groups" and isinstance(value, Sized) and not isinstance(value, str) and not _are_names(value):
        return "labels_of_the_rows"
    return _literal(value)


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
    if hasattr(value, "tolist"):  # an array, an index or a numpy scalar, whose repr would be cut or typed
        return _literal(value.tolist())
    return repr(value)
