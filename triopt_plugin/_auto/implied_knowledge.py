"""Knowledge as it applies to a prepared table: the user's rules, and what time implies."""

from dataclasses import replace
from itertools import chain
from typing import Any

from .._base.arguments import ColumnIndex
from .._base.errors import DataWarning, InputError, listing
from .._base.types import Name
from .._core.knowledge import Knowledge
from .._prepare.plan import Plan
from .._prepare.prepared import left_out_advice
from .._prepare.time.lags import lag_names, split_lag


def named_ranks(knowledge: Knowledge | None, columns: list[Name]) -> dict[int, float]:
    """Rank the table's columns that knowledge names: the design and required edges, then tier by tier."""
    if knowledge is None:
        return {}
    groups = [
        [*knowledge.randomized, *knowledge.outcomes, *chain(*knowledge.required)],
        *knowledge.tiers,
        list(chain(*knowledge.forbidden)),
    ]
    by_text = {str(name): name for name in columns}

    def column(key: Name) -> Name | None:
        """A lag stands for its column. Unknown names are refused later."""
        if isinstance(key, int) and key in range(len(columns)):
            return key
        return by_text.get(str(key), by_text.get(split_lag(key)[0]))

    ranked = [(column(key), rank) for rank, group in enumerate(groups) for key in group]
    ranked = [(key, rank) for key, rank in ranked if key is not None]
    places = ColumnIndex(columns).find_all([key for key, _ in ranked], "knowledge").tolist()
    return {j: rank for j, (_, rank) in reversed(list(zip(places, ranked, strict=True)))}


def implied_knowledge(knowledge: Knowledge | None, plan: Plan) -> tuple[Knowledge | None, tuple[str, ...]]:
    """Drop the rules about columns that were left out, and put lags and calendar columns first."""
    columns, present = plan.columns, len(plan.kept)
    calendar = [plan.present[k] for k in sorted(plan.calendar)]
    if columns == plan.raw.columns and not calendar:
        return knowledge, ()
    known, steps = _on_fitted_columns(knowledge or Knowledge(), plan)
    placed = {name for tier in known.tiers for name in tier} | {target for _, target in _directed(known)}
    placed.update(known.outcomes)
    if leading := [name for name in calendar if known.tiers and name in known.tiers[0]]:
        edges = ((past, name) for past in columns[present:] for name in leading)
        known = replace(
            known, forbidden=(*known.forbidden, *(edge for edge in edges if edge not in known.required))
        )
    if calendar := [name for name in calendar if name not in placed]:
        steps += (
            f"Took {listing(calendar)} to tell the time, which nothing causes. To allow edges into such a "
            "column, put it in a tier of knowledge=.",
        )
    if not calendar and len(columns) == present:
        return knowledge and known, steps
    return _with_first_tier(known, calendar, columns[:present], columns[present:]), steps


def _directed(knowledge: Knowledge) -> list[tuple[Name, Name]]:
    return [edge for edge in knowledge.required if isinstance(edge, tuple)]


def _on_fitted_columns(knowledge: Knowledge, plan: Plan) -> tuple[Knowledge, tuple[str, ...]]:
    """Turn positions into names, and a rule about a dummy into one about its category."""
    given, fitted = plan.known_names(), plan.fitted_names()
    given += lag_names(given, plan.lags)
    design = (knowledge.randomized, knowledge.outcomes)
    parts: Any = (knowledge.tiers, design, knowledge.forbidden, knowledge.required)
    keys = [key for part in parts for group in part for key in group]
    names = [given[j] for j in ColumnIndex(given).find_all(keys, "knowledge").tolist()]
    found = iter(names)
    # Each keeps its type, since an undirected edge is a set.
    tiers, roles, *rules = ([type(group)(next(found) for _ in group) for group in part] for part in parts)
    *tiers, randomized, outcomes = (
        list(dict.fromkeys(fitted[name] for name in group if name in fitted)) for group in tiers + roles
    )
    forbidden, required = (
        [
            type(edge)((fitted[a], fitted[b]))
            for edge in edges
            for a, b in [edge]
            if a in fitted and b in fitted and (a == b or fitted[a] != fitted[b])
        ]
        for edges in rules
    )
    steps = _ignored([name for name in dict.fromkeys(names) if name not in fitted], roles, plan)
    return Knowledge(tiers, forbidden, required, knowledge.forbid_within_tiers, randomized, outcomes), steps


def _ignored(names: list[Name], roles: list[Any], plan: Plan) -> tuple[str, ...]:
    """Tiers often list every column, even a constant. The design and required edges need theirs."""
    verdicts, advice = plan.verdicts, left_out_advice(plan) if names else {}
    needed = {plan.raw.columns[j] for j in verdicts.left_out if verdicts.needs(j)} | set(chain(*roles))
    for name in (name for name in names if name in needed):
        why = advice.get(str(name), "it is not among the fitted columns.")
        raise InputError(f"The knowledge needs {name!r}, which is left out: {why}")
    # A category with too many levels is a real variable, and the user has said that it may matter.
    is_loss = any(advice.get(str(name), "").startswith("a category with") for name in names)
    step = f"Ignored the knowledge about {listing(names)}, left out of the table."
    return (DataWarning(step) if is_loss else step,) if names else ()


def _with_first_tier(known: Knowledge, calendar: list[Name], now: list[Name], past: list[Name]) -> Knowledge:
    """Add a tier of columns that have no causes."""
    lagged = set(past)
    for source, target in _directed(known):
        if target in lagged:
            raise InputError(f"The required edge {source!r} -> {target!r} leads into the past.")
    tiers = [[name for name in tier if name not in lagged] for tier in known.tiers]
    for k, tier in enumerate(known.tiers):
        if any(tiers[:k]) and (late := [name for name in tier if name in lagged]):
            raise InputError(f"The tiers put {listing(late)} after the present. Lags always come first.")
    first, tiered = past + calendar, {name for tier in tiers for name in tier}
    free = [name for name in now if name not in tiered and name not in calendar]
    if not tiered:
        return replace(known, tiers=(tuple(first), tuple(free)), forbid_within_tiers=(0,))
    # A column in no tier has to stay free among the user's tiers, so it is kept from the first edge by edge.
    forbidden = [*known.forbidden, *((name, early) for name in free for early in first)]
    closed = [0, *(k + 1 for k in known.forbid_within_tiers)]
    return Knowledge([first, *tiers], forbidden, known.required, closed, known.randomized, known.outcomes)
