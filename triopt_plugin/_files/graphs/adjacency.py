"""Turns an adjacency matrix into edges."""

import re

import numpy as np

from ..._base.errors import listing
from ..matrix import Matrix
from ..opening import InputFile
from .value import Found


def from_matrix(file: InputFile, matrix: Matrix, columns: list[str]) -> Found:
    matrix = matrix.aligned()
    values, sources, targets = matrix.values, matrix.labels, matrix.names
    square = len(values) == values.shape[1]
    if sources and targets and set(sources).isdisjoint({*targets, *columns}) and square:
        file.note(f"Took the rows of {file.name}, {listing(sources, 3)}, in the order of its columns.")
        sources = None
    # An empty cell is no edge, but only where labels show that the matrix is whole.
    if (not sources and not square) or np.isinf(values).any() or (not targets and np.isnan(values).any()):
        raise file.error(
            f"this is neither an edge list nor a full square matrix; its shape is {values.shape}."
        )
    numbered = [f"X{j + 1}" for j in range(values.shape[1])]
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
    return Found(nodes, [(sources[i], targets[j], float(values[i, j])) for i, j in cells])
