"""The rows of a table, sorted by the experiment that they come from."""

from dataclasses import dataclass, replace

import numpy as np

from ..._base.types import Bools, Floats, Ints, Name


@dataclass(frozen=True)
class Experiments:
    """Experiment e has the rows from ``starts[e]`` up to ``starts[e + 1]``, and at least one."""

    labels: list[Name]
    # [term, row]: less the table's mean and the effect of the row's group, over the unit. NaN is a gap.
    values: Floats
    starts: Ints
    given: list[tuple[int, ...] | None]  # the columns that the user says each acts on; None if unknown
    # [term, factor]: the part of hidden factors that was taken from ``values`` in expectation only. Sums of
    # products lack its covariance.
    uncertain: Floats | None = None

    def given_by_column(self, width: int) -> Bools:
        """Return the given targets as ``[column, experiment]``."""
        given = np.zeros((width, len(self.labels)), dtype=bool)
        for experiment, columns in enumerate(self.given):
            given[list(columns or ()), experiment] = True
        return given

    def of_rows(self) -> Ints:
        return np.repeat(np.arange(len(self.labels)), np.diff(self.starts))

    def centred(self) -> Floats:
        """Return the values less their experiment's means, with 0 for a gap."""
        known, firsts = np.isfinite(self.values), self.starts[:-1]
        values = np.where(known, self.values, 0)
        counts = np.maximum(np.add.reduceat(known, firsts, axis=1, dtype=float), 1)
        values -= np.repeat(np.add.reduceat(values, firsts, axis=1) / counts, np.diff(self.starts), axis=1)
        values *= known
        return values

    def given_factors(self, effects: Floats, weights: Floats) -> "Experiments":
        """Take out each row's expected factors. They average 0 in each experiment, so its shifts stay."""
        expected = weights.T @ self.centred()
        variances, axes = np.linalg.eigh(np.eye(len(expected)) - expected @ expected.T / expected.shape[1])
        uncertain = effects @ axes * np.sqrt(np.maximum(variances, 0))
        return replace(self, values=self.values - effects @ expected, uncertain=uncertain)
