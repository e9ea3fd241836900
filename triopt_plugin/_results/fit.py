"""What a result keeps of its fit. It holds no rows."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from .._base.types import Floats, Ints, Name
from .._checks.values import INDEPENDENT_ROWS, Provenance
from .._core.algorithm import LAMBDA, THRESHOLD
from .._core.knowledge import Constraints
from .._data.blocks import Blocks
from .._data.jackknife import BLOCKS, FEWEST_BLOCKS, RowBlocks
from .._data.regression import Regressions

_LONG_RUN = 25  # rows, over which an autocorrelation of 0.8 has died away


class Target(NamedTuple):
    """A column that an experiment acted on."""

    experiment: Name
    column: int
    given: bool  # by the user; otherwise it was found in the data


class Trial(NamedTuple):
    """A pair of settings that ``lambda1="auto"`` tried."""

    lambda1: float
    w_threshold: float
    edges: int
    score: float  # lower is better
    chosen: bool = False


class SetEffects(NamedTuple):
    """The effects of the columns that experiments set. NaN is an effect that their rows do not tell."""

    columns: Ints
    estimates: Floats  # [place in ``columns``, outcome]. A category is an outcome for each of its levels
    errors: Floats  # likewise
    freedom: Ints


class EffectInputs(NamedTuple):
    """What effects need beyond the moments. Any part may be missing."""

    row_blocks: RowBlocks | None
    set_effects: SetEffects | None
    with_factors: Floats | None  # the covariance of the terms, before the hidden factors were taken out
    together: Floats | None = None  # with missing values: the share of rows that hold each pair of terms


@dataclass(frozen=True, kw_only=True)
class Fit:
    """Everything about a result that does not depend on the threshold."""

    columns: list[Name]
    order: Ints
    weights: Floats  # NaN for an edge with a category at either end
    converged: bool
    n_iter: int
    steps: tuple[str, ...]  # the names of the steps that ran, for a bootstrap to repeat
    searched: bool  # otherwise this is the paper's convex fit
    fallback: str  # the evidence for an edge that nothing else directs
    constraints: Constraints | None
    blocks: Blocks
    # Of the terms: within groups, given any hidden factors, and as they are when no experiment acts on them.
    regressions: Regressions
    spreads: Floats  # each term's standard deviation in the table, in its own units
    means: Floats  # each term's mean when no experiment acts, in its own units; NaN if unknown
    loadings: Floats  # [term, factor]: the direct effect of one standard deviation of a hidden factor
    provenance: Provenance
    encoding: Mapping[str, Any] = field(default_factory=dict)  # from the user's rows to terms; fit for JSON

    selection: tuple[Trial, ...] = ()
    unsupported: frozenset[tuple[int, int]] = frozenset()  # required with no direction, and not in the data

    # Only ``auto`` and ``fit_graph`` set these.
    targets: tuple[Target, ...] = ()
    # Edges that could be reversed but for some evidence, by the name of that evidence, the strongest first.
    directed_by: Mapping[str, frozenset[tuple[int, int]]] = field(default_factory=dict)
    set_aside: frozenset[tuple[int, int]] = frozenset()  # edges that a later step pruned, as (source, target)
    discrete: tuple[int, ...] = ()  # the columns with few values or many ties

    # A fit of format 1 has none. It answers as it did then: by the drawn parents, with classical intervals.
    effect_inputs: EffectInputs | None = None

    def recording(self, **changes: Any) -> "Fit":
        """Return this fit with some fields of its provenance changed."""
        return replace(self, provenance=replace(self.provenance, **changes))

    @property
    def row_blocks(self) -> RowBlocks | None:
        return self.effect_inputs.row_blocks if self.effect_inputs else None

    @property
    def tuning(self) -> tuple[float, float]:
        """The penalty and the threshold that it was fitted with, whether given or chosen."""
        settings, threshold = self.provenance.settings, 0.0 if self.searched else THRESHOLD
        given = settings.get("lambda1", LAMBDA), settings.get("w_threshold", threshold)
        return next((trial[:2] for trial in self.selection if trial.chosen), given)


def lags_of(fit: Fit) -> int:
    return int(fit.encoding.get("lags", fit.provenance.settings.get("lags", 0)))


def run_length(fit: Fit, n_rows: int) -> float:
    """Return how many consecutive rows to keep in one block; 0 if the order of the rows means nothing."""
    if (rows := fit.provenance.check(INDEPENDENT_ROWS)) and rows.passed is False:
        return max(n_rows / BLOCKS, min(_LONG_RUN, n_rows / FEWEST_BLOCKS))
    return n_rows / BLOCKS if lags_of(fit) else 0.0
