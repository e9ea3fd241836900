"""A stand-in for causal-learn's ``fci``."""

import warnings
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from causallearn.graph.Edge import Edge
from causallearn.graph.Endpoint import Endpoint
from causallearn.graph.GeneralGraph import GeneralGraph
from causallearn.utils.PCUtils.BackgroundKnowledge import BackgroundKnowledge

import triopt_plugin as tp

from ._graphs import to_general_graph
from ._search import check_keywords, names_and_knowledge, own_words

_ENDS = {"-": Endpoint.TAIL, "o": Endpoint.CIRCLE, "<": Endpoint.ARROW, ">": Endpoint.ARROW}
_REMEDIES = {
    "dataset": "Here it is called data.",
    "depth": "Leave it out: it starts from a search for a DAG, not from conditioning sets of growing size.",
    "max_path_length": "Leave it out: it follows paths of any length.",
    "cache_path": "Leave it out: its tests come from one covariance matrix, and need no cache.",
}


def triopt_fci(
    data: Any,
    node_names: Iterable[Any] | None = None,
    background_knowledge: BackgroundKnowledge | tp.Knowledge | None = None,
    *,
    independence_test_method: str = "fisherz",
    alpha: float = 0.01,
    factors: int | str = "auto",
    verbose: bool = False,
    show_progress: bool = False,
    **options: Any,
) -> tuple[GeneralGraph, list[Edge]]:
    """Learn a partial ancestral graph, which allows for latent confounders.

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
    factors : int or "auto"
        Hidden factors, each behind many columns, to take out first. The graph has no edges for what they
        explain, so "auto" warns if it finds any. 0 takes out none, as ``fci`` does.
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
    for name in ("depth", "max_path_length"):
        if options.get(name) == -1:  # fci's word for no limit, which is what happens here
            del options[name]
    check_keywords("triopt_fci", options, _REMEDIES)
    node_names, knowledge = names_and_knowledge(data, node_names, background_knowledge, options)
    options = {"refine": "auto", "progress": verbose or show_progress, **options}
    with own_words("triopt_fci(data, {})"):
        result = tp.discover(data, node_names, knowledge=knowledge, factors=factors, **options)
    if factors == "auto" and (count := result.factors.shape[1]):
        warnings.warn(
            f"Took out {count} hidden factor{'s' * (count > 1)} behind many columns. Columns with no edge in "
            f"this graph may still share that cause. factors=0 leaves it in, as fci does; factors={count} "
            "takes it out with no warning.",
            tp.TriOptWarning,
            stacklevel=2,
        )
    return _as_from_fci(result.pag(alpha=alpha), result.columns)


def _as_from_fci(table: pd.DataFrame, columns: list[Any]) -> tuple[GeneralGraph, list[Edge]]:
    place = {name: j for j, name in enumerate(columns)}
    rows = [(place[a], place[b], mark) for a, b, mark in table[["source", "target", "mark"]].to_numpy(object)]
    directed = np.zeros((len(columns),) * 2, dtype=bool)
    for a, b, mark in rows:
        directed[a, b] = mark == "-->"
    graph = to_general_graph(directed, columns)  # which fills the table of ancestors
    graph.set_pag(True)
    for j, node in enumerate(graph.nodes):
        node.add_attribute("id", j)
    # The host's get_color_edges finds the same properties, but prints, and takes minutes on a large graph.
    marks: dict[int, dict[int, str]] = defaultdict(dict)  # [a][b], as read from a to b
    for a, b, mark in rows:
        marks[a][b], marks[b][a] = mark, {"-->": "<--", "o->": "<-o"}.get(mark, mark)
    may_lead = nx.DiGraph((a, b) for a in marks for b, mark in marks[a].items() if mark[0] != "<")
    edges = []
    for a, b, mark in rows:
        at_a, at_b = _ENDS[mark[0]], _ENDS[mark[-1]]
        graph.graph[a, b], graph.graph[b, a] = at_a.value, at_b.value
        edges.append(edge := Edge(graph.nodes[a], graph.nodes[b], at_a, at_b))
        if mark == "-->":
            has_detour = nx.has_path(nx.restricted_view(may_lead, [], [(a, b)]), a, b)
            edge.properties.append(Edge.Property.pd if has_detour else Edge.Property.dd)
            edge.properties.append(Edge.Property.nl if _is_visible(marks, a, b) else Edge.Property.pl)
    return graph, edges


def _is_visible(marks: dict[int, dict[int, str]], source: int, target: int) -> bool:
    """Say whether the edge can have no latent confounder (Zhang, 2008).

    That needs a node which is apart from the target, and points into the source: directly, or by a path of
    colliders that are all parents of the target.
    """
    beside_target, seen, waiting = marks[target], {source, target}, [source]
    for node in waiting:
        for other, mark in marks[node].items():
            if mark[0] != "<" or other in seen:
                continue
            if other not in beside_target:
                return True
            if mark == "<->" and beside_target[other] == "<--":
                seen.add(other)
                waiting.append(other)
    return False
