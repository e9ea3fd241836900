"""Estimates with their intervals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._base.types import Bools, Floats, Ints


class Estimates(NamedTuple):
    """Every array is indexed [..., term of the cause, outcome], perhaps with steps in time first."""

    estimate: Floats
    lower: Floats
    upper: Floats
    settled: Bools
    std_error: Floats

    @classmethod
    def around(
        cls, estimate: Floats, error: Floats | float = 0.0, critical: Floats | float = 0.0
    ) -> "Estimates":
        """Return intervals of ``critical`` standard errors each way. By default the estimates are exact."""
        margin, settled = np.multiply(error, critical), np.ones(estimate.shape, dtype=bool)
        return cls(estimate, estimate - margin, estimate + margin, settled, error + np.zeros(estimate.shape))

    @classmethod
    def by_wider(
        cls, estimate: Floats, variances: Floats, freedom: int, deviations: Floats | None, confidence: float
    ) -> "Estimates":
        """Take the classical interval or the jackknife's, whichever is wider."""
        errors, critical = np.sqrt(variances), critical_value(confidence, freedom)
        if deviations is None:
            return cls.around(estimate, errors, critical)
        robust = np.linalg.norm(deviations, axis=0)
        robust_critical = critical_value(confidence, len(deviations) - 1)
        is_wider = robust * robust_critical > errors * critical
        errors = np.where(is_wider, robust, errors)
        return cls.around(estimate, errors, np.where(is_wider, robust_critical, critical))

    @classmethod
    def stacked(cls, steps: Sequence["Estimates"]) -> "Estimates":
        return cls._make(map(np.stack, zip(*steps, strict=True)))

    def spanning(self, lower: Floats, upper: Floats) -> "Estimates":
        """Return these estimates as unsettled, with intervals that hold another one too."""
        lower, upper = np.minimum(self.lower, lower), np.maximum(self.upper, upper)
        return self._replace(lower=lower, upper=upper, settled=np.zeros_like(self.settled))


class ResampledGraph(NamedTuple):
    """The weights between terms that one resample gave."""

    sizes: Ints  # how many terms each column had in it
    order: Ints
    sources: Ints
    targets: Ints
    weights: Floats


def interval_depth(resamples: int, confidence: float) -> int:
    """Return k, such that the k-th smallest and largest values bound at least ``confidence``."""
    return max(int((resamples + 1) * (1 - confidence) / 2 + 1e-9), 1)


def too_few_resamples(resamples: int, confidence: float) -> list[str]:
    """Say so, if not even the smallest and the largest of so many values bound ``confidence``."""
    needed = np.ceil(2 / max(1 - confidence, 1e-9) - 1 - 1e-6)
    text = f"{resamples:,} resamples are too few for a {100 * confidence:g}% interval"
    return [f"{text}, which needs {needed:,.0f}"] if resamples < needed else []


def column_readouts(n_terms: int) -> Floats:
    """Return the outcomes that a column offers, as [outcome, term] weights on its terms.

    A number offers itself. A category offers each level's share, of which the first is what the rest leave.
    """
    return np.eye(n_terms) if n_terms == 1 else np.vstack([-np.ones(n_terms), np.eye(n_terms)])


def critical_value(confidence: float, freedom: int) -> float:
    """Return how many standard errors a two-sided interval reaches, by Student's t."""
    from scipy.special import stdtrit

    return float(stdtrit(max(freedom, 1), (1 + confidence) / 2))
