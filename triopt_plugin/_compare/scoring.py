"""Scores a graph against a truth. The hosts' metrics run in another process, since some take hours."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from importlib.util import find_spec
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from .._base.arguments import as_list, checked_names, default_names, is_index
from .._base.errors import InputError, TriOptWarning, emit, listing
from .._base.types import Bools, Floats, Ints, Name
from .._graph.cpdag import cpdag, order_of
from .._plugins.registry import registry
from .._results.matching import Structure, names_in, structure_of
from .processes import Crashed, TimedOut, run_apart

OWN_SCORES = ("shd", "normalised_shd", "cpdag_shd", "order_divergence")
MORE_SCORES = ("precision", "recall", "f1", "sid", "auprc")
_TIME_LIMIT = 20  # seconds for each of the hosts' metrics in ``score``, as by default in ``compare``
Scorer = tuple[tuple[str, ...], Callable[[Ints, Ints, Ints], Mapping[str, float]], str | None]


def score(estimate: Any, truth: Any, columns: Iterable[Name] | None = None) -> pd.Series:
    """Score a graph that was made elsewhere, as ``compare`` would.

    Parameters
    ----------
    estimate, truth : matrix, edge list, networkx graph, result, host's graph, fitted learner, text or path
        They are matched by name. Either may be a DAG or a CPDAG, or have cycles.
    columns : list, optional
        The names of all the variables, in the order of any matrix that has none. By default, the nodes of
        the two graphs.

    Returns
    -------
    Series
        The scores of ``compare``, then ``precision``, ``recall``, ``f1``, ``sid`` (structural intervention
        distance) and ``auprc`` (average precision, with edges ranked by the size of their weights). A score
        is NaN where it is not defined. ``attrs["note"]`` says why any other was skipped.
    """
    estimate, truth = (list(graph) if isinstance(graph, Iterator) else graph for graph in (estimate, truth))
    given = None if columns is None else as_list("columns", columns)
    names = _shared_names(estimate, truth) if given is None else checked_names(given, len(given))
    if not names:
        raise InputError("There are no variables to score. Pass their names as columns=.")
    found, true = structure_of(estimate, names, "estimate"), structure_of(truth, names, "truth")
    if found.has_signs and hasattr(estimate, "shape"):
        raise InputError(
            "In the estimate, -1 may be a negative edge, or an undirected one as for gCastle's MetricsDAG. "
            "Pass abs(estimate) for the first, or put 1 in both cells of an undirected edge."
        )
    scores, notes = scores_apart(found, true, _TIME_LIMIT, more=True)
    series = pd.Series(scores, dtype=float).reindex(score_names(more=True))
    series.attrs["note"] = "; ".join(notes)
    return series


def _shared_names(estimate: Any, truth: Any) -> list[Name]:
    """Return the nodes of both graphs. A matrix with no names takes those of the other, in their order."""
    (found, found_in_order), (true, true_in_order) = names_in(estimate, "estimate"), names_in(truth, "truth")
    for bare, named, in_order in ((found, true, true_in_order), (true, found, found_in_order)):
        is_bare = set(bare) in (set(range(len(bare))), set(default_names(len(bare))))
        if bare and is_bare and set(map(str, bare)).isdisjoint(map(str, named)) and named:
            if all(map(is_index, named)) and len(named) <= len(bare):  # positions
                return sorted(bare, key=lambda name: int(str(name).removeprefix("X")))
            if set(named) <= set(default_names(len(bare))):
                return list(default_names(len(bare)))
            if not in_order or len(bare) != len(named):
                raise InputError(
                    "One graph only numbers its nodes, and the other does not show which name each number "
                    "stands for. Pass the names in their order, as columns=."
                )
            return named
    in_truth, in_estimate = ({str(name).casefold() for name in nodes} for nodes in (true, found))
    extra = [name for name in found if str(name).casefold() not in in_truth]
    lacking = [name for name in true if str(name).casefold() not in in_estimate]
    if extra and lacking:
        doubt = f"Only the estimate has {listing(extra, 5)}, and only the truth has {listing(lacking, 5)}."
        if len(extra) == len(found):
            raise InputError(f"{doubt} Give the same variable the same name in both.")
        emit([TriOptWarning(f"{doubt} They were scored as different variables.")])
    return true + extra


def scorers(more: bool = False, of_hosts: bool = True) -> list[Scorer]:
    """List each scorer's columns, function and reason to be unavailable. Every host's quickest come first."""
    hosts = [registry().find("host", name) for name in registry().names("host") if of_hosts]
    lists = [[(names, score, host.unavailable()) for names, score in host.scorers.items()] for host in hosts]
    reason = None if find_spec("gadjid") else "pip install gadjid"
    lists.append([(("ancestor_aid", "normalised_aid"), _aid, reason)])
    lists.append([(("sid",), _sid, reason)] if more else [])
    return [scorer for turn in zip_longest(*lists) for scorer in turn if scorer]


def score_names(more: bool = False) -> list[str]:
    others = sorted((name for names, *_ in scorers() for name in names), key=lambda n: n.split("_")[0])
    return [*OWN_SCORES, *others, *MORE_SCORES * more]


def scores_apart(
    estimate: Structure,
    truth: Structure,
    time_limit: float,
    run: Any = run_apart,
    more: bool = False,
    of_hosts: bool = True,
) -> tuple[dict[str, float], list[str]]:
    """Return the scores, and notes on any that were skipped. ``more`` adds ``MORE_SCORES``."""
    by_class = "cpdag" in (estimate.kind, truth.kind)  # beside a CPDAG, a DAG stands for its class
    classes = _pattern(estimate), _pattern(truth)
    found, true = classes if by_class else (estimate.edges, truth.edges)
    scores = _own_scores(estimate, truth, _shd(found, true), _shd(*classes))
    scores |= _recovery(found, true, by_class) if more else {}
    if more and estimate.strengths is not None and truth.edges.any():
        scores["auprc"] = _average_precision(estimate.strengths, truth)

    cyclic = [what for what, graph in (("estimate", estimate), ("truth", truth)) if graph.kind == "cyclic"]
    notes = [f"the {what} has a cycle, so the scores that need a DAG are left out" for what in cyclic]
    notes += ["the truth joins some pairs both ways, and was read as a CPDAG"] * (truth.kind == "cpdag")
    waiting = []
    undefined = [_aid, _sid] if cyclic else [_sid] * by_class
    for names, function, reason in scorers(more, of_hosts):
        if reason and function not in undefined:
            notes.append(f"skipped {_brief(names)}: {reason}")
        elif function not in undefined:
            waiting.append((names, function))
    graphs = [graph.astype(np.int8) for graph in (truth.edges, found, true)]
    try:
        work = partial(_score_in_turn, [function for _, function in waiting], graphs)
        for result in run(work, time_limit) if waiting else ():
            if result is not None:
                names, _ = waiting.pop(0)
                if isinstance(result, str):
                    notes.append(f"skipped {_brief(names)}: {result}")
                else:
                    scores |= result
    except (TimedOut, Crashed) as error:
        reason = str(error) or f"over the score time limit of {time_limit:g} s"
        notes.append(f"skipped {', '.join(_brief(names) for names, _ in waiting)}: {reason}")
    return scores, notes


def _pattern(graph: Structure) -> Bools:
    return cpdag(graph.edges, order_of(graph.edges)) if graph.kind == "dag" else graph.edges


def _own_scores(estimate: Structure, truth: Structure, shd: int, cpdag_shd: int) -> dict[str, float]:
    scores: dict[str, float] = {"shd": shd, "normalised_shd": shd / len(truth.edges)}
    if "cyclic" not in (estimate.kind, truth.kind):
        scores["cpdag_shd"] = cpdag_shd
    if estimate.order is not None and truth.kind != "cyclic":
        rank = np.argsort(estimate.order)
        scores["order_divergence"] = int((truth.edges & ~truth.edges.T & (rank[:, None] > rank)).sum())
    return scores


def _shd(first: Bools, second: Bools) -> int:
    differs = first != second
    return int(np.triu(differs | differs.T).sum())


def _recovery(found: Bools, true: Bools, by_pair: bool) -> dict[str, float]:
    """An edge is right only with its direction. In a CPDAG, an undirected edge counts once."""
    right = found & true
    if by_pair:
        same = (found == true) & (found == true).T
        found, true = np.triu(found | found.T), np.triu(true | true.T)
        right = found & same
    ratios = {
        "precision": (right.sum(), found.sum()),
        "recall": (right.sum(), true.sum()),
        "f1": (2 * right.sum(), found.sum() + true.sum()),
    }
    return {name: float(part / whole) for name, (part, whole) in ratios.items() if whole}


def _average_precision(strengths: Floats, truth: Structure) -> float:
    """Rank the ordered pairs, with those that have no edge tied last. An undirected edge counts once."""
    is_true, counted = truth.edges, ~np.eye(len(strengths), dtype=bool) | truth.edges
    if truth.kind == "cpdag":
        is_open = is_true & is_true.T
        strengths = np.where(is_open, np.maximum(strengths, strengths.T), strengths)
        counted &= ~np.tril(is_open)
    _, level = np.unique(-strengths[counted], return_inverse=True)
    hits = np.bincount(level, is_true[counted])
    return float(hits @ (hits.cumsum() / np.bincount(level).cumsum()) / hits.sum())


def _score_in_turn(functions: list[Any], graphs: list[Any]) -> Iterator[Any]:
    yield None
    for function in functions:
        try:
            yield dict(function(*graphs))
        except GeneratorExit:
            raise
        except BaseException as error:  # a panic in Rust is no Exception
            yield str(error) or type(error).__name__


def _brief(names: tuple[str, ...]) -> str:
    return names[0] + (" etc." if len(names) > 1 else "")


def _aid(truth: Ints, estimate: Ints, like_for_like: Ints) -> dict[str, float]:
    from gadjid import ancestor_aid

    true, found = (graph + (graph & graph.T) for graph in (truth, estimate))  # 2 is undirected
    normalised, count = ancestor_aid(true, found, edge_direction="from row to column")
    return {"ancestor_aid": count, "normalised_aid": normalised}


def _sid(truth: Ints, estimate: Ints, like_for_like: Ints) -> dict[str, float]:
    from gadjid import sid

    return {"sid": sid(truth, estimate, edge_direction="from row to column")[1]}
