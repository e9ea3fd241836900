"""The learner."""

from collections.abc import Callable, Iterable
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from castle.common import BaseLearner, Tensor
from castle.common.priori_knowledge import PrioriKnowledge

import triopt_plugin as tp

from ._arguments import ALIASES, DEFAULTS, WORDS, Default, fault, unknown

_PAPER_PENALTY, _PAPER_THRESHOLD = Default(1e-3), Default(0.3)
_MATRICES = ("_causal_matrix", "weight_causal_matrix")
_NAMED = ("lambda1", "w_threshold", "eta", "epsilon", "ordering", "refine", "seed")
_OPTIONS = DEFAULTS.keys() - {*_NAMED, *ALIASES, "device"}  # the rest of what goes to discover


class TriOpt(BaseLearner):
    """TriOpt, with the interface of gCastle's ``Notears``.

    Every argument is also an attribute, under each of its names. Setting it is the same as passing it.

    Parameters
    ----------
    lambda1 : float or "auto"
        Weight of the L1 penalty. "auto" chooses it from the data, and an unset threshold too.
    w_threshold : float
        Keep the weights that are larger than this in size. Left unset, it is 0 when refining.
    eta, epsilon, ordering, refine, seed
        As for ``triopt_plugin.discover``.
    device_type : {"cpu", "gpu"}
    device_ids : int or str
        The GPU to use.
    priori_knowledge : PrioriKnowledge or triopt_plugin.Knowledge, optional
    **options
        Any other argument of ``triopt_plugin.discover``; ``loss_type="l2"`` as in ``Notears``; or
        ``lambda_1``, ``graph_thres`` and ``equal_variances`` as in ``GOLEM``. The rest are refused.

    Attributes
    ----------
    causal_matrix : Tensor
        1 at ``[i, j]`` for the edge i -> j.
    weight_causal_matrix : Tensor
        The weights before the threshold.
    result : triopt_plugin.Discovery
    """

    loss_type, equal_variances = "l2", True

    def __init__(
        self,
        lambda1: float | str = _PAPER_PENALTY,
        w_threshold: float | None = _PAPER_THRESHOLD,
        eta: float = 0.9,
        epsilon: float = 0.0,
        ordering: str | Iterable[Any] | Callable[..., Any] = "stein",
        refine: bool | str = False,
        seed: int = 0,
        device_type: str = "cpu",
        device_ids: int | str | None = 0,
        priori_knowledge: PrioriKnowledge | tp.Knowledge | None = None,
        **options: Any,
    ) -> None:
        super().__init__()
        named = {"lambda1": lambda1, "w_threshold": w_threshold, "priori_knowledge": priori_knowledge}
        for alias, name in ALIASES.items():
            if alias in options and not isinstance(named[name], Default | None):
                raise tp.InputError(f"{alias} is another name for {name}. Give only one of them.")
        if faults := [
            text for name, value in options.items() if (text := unknown(name) or fault(name, value))
        ]:
            raise tp.InputError(" ".join(faults))
        self.options: dict[str, Any] = {}
        self.eta, self.epsilon, self.ordering, self.seed = eta, epsilon, ordering, seed
        self.device_type, self.device_ids = device_type, device_ids
        for name, value in (named | {"refine": refine} | options).items():
            setattr(self, name, value)
        if self._device() != "cpu":
            # gCastle's learners refuse a missing GPU when they are made. One column is enough to find out.
            with tp.Host.wording(WORDS):
                tp.causal_order(np.arange(3.0)[:, None], device=self._device())

    def __setattr__(self, name: str, value: Any) -> None:
        name = ALIASES.get(name, name)
        if text := fault(name, value):
            raise tp.InputError(text)
        if name in _OPTIONS:  # in a new dict, since a shallow copy of the learner shares the old one
            name, value = "options", vars(self).get("options", {}) | {name: value}
        if name in ("refine", "w_threshold"):  # what they mean is worked out when they are read
            self.__dict__[name] = value
        else:
            super().__setattr__(name, float(value) if value is _PAPER_PENALTY else value)

    def __getattr__(self, name: str) -> Any:
        if name in _OPTIONS:
            return self.options.get(name, DEFAULTS[name])
        return super().__getattribute__(ALIASES.get(name, name))

    @property
    def refine(self) -> Any:
        return vars(self)["refine"] or not self.equal_variances

    @property
    def w_threshold(self) -> Any:
        """None, if it was left unset and the method has a threshold of its own."""
        value = vars(self)["w_threshold"]
        if not isinstance(value, Default):
            return value
        return None if self.refine or isinstance(self.lambda1, str) else float(value)

    def learn(self, data: Any, columns: Iterable[Any] | None = None, **kwargs: Any) -> None:
        """Learn the graph. As in gCastle, a DataFrame's own names win and other keywords are ignored."""
        labels = _labels(data, columns)
        settings = {name: getattr(self, name) for name in _NAMED} | self.options
        knowledge = _knowledge(self.priori_knowledge, labels)
        with tp.Host.wording(WORDS):
            result = tp.discover(data, labels, knowledge=knowledge, device=self._device(), **settings)
        alike = len({type(name) for name in result.columns}) == 1  # else pandas turns 1 beside 0.5 into 1.0
        names = pd.Index(result.columns, dtype=None if alike else object, tupleize_cols=False)
        self.result = result
        # Copies, since gCastle's tools and users' scripts write into these.
        self.causal_matrix = Tensor(result.adjacency.copy(), index=names, columns=names)
        self.weight_causal_matrix = Tensor(result.raw_weights.copy(), index=names, columns=names)

    def __getstate__(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Keep the labels beside the matrices, since a ``Tensor`` drops them when it is pickled or copied."""
        tensors = {name: value for name in _MATRICES if isinstance(value := vars(self).get(name), Tensor)}
        rest = {name: value for name, value in vars(self).items() if name not in tensors}
        return rest, {name: (np.asarray(t), t.index, t.columns) for name, t in tensors.items()}

    def __setstate__(self, state: Any) -> None:
        rest, tensors = (state, {}) if isinstance(state, dict) else state
        self.__dict__.update(rest)
        for name, (values, index, columns) in tensors.items():
            setattr(self, name, Tensor(values, index=index, columns=columns))

    def _device(self) -> str:
        if self.device_type not in ("cpu", "gpu"):
            raise tp.InputError(f'device_type must be "cpu" or "gpu"; got {self.device_type!r}.')
        if self.device_type == "cpu":
            return "cpu"
        if self.device_ids is not None and not str(self.device_ids).strip().isdigit():
            raise tp.InputError(f"device_ids must be the number of one GPU; got {self.device_ids!r}.")
        return "cuda" if self.device_ids is None else f"cuda:{int(self.device_ids)}"


def _labels(data: Any, columns: Any) -> Any:
    """Return the names that gCastle would use. Bad ones are passed on for the core to explain."""
    own = data.column_names if hasattr(type(data), "column_names") else getattr(data, "columns", None)
    if isinstance(data, pd.DataFrame):
        return list(data.columns)
    if columns is not None:
        return columns if isinstance(columns, str) or not isinstance(columns, Iterable) else list(columns)
    if isinstance(data, dict | tp.Moments):
        return list(data) if isinstance(data, dict) else data.columns
    shape = getattr(data, "shape", None)
    if shape is None and isinstance(data, list | tuple) and data and hasattr(data[0], "__len__"):
        shape = (len(data), len(data[0]))
    if shape is None or len(shape) != 2 or not isinstance(shape[1], Integral):
        return None
    return list(own) if own is not None and len(own) == shape[1] else list(range(shape[1]))


def _knowledge(prior: Any, labels: Any) -> tp.Knowledge | None:
    if prior is None or isinstance(prior, tp.Knowledge):
        return prior
    if not isinstance(prior, PrioriKnowledge):
        raise tp.InputError(
            f"priori_knowledge must be a PrioriKnowledge or a tp.Knowledge; got {type(prior).__name__}."
        )
    size = len(prior.matrix)
    names = labels or range(size)
    if len(names) != size:
        raise tp.InputError(f"priori_knowledge is for {size} nodes, but the data has {len(names)} columns.")
    # The matrix keeps only the last word on an edge, and the lists keep both, so read conflicts from these.
    joined, forbidden = prior.matrix == 1, (prior.matrix == 0) & ~np.eye(size, dtype=bool)
    required = joined & ~joined.T
    for mask, edges in ((required, prior.required_edges), (forbidden, prior.forbidden_edges)):
        for i, j in edges:
            mask[i, j] = True
    undirected = np.triu(joined & joined.T & ~required & ~required.T)

    def named(mask: Any) -> list[list[Any]]:
        return [[names[i], names[j]] for i, j in np.argwhere(mask).tolist()]

    return tp.Knowledge(None, named(forbidden), [*named(required), *map(set, named(undirected))])
