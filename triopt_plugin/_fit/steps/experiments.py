"""For a screen with too few rows to fit equations: a graph from what each experiment moved."""

from dataclasses import replace

import numpy as np

from ..._graph.acyclic import descendants
from ..._stages.experiments.responses import direct_responses, responses, strongest_dag
from .families import EXPERIMENT
from .state import State

RESPONSES = "responses"
_FEW_ROWS = 10  # for each target


def need_responses(state: State) -> bool:
    """With few rows for each target, see whether the graph fails to explain what the experiments moved."""
    experiments, dag = state.observations.experiments, state.dag
    if experiments is None or state.observations.blocks.is_category.any():
        return False
    given = experiments.given_by_column(len(dag))
    if not given.any() or np.median(np.diff(experiments.starts)[given.any(axis=0)]) > _FEW_ROWS:
        return False
    scores = responses(experiments)
    moved, tested = direct_responses(scores, state.bounds), dag & (scores != 0)
    foretold = (scores * state.graph.weights > 0).sum()
    unexplained = (moved & ~descendants(dag)).sum()
    return bool(unexplained > max(moved.sum(), dag.sum()) / 2 and foretold <= 2 / 3 * tested.sum())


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
