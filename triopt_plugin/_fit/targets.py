"""What each experiment was found to act on, as rows of a result and as sentences."""

import numpy as np

from .._base.errors import shorten
from .._base.types import Bools
from .._results.fit import Target
from .steps.state import State

_NAMED = 5


def targets_of(state: State) -> tuple[Target, ...]:
    if (experiments := state.task.table.experiments) is None:
        return ()
    found, given = _found_and_given(state)
    return tuple(
        Target(experiments.labels[e], int(state.task.table.active[j]), bool(given[j, e]))
        for e, j in np.argwhere(found.T).tolist()
    )


def target_findings(state: State) -> list[str]:
    if (experiments := state.task.table.experiments) is None:
        return []
    found, given = _found_and_given(state)
    known = np.array([own is not None for own in experiments.given])

    def named(pairs: Bools) -> str:
        names, cells = state.task.gram.columns, np.argwhere(pairs.T).tolist()
        return shorten([f"{names[j]!r} (experiment {experiments.labels[e]!r})" for e, j in cells], _NAMED)

    findings = []
    if (missed := given & ~found).any():
        findings.append(f"These targets show no sign of having been moved: {named(missed)}.")
    if (others := found & ~given & known).any():
        findings.append(
            f"These columns were moved directly by an experiment with another target: {named(others)}."
        )
    if (unknown := found & ~known).any():
        findings.append(f"Experiments whose targets were not given acted on: {named(unknown)}.")
    if not (found.any() or given.any()):
        findings.append("No experiment was seen to act on any column, so they settle no direction.")
    return findings


def _found_and_given(state: State) -> tuple[Bools, Bools]:
    table = state.task.table
    assert table.experiments is not None and state.untouched is not None
    return state.untouched.targets, table.experiments.given_by_column(len(table.active))
