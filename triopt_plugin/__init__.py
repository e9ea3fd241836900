"""TriOpt: fast linear causal discovery. Start with ``discover``."""

from ._bootstrap import Bootstrap, bootstrap
from ._data.moments import Moments
from ._discover import causal_order, discover
from ._errors import AssumptionWarning, ConvergenceWarning, InputError, PluginError, TriOptWarning
from ._graph.result import Discovery
from ._hooks import Host, Method, hookimpl
from ._knowledge import Knowledge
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
    "discover",
    "hookimpl",
    "register",
    "remove_plugin",
    "simulate",
]
