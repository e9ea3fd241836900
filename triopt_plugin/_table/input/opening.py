"""Chooses the class for what the user passed."""

from collections.abc import Sequence
from typing import Any

from ..._base.arguments import checked_names
from .annotated import AnnDataInput
from .base import Input
from .convert import package_of
from .in_memory import MemoryInput
from .only_moments import MomentsInput
from .running_moments import Moments


def open_input(data: Any, columns: Any, labels: Sequence[str] = ()) -> Input:
    """Check a table's shape and names. ``labels`` names columns that may lie beside it, as in AnnData."""
    if isinstance(data, Input):  # a file
        return data
    if isinstance(data, Moments):
        summary, own = data._filled(), data.columns
        return MomentsInput(summary, checked_names(own if columns is None else columns, len(own)))
    if package_of(data) in ("dask", "dask_expr"):
        from .on_dask import DaskInput

        return DaskInput(data, columns)
    if package_of(data) == "anndata":
        return AnnDataInput(data, columns, labels)
    return MemoryInput(data, columns)
