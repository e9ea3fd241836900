"""The steps for rows from experiments. They start from the graph of the pooled rows."""

from dataclasses import replace

import numpy as np

from ..._base.types import Array, Bools, Floats
from ..._graph.acyclic import descendants
from ..._stages.experiments.responses import direct_responses, responses, strongest_dag
from ..._stages.experiments.score import ExperimentScore
from ..._stages.experiments.untouched import fit_untouched
from ..._stages.families.directions import votes
from ..._stages.families.gaussian import GaussianScore
from .families import finish, is_large, misfit_costs, noting_misfit, search_from, with_edges
from .state import State

EXPERIMENT = "experiment"
_FEW_ROWS = 10  # for each target
_LIKE_CHANCE = 2 / 3  # of signs right. A linear model gets about 0.85, and a coin 0.5


def were_made(state: State) -> bool:
    return state.task.table.experiments is not None


def misfit(state: State) -> bool:
    return were_made(state) and state.model_test.overall.passed is False


def search(state: State) -> tuple[State, str]:
    reason = "Each column's equation is shared by the experiments that left it alone, and fitted from them."
    return _searched(state, state.gaussian_score.edge_costs), reason


def keep_strong_edges(state: State) -> tuple[State, str]:
    return noting_misfit(state, _searched(state, misfit_costs(state)))


def equations_miss_responses(state: State) -> bool:
    """With few rows for each target, see whether the graph fails to explain what the experiments moved.

    Heavy tails make unexplained responses too. But there the edges still foretell which way a column moves.
    """
    experiments, dag = state.task.table.experiments, state.dag
    if experiments is None or state.untouched is None or state.observations.blocks.is_category.any():
        return False
    given = experiments.given_by_column(len(dag))
    if not given.any() or np.median(np.diff(experiments.starts)[given.any(axis=0)]) > _FEW_ROWS:
        return False
    if state.untouched.targets[given].mean() < 0.5:  # too weak for their responses to be trusted
        return False
    scores = responses(experiments)
    moved, tested = direct_responses(scores, state.bounds), dag & (scores != 0)
    foretold = (scores * state.solved.weights > 0).sum()
    unexplained = (moved & ~descendants(dag)).sum()
    return bool(unexplained > max(moved.sum(), dag.sum()) / 2 and foretold <= _LIKE_CHANCE * tested.sum())


def follow_responses(state: State) -> tuple[State, str]:
    experiments = state.task.table.experiments
    assert experiments is not None
    scores = responses(experiments)
    edges = direct_responses(scores, state.bounds)
    dag, order = strongest_dag(edges, abs(scores), state.bounds)
    findings = []
    if len(lost := np.argwhere(edges & ~dag)):
        named = ", ".join(state.arrow(*edge) for edge in lost[:3].tolist())
        findings.append(
            f"Set aside {len(lost):,} of the responses, which would close a cycle, such as {named}."
        )
    after = _settled(with_edges(state, dag, order), _score(state, state.gaussian_score.edge_costs))
    confirmed = frozenset((i, j) for i, j in np.argwhere(dag & edges).tolist())
    return replace(after, directed_by={EXPERIMENT: confirmed}, findings=tuple(findings), failed_test=None), (
        "Those equations do not explain what the experiments moved. So each edge leads instead from a target "
        "to a column that clearly followed it, and a column that no experiment targets has no effects."
    )


def _score(state: State, edge_costs: Floats) -> ExperimentScore:
    experiments, observations = state.task.table.experiments, state.observations
    assert experiments is not None
    pooled = GaussianScore(observations, edge_costs)
    return ExperimentScore(experiments, observations.blocks, pooled, state.task.n_rows, state.penalty)


def _searched(state: State, edge_costs: Floats) -> State:
    score = _score(state, edge_costs)
    after = _settled(
        finish(state, search_from(state, score, is_large(state)), "Comparing experiments"), score
    )
    assert after.untouched is not None
    # Heavy tails alone can sway the score, so an experiment has to be seen to act on an end of the edge.
    acted_on: Array = after.untouched.targets.any(axis=1)
    confirmed = votes(after.dag, after.solved.order, score, state.bounds).confirmed
    return replace(
        after, directed_by={EXPERIMENT: frozenset(e for e in confirmed if acted_on[list(e)].any())}
    )


def _settled(state: State, score: ExperimentScore) -> State:
    """Find the targets, and take the weights from the rows that left each column alone."""
    experiments, blocks, dag = state.task.table.experiments, state.observations.blocks, state.dag
    assert experiments is not None
    untouched, firsts = fit_untouched(dag, experiments, blocks, score), blocks.starts[:-1]
    has_no_weight: Bools = dag & (blocks.is_category | blocks.is_category[:, None])
    weights = np.where(has_no_weight, np.nan, untouched.weights[np.ix_(firsts, firsts)])
    return replace(state, graph=replace(state.solved, weights=weights), untouched=untouched)
