"""For a screen with too few rows to fit equations: a graph from what each experiment moved."""

from dataclasses import replace

import numpy as np

from ..._graph.acyclic import descendants
from ..._stages.experiments.responses import direct_responses, responses, strongest_dag
from .families import EXPERIMENT
from .state import State

RESPONSES = "responses"
_FEW_ROWS = 10  # for each target. With more, its own mean and variance can be told


def need_responses(state: State) -> bool:
    """Where each target has too few rows to fit equations, weigh the graph against what was moved.

    It gives way if the responses that it misses outnumber its edges that the experiments bear out.
    """
    experiments, dag = state.observations.experiments, state.dag
    if experiments is None or state.observations.blocks.is_category.any():
        return False
    given = experiments.given_by_column(len(dag))
    if not given.any() or np.median(np.diff(experiments.starts)[given.any(axis=0)]) > _FEW_ROWS:
        return False
    scores = responses(experiments)
    missed = direct_responses(scores, state.bounds) & ~descendants(dag)
    borne_out = np.sign(scores * state.graph.weights).sum()  # the right way, less the wrong way
    return bool(missed.sum() > max(borne_out, 0))


def follow_responses(state: State) -> State:
    experiments = state.observations.experiments
    assert experiments is not None
    scores = responses(experiments)
    edges = direct_responses(scores, state.bounds)
    dag, order = strongest_dag(edges, abs(scores), state.bounds)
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
