"""A causal order from the noise's shape alone, by Hyvärinen and Smith's pairwise measure."""

from itertools import combinations

import numpy as np

from ..._base.types import Floats, Ints
from .entropy import TINY, entropy

MOST_COLUMNS = 20  # the work grows with the cube
_MOST_ROWS = 2000


def order_by_shape(rows: Floats) -> Ints:
    """Return the columns, causes first. ``rows`` has a row for each column."""
    rows = rows[:, :: -(-rows.shape[1] // _MOST_ROWS)]
    rows, left, order = rows - rows.mean(axis=1, keepdims=True), list(range(len(rows))), []
    while left:
        rows /= rows.std(axis=1, keepdims=True) + TINY
        related = np.einsum("ik,jk->ij", rows, rows) / rows.shape[1]
        alone, against = [entropy(row)[1] for row in rows], np.zeros(len(left))
        for i, j in combinations(range(len(left)), 2):
            lead = alone[j] + entropy(rows[i] - related[i, j] * rows[j])[1]
            lead -= alone[i] + entropy(rows[j] - related[i, j] * rows[i])[1]
            against[j if lead > 0 else i] += lead**2
        root = int(against.argmin())
        rows = np.delete(rows - related[root, :, None] * rows[root], root, axis=0)
        order.append(left.pop(root))
    return np.array(order)
