"""Column names as pandas labels."""

from __future__ import annotations

from .._base.lazy import pd
from .._base.types import Name


def labels(columns: list[Name]) -> pd.Index:
    """Return the names as a pandas index, each as it is: pandas would turn 1 beside 0.5 into 1.0."""
    alike = len({type(name) for name in columns}) == 1
    return pd.Index(columns, dtype=None if alike else object, tupleize_cols=False)
