"""The plugin hooks. Each only registers named things; users choose among them by name."""

import importlib.util
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import pluggy

from .._base.errors import wording
from .._base.types import Floats, Ints
from .problem import Problem, Solution

PROJECT = "triopt"
hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


@dataclass(frozen=True, kw_only=True)
class _NeedsPackages:
    requires: Sequence[str] = ()
    install: str = ""

    def unavailable(self) -> str | None:
        """Say which packages are missing and how to get them, without importing any."""
        packages = dict.fromkeys(module.partition(".")[0] for module in self.requires)
        missing = [package for package in packages if importlib.util.find_spec(package) is None]
        if not missing:
            return None
        return f"needs {', '.join(missing)}: {self.install or 'pip install ' + ' '.join(missing)}"


@dataclass(frozen=True, kw_only=True)
class Host(_NeedsPackages):
    """A framework that TriOpt can be put into.

    Attributes
    ----------
    register
        Makes TriOpt importable from the host. Must be safe to call twice.
    read_graph
        Converts one of the host's graph objects to a labelled adjacency DataFrame; else returns None.
    scorers
        For ``compare``: the names of some columns, mapped to the function that fills them, quickest first.
        It is called as ``(truth, estimate, like_for_like)`` and returns ``{column: score}``. All three are
        0/1 matrices, with an undirected edge as 1 in both cells. ``like_for_like`` is the true DAG, or
        its CPDAG if the estimate is one.
    requires, install
        The modules that it imports, and the command that installs them.
    """

    register: Callable[[], None]
    read_graph: Callable[[Any], Any] | None = None
    scorers: Mapping[tuple[str, ...], Callable[[Ints, Ints, Ints], Mapping[str, float]]] = field(
        default_factory=dict
    )
    wording = staticmethod(wording)


@dataclass(frozen=True, kw_only=True)
class Method(_NeedsPackages):
    """A learner that ``compare`` can run.

    Attributes
    ----------
    fit
        ``fit(data, **options)`` gets its own copy of the table as a float64 array, and the names too if it
        has a parameter ``columns``. It returns a d x d matrix that is non-zero at ``[i, j]`` for an edge
        i -> j, a ``Discovery``, a networkx graph or a host's graph.
    kind
        "cpdag" if the matrix may have undirected edges, as non-zero in both cells.
    options
        Defaults for ``fit``, which users may override.
    centre
        Subtract each column's mean first.
    warm_up
        Fit a small table first, untimed, for a learner that compiles or loads code on first use.
    threads
        Threads for its BLAS and OpenMP, if it is known to do best on that many. By default it inherits them.
    requires, install
        The modules to import before the clock starts, and the command that installs them.
    """

    fit: Callable[..., Any]
    kind: Literal["dag", "cpdag"] = "dag"
    options: Mapping[str, Any] = field(default_factory=dict)
    centre: bool = False
    warm_up: bool = False
    threads: int | None = None


class Hooks:
    """What a plugin may implement."""

    @hookspec
    def triopt_orderings(self) -> Mapping[str, Callable[[Problem], Sequence[int] | Ints]]:
        """Return functions ``(problem) -> column indices, causes first``."""
        return {}

    @hookspec
    def triopt_solvers(self) -> Mapping[str, Callable[[Problem, Ints], Floats | Solution]]:
        """Return functions ``(problem, order) -> weights``, with edges only forwards in the order."""
        return {}

    @hookspec
    def triopt_hosts(self) -> Mapping[str, Host]:
        """Return the frameworks that ``register`` puts TriOpt into."""
        return {}

    @hookspec
    def triopt_methods(self) -> Mapping[str, Method]:
        """Return learners for ``compare``."""
        return {}
