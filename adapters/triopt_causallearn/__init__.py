"""TriOpt as a causal-learn search: ``from triopt_causallearn import triopt``."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._graphs import from_general_graph, to_general_graph
    from ._search import triopt

__all__ = ["from_general_graph", "to_general_graph", "triopt"]


def __getattr__(name: str) -> Any:
    # On demand, because the plugin has to load where causal-learn is not installed.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return getattr(import_module("._search" if name == "triopt" else "._graphs", __name__), name)
    except ModuleNotFoundError as error:
        raise ImportError(
            f"This adapter needs causal-learn ({error}). Run: pip install causal-learn"
        ) from error
