"""The whole method of ``auto``: a list of steps, each from one state of the fit to the next.

A step runs if its test says that it applies, and is undone if its result does not hold. A bootstrap replays
the names of the steps that were kept, and tests nothing.
"""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import NamedTuple

from . import experiments, factors, linear, mixed, paper, shape
from .state import State, Unsuited


class Step(NamedTuple):
    name: str
    applies: Callable[[State], bool | Unsuited]
    run: Callable[[State], tuple[State, str]]  # also says why, for the summary
    holds: Callable[[State], bool | Unsuited] = lambda state: True


PAPERS_FIT, LINEAR_SEARCH = "paper's fit", "linear search"

STEPS = (
    Step(PAPERS_FIT, paper.may_suit, paper.fit, paper.holds),
    Step("hidden factors", factors.may_exist, factors.fit, factors.were_found),
    Step(LINEAR_SEARCH, linear.has_no_graph, linear.search),
    Step("few values", mixed.has_coarse_columns, mixed.search),
    Step("experiments", experiments.were_made, experiments.search),
    Step("strong edges in experiments", experiments.misfit, experiments.keep_strong_edges),
    Step("responses", experiments.equations_miss_responses, experiments.follow_responses),
    Step("noise shape", shape.can_direct_edges, shape.direct_edges),
    Step("fresh start", shape.is_small_and_misfits, shape.start_afresh, shape.fits),
    Step("strong edges", shape.misfits, shape.keep_strong_edges),
)


class Finished(NamedTuple):
    state: State
    steps: tuple[str, ...]
    reason: str = ""


def choose(state: State) -> Finished:
    """Run the steps that the data calls for."""
    names, reasons = [], []
    for step in STEPS:
        if verdict := step.applies(state):
            after, reason = step.run(state)
            if verdict := step.holds(after):
                state = after
                names.append(step.name)
                reasons.append(reason)
            elif after.notes != state.notes:  # it was cut short, which may be why it does not hold
                state = replace(state, notes=after.notes)
        if isinstance(verdict, Unsuited):
            reasons.append(verdict.reason)
    return Finished(state, tuple(names), " ".join(filter(None, reasons)))


def replay(state: State, names: Collection[str]) -> Finished:
    """Run steps that were already chosen."""
    for step in STEPS:
        if step.name in names:
            state = step.run(state)[0]
    return Finished(state, tuple(names))
