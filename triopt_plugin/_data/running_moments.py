"""The public accumulator for tables that arrive in pieces."""

from typing import Any

import numpy as np

from .._base.arguments import as_list, checked_names, switch, whole_number
from .._base.errors import InputError, listing
from .._base.lazy import is_frame
from .._base.types import Floats, Name
from .._core.backend import NUMPY
from .convert import as_array_or_frame, own_names, to_numbers
from .summary import FULL_DIGITS, Summary, merge, summarise
from .table import require_complete


class Moments:
    """The count, means and covariance of a table, built from chunks of its rows.

    Pass it to ``discover`` in place of the table. Its size does not depend on the number of rows.

    Parameters
    ----------
    data : table, optional
        A first chunk.
    columns : list, optional
        Names of the columns; by default those of the first chunk.
    drop_incomplete : bool
        Drop rows with a missing or infinite value, instead of refusing the chunk.
    """

    def __init__(self, data: Any = None, columns: Any = None, *, drop_incomplete: bool = False) -> None:
        names = None if columns is None else as_list("columns", columns)
        self._columns = None if names is None else checked_names(names, len(names))
        self._drop_incomplete = switch("drop_incomplete", drop_incomplete)
        self._labels: list[Name] | None = None  # of the first labelled chunk, to line up later ones
        self._summary: Summary | None = None
        if data is not None:
            self.update(data)

    @classmethod
    def from_covariance(cls, covariance: Any, count: int, columns: Any = None) -> "Moments":
        """Make moments from a sample covariance matrix (divisor ``count - 1``) and its number of rows.

        The means are unknown, so the result can be fitted but not updated or merged.
        """
        count = whole_number("count", count, 2)
        if is_frame(covariance) and covariance.index.is_unique and set(covariance.index) == set(covariance):
            covariance = covariance.loc[covariance.columns]
        values, names = to_numbers(covariance, columns)
        matrix = _checked_covariance(NUMPY.put(values))
        unknown, digits = np.full(len(names), np.nan), np.full(len(names), float(FULL_DIGITS))
        complete = np.zeros(len(names), dtype=int)
        moments = cls(columns=names)
        moments._summary = Summary(count, unknown, matrix * (count - 1), unknown, unknown, digits, complete)
        return moments

    def update(self, chunk: Any) -> "Moments":
        """Add rows, and return ``self``. A chunk that is refused changes nothing."""
        values, names = to_numbers(table := as_array_or_frame(chunk))
        labels = None if own_names(table) is None else names
        if self._columns is not None and len(names) != len(self._columns):
            raise InputError(f"This chunk has {len(names)} columns; the moments have {len(self._columns)}.")
        expected = self._labels or (self._columns if set(self._columns or ()) == set(names) else None)
        if labels and expected and labels != expected:
            values, labels = values[:, positions_of(expected, labels)], expected
        part = summarise(values)
        if not self._drop_incomplete:
            require_complete(part, self._columns or names)
        self._summary = part if self._summary is None else _merged(self._summary, part)
        self._columns, self._labels = self._columns or names, self._labels or labels
        return self

    def merge(self, other: "Moments") -> "Moments":
        """Return the moments of the rows of both. Neither is changed."""
        if not isinstance(other, Moments):
            raise InputError(f"Moments merge with other Moments, not {type(other).__name__}. Use update().")
        filled = [moments for moments in (self, other) if moments._summary is not None] or [self]
        merged = Moments(columns=filled[0]._columns, drop_incomplete=self._drop_incomplete)
        merged._summary, merged._labels = filled[0]._summary, filled[0]._labels
        if len(filled) == 2:
            ours, theirs = self._labels or [], other._labels or []
            renamed_alike = ours and self.columns == other.columns and set(ours) == set(theirs)
            index = positions_of(ours, theirs) if renamed_alike else positions_of(self.columns, other.columns)
            merged._summary = _merged(self._filled(), other._filled().select(index))
            merged._labels = ours or (theirs and [theirs[j] for j in index]) or None
        return merged

    @property
    def columns(self) -> list[Name]:
        """Names of the columns."""
        return list(self._columns or ())

    @property
    def count(self) -> int:
        """Number of rows taken in."""
        return self._summary.count if self._summary else 0

    @property
    def mean(self) -> Floats:
        """Mean of each column."""
        return self._filled().mean.copy()

    @property
    def covariance(self) -> Floats:
        """Sample covariance matrix, with divisor ``count - 1``."""
        return np.asarray(self._filled().scatter / max(self.count - 1, 1))

    def _filled(self) -> Summary:
        if self._summary is None:
            raise InputError("These Moments have no rows yet. Call update() first.")
        return self._summary

    def __repr__(self) -> str:
        return f"Moments({self.count:,} rows, {len(self.columns):,} columns)"


def positions_of(wanted: list[Name], present: list[Name]) -> list[int]:
    """Return where one chunk holds each column of another."""
    if odd := set(wanted) ^ set(present):
        raise InputError(f"The columns differ: {listing(sorted(odd, key=str))} are not on both sides.")
    position = {name: j for j, name in enumerate(present)}
    if len(position) < max(len(wanted), len(present)):
        raise InputError("The chunks differ in their columns, and repeated names cannot be lined up.")
    return [position[name] for name in wanted]


def _merged(first: Summary, second: Summary) -> Summary:
    if np.isnan(first.mean).any() or np.isnan(second.mean).any():
        raise InputError("Moments made from a covariance matrix have no means, so they cannot be combined.")
    return merge(first, second)


def _checked_covariance(matrix: Floats) -> Floats:
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"covariance must be a square matrix; got shape {matrix.shape}.")
    if not np.isfinite(matrix).all() or (matrix.diagonal() < 0).any():
        raise InputError("covariance must be finite, with no negative variance on its diagonal.")
    spread = np.sqrt(np.where(matrix.diagonal() > 0, matrix.diagonal(), 1.0))
    correlation = matrix / spread / spread[:, None]
    if abs(correlation - correlation.T).max() > 1e-6:
        raise InputError("covariance must be symmetric.")
    if NUMPY.cholesky(correlation + 1e-8 * np.eye(len(matrix))) is None:
        raise InputError("covariance must be positive semi-definite; no table has this one.")
    return (matrix + matrix.T) / 2
