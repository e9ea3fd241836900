"""Finds parents that help only together, which adding one at a time never reaches.

Regressing a node on all its predecessors shows each of them, and one Cholesky factor gives every such
regression.
"""

import math

import numpy as np

from ..._backend import NUMPY
from ..._base.types import Ints
from .state import FORBIDDEN, Dag, Model


def joint_parents(model: Model, dag: Dag) -> dict[int, Ints]:
    """Return, by node, the other predecessors that would pay for an edge given all the rest."""
    order, size = dag.order, len(dag.order)
    lower = NUMPY.cholesky(NUMPY.submatrix(model.correlation, order)) if model.n_rows > size + 1 else None
    if lower is None:
        return {}
    squares = NUMPY.invert_lower(lower)
    squares **= 2
    precisions, found = np.zeros(size), {}
    for place, node in enumerate(order.tolist()):
        # Each predecessor costs a degree of freedom, and so makes chance findings larger.
        cut = -math.expm1(-model.penalty / (model.n_rows - place))
        precisions += squares[place]
        strong = order[:place][squares[place, :place] > cut * precisions[:place]]
        if len(new := strong[~dag.edge[strong, node] & (model.rules[node, strong] != FORBIDDEN)]):
            found[node] = new
    return found
