"""TriOpt: fast linear causal discovery. ``discover`` is the paper's method; ``auto`` takes any table."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from . import _builtin
from ._api.discover import causal_order, discover
from ._base.errors import AssumptionWarning, ConvergenceWarning, InputError, PluginError, TriOptWarning
from ._core.knowledge import Knowledge
from ._data.running_moments import Moments
from ._plugins.hooks import Host, Method, hookimpl
from ._plugins.problem import Problem, Solution
from ._plugins.registry import add_plugin, register, remove_plugin
from ._plugins.registry import bundle as _bundle
from ._results.discovery import Discovery

if TYPE_CHECKING:
    from ._api.auto import auto
    from ._api.bootstrap import bootstrap
    from ._api.given import fit_graph
    from ._compare.benchmark import benchmark
    from ._compare.compare import compare, plot_comparison
    from ._compare.datasets import grid, sortability
    from ._compare.scoring import score
    from ._compare.simulate import simulate
    from ._files.graphs import read_graph
    from ._files.knowledge import read_knowledge
    from ._results.bootstrap import Bootstrap
    from ._results.loading import load

# These are imported on first use, so that ``discover`` loads only what it runs.
_MODULE_OF = {
    "auto": "._api.auto",
    "benchmark": "._compare.benchmark",
    "bootstrap": "._api.bootstrap",
    "Bootstrap": "._results.bootstrap",
    "compare": "._compare.compare",
    "fit_graph": "._api.given",
    "grid": "._compare.datasets",
    "load": "._results.loading",
    "plot_comparison": "._compare.compare",
    "read_graph": "._files.graphs",
    "read_knowledge": "._files.knowledge",
    "score": "._compare.scoring",
    "simulate": "._compare.simulate",
    "sortability": "._compare.datasets",
}

_bundle(_builtin, "built-in")

__version__ = "0.1.0"

__all__ = [
    "AssumptionWarning",
    "Bootstrap",
    "ConvergenceWarning",
    "Discovery",
    "Host",
    "InputError",
    "Knowledge",
    "Method",
    "Moments",
    "PluginError",
    "Problem",
    "Solution",
    "TriOptWarning",
    "add_plugin",
    "auto",
    "benchmark",
    "bootstrap",
    "causal_order",
    "compare",
    "discover",
    "fit_graph",
    "grid",
    "hookimpl",
    "load",
    "plot_comparison",
    "read_graph",
    "read_knowledge",
    "register",
    "remove_plugin",
    "score",
    "simulate",
    "sortability",
]


if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> Any:
        if name not in _MODULE_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_import_module(_MODULE_OF[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
