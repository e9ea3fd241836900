"""Knowledge as it applies to a prepared table: the user's rules, and what time implies."""

from dataclasses import replace

from .._base.arguments import ColumnIndex
from .._base.errors import InputError, listing
from .._base.types import Name
from .._knowledge.knowledge import Knowledge
from .._table.plan.lags import lag_names
from .._table.plan.preparation import Preparation


def implied_knowledge(
    knowledge: Knowledge | None, preparation: Preparation
) -> tuple[Knowledge | None, tuple[str, ...]]:
    """Drop the rules about columns that were left out, and put lags and calendar columns first."""
    columns, present = preparation.columns, len(preparation.kept)
    calendar = [preparation.names[j] for j in preparation.kept if j in preparation.verdicts.calendar]
    if columns == preparation.raw.columns and not calendar:
        return knowledge, ()
    known, steps = _on_fitted_columns(knowledge or Knowledge(), preparation)
    placed = {name for tier in known.tiers for name in tier} | {target for _, target in known.required}
    placed.update(known.outcomes)
    if calendar := [name for name in calendar if name not in placed]:
        steps += (
            f"Took {listing(calendar)} to tell the time, which nothing causes. To allow edges into such a "
            "column, put it in a tier of knowledge=.",
        )
    if not calendar and len(columns) == present:
        return knowledge and known, steps
    return _with_first_tier(known, calendar, columns[:present], columns[present:]), steps


def _on_fitted_columns(knowledge: Knowledge, preparation: Preparation) -> tuple[Knowledge, tuple[str, ...]]:
    """Turn positions into names, and a rule about a dummy into one about its category."""
    given, fitted = preparation.known_names(), preparation.fitted_names()
    given += lag_names(given, preparation.lags)
    design = (knowledge.randomized, knowledge.outcomes)
    parts = (knowledge.tiers, design, knowledge.forbidden, knowledge.required)
    keys = [key for part in parts for group in part for key in group]
    names = [given[j] for j in ColumnIndex(given).find_all(keys, "knowledge").tolist()]
    found = iter(names)
    tiers, roles, *rules = ([[next(found) for _ in group] for group in part] for part in parts)
    *tiers, randomized, outcomes = (
        list(dict.fromkeys(fitted[name] for name in group if name in fitted)) for group in tiers + roles
    )
    forbidden, required = (
        [
            (fitted[a], fitted[b])
            for a, b in edges
            if a in fitted and b in fitted and (a == b or fitted[a] != fitted[b])
        ]
        for edges in rules
    )
    ignored = dict.fromkeys(name for name in names if name not in fitted)
    steps = (f"Ignored the knowledge about {listing(ignored)}, left out of the table.",) if ignored else ()
    return Knowledge(tiers, forbidden, required, knowledge.forbid_within_tiers, randomized, outcomes), steps


def _with_first_tier(known: Knowledge, calendar: list[Name], now: list[Name], past: list[Name]) -> Knowledge:
    """Add a tier of columns that have no causes."""
    lagged = set(past)
    for source, target in known.required:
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
