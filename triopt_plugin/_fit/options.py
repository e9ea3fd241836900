"""The settings of a fit, checked before any row is read."""

from collections.abc import Iterator, KeysView, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from .._base.arguments import LARGEST, is_auto, number, switch, whole_number
from .._base.errors import InputError
from .._base.memory import PIECE_CELLS
from .._checks.values import FunctionName
from .._core.algorithm import ETA, LAMBDA, THRESHOLD
from .._core.devices import choose_backend
from .._core.knowledge import Knowledge
from .._core.order import PERIODS, OrderSettings
from .._core.solve.masked import SolveSettings
from .._data.sample import SAMPLE_ROWS, Sampling
from .._results.fit import Trial
from .._search.settings import SearchSettings

_CHECKED_ROWS = 8192  # more would show the checks nothing that matters


@dataclass
class Options:
    """The arguments of ``discover``, which documents them."""

    ordering: Any = "stein"
    solver: Any = "lasso"
    eta: float = ETA
    lambda1: float | str = LAMBDA
    epsilon: float = 0.0
    w_threshold: float | None = None
    scale: float | str = "auto"
    refine: bool | str = False
    knowledge: Knowledge | None = None
    seed: int = 0
    device: str = "cpu"
    backend: str | None = None
    progress: bool = False
    max_iter: int = SolveSettings.max_iter
    tol: float = SolveSettings.tol
    edge_penalty: float | None = None
    effort: float = 1.0
    time_limit: float | None = None
    drop_incomplete: bool = False
    factors: int | str = "auto"  # hidden factors, which only refine="auto" looks for
    max_parents: int | None = None

    def __post_init__(self) -> None:
        for name in ("progress", "drop_incomplete"):
            setattr(self, name, switch(name, getattr(self, name)))
        if isinstance(self.ordering, Iterator | KeysView):  # a result keeps its settings, and has to pickle
            self.ordering = list(self.ordering)
        if not is_auto(self.refine):
            self.refine = switch("refine", self.refine, 'True, False or "auto"')
        if isinstance(self.lambda1, str) and not is_auto(self.lambda1):
            raise InputError(f'lambda1 must be a number or "auto"; got {self.lambda1!r}.')
        for name in ("epsilon", "effort") if is_auto(self.lambda1) else ("lambda1", "epsilon", "effort"):
            setattr(self, name, number(name, getattr(self, name), at_most=LARGEST))
        if 0 < self.epsilon < 1 / LARGEST:
            raise InputError(f"epsilon={self.epsilon:g} is too small to square. Use 0, for the L1 penalty.")
        self.eta = number("eta", self.eta, positive=True)
        self.tol = number("tol", self.tol, positive=True)
        self.seed = whole_number("seed", self.seed, 0)
        self.max_iter = whole_number("max_iter", self.max_iter, 1)
        for name in ("edge_penalty", "time_limit"):
            if getattr(self, name) is not None:
                setattr(self, name, number(name, getattr(self, name), positive=True))
        if self.w_threshold is not None:
            self.w_threshold = number("w_threshold", self.w_threshold)
        if isinstance(self.scale, str) and self.scale != "auto":
            raise InputError(f'scale must be "auto" or a number above 0; got {self.scale!r}.')
        self.unit = None if isinstance(self.scale, str) else number("scale", self.scale, positive=True)
        if not isinstance(self.knowledge, Knowledge | None):
            raise InputError(
                f"knowledge must be a triopt_plugin.Knowledge; got {type(self.knowledge).__name__}. "
                "A host's own object goes to that host's adapter."
            )
        if not is_auto(self.factors):
            if isinstance(self.factors, str):
                raise InputError(f'factors must be "auto" or a whole number; got {self.factors!r}.')
            self.factors = whole_number("factors", self.factors, 0)
            if self.factors and self.refine != "auto":
                raise InputError('factors= goes with refine="auto".')
        if self.max_parents is not None:
            self.max_parents = whole_number("max_parents", self.max_parents, 1)
            if self.refine == "auto":
                raise InputError('max_parents= does not go with refine="auto". Use refine=True.')
        self.arrays = choose_backend(self.backend, self.device)

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Options":
        """Take those of a function's arguments that are options."""
        return cls(**{field.name: arguments[field.name] for field in fields(cls) if field.name in arguments})

    def threshold(self, searched: bool) -> float:
        return (0.0 if searched else THRESHOLD) if self.w_threshold is None else self.w_threshold

    def tuned(self, trials: tuple[Trial, ...]) -> "Options":
        """Return these with the numbers that ``lambda1="auto"`` chose, if it did."""
        best = next((trial for trial in trials if trial.chosen), None)
        return replace(self, lambda1=best.lambda1, w_threshold=best.w_threshold) if best else self

    @property
    def has_known_order(self) -> bool:
        return not (isinstance(self.ordering, str) or callable(self.ordering))

    @property
    def has_papers_order(self) -> bool:
        """The built-in orderings are all Algorithm 1."""
        return isinstance(self.ordering, str) and self.ordering in (Options.ordering, *PERIODS)

    def sampling(self, width: int) -> Sampling:
        if self.refine == "auto":
            return Sampling(SAMPLE_ROWS, self.seed, True)
        return Sampling(min(max(PIECE_CELLS // width, 256), _CHECKED_ROWS), self.seed, False)

    def chosen(self) -> dict[str, Any]:
        """Return the settings that differ from the defaults and can change a result."""
        values = ((field, getattr(self, field.name)) for field in fields(self) if field.name != "progress")
        return {f.name: named(v) for f, v in values if type(v) is not type(f.default) or v != f.default}

    @property
    def for_order(self) -> OrderSettings:
        return OrderSettings(self.eta, self.progress)

    @property
    def for_solver(self) -> SolveSettings:
        penalty = LAMBDA if isinstance(self.lambda1, str) else self.lambda1
        return SolveSettings(penalty, self.epsilon, self.max_iter, self.tol, self.unit is None, self.progress)

    @property
    def for_search(self) -> SearchSettings:
        return SearchSettings(
            self.edge_penalty,
            self.effort,
            self.time_limit,
            self.seed,
            self.has_known_order,
            self.progress,
            automatic=self.refine == "auto",
            max_parents=self.max_parents,
        )


def named(setting: Any) -> Any:
    """Return a function's name, and any other setting as it is."""
    if not callable(setting):
        return setting
    function = getattr(setting, "func", setting)  # of a partial
    return FunctionName(getattr(function, "__name__", type(function).__name__))
