"""A stand-in for causal-learn's ``fci``."""

import inspect
from collections.abc import Iterable
from typing import Any

from causallearn.graph.Edge import Edge
from causallearn.graph.GeneralGraph import GeneralGraph
from causallearn.utils.PCUtils.BackgroundKnowledge import BackgroundKnowledge

import triopt_plugin as tp

from ._pag import to_pag_graph
from ._search import as_knowledge, names_of

_CALLED = {"dataset": "data", "columns": "node_names", "knowledge": "background_knowledge"}
_NO_MEANING = {
    "depth": "it starts from a search for a DAG, not from conditioning sets of growing size",
    "max_path_length": "it follows paths of any length",
    "cache_path": "its tests come from one covariance matrix, and need no cache",
}


def triopt_fci(
    data: Any,
    node_names: Iterable[Any] | None = None,
    background_knowledge: BackgroundKnowledge | tp.Knowledge | None = None,
    *,
    independence_test_method: str = "fisherz",
    alpha: float = 0.01,
    verbose: bool = False,
    show_progress: bool = False,
    **options: Any,
) -> tuple[GeneralGraph, list[Edge]]:
    """Learn a partial ancestral graph, which allows for hidden common causes.

    Parameters
    ----------
    data : array or DataFrame
        Numbers, with one row for each sample.
    node_names : list, optional
        By default a DataFrame's own, else X1, X2, ...
    background_knowledge : BackgroundKnowledge or triopt_plugin.Knowledge, optional
    independence_test_method : str
        Only "fisherz": the tests are of partial correlations.
    alpha : float
        The level of those tests.
    verbose, show_progress : bool
        Show progress bars.
    **options
        Any other argument of ``triopt_plugin.discover``. ``refine`` is "auto" by default.

    Returns
    -------
    graph : GeneralGraph
        ``graph.graph[i, j]`` is the mark at i of its edge with j: -1 a tail, 1 an arrowhead, 2 a circle.
    edges : list of Edge
        As from ``fci``, each ``-->`` has the property ``dd`` or ``pd`` (definitely or possibly direct), and
        ``nl`` or ``pl`` (no latent confounder, or possibly one).
    """
    if isinstance(node_names, str):  # where fci takes its test
        raise tp.InputError(
            f"triopt_fci takes node_names second; got {node_names!r}. "
            "Give independence_test_method and alpha by name."
        )
    if independence_test_method != "fisherz":
        raise tp.InputError(
            f'triopt_fci fits linear effects, so independence_test_method must be "fisherz"; '
            f"got {independence_test_method!r}."
        )
    _check_keywords(options)
    node_names = None if node_names is None else list(node_names)
    knowledge = background_knowledge
    if isinstance(knowledge, BackgroundKnowledge):
        knowledge = as_knowledge(knowledge, names_of(data, node_names))
    options = {"refine": "auto", "progress": verbose or show_progress, **options}
    result = tp.discover(data, node_names, knowledge=knowledge, **options)
    return to_pag_graph(result.pag(alpha=alpha), result.columns)


def _check_keywords(options: dict[str, Any]) -> None:
    for name in ("depth", "max_path_length"):
        if options.get(name) == -1:  # fci's word for no limit, which is what happens here
            del options[name]
    for name in sorted(options.keys() - (inspect.signature(tp.discover).parameters.keys() - _CALLED.keys())):
        remedy = f" Here it is called {_CALLED[name]}." if name in _CALLED else ""
        remedy += f" Leave it out: {_NO_MEANING[name]}." if name in _NO_MEANING else ""
        raise tp.InputError(f"triopt_fci has no argument {name}.{remedy}")
