"""What each experiment was found to act on, as rows of a result and as sentences."""

import numpy as np

from .._base.errors import shorten
from .._base.types import Bools, Name
from .._results.fit import Target
from .._table.moments.experiments import Experiments
from .._table.moments.table import Table


def targets_of(table: Table, found: Bools) -> tuple[Target, ...]:
    """``found`` marks ``[column, experiment]``."""
    assert table.experiments is not None
    labels, given = table.experiments.labels, table.experiments.given_by_column(len(found))
    return tuple(
        Target(labels[e], int(table.active[j]), bool(given[j, e])) for e, j in np.argwhere(found.T).tolist()
    )


def target_findings(experiments: Experiments, names: list[Name], found: Bools) -> list[str]:
    given = experiments.given_by_column(len(found))
    known = np.array([own is not None for own in experiments.given])

    def named(pairs: Bools) -> str:
        cells = np.argwhere(pairs.T).tolist()
        return shorten([f"{names[j]!r} (experiment {experiments.labels[e]!r})" for e, j in cells], 5)

    findings = []
    if (missed := given & ~found).any():
        findings.append(f"These targets show no sign of having been moved: {named(missed)}.")
    if (others := found & ~given & known).any():
        findings.append(
            f"These columns were moved directly by an experiment with another target: {named(others)}. "
            "A hidden cause that such a column shares with the target looks the same."
        )
    if (unknown := found & ~known).any():
        findings.append(f"Experiments whose targets were not given acted on: {named(unknown)}.")
    if not (found.any() or given.any()):
        findings.append("No experiment was seen to act on any column, so they settle no direction.")
    return findings
