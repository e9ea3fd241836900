"""A stand-in for ``ges``, ``boss`` and ``grasp``, with causal-learn's keywords, knowledge and wording."""

import inspect
import math
import re
from collections.abc import Iterable
from contextlib import AbstractContextManager
from numbers import Integral, Real
from typing import Any

import numpy as np
from causallearn.score.LocalScoreFunction import local_score_BIC_from_cov
from causallearn.utils.PCUtils.BackgroundKnowledge import BackgroundKnowledge

import triopt_plugin as tp

from ._graphs import to_general_graph

_CALLED = {"columns": "node_names", "knowledge": "background_knowledge"}
_REMEDIES = {
    "data": "Here it is called X.",
    "depth": "Leave it out. To search for longer, pass refine=True and raise effort.",
    "standardize": "Leave it out, and pass refine=True: the search does not depend on the columns' units.",
}
_GAUSSIAN_BIC = ("local_score_BIC", "local_score_BIC_from_cov")
_ABSENT: Any = inspect.Parameter.empty  # X is required, unless cov and n stand in for it


def triopt(
    X: Any = _ABSENT,
    lambda1: float | str = 1e-3,
    w_threshold: float | None = None,
    *,
    node_names: Iterable[Any] | None = None,
    background_knowledge: BackgroundKnowledge | tp.Knowledge | None = None,
    refine: bool | str = False,
    cpdag: bool = False,
    device: str = "cpu",
    show_progress: bool = False,
    score_func: str | None = None,
    parameters: dict[str, Any] | None = None,
    lambda_value: float | None = None,
    maxP: float | None = None,
    cov: Any = None,
    n: int | None = None,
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
    score_func, parameters, lambda_value
        As for ``ges``, but only the Gaussian BIC. Any of them turns on the search, as ``refine=True`` does.
        ``lambda_value`` is ``edge_penalty`` on causal-learn's scale.
    maxP : number, optional
        The most parents of any node, which ``discover`` calls ``max_parents``.
    cov, n
        A covariance matrix and its number of rows, in place of ``X``.
    **options
        Any other argument of ``triopt_plugin.discover``.

    Returns
    -------
    record : dict
        ``G``, a ``GeneralGraph``; ``B_weighted``, with the effect of i on j at ``[i, j]``; ``order``, the
        column indices with causes first; ``result``, the ``triopt_plugin.Discovery``; and ``score``, which is
        what ``ges`` gives the same graph with the same ``lambda_value``.
    """
    options.setdefault("progress", options.pop("verbose", False) or show_progress)
    check_keywords("triopt", options, _REMEDIES)
    if isinstance(lambda1, str) and lambda1.startswith("local_score"):  # where ges takes its score
        if w_threshold is not None:  # ges, boss and grasp each take something else third
            raise tp.InputError("After score_func, give maxP, parameters and the rest by name.")
        score_func, lambda1 = lambda1, 1e-3
    lambda_value = _lambda_value(score_func, parameters, lambda_value)
    if score_func is not None or parameters is not None or lambda_value is not None:
        refine = refine or True
    if lambda_value is not None:
        _rename(options, "lambda_value", "edge_penalty", _edge_penalty(lambda_value))
    if maxP is not None and maxP != math.inf:
        if not (isinstance(maxP, Real) and maxP >= 1):
            raise tp.InputError(f"maxP must be a number, 1 or more; got {maxP!r}.")
        _rename(options, "maxP", "max_parents", math.floor(maxP))
    X = _table(X, cov, n)
    node_names, knowledge = names_and_knowledge(X, node_names, background_knowledge, options)
    options |= {"lambda1": lambda1, "w_threshold": w_threshold, "refine": refine, "device": device}
    with own_words("triopt(X, {})" if cov is None else "triopt(cov=cov, n=n, {})"):
        result = tp.discover(X, node_names, knowledge=knowledge, **options)
    graph = to_general_graph(result.cpdag if cpdag else result, result.columns)
    record = {"G": graph, "B_weighted": result.weights.copy(), "order": result.order.copy(), "result": result}
    return record | {"score": _score(result, lambda_value)}


def _lambda_value(score_func: Any, parameters: Any, lambda_value: Any) -> float | None:
    """Check the score's keywords, and return its penalty. As in ``ges``, the keyword wins over the dict."""
    if score_func is not None and score_func not in _GAUSSIAN_BIC:
        raise tp.InputError(
            f'triopt fits linear effects, so score_func must be "local_score_BIC"; got {score_func!r}. '
            "For that score, use causal-learn's ges. For categories, triopt_plugin.auto takes a DataFrame."
        )
    if parameters is not None and not (isinstance(parameters, dict) and set(parameters) <= {"lambda_value"}):
        raise tp.InputError(f'Leave all but "lambda_value" out of the dict parameters; got {parameters!r}.')
    value = (parameters or {}).get("lambda_value") if lambda_value is None else lambda_value
    if value is not None and not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise tp.InputError(f"lambda_value must be a number above 0; got {value!r}.")
    return None if value is None else float(value)


def _rename(options: dict[str, Any], theirs: str, ours: str, value: Any) -> None:
    if options.get(ours) is not None:
        raise tp.InputError(f"{theirs} sets {ours}. Give only one of them.")
    options[ours] = value


def _table(X: Any, cov: Any, n: Any) -> Any:
    has_rows = X is not _ABSENT and X is not None
    if has_rows and cov is None and n is None:
        return X
    if has_rows or cov is None or n is None:
        raise tp.InputError("Give either X, or both cov and n.")
    if not isinstance(n, Integral) or n < 2:
        raise tp.InputError(f"n must be the number of rows behind cov, 2 or more; got {n!r}.")
    given = tp.Moments.from_covariance(cov, int(n))
    # ges takes the matrix as it is, and so as one with divisor n.
    return tp.Moments.from_covariance(given.covariance / (1 - 1 / given.count), given.count, given.columns)


def _local_score(variance: float, n_parents: int, n_rows: int, lambda_value: float | None) -> float:
    """Ask the host, whose releases differ in sign and scale. Only a family's noise and size count."""
    moments = (np.diag([*[1.0] * n_parents, variance]), n_rows)
    penalty = None if lambda_value is None else {"lambda_value": lambda_value}
    return float(
        np.asarray(local_score_BIC_from_cov(moments, n_parents, [*range(n_parents)], penalty)).item()
    )


def _edge_penalty(lambda_value: float) -> float:
    """The host's score is a multiple of ``n ln(variance)``, and ours is just that."""
    multiple = (_local_score(math.e, 0, 2, 1.0) - _local_score(1.0, 0, 2, 1.0)) / 2
    return lambda_value / abs(multiple)


def _score(result: tp.Discovery, lambda_value: float | None) -> float:
    if lambda_value is None and _local_score(2.0, 0, 2, None) > 0:
        lambda_value = 2  # in early releases lower is better, and ges does not use the score's default
    counts = np.diff(result.to_sparse().tocsc().indptr).tolist()
    families = zip(result.noise_variances.tolist(), counts, strict=True)
    # A constant has no likelihood.
    return sum(
        _local_score(noise, size, result.n_rows, lambda_value) for noise, size in families if noise > 0
    )


def own_words(call: str, names: dict[str, str] = _CALLED) -> AbstractContextManager[None]:
    """Reword the advice in warnings and errors. ``call`` is the user's line, with ``{}`` for an argument."""
    words = {
        r"tp\.auto(?= or refine=True)": call.format('refine="auto"'),
        "refine=True": call.format("refine=True"),
        r"tp\.": "triopt_plugin.",
        r"Moments\.from_covariance": "triopt(cov=..., n=...)",
    }
    return tp.Host.wording(words | {f"{name}=": f"{own}=" for name, own in names.items()})


def check_keywords(function: str, options: dict[str, Any], remedies: dict[str, str]) -> None:
    """Refuse what ``discover`` does not take, and the names that have a remedy."""
    remedies = {"columns": "Here it is called node_names."} | remedies
    for name in sorted(options.keys() - (inspect.signature(tp.discover).parameters.keys() - remedies.keys())):
        remedy = remedies.get(name, f"Leave it out; help({function}) lists those that it has.")
        raise tp.InputError(f"{function} has no argument {name}. {remedy}")


def names_and_knowledge(X: Any, node_names: Any, prior: Any, options: dict[str, Any]) -> tuple[Any, Any]:
    """Return the two as ``discover`` takes them. ``knowledge=`` works too, as a result's advice names it."""
    if (alias := options.pop("knowledge", None)) is not None:
        if prior is not None:
            raise tp.InputError("knowledge= is another name for the prior knowledge. Give only one of them.")
        prior = alias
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
