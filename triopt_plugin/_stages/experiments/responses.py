"""A graph from what each experiment moved, for screens with a row or two for each target.

So few rows say little about equations, but a knockout moves its target's effects far outside their range.
"""

import numpy as np
from scipy import sparse

from ..._base.types import Bools, Floats, Ints
from ..._graph.acyclic import descendants, without_cycles
from ..._knowledge.constraints import Constraints
from ..._table.moments.experiments import Experiments

_CLEAR = 4.5  # robust standard deviations
_MAD_TO_SD = 1.4826


def responses(experiments: Experiments) -> Floats:
    """Return ``[target, column]``: how far the column follows the target's own change, as a z score.

    Only experiments with one given target count. Columns that are mostly tied have no scale, and get 0.
    """
    values, sizes = experiments.values, np.diff(experiments.starts)
    changes = values - np.nanmedian(values, axis=1, keepdims=True)
    spreads = _MAD_TO_SD * np.nanmedian(abs(changes), axis=1)
    changes = np.nan_to_num(changes)
    targets = np.repeat([own[0] if own and len(own) == 1 else -1 for own in experiments.given], sizes)
    scores = np.zeros((len(values),) * 2)
    for target in np.unique(targets[targets >= 0]).tolist():
        rows = changes[:, targets == target]
        scale = spreads * np.sqrt(np.einsum("i,i", rows[target], rows[target]))
        np.divide(np.einsum("ij,j->i", rows, rows[target]), scale, out=scores[target], where=scale > 0)
    np.fill_diagonal(scores, 0)
    return scores


def direct_responses(scores: Floats, constraints: Constraints | None) -> Bools:
    """Keep the clear responses that beat their reverse, and that no path of two others accounts for."""
    clear = (abs(scores) > _CLEAR) & (abs(scores) > abs(scores.T))
    if constraints:
        clear &= ~constraints.forbidden
    signs = sparse.csr_array(np.sign(scores) * clear)
    paths, signed = (abs(signs) @ abs(signs)).toarray(), (signs @ signs).toarray()
    return np.asarray(clear & (paths + np.sign(scores) * signed == 0))


def strongest_dag(edges: Bools, strengths: Floats, constraints: Constraints | None) -> tuple[Bools, Ints]:
    """Add edges to the required ones, strongest first, unless they close a cycle. Return an order too."""
    cells, before = np.flatnonzero(edges), constraints.before if constraints else np.zeros_like(edges)
    dag = without_cycles(cells[np.argsort(-strengths.flat[cells], kind="stable")], before)
    order = np.argsort(descendants(dag | before).sum(axis=0), kind="stable")
    return dag | constraints.required if constraints else dag, order
