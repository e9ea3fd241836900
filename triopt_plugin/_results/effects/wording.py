"""What an effect compares, in words."""

from ..._base.types import Name
from ..model import LinearModel


def level_names(model: LinearModel, cause: int, outcome: int) -> tuple[list[Name], list[Name]]:
    """Name the levels of the cause that are set against its first, and those of the outcome."""
    fit = model.fit
    of_cause, of_outcome = list(model.encoder.levels(cause)), list(model.encoder.levels(outcome))
    compared = len(of_cause) == fit.blocks.sizes[cause] + 1  # two-valued text too, but no longer scale
    return of_cause if compared else [], of_outcome if fit.blocks.is_category[outcome] else []


def changes(model: LinearModel, cause: int) -> list[str]:
    """Say how the cause is changed, for each of its terms. It is empty for a number."""
    name, levels = model.fit.columns[cause], model.encoder.levels(cause)
    if len(levels) == model.fit.blocks.sizes[cause] + 1:
        return [f"if {name!r} is {level!r} instead of {levels[0]!r}" for level in levels[1:]]
    return [f"if {name!r} goes one level up, from {levels[0]!r} towards {levels[-1]!r}" if levels else ""]


def measures(model: LinearModel, outcome: int) -> list[str]:
    """Say what is measured, for each outcome that a column offers. It is empty for a number."""
    name, levels = model.fit.columns[outcome], model.encoder.levels(outcome)
    if len(levels) == model.fit.blocks.sizes[outcome] + 1:
        return [f"the share of rows where {name!r} is {level!r}" for level in levels[len(levels) == 2 :]]
    return [f"{name!r} in levels, from {levels[0]!r} towards {levels[-1]!r}" if levels else ""]


def comparisons(model: LinearModel, cause: int, outcome: int) -> list[str]:
    """Say what each estimate is the change in, and when. It is empty between two numbers."""
    return [
        f"change{f' in {measure}' * bool(measure)} {change}".strip() * bool(change or measure)
        for change in changes(model, cause)
        for measure in measures(model, outcome)
    ]


def counted(model: LinearModel, column: int) -> str:
    """Say which value of a two-valued column counts as 1, or which way an ordered one rises."""
    name, levels = model.fit.columns[column], model.encoder.levels(column)
    if not levels or model.fit.blocks.is_category[column]:
        return ""
    return f"{name}: {levels[1]} = 1" if len(levels) == 2 else f"{name}: levels up from {levels[0]}"
