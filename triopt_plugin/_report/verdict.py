"""How far to trust a graph, in plain words. The summary, the report and a notebook's cell share these."""

from dataclasses import dataclass

from .._graph.pag import Pag
from .._graph.value import Graph
from .._stages.check.values import Account
from .._stages.factors.count import may_hide_factors

_FEW_ROWS_A_COLUMN = 20
_MOST_PAIRS_NAMED = 5
_FALLIBLE = {
    "structure": "patterns of independence, which a missed edge or a hidden cause can upset",
    "noise shape": "the shape of the noise, which on real data is wrong one time in three or more",
}


@dataclass(frozen=True)
class Verdict:
    level: str  # "failed", "noted" or "passed"
    headline: str
    cautions: tuple[str, ...]  # limits that hold even if every check passed
    hidden_pairs: tuple[tuple[int, int], ...]  # the edges that may stand for a hidden common cause

    def __str__(self) -> str:
        return " ".join([self.headline, *self.cautions])


def verdict(graph: Graph, account: Account) -> Verdict:
    pairs = _hidden_pairs(graph, graph.pag) if graph.pag else []
    cautions = (
        _few_rows(graph, account),
        _unsettled(graph),
        *_by_data_alone(graph),
        _hidden_causes(graph, pairs),
        _room_for_a_factor(graph),
    )
    level, headline = _judgement(account)
    if level == "passed" and _few_rows(graph, account):
        level = "noted"
    return Verdict(level, headline, tuple(filter(None, cautions)), tuple(pairs))


def warnings_in(account: Account) -> list[str]:
    """Return each warning that is not a failed check, once, and the gravest first."""
    return list(dict.fromkeys([*account.doubts, *account.notes]))


def plain_steps(account: Account) -> list[str]:
    """Return what was done to the table, less what is shown as a warning."""
    return [step for step in account.steps if step not in account.doubts]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _judgement(account: Account) -> tuple[str, str]:
    checks = [check for check in account.checks if check.bears]
    warnings = "the warning below" if len(warnings_in(account)) == 1 else "the warnings below"
    if failed := [check.name for check in checks if check.is_trouble]:
        also = f" Read {warnings} too." if warnings_in(account) else ""
        return "failed", f"Treat this graph with doubt. Failed checks: {', '.join(failed)}.{also}"
    if account.doubts:
        return "failed", f"Treat this graph with doubt: read {warnings}."
    if not any(check.passed for check in checks):
        return "noted", "No check was run on this graph." + (f" Read {warnings}." if account.notes else "")
    if account.notes:
        return "noted", f"No check failed, but read {warnings} before you rely on this graph."
    if any(check.passed is None for check in checks):
        return "passed", "No check speaks against this graph, but some were not run."
    return "passed", "No check speaks against this graph, but that does not prove it."


def _few_rows(graph: Graph, account: Account) -> str:
    if account.n_rows >= _FEW_ROWS_A_COLUMN * len(graph.columns):
        return ""
    table = f"{counted(account.n_rows, 'row')} for {counted(len(graph.columns), 'column')}"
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


def _hidden_causes(graph: Graph, pairs: list[tuple[int, int]]) -> str:
    if graph.pag is None:
        return "The graph is so dense that pairs with a hidden common cause were not looked for."
    named = [f"{graph.columns[a]!r} and {graph.columns[b]!r}" for a, b in pairs[:_MOST_PAIRS_NAMED]]
    if len(pairs) <= 1:
        return f"{named[0]} may share a hidden cause, with neither causing the other." if pairs else ""
    rest = f"; and {len(pairs) - len(named):,} more" if len(pairs) > len(named) else ""
    claim = f"{len(pairs):,} pairs may each share a hidden cause, with neither causing the other"
    return f"{claim}: {'; '.join(named)}{rest}."


def _room_for_a_factor(graph: Graph) -> str:
    present = graph.column_lags == 0
    columns, edges = int(present.sum()), int(present[graph.sources].sum())
    if not may_hide_factors(columns, edges):
        return ""
    return (
        f"It has {edges:,} edges among only {columns} columns. A hidden factor behind most of the columns "
        "gives such a web too, and with so few it can go unnoticed."
    )


def _hidden_pairs(graph: Graph, pag: Pag) -> list[tuple[int, int]]:
    """Return the edges that the PAG marks <->, the strongest first."""
    marked, ranked = set(map(frozenset, pag.pairs("<->"))), (-abs(graph.std_weights)).argsort(kind="stable")
    edges = zip(graph.sources[ranked].tolist(), graph.targets[ranked].tolist(), strict=True)
    return [edge for edge in edges if frozenset(edge) in marked]
