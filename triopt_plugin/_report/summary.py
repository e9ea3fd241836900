"""A fit's account as text."""

import textwrap
from collections.abc import Iterable

from .._graph.value import Graph
from .._stages.check.values import Account

_WIDTH = 100


def verdict(graph: Graph, account: Account) -> str:
    """Say in a sentence or two how far to trust the graph."""
    failed = [check.name for check in account.checks if check.is_trouble]
    if failed:
        text = f"Treat this graph with doubt. Failed checks: {', '.join(failed)}."
    elif not any(check.passed for check in account.checks if check.bears):
        text = "No check was run on this graph."
    elif any(check.passed is None and check.bears for check in account.checks):
        text = "No check speaks against this graph, but some were not run."
    else:
        text = "No check speaks against this graph."
    if account.notes:
        text += " Mind the note." if len(account.notes) == 1 else " Mind the notes."
    if count := int(graph.unsettled.sum()):
        text += f" The direction of {count:,} of its {len(graph.sources):,} edges is not settled."
    return text


def summary_text(headline: str, graph: Graph, account: Account) -> str:
    checks = [check for check in account.checks if check.bears]
    sections = {
        "Table": account.steps,
        "Method": [f"{account.method} {account.reason}"],
        "Failed": [f"{c.name}: {c.finding} {c.advice}" for c in checks if c.passed is False],
        "Passed": [", ".join(c.name for c in checks if c.passed)],
        "Not run": [f"{c.name}: {c.finding}" for c in checks if c.passed is None],
        "Notes": account.notes,
    }
    lines = [headline, *textwrap.wrap(verdict(graph, account), _WIDTH)]
    for title, items in sections.items():
        lines += _section(title, filter(None, items))
    return "\n".join(lines)


def _section(title: str, items: Iterable[str]) -> list[str]:
    wrap = textwrap.TextWrapper(_WIDTH, "", " " * 9, break_long_words=False, break_on_hyphens=False)
    lines = []
    for k, item in enumerate(items):
        wrap.initial_indent = f"{title + ':' if k == 0 else '':<9}"
        lines += wrap.wrap(item)
    return lines
