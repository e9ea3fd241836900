"""pandas, imported on first use: it takes longer to import than most fits of an array take to run."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = ["is_frame", "pd"]


class _OnDemand:
    def __getattr__(self, name: str) -> Any:
        return getattr(import_module("pandas"), name)


if TYPE_CHECKING:
    import pandas as pd
else:
    pd = _OnDemand()


def is_frame(data: object) -> bool:
    return "pandas" in sys.modules and isinstance(data, pd.DataFrame)
