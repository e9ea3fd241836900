"""The search function."""

import inspect
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from causallearn.score.LocalScoreFunction import local_score_BIC_from_cov
from causallearn.utils.PCUtils.BackgroundKnowledge import BackgroundKnowledge

import triopt_plugin as tp

from ._graphs import to_general_graph

_CALLED = {"columns": "node_names", "knowledge": "background_knowledge"}


def triopt(
    X: Any,
    lambda1: float = 1e-3,
    w_threshold: float | None = None,
    *,
    node_names: Iterable[Any] | None = None,
    background_knowledge: BackgroundKnowledge | tp.Knowledge | None = None,
    refine: bool | str = False,
    cpdag: bool = False,
    device: str = "cpu",
    show_progress: bool = False,
    **options: Any,
) -> dict[str, Any]:
    """Learn a weighted DAG with TriOpt.

    Parameters
    ----------
    X : array or DataFrame
        One row for each sample.
    lambda1, w_threshold, refine, device
        As for ``triopt_plugin.discover``.
    node_names : list, optional
        By default a DataFrame's own, else X1, X2, ...
    background_knowledge : BackgroundKnowledge or triopt_plugin.Knowledge, optional
    cpdag : bool
        Return ``G`` as a CPDAG, like ``pc`` and ``ges``.
    show_progress : bool
        Show progress bars, as ``verbose`` also does.
    **options
        Any other argument of ``triopt_plugin.discover``.

    Returns
    -------
    record : dict
        ``G``, a ``GeneralGraph``; ``B_weighted``, with the effect of i on j at ``[i, j]``; ``order``, the
        column indices with causes first; ``result``, the ``triopt_plugin.Discovery``; and ``score``, which is
        what ``ges`` gives the same graph by default.
    """
    options.setdefault("progress", options.pop("verbose", False) or show_progress)
    check_keywords("triopt", options, {"data": "Here it is called X."})
    node_names, knowledge = names_and_knowledge(X, node_names, background_knowledge)
    result = tp.discover(
        X,
        node_names,
        lambda1=lambda1,
        w_threshold=w_threshold,
        knowledge=knowledge,
        refine=refine,
        device=device,
        **options,
    )
    graph = to_general_graph(result.cpdag if cpdag else result, result.columns)
    record = {"G": graph, "B_weighted": result.weights.copy(), "order": result.order.copy(), "result": result}
    return record | {"score": _score(result)}


def _score(result: tp.Discovery) -> float:
    """Ask the host, whose releases differ in sign and scale. Only a family's noise and size count."""
    is_cost = local_score_BIC_from_cov((2 * np.eye(1), 2), 0, []) > 0  # in early releases, lower is better
    penalty = {"lambda_value": 2} if is_cost else None  # and their ges does not use the score's default
    counts, total = np.diff(result.to_sparse().tocsc().indptr).tolist(), 0.0
    for variance, count in zip(result.noise_variances.tolist(), counts, strict=True):
        if variance > 0:  # a constant has no likelihood
            moments = (np.diag([*[1.0] * count, variance]), result.n_rows)
            total += np.asarray(local_score_BIC_from_cov(moments, count, list(range(count)), penalty)).item()
    return total


def check_keywords(function: str, options: dict[str, Any], remedies: dict[str, str]) -> None:
    """Refuse what ``discover`` does not take, and the names that have a remedy."""
    remedies = {name: f"Here it is called {own}." for name, own in _CALLED.items()} | remedies
    for name in sorted(options.keys() - (inspect.signature(tp.discover).parameters.keys() - remedies.keys())):
        raise tp.InputError(f"{function} has no argument {name}. {remedies.get(name, '')}".strip())


def names_and_knowledge(X: Any, node_names: Any, prior: Any) -> tuple[Any, tp.Knowledge | None]:
    """Return the two as ``discover`` takes them."""
    if not isinstance(prior, BackgroundKnowledge):
        return node_names, prior
    names = None if node_names is None else list(node_names)
    return names, _as_knowledge(prior, _names_of(X, names))


def _names_of(X: Any, node_names: Any) -> list[Any]:
    own = X.column_names if hasattr(type(X), "column_names") else getattr(X, "columns", None)
    names = (X if isinstance(X, dict) else own) if node_names is None else node_names
    if names is not None:
        return list(names)
    try:
        width = X.shape[1] if hasattr(X, "shape") else len(X[0])
    except (IndexError, KeyError, TypeError):
        return []  # not a table, which the core explains
    return [f"X{j + 1}" for j in range(width)]


def _as_knowledge(prior: BackgroundKnowledge, names: list[Any]) -> tp.Knowledge:
    """Read the rule sets once; the host's own queries scan all of them for every pair."""
    by_text = {str(name): name for name in names}

    def name_of(node: Any) -> Any:
        return by_text.get(str(node.get_name()), node.get_name())

    def matching(pattern: str) -> list[Any]:
        return [name for text, name in by_text.items() if re.match(pattern, text)]

    def edges(pairs: Any, patterns: Any) -> list[tuple[Any, Any]]:
        found = [(name_of(source), name_of(target)) for source, target in pairs]
        for sources, targets in ((matching(first), matching(second)) for first, second in patterns):
            found += [(source, target) for source in sources for target in targets if source != target]
        return found

    tiers: list[list[Any]] = [[] for _ in range(max(prior.tier_value_map.values(), default=-1) + 1)]
    for node, tier in prior.tier_value_map.items():
        tiers[tier].append(name_of(node))
    return tp.Knowledge(
        tiers,
        edges(prior.forbidden_rules_specs, prior.forbidden_pattern_rules_specs),
        edges(prior.required_rules_specs, prior.required_pattern_rules_specs),
        [tier for tier in getattr(prior, "forbidden_within_tiers", ()) if tier < len(tiers)],
    )
