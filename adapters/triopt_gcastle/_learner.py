"""The learner."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from castle.common import BaseLearner, Tensor
from castle.common.priori_knowledge import PrioriKnowledge

import triopt_plugin as tp


class _Default(float):
    """A default that can be told from the same number passed in. gCastle's GUI hides a default of None."""


_PAPER_THRESHOLD = _Default(0.3)


class TriOpt(BaseLearner):
    """TriOpt, with the interface of gCastle's ``Notears``.

    Parameters
    ----------
    lambda1 : float
        Weight of the L1 penalty.
    w_threshold : float
        Keep the weights that are larger than this in size. Left unset, it is 0 when refining.
    eta, epsilon, ordering, refine, seed
        As for ``triopt_plugin.discover``.
    device_type : {"cpu", "gpu"}
    device_ids : int or str
        The GPU to use.
    priori_knowledge : PrioriKnowledge or triopt_plugin.Knowledge, optional
    **options
        Any other argument of ``triopt_plugin.discover``.

    Attributes
    ----------
    causal_matrix : Tensor
        1 at ``[i, j]`` for the edge i -> j.
    weight_causal_matrix : Tensor
        The weights before the threshold.
    result : triopt_plugin.Discovery
    """

    def __init__(
        self,
        lambda1: float = 1e-3,
        w_threshold: float | None = _PAPER_THRESHOLD,
        eta: float = 0.9,
        epsilon: float = 0.0,
        ordering: str | Iterable[Any] = "stein",
        refine: bool | str = False,
        seed: int = 0,
        device_type: str = "cpu",
        device_ids: int | str | None = 0,
        priori_knowledge: PrioriKnowledge | tp.Knowledge | None = None,
        **options: Any,
    ) -> None:
        super().__init__()
        self.lambda1, self.eta, self.epsilon = lambda1, eta, epsilon
        self.w_threshold = None if refine and w_threshold is _PAPER_THRESHOLD else w_threshold
        self.ordering, self.refine, self.seed = ordering, refine, seed
        self.device_type, self.device_ids = device_type, device_ids
        self.priori_knowledge, self.options = priori_knowledge, options
        if self._device() != "cpu":
            # gCastle's learners refuse a missing GPU when they are made. One column is enough to find out.
            tp.causal_order(np.arange(3.0)[:, None], device=self._device())

    def learn(self, data: Any, columns: Iterable[Any] | None = None, **kwargs: Any) -> None:
        """Learn the graph. As in gCastle, a DataFrame's own names win and other keywords are ignored."""
        labels = _labels(data, columns)
        knowledge, undirected = _knowledge(self.priori_knowledge, labels)
        result = self._discover(data, labels, knowledge)
        if knowledge and undirected:
            rank = {result.columns[j]: position for position, j in enumerate(result.order)}
            ends = ((edge if labels else [result.columns[j] for j in edge]) for edge in undirected)
            required = [*knowledge.required, *(sorted(edge, key=rank.__getitem__) for edge in ends)]
            result = self._discover(data, labels, tp.Knowledge(None, knowledge.forbidden, required))
        names = pd.Index(result.columns, tupleize_cols=False)
        self.result = result
        self.causal_matrix = Tensor(result.adjacency, index=names, columns=names)
        self.weight_causal_matrix = Tensor(result.raw_weights, index=names, columns=names)

    def _discover(self, data: Any, labels: Any, knowledge: tp.Knowledge | None) -> tp.Discovery:
        names = ("lambda1", "w_threshold", "eta", "epsilon", "ordering", "refine", "seed")
        settings = {name: getattr(self, name) for name in names}
        return tp.discover(
            data, labels, knowledge=knowledge, device=self._device(), **settings, **self.options
        )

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
    own = getattr(data, "columns", None)
    if isinstance(data, pd.DataFrame):
        return list(data.columns)
    if columns is not None:
        return columns if isinstance(columns, str) or not isinstance(columns, Iterable) else list(columns)
    shape = getattr(data, "shape", None)
    if shape is None and isinstance(data, list | tuple) and data and hasattr(data[0], "__len__"):
        shape = (len(data), len(data[0]))
    if shape is None or len(shape) != 2 or not isinstance(shape[1], Integral):
        return None
    return list(own) if own is not None and len(own) == shape[1] else list(range(shape[1]))


def _knowledge(prior: Any, labels: Any) -> tuple[tp.Knowledge | None, list[list[Any]]]:
    """Return the directed rules, and the pairs that must be joined one way or the other."""
    if prior is None or isinstance(prior, tp.Knowledge):
        return prior, []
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
    loose = joined & joined.T & ~required & ~required.T
    required |= loose & forbidden.T
    loose &= ~forbidden & ~forbidden.T

    def named(mask: Any) -> list[list[Any]]:
        return [[names[i], names[j]] for i, j in np.argwhere(mask).tolist()]

    return tp.Knowledge(forbidden=named(forbidden), required=named(required)), named(np.triu(loose))
