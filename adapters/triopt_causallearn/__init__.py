"""TriOpt in causal-learn: ``triopt`` for ``ges``, ``triopt_fci`` for ``fci``, ``TriOpt`` for LiNGAM."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._estimator import TriOpt
    from ._fci import triopt_fci
    from ._graphs import from_general_graph, to_general_graph
    from ._search import triopt

__all__ = ["TriOpt", "from_general_graph", "to_general_graph", "triopt", "triopt_fci"]
_MODULES = {"TriOpt": "._estimator", "triopt": "._search", "triopt_fci": "._fci"}


def __getattr__(name: str) -> Any:
    # On demand, because the plugin has to load where causal-learn is not installed.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return getattr(import_module(_MODULES.get(name, "._graphs"), __name__), name)
    except ModuleNotFoundError as error:
        raise ImportError(
            f"This adapter needs causal-learn ({error}). Run: pip install causal-learn"
        ) from error
