"""Tells an identifier from a measurement, by a column's name together with its whole numbers."""

import numpy as np

from ...._base.types import Floats, Name
from ... import names
from .verdicts import GROUPS_HINT

_HIGHEST_RATING = 10  # on the scales of surveys


def may_identify(name: Name) -> bool:
    return names.is_label(name) or names.is_serial(name) or names.is_subject(name)


def why_identifier(name: Name, values: Floats) -> str | None:
    """Return the reason to leave out a column of whole numbers, if it names rows or groups of rows."""
    values = values[~np.isnan(values)]
    counts = np.unique(values, return_counts=True)[1]
    if names.is_label(name):
        is_rating = abs(values).max(initial=0) <= _HIGHEST_RATING and not _is_designed(values, counts)
        return None if is_rating and names.may_be_scale(name) else f"an identifier. {GROUPS_HINT}"
    if len(counts) == len(values):
        return "an identifier" if len(counts) >= names.FEWEST_DISTINCT else None
    # The counts of a measurement rise to a peak. Subjects have about as many rows as each other.
    is_flat = len(counts) > _HIGHEST_RATING + 1 and counts.var() < 2 * counts.mean()
    if names.is_subject(name) and (is_flat or _is_designed(values, counts)):
        return f"an identifier of subjects. {GROUPS_HINT}"
    return None


def _is_designed(values: Floats, counts: np.ndarray) -> bool:
    """Say whether each value has as many rows as the others, or has all its rows together."""
    runs = 1 + np.count_nonzero(np.diff(values))
    return bool(len(set(counts.tolist())) < 2 or runs == len(counts))
