"""Turns an adjacency matrix into edges."""

import re

import numpy as np

from ..._base.arguments import default_names
from ..._base.errors import listing
from ..matrix import Matrix
from ..opening import InputFile
from .value import Found


def from_matrix(file: InputFile, matrix: Matrix, columns: list[str]) -> Found:
    matrix = _without_margins(file, matrix).aligned()
    values, sources, targets = matrix.values, matrix.labels, matrix.names
    square = len(values) == values.shape[1]
    if sources and targets and set(sources).isdisjoint({*targets, *columns}) and square:
        file.note(f"Took the rows of {file.name}, {listing(sources, 3)}, in the order of its columns.")
        sources = None
    elif sources and targets and square and (odd := sorted(set(sources) ^ set(targets))):
        file.note(f"These names in {file.name} label only a row or only a column: {listing(odd)}.")
    # An empty cell is no edge, but only where labels show that the matrix is whole.
    if (not sources and not square) or np.isinf(values).any() or (not targets and np.isnan(values).any()):
        raise file.error(
            f"this is neither an edge list nor a full square matrix; its shape is {values.shape}."
        )
    numbered = list(default_names(values.shape[1]))
    targets = targets or numbered
    if len(columns) == len(targets) and targets == numbered and set(targets) != set(columns):
        targets = columns
    sources = sources or targets
    for names in (sources, targets):
        if len(set(names)) < len(names) or not all(names):
            raise file.error("the names in this matrix are repeated or missing.")
    nodes = [*targets, *sources]
    transposed = re.match(r"(to|target|effect|child)\b", matrix.corner, re.IGNORECASE)
    if transposed:
        values, sources, targets = values.T, targets, sources
    file.note(f"Read {file.name} as a matrix, with sources in {'columns' if transposed else 'rows'}.")
    cells = np.argwhere(np.nan_to_num(values))
    return Found(nodes, [(sources[i], targets[j], float(values[i, j])) for i, j in cells], True)


def _without_margins(file: InputFile, matrix: Matrix) -> Matrix:
    """Drop a last row and a last column of totals, if what is left has the same names on both sides."""
    values, names, labels = matrix.values, matrix.names or [], matrix.labels or []
    cells = np.nan_to_num(values)
    row = cells[-1].any() and np.allclose(cells[:-1].sum(axis=0), cells[-1])
    column = cells[:, -1].any() and np.allclose(cells[:, :-1].sum(axis=1), cells[:, -1])
    for n, d in (
        (len(labels) - int(a), len(names) - int(b)) for a, b in ((row, column), (row, 0), (0, column))
    ):
        if n > 1 and (n, d) != values.shape and sorted(labels[:n]) == sorted(names[:d]):
            file.note(f"Skipped the totals at the edge of {file.name}.")
            return Matrix(values[:n, :d], names[:d], labels[:n], matrix.corner)
    return matrix
