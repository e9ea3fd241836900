"""Finds the trend and seasons of a table, and says what else in time it needs."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import fft

from .._base.errors import DataWarning, InputError, listing
from .._base.types import Floats, Name
from .._data.blocks import as_dummies
from .plan import Plan, spread_rows
from .time.seasons import Series, TimeEffects, fit_time_effects, scaled_to_one

_BAND = 32  # frequencies. A peak is measured against the median of those around it


def shared_cycle(
    rows: Series, given: Floats, names: dict[int, Name], seasons: dict[float, object]
) -> list[DataWarning]:
    """Look for a frequency at which two columns have a sharp peak, beyond their own past and ``given``."""
    steps = (rows.positions - rows.positions.min()).astype(np.int64)
    length = int(steps.max()) + 1
    if len(names) < 2 or not 2 * _BAND <= length <= _BAND * len(steps):
        return []
    noises = np.zeros((len(names), length))
    for noise, column in zip(noises, names, strict=True):
        seen, own = rows.beside_own_past(column)
        known = np.hstack([own[:, 1:] / (abs(own).max(initial=0) or 1), rows.centred(given, seen)])
        left = own[:, 0] - known @ np.linalg.lstsq(known, own[:, 0], rcond=None)[0]
        noise += np.bincount(steps[seen], left, length)
    power = abs(fft.rfft(scaled_to_one(noises.T).T)) ** 2
    bands = np.array_split(power, max(power.shape[1] // _BAND, 1), axis=1)
    peaks = np.hstack([band / (np.median(band, axis=1, keepdims=True) + 1e-300) for band in bands])
    # With no cycle the power is exponential, so this is far beyond the largest that chance makes.
    is_peak = peaks > 3 * math.log(peaks.size)
    is_peak[:, :4] = False  # so few rounds may be a drift
    if not len(found := np.flatnonzero(is_peak.sum(axis=0) >= 2)):
        return []
    sharing = is_peak[:, found[0]]
    period = _period(noises[sharing], int(found[0]), peaks[sharing, found[0]].sum())
    if period in seasons:
        return []
    return [
        DataWarning(
            f"{listing(name for name, shares in zip(names.values(), sharing, strict=True) if shares)} share "
            f"a cycle of {period} steps, which makes unrelated columns look related. To take it out, give "
            f"seasons={[*seasons.values(), period]!r}."
        )
    ]


def _period(noises: Floats, rounds: int, peak: float) -> float:
    """Find the peak near a number of rounds, and write its period with no more digits than are known."""
    length = noises.shape[1]
    periods = length / np.linspace(rounds - 1, rounds + 2, 241)
    power = [(abs(noises @ np.exp(2j * np.pi * np.arange(length) / own)) ** 2).sum() for own in periods]
    period = max(float(periods[np.argmax(power)]), 2.0)
    near = (round(period, digits or None) for digits in range(9))
    error = max(1.5 / math.sqrt(peak), 0.025)  # in rounds: three standard errors, or two points of the grid
    return next(own for own in near if abs(length / own - length / period) < error)


def with_time_effects(plan: Plan) -> Plan:
    """Return the plan with the trend and seasons that the user asks for, or that BIC clearly wants."""
    options = plan.options
    if not options.is_series:
        return plan
    rows = spread_rows(plan)
    # Groups that cross the series, as years cross firms, have taken out whatever time does.
    chooses = not plan.layout.design.crossed
    trend = (None if chooses else False) if options.trend == "auto" else options.trend
    asked = _seasons(plan, np.ptp(rows.positions) + 1) if chooses or options.seasons != "auto" else {}
    periods = dict.fromkeys(asked, options.seasons != "auto" or None)
    staying = sorted(plan.calendar | plan.dummies.keys())
    moving = [k for k in range(len(plan.kept)) if k not in staying]
    effects = TimeEffects()
    if trend is not False or periods:
        given = scaled_to_one(terms_of(plan, rows.values, staying)[0])
        effects, fixed = fit_time_effects(rows, moving, given, trend, periods)
        staying, moving = staying + fixed, [k for k in moving if k not in fixed]
    if effects and len(rows.values) - len(effects.weights) - plan.lags < 3:
        raise InputError(f"Too few rows to take out a trend or seasons: {len(rows.values):,}.")
    taken = {period: asked[period] for period, _ in effects.seasons}
    steps = _steps(plan, rows, bool(effects.trend), list(taken.values()), staying) if effects else []
    if options.seasons and chooses and not any(isinstance(step, DataWarning) for step in plan.timeline.steps):
        left = rows.values - effects(rows.positions, range(len(plan.kept))) if effects else rows.values
        given = scaled_to_one(terms_of(plan, rows.values, staying)[0])
        steps += shared_cycle(replace(rows, values=left), given, {k: plan.present[k] for k in moving}, taken)
    weights = np.zeros((len(effects.weights), len(plan.names)))  # by the table's columns, as some may yet go
    if effects:
        weights[:, plan.kept] = effects.weights
    return replace(plan, time_effects=replace(effects, weights=weights, steps=steps))


def terms_of(plan: Plan, values: Floats, columns: list[int]) -> tuple[Floats, list[int]]:
    """Return some present columns with dummies in place of codes, and the column of each term."""
    pairs = [(k, level) for k in columns for level in plan.dummies.get(k, [0])]
    owners, levels = [k for k, _ in pairs], np.array([level for _, level in pairs])
    return as_dummies(values[:, owners], levels), owners


def _seasons(plan: Plan, span: float) -> dict[float, Any]:
    """Return the seasons to try, by period, as ``seasons=`` lists them. It takes two rounds to show one."""
    clock, asked = plan.timeline.clock, plan.options.seasons
    known = clock.periods() if clock else {}
    if asked == "auto":
        asked = [name for name, period in known.items() if span + 1 >= 2 * period]
    names = {}
    for season in asked or ():
        if isinstance(season, str) and season not in known:
            raise InputError(
                f"seasons= has {season!r}, which needs dates in shorter steps than that. Name their column "
                "with time=, or give the season's length in rows."
            )
        period = known.get(season, season)
        if span + 1 < 2 * period:
            raise InputError(f"seasons= has {season!r}, but {span:,.0f} steps do not cover it twice.")
        names[period] = season
    return names


def _steps(plan: Plan, rows: Series, trend: bool, seasons: list[Any], staying: list[int]) -> list[str]:
    what = ["a straight trend"] * trend
    what += [
        f"the cycle of the {own}" if isinstance(own, str) else f"a cycle of {own:g} rows" for own in seasons
    ]
    steps = [f"Took {' and '.join(what)} out of the columns. trend= and seasons= can overrule that."]
    varies = abs(rows.centred(scaled_to_one(rows.values))).max(axis=0) > 1e-9
    timed = [k for k in staying if varies[k] and (k in plan.calendar or k not in plan.dummies)]
    names = listing(plan.present[k] for k in timed)
    return steps + [f"That may also take out the effects of {names}, which follow the time."] * bool(timed)
