"""How far to trust a graph, in plain words. The summary, the report and a notebook's cell share these."""

from dataclasses import dataclass

import numpy as np

from .._base.errors import listing, shorten
from .._base.types import Name
from .._checks import interactions, lost_edges
from .._checks.lost_edges import may_hide_factors
from .._checks.values import EQUAL_NOISE, LINEAR_MODEL, Check, Provenance
from .._graph.value import Graph, Pag

OF_THE_GRAPH = (LINEAR_MODEL, EQUAL_NOISE, lost_edges.NAME, lost_edges.ENOUGH_PARENTS)  # not of the rows
_FEW_ROWS_A_COLUMN = 20
MOST_NAMED = 5  # pairs of columns, in a summary
_MOST_IN_TIERS = 15  # columns in a line that the user is to edit
# What an edge's direction rests on, for a reader who has not seen the docs. The firmest comes first.
EVIDENCE_WORDS = {
    "knowledge": "prior knowledge, or time",
    "experiment": "an experiment",
    "structure": "the pattern of correlations",
    "noise shape": "the shape of the noise (weak)",
    "equal noise": "assuming equal noise",
    "none": "nothing: it is not settled",
}
_FALLIBLE = {
    "structure": "patterns of independence, which a missed edge or a hidden cause can upset",
    "noise shape": "the shape of the noise, which on real data is wrong one time in three or more",
}


@dataclass(frozen=True)
class Verdict:
    level: str  # "failed", "noted" or "passed"
    headline: str
    scope: str  # what the failed checks touch, and what still stands
    next_step: str
    cautions: tuple[str, ...]  # limits that hold even if every check passed
    hidden_pairs: tuple[tuple[int, int], ...]  # the edges that may stand for a latent confounder

    def __str__(self) -> str:
        return " ".join(filter(None, [self.headline, self.scope, *self.cautions]))


def verdict(graph: Graph, provenance: Provenance) -> Verdict:
    pairs = _confounded_pairs(graph, graph.pag) if graph.pag else []
    cautions = (
        _few_rows(graph, provenance),
        _unsettled(graph),
        *_by_data_alone(graph),
        _latent_confounders(graph, pairs),
        _possible_factor(graph),
    )
    level, headline = _judgement(provenance)
    if level == "passed" and _few_rows(graph, provenance):
        level = "noted"
    failed = [check for check in provenance.checks if check.is_trouble]
    scope = _scope(graph, provenance, failed) if failed else ""
    next_step = _next_step(graph, provenance, failed) if failed else ""
    return Verdict(level, headline, scope, next_step, tuple(filter(None, cautions)), tuple(pairs))


def tiers_line(*tiers: list[Name]) -> str:
    return f"knowledge=tp.Knowledge(tiers={list(tiers)!r})"


def warnings_in(provenance: Provenance) -> list[str]:
    """Return each warning that is not a failed check, once, and the gravest first."""
    return list(dict.fromkeys([*provenance.data_warnings, *provenance.notes]))


def plain_steps(provenance: Provenance) -> list[str]:
    """Return what was done to the table, less what is shown as a warning."""
    return [step for step in provenance.steps if step not in provenance.data_warnings]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _judgement(provenance: Provenance) -> tuple[str, str]:
    checks = [check for check in provenance.checks if check.applies]
    warnings = "the warning below" if len(warnings_in(provenance)) == 1 else "the warnings below"
    if failed := [check for check in checks if check.is_trouble]:
        also = f" Read {warnings} too." if warnings_in(provenance) else ""
        touched = [] if provenance.data_warnings else _touched(failed)
        where = f" where it involves {listing(touched)}" if touched else ""
        names = ", ".join(check.name for check in failed)
        return "failed", f"Treat this graph with doubt{where}. Failed checks: {names}.{also}"
    if provenance.data_warnings:
        return "failed", f"Treat this graph with doubt: read {warnings}."
    if not any(check.passed for check in checks):
        return "noted", "No check was run on this graph." + (f" Read {warnings}." if provenance.notes else "")
    if provenance.notes:
        return "noted", f"No check failed, but read {warnings} before you rely on this graph."
    if any(check.passed is None for check in checks):
        return "passed", "No check speaks against this graph, but some were not run."
    return "passed", "No check speaks against this graph, but that does not prove it."


def _touched(failed: list[Check]) -> list[Name]:
    """Return the columns that failed checks touch; none if one is about the whole table."""
    names = [name for check in failed for name in check.columns]
    return list(dict.fromkeys(names)) if all(check.columns for check in failed) else []


def _scope(graph: Graph, provenance: Provenance, failed: list[Check]) -> str:
    touched, texts = set([] if provenance.data_warnings else _touched(failed)), []
    is_touched = np.array([name in touched or not touched for name in graph.columns])
    doubted = is_touched[graph.sources] | is_touched[graph.targets]
    if doubted.all():
        texts += ["That touches every edge."] * bool(len(doubted))
    else:
        texts += [f"That touches {_edges(graph, doubted)}."] if doubted.any() else []
        texts += [f"No failed check touches {_edges(graph, ~doubted)}."]
    if graph.leads and all(check.name in OF_THE_GRAPH for check in failed):
        texts.append("The effect of a randomized column does not rest on the graph, and stands.")
    return " ".join(texts)


