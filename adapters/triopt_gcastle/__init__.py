"""TriOpt as a gCastle learner: ``from triopt_gcastle import TriOpt``."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._learner import TriOpt

__all__ = ["TriOpt"]


def __getattr__(name: str) -> Any:
    # On demand, because loading the plugin must not import gCastle, which is slow and configures logging.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        from ._learner import TriOpt
    except ModuleNotFoundError as error:
        raise ImportError(
            f"triopt_gcastle needs gCastle ({error}). Run: pip install gcastle torch"
        ) from error
    return TriOpt
