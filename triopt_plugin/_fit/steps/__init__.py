"""The whole method of ``auto``. Each step leads from one state of the fit to the next.

    paper's fit? -> [take out the past] -> hidden factors? -> linear search -> family search
                 -> prune if it misfits -> [add the lags]

The data decides each question. A bootstrap repeats the answers that its table gave, and tests nothing.
"""

from collections.abc import Callable, Collection
from dataclasses import replace

from . import experiments, factors, families, linear, misfit, paper
from .past import STRONG_LAGS, PastFirst
from .state import PAPERS_FIT, State

_NO_ROWS = (
    "These steps need rows, and were left out: directing edges by the shape of the noise, and testing the "
    "model."
)


def choose(state: State, solver: Callable[..., object], objection: str, rows_depend: bool) -> State:
    """Run the steps that the data calls for.

    The checks on the table give an ``objection`` to the paper's fit, if any, and say whether ``rows_depend``.
    """
    if isinstance(found := paper.fit_if_suited(state, solver, objection), str):
        found = _search(state.noting(reason=f"The paper's method does not suit: {found}."), None, rows_depend)
    return found.noting(reason=_NO_ROWS) if state.task.table.sample is None else found


def repeat(state: State, solver: Callable[..., object], steps: Collection[str]) -> State:
    """Run steps that were already chosen."""
    return paper.fit(state, solver) if PAPERS_FIT in steps else _search(state, steps, False)


def _search(state: State, chosen: Collection[str] | None, rows_depend: bool) -> State:
    def wanted(step: str, test: Callable[[], bool]) -> bool:
        return test() if chosen is None else step in chosen

    series = PastFirst(state) if len(state.task.table.source.lagged) else None
    state = series.innovations() if series else state
    state = (
        factors.search(state)
        if wanted(factors.NAME, lambda: factors.may_exist(state))
        else linear.search(state)
    )
    state = families.search(state, wanted(families.NOISE_SHAPE, lambda: families.shape_can_help(state)))
    state = series.directed(state) if series else state
    whole = series.with_lags(state) if series else state
    test = whole.test_model() if chosen is None else state.test
    if wanted(misfit.NAME, lambda: test.failed):
        state = misfit.keep_strong_edges(state)
    if wanted(experiments.RESPONSES, lambda: experiments.need_responses(state)):
        state = experiments.follow_responses(state)
    if series:
        is_doubtful = wanted(
            STRONG_LAGS, lambda: test.failed or rows_depend or bool(state.observations.factors)
        )
        state = series.with_strong_edges(state) if is_doubtful else whole
    return replace(state, test=test)
