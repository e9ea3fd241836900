"""Scores an answer. The hosts' metrics run in another process, since some take hours on large graphs."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from importlib.util import find_spec
from itertools import zip_longest
from typing import Any

import numpy as np

from .._base.types import Bools, Ints
from .._graph.cpdag import cpdag, order_of
from .._plugins.registry import registry
from .fitting import Answer
from .processes import Crashed, TimedOut, run_apart

OWN_SCORES = ("shd", "normalised_shd", "cpdag_shd", "order_divergence")
Scorer = tuple[tuple[str, ...], Callable[[Ints, Ints, Ints], Mapping[str, float]], str | None]


def scorers() -> list[Scorer]:
    """List each scorer's columns, function and reason to be unavailable. Every host's quickest come first."""
    hosts = [registry().find("host", name) for name in registry().names("host")]
    lists = [[(names, score, host.unavailable()) for names, score in host.scorers.items()] for host in hosts]
    lists.append(
        [(("ancestor_aid", "normalised_aid"), _aid, None if find_spec("gadjid") else "pip install gadjid")]
    )
    return [scorer for turn in zip_longest(*lists) for scorer in turn if scorer]


def score(answer: Answer, truth: Bools, time_limit: float) -> tuple[dict[str, float], list[str]]:
    """Return the scores, and notes on any that were skipped."""
    true_pattern, is_dag = cpdag(truth, order_of(truth)), answer.kind == "dag"
    like_for_like = truth if is_dag else true_pattern
    distance = _shd(like_for_like, answer.edges)
    scores: dict[str, float] = {
        "shd": distance,
        "normalised_shd": distance / len(truth),
        "cpdag_shd": _shd(
            true_pattern, cpdag(answer.edges, order_of(answer.edges)) if is_dag else answer.edges
        ),
    }
    if answer.order is not None:
        rank = np.argsort(answer.order)
        scores["order_divergence"] = int((truth & (rank[:, None] > rank)).sum())

    notes = [f"skipped {_brief(names)}: {reason}" for names, _, reason in scorers() if reason]
    waiting = [(names, function) for names, function, reason in scorers() if not reason]
    graphs = [graph.astype(np.int8) for graph in (truth, answer.edges, like_for_like)]
    try:
        work = partial(_score_in_turn, [function for _, function in waiting], graphs)
        for found in run_apart(work, time_limit) if waiting else ():
            if found is not None:
                names, _ = waiting.pop(0)
                if isinstance(found, str):
                    notes.append(f"skipped {_brief(names)}: {found}")
                else:
                    scores |= found
    except (TimedOut, Crashed) as error:
        reason = str(error) or f"over the score time limit of {time_limit:g} s"
        notes.append(f"skipped {', '.join(_brief(names) for names, _ in waiting)}: {reason}")
    return scores, notes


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


def _shd(first: Bools, second: Bools) -> int:
    differs = first != second
    return int((differs | differs.T).sum() // 2)


def _aid(truth: Ints, estimate: Ints, like_for_like: Ints) -> dict[str, float]:
    from gadjid import ancestor_aid

    coded = (estimate + (estimate & estimate.T)).astype(np.int8)  # 2 is undirected
    normalised, count = ancestor_aid(truth, coded, edge_direction="from row to column")
    return {"ancestor_aid": count, "normalised_aid": normalised}
