"""TriOpt: fast linear causal discovery. Start with ``auto``, or ``discover`` for the published method."""

from . import _builtin
from ._base.errors import AssumptionWarning, ConvergenceWarning, InputError, PluginError, TriOptWarning
from ._compare.compare import compare
from ._compare.simulate import simulate
from ._files.graphs import read_graph
from ._files.knowledge import read_knowledge
from ._fit.auto import auto
from ._fit.bootstrap import bootstrap
from ._fit.discover import causal_order, discover
from ._fit.given import fit_graph
from ._knowledge.knowledge import Knowledge
from ._plot.comparison import plot_comparison
from ._plugins.hooks import Host, Method, hookimpl
from ._plugins.problem import Problem, Solution
from ._plugins.registry import add_plugin, register, remove_plugin
from ._plugins.registry import bundle as _bundle
from ._results.bootstrap import Bootstrap
from ._results.discovery import Discovery
from ._results.loading import load
from ._table.input.running_moments import Moments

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
    "bootstrap",
    "causal_order",
    "compare",
    "discover",
    "fit_graph",
    "hookimpl",
    "load",
    "plot_comparison",
    "read_graph",
    "read_knowledge",
    "register",
    "remove_plugin",
    "simulate",
]