def _edges(graph: Graph, marked: np.ndarray) -> str:
    """Count some edges, and name the strongest."""
    ranked = [k for k in (-abs(graph.std_weights)).argsort(kind="stable").tolist() if marked[k]]
    names = [f"{graph.columns[graph.sources[k]]!r} -> {graph.columns[graph.targets[k]]!r}" for k in ranked]
    return f"{counted(len(names), 'edge')} ({shorten(names, 3)})"


def _next_step(graph: Graph, provenance: Provenance, failed: list[Check]) -> str:
    """Mend what is wrong with the whole table first. After that, knowledge helps most, if there is none."""
    if provenance.data_warnings:  # they are about how the table was read, so they may be why a check fails
        return "Follow the advice of the first warning."
    of_rows, half = [c for c in failed if c.name not in OF_THE_GRAPH], (graph.column_lags == 0).sum() / 2
    of_table = [check for check in of_rows if not 0 < len(check.columns) < half]
    settings = provenance.settings
    is_ordered = "graph" in settings or not isinstance(settings.get("ordering", ""), str)
    is_unguided = not (settings.get("knowledge") or is_ordered)
    wants_tiers = any(check.name not in (EQUAL_NOISE, interactions.NAME) for check in failed)
    if is_unguided and wants_tiers and not of_table and len(tiers := _tiers(graph, _touched(failed))) > 1:
        return (
            "Say what you know. These tiers are the graph's own guess, causes first. Correct them, and fit "
            f"again with {tiers_line(*tiers)}"
        )
    advised = [check for check in (*of_table, *failed) if check.advice]
    return f"Follow the advice under the failed check {advised[0].name!r}." if advised else ""


def _tiers(graph: Graph, touched: list[Name]) -> list[list[Name]]:
    """Return the present columns by their depth in the graph. Of many, take the touched and the busiest."""
    present, rank = graph.column_lags == 0, np.argsort(graph.order)
    depths = np.zeros(len(present), dtype=int)
    for k in np.argsort(rank[graph.sources], kind="stable").tolist():
        source, target = graph.sources[k], graph.targets[k]
        depths[target] = max(depths[target], (depths[source] + 1) * present[source])
    degrees = np.bincount(np.append(graph.sources, graph.targets), minlength=len(present))
    ranked = np.lexsort((-degrees, np.array([name not in touched for name in graph.columns])))
    chosen = np.sort(ranked[present[ranked]][:_MOST_IN_TIERS])
    return [[graph.columns[j] for j in chosen if depths[j] == depth] for depth in np.unique(depths[chosen])]


def _few_rows(graph: Graph, provenance: Provenance) -> str:
    if provenance.n_rows >= _FEW_ROWS_A_COLUMN * len(graph.columns):
        return ""
    table = f"{counted(provenance.n_rows, 'row')} for {counted(len(graph.columns), 'column')}"
    return f"With only {table}, a wrong graph can pass the checks."


def _unsettled(graph: Graph) -> str:
    count = int(graph.unsettled.sum())
    return f"The direction of {count:,} of its {len(graph.sources):,} edges is not settled." if count else ""


def _by_data_alone(graph: Graph) -> list[str]:
    evidence = list(graph.details.get("evidence", ()))
    counts = {kind: evidence.count(kind) for kind in _FALLIBLE}
    return [
        f"The direction of {counted(n, 'edge')} rests on {_FALLIBLE[kind]}."
        for kind, n in counts.items()
        if n
    ]


def _latent_confounders(graph: Graph, pairs: list[tuple[int, int]]) -> str:
    if graph.pag is None:
        return "The graph is so dense that pairs with a hidden common cause were not looked for."
    named = [f"{graph.columns[a]!r} and {graph.columns[b]!r}" for a, b in pairs]
    if len(pairs) <= 1:
        return f"{named[0]} may share a hidden cause, with neither causing the other." if pairs else ""
    claim = f"{len(pairs):,} pairs may each share a hidden cause, with neither causing the other"
    return f"{claim}: {shorten(named, MOST_NAMED, '; ')}."


def _possible_factor(graph: Graph) -> str:
    present = graph.column_lags == 0
    columns, edges = int(present.sum()), int(present[graph.sources].sum())
    if not may_hide_factors(columns, edges):
        return ""
    return (
        f"It has {edges:,} edges among only {columns} columns. A hidden factor behind most of the columns "
        "gives such a web too, and with so few it can go unnoticed."
    )


def _confounded_pairs(graph: Graph, pag: Pag) -> list[tuple[int, int]]:
    """Return the edges that the PAG marks <->, the strongest first."""
    marked, ranked = set(map(frozenset, pag.pairs("<->"))), (-abs(graph.std_weights)).argsort(kind="stable")
    edges = zip(graph.sources[ranked].tolist(), graph.targets[ranked].tolist(), strict=True)
    return [edge for edge in edges if frozenset(edge) in marked]
