"""For a screen with a row or two for each target, too few for equations: a graph from what each moved.

So few rows say little about equations, but a knockout moves its target's effects far outside their range.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from .._base.types import Bools, Floats
from .._core.knowledge import Constraints
from .._data.blocks import Experiments
from .._graph.directions import descendants, without_cycles
from .families import EXPERIMENT
from .state import State

_CLEAR = 4.5  # robust standard deviations
_MAD_TO_SD = 1.4826
RESPONSES = "responses"
_FEW_ROWS = 10  # for each target. With more, its own mean and variance can be told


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


def need_responses(state: State) -> bool:
    """Where each target has too few rows to fit equations, weigh the graph against what was moved.

    It gives way if the responses that it misses outnumber its edges that the experiments confirm.
    """
    experiments, dag = state.observations.experiments, state.dag
    if experiments is None or state.observations.blocks.is_category.any():
        return False
    given = experiments.given_by_column(len(dag))
    if not given.any() or np.median(np.diff(experiments.starts)[given.any(axis=0)]) > _FEW_ROWS:
        return False
    scores = responses(experiments)
    missed = direct_responses(scores, state.bounds) & ~descendants(dag)
    confirmed = np.sign(scores * state.graph.weights).sum()  # the right way, less the wrong way
    return bool(missed.sum() > max(confirmed, 0))


def follow_responses(state: State) -> State:
    experiments = state.observations.experiments
    assert experiments is not None
    scores = responses(experiments)
    edges = direct_responses(scores, state.bounds)
    # Add them to the required edges, strongest first, unless they close a cycle.
    cells, bounds = np.flatnonzero(edges), state.bounds or state.masks
    dag = without_cycles(cells[np.argsort(-abs(scores).flat[cells], kind="stable")], bounds.before)
    order = np.argsort(descendants(dag | bounds.before).sum(axis=0), kind="stable")
    dag |= bounds.required
    if len(lost := np.argwhere(edges & ~dag)):
        named = ", ".join(state.arrow(*edge) for edge in lost[:3].tolist())
        finding = f"Set aside {len(lost):,} of the responses, which would close a cycle, such as {named}."
        state = state.noting(finding=finding)
    confirmed = frozenset((i, j) for i, j in np.argwhere(dag & edges).tolist())
    return replace(state.with_edges(dag, order), directed_by={EXPERIMENT: confirmed}).noting(
        RESPONSES,
        "Those equations do not explain what the experiments moved. So each edge leads instead from a target "
        "to a column that clearly followed it, and a column that no experiment targets has no effects.",
    )
