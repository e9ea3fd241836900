"""TriOpt: fast linear causal discovery. Start with ``discover``."""

from ._bootstrap import Bootstrap, bootstrap
from ._compare.compare import compare
from ._data.moments import Moments
from ._discover import causal_order, discover
from ._errors import AssumptionWarning, ConvergenceWarning, InputError, PluginError, TriOptWarning
from ._files.graphs import read_graph
from ._files.knowledge import read_knowledge
from ._graph.result import Discovery
from ._hooks import Host, Method, hookimpl
from ._knowledge import Knowledge
from ._plot.comparison import plot_comparison
from ._problem import Problem, Solution
from ._registry import add_plugin, register, remove_plugin
from ._simulate import simulate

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
    "bootstrap",
    "causal_order",
    "compare",
    "discover",
    "hookimpl",
    "plot_comparison",
    "read_graph",
    "read_knowledge",
    "register",
    "remove_plugin",
    "simulate",
]
