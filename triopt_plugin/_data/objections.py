"""Gathers everything that a strict fit has against a table, so that one change settles it all."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._base.errors import ColumnError, IncompleteError, InputError, Objection
from .._base.lazy import is_frame
from .._base.types import Name
from .._core.backend import NUMPY
from .._core.gram import factored
from .convert import package_of
from .input import Input
from .opening import open_input
from .table import TooFewComplete, read_table


class Objections(InputError):
    """Leaving out ``columns``, and the incomplete rows if ``drop_rows``, settles all of ``cause``."""

    cause: str
    columns: list[Name]
    drop_rows: bool  # with no ``columns`` either, nothing settles it


@contextmanager
def all_objections(data: Any, columns: Any, drop_incomplete: bool) -> Iterator[None]:
    """When a fit refuses its table, look on for what it would refuse next. Until then this costs nothing."""
    try:
        yield
    except Objection as first:
        raise _gathered(
            first, data, open_input(data, columns), drop_incomplete, columns is not None
        ) from None


def _gathered(first: Objection, data: Any, raw: Input, dropping: bool, renamed: bool) -> InputError:
    causes: list[str] = []
    out: dict[Name, None] = {}
    drop_rows, settled, found = False, True, first
    while True:
        causes.append(found.cause)
        if isinstance(found, IncompleteError):
            drop_rows = True
        elif isinstance(found, TooFewComplete) and 2 * len(found.columns) > len(raw.columns) - len(out):
            settled = False
            break
        else:
            out |= dict.fromkeys(found.columns)
        kept = [j for j, name in enumerate(raw.columns) if name not in out]
        if not (settled := bool(kept)):
            break
        following = _next_objection(raw, kept, dropping or drop_rows)
        if following is None:
            break
        if following.cause in causes:  # a cell that the reader of a file refuses, as it would for auto
            return ColumnError(" ".join(causes), out)
        found = following
    if isinstance(first, IncompleteError) and (line := getattr(data, "first_incomplete_line", None)):
        causes[0] += f" The first is on line {line}."
    cause, left_out = " ".join(causes), list(out) if settled else []
    advice = "tp.auto takes a table as it is, and says what it did."
    if settled:
        steps = [_without(data, raw.columns, left_out)] * bool(left_out)
        steps += ["columns= without those names"] * (renamed and bool(left_out))
        steps += ["drop_incomplete=True"] * drop_rows
        advice += f" Or, to fit the rest, pass {', with '.join(filter(None, steps))}."
    error = Objections(f"{cause} {advice}")
    error.cause, error.columns, error.drop_rows = cause, left_out, drop_rows and settled
    return error


def _next_objection(raw: Input, kept: list[int], drop_incomplete: bool) -> Objection | None:
    try:
        gram = read_table(raw.select(kept), NUMPY, None, drop_incomplete).gram
        factored(gram, np.arange(gram.size))
    except Objection as error:
        return error
    except InputError:  # of a kind that has its own remedy
        pass
    return None


def _without(data: Any, names: list[Name], left_out: list[Name]) -> str:
    """Write the expression that leaves columns out of this kind of table."""
    gone, package = set(left_out), package_of(data)
    positions = [j for j, name in enumerate(names) if name in gone]
    if is_frame(data) or (package in ("dask", "dask_expr") and hasattr(data, "columns")):
        return f"data.drop(columns={data.columns[positions].tolist()!r})"
    if package == "polars":
        own = data.collect_schema().names()
        return f"data.drop({[own[j] for j in positions]!r})"
    if package == "pyarrow":
        return f"data.drop_columns({[data.column_names[j] for j in positions]!r})"
    if isinstance(data, np.ndarray) and data.ndim == 2:
        return f"np.delete(data, {positions}, axis=1)"
    if len(getattr(data, "shape", ())) == 2:
        return f"data[:, np.delete(np.arange({len(names)}), {positions})]"
    return f"the table without {left_out!r}"
