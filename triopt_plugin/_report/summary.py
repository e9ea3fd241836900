"""A fit's account as text."""

import textwrap
from collections.abc import Iterable

from .._graph.value import Graph
from .._stages.check import graph_fit
from .._stages.check.values import Account
from .verdict import plain_steps, verdict, warnings_in

WIDTH = 100  # characters in a line


def summary_text(headline: str, graph: Graph, account: Account) -> str:
    checks = [check for check in account.checks if check.bears]
    judged = verdict(graph, account)
    sections = {
        "Next": [judged.next_step],
        "Warning": warnings_in(account),
        "Fit": [c.finding for c in checks if c.name == graph_fit.NAME and c.passed],
        "Found": account.findings,
        "Table": plain_steps(account),
        "Method": [f"{account.method} {account.reason}"],
        "Failed": [f"{c.name}: {c.finding} {c.advice}" for c in checks if c.passed is False],
        "Passed": [", ".join(c.name for c in checks if c.passed)],
        "Not run": [f"{c.name}: {c.finding}" for c in checks if c.passed is None],
    }
    lines = [*_section("Effect", graph.leads), headline]
    lines += [*textwrap.wrap(str(judged), WIDTH, break_on_hyphens=False)]
    for title, items in sections.items():
        lines += _section(title, filter(None, items))
    return "\n".join(lines)


def _section(title: str, items: Iterable[str]) -> list[str]:
    wrap = textwrap.TextWrapper(WIDTH, "", " " * 9, break_long_words=False, break_on_hyphens=False)
    lines = []
    for k, item in enumerate(items):
        wrap.initial_indent = f"{title + ':' if k == 0 else '':<9}"
        lines += wrap.wrap(item)
    return lines
