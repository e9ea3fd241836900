"""Fits a table as it is. ``auto`` and its bootstrap share this."""

from dataclasses import replace
from typing import Any, NamedTuple

from .._base.arguments import ColumnIndex
from .._base.errors import InputError, TriOptWarning, emit, listing
from .._base.types import Name
from .._knowledge.knowledge import Knowledge
from .._results.discovery import Discovery
from .._table.checks import Unusable
from .._table.prepare.lags import lag_names
from .._table.prepare.preparation import Preparation
from .._table.prepare.prepared import Prepared
from .._table.prepare.verdicts import Doubt
from .options import Options
from .pipeline import Pipeline


class Fitted(NamedTuple):
    result: Discovery
    source: Prepared
    options: Options  # with the knowledge as it applies to the fitted columns


def fit_prepared(preparation: Preparation, options: Options) -> Fitted:
    """Some faults of a column show only in the moments. The fit then starts again without it."""
    warned: set[str] = set()

    def warn(notes: list[Warning]) -> None:
        emit([note for note in notes if str(note) not in warned])
        warned.update(map(str, notes))

    while True:
        knowledge, steps = _adjusted(options.knowledge, preparation)
        source, adjusted = (
            Prepared(preparation, steps, options.progress, options.time_limit),
            replace(options, knowledge=knowledge),
        )
        try:
            result = Pipeline(source.columns, adjusted).fit(source, warn)
        except Unusable as error:
            if not error.reasons:
                raise
            preparation.leave_out(error)
        else:
            warn([TriOptWarning(step) for step in source.steps if isinstance(step, Doubt)])
            return Fitted(result, source, adjusted)


def settings_of(options: Options, groups: Any, lags: int) -> dict[str, Any]:
    """Return the arguments that repeat a fit."""
    return (
        options.chosen() | ({} if groups is None else {"groups": groups}) | ({"lags": lags} if lags else {})
    )


def _adjusted(knowledge: Knowledge | None, preparation: Preparation) -> tuple[Knowledge | None, list[str]]:
    """Drop the rules about columns that were left out, and put the lags before everything else."""
    given, columns = preparation.raw.columns, preparation.columns
    if len(columns) == len(given) and not preparation.lags:
        return knowledge, []
    known = _by_name(knowledge or Knowledge(), given + lag_names(given, preparation.lags))
    now, past = columns[: len(preparation.kept)], columns[len(preparation.kept) :]
    present, fitted = set(now), set(columns)
    named = [name for group in (*known.tiers, *known.forbidden, *known.required) for name in group]
    ignored = dict.fromkeys(name for name in named if name not in fitted)
    steps = [f"Ignored the knowledge about {listing(ignored)}, left out of the table."] if ignored else []
    tiers = [[name for name in tier if name in present] for tier in known.tiers]
    forbidden, required = (
        [edge for edge in edges if fitted.issuperset(edge)] for edges in (known.forbidden, known.required)
    )
    closed = list(known.forbid_within_tiers)
    if not past:
        return (Knowledge(tiers, forbidden, required, closed) if knowledge else None), steps
    for source, target in required:
        if target not in present:
            raise InputError(f"The required edge {source!r} -> {target!r} leads into the past.")
    for k, tier in enumerate(known.tiers):
        if any(tiers[:k]) and (late := [name for name in tier if name in fitted and name not in present]):
            raise InputError(f"The tiers put {listing(late)} after the present. Lags always come first.")
    tiered = {name for tier in tiers for name in tier}
    if not tiered:
        return Knowledge([past, now], forbidden, required, [0]), steps
    # A column in no tier has to stay free among the user's tiers, so it is kept from the past edge by edge.
    forbidden += [(name, lag) for name in now if name not in tiered for lag in past]
    return Knowledge([past, *tiers], forbidden, required, [0, *(k + 1 for k in closed)]), steps


def _by_name(knowledge: Knowledge, columns: list[Name]) -> Knowledge:
    """Turn positions into names, while they still point into the table as it was given."""
    parts = (knowledge.tiers, knowledge.forbidden, knowledge.required)
    keys = [key for part in parts for group in part for key in group]
    names = (columns[j] for j in ColumnIndex(columns).find_all(keys, "knowledge").tolist())
    tiers, forbidden, required = ([[next(names) for _ in group] for group in part] for part in parts)
    return Knowledge(tiers, forbidden, required, knowledge.forbid_within_tiers)
