"""Runs several methods on one table, and gives the results as a table or a plot."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from textwrap import fill
from typing import Any, NamedTuple

import numpy as np

from .._base.arguments import as_list, number, suggestion, switch, whole_number
from .._base.errors import InputError, TriOptWarning, emit
from .._base.lazy import pd
from .._base.progress import progress_bar
from .._base.types import Bools, Floats, Name
from .._checks.graph_fit import GraphTest
from .._core.backend import NUMPY
from .._data.blocks import Blocks
from .._data.opening import open_input
from .._data.regression import Regressions
from .._data.table import dropped_rows, require_rows
from .._graph.cpdag import extension
from .._plot.canvas import NEGATIVE, PLAIN_TEXT, POSITIVE, axes_for
from .._plugins.hooks import Method
from .._plugins.registry import registry
from .._results.matching import Structure, structure_of
from .fitting import as_function, fit_method, packed_plugins
from .processes import Crashed, TimedOut, Worker
from .scoring import score_names, scores_apart

DEFAULT_METHODS = ("triopt", "notears", "golem", "dagma")
SHOWN_INDICES = ("bic", "rmsea", "srmr")
BIC_CAUTION = (
    "For bic, rmsea and srmr, lower is better. BIC favours methods that search by it, as triopt-auto does, "
    "and a better fit does not prove a direction."
)
_CPDAG_NOTE = "a CPDAG: only cpdag_shd ranks it fairly against a DAG"


def compare(
    data: Any,
    truth: Any = None,
    methods: Iterable[Any] | Mapping[str, Any] = DEFAULT_METHODS,
    *,
    columns: Iterable[Name] | None = None,
    time_limit: float = 600,
    score_time_limit: float = 20,
    drop_incomplete: bool = False,
    progress: bool = False,
    threads: int | str | Mapping[str, int] | None = None,
    indices: bool = False,
) -> pd.DataFrame:
    """Run several learners on one table, each in its own process, and score them with the hosts' metrics.

    Parameters
    ----------
    data : array or DataFrame
    truth : matrix, edge list, networkx graph, host's graph, text or path, optional
        The true graph, matched to the columns by name. It may be a CPDAG, or have cycles. Without it, the
        table shows how far the methods agree.
    methods : list or dict
        A list holds registered names, or your own learners. A dict maps each row's label to its options (when
        the label is a registered name), to a name, to ``(name, options)``, or to a learner. A learner is a
        function from an array to a matrix, an object in the style of gCastle or LiNGAM, or a ``Method``.
    columns : list, optional
    time_limit : float
        Seconds for each fit, not counting imports and start-up.
    score_time_limit : float
        Seconds for each of the hosts' metrics. One that takes longer is skipped, with those after it.
    drop_incomplete, progress : bool
    threads : int, dict or "auto", optional
        BLAS and OpenMP threads for every method, or for some by label. By default, and with "auto", a method
        gets the number that suits it, or else yours. Passing this adds the column ``threads``.
    indices : bool
        Refit every method's graph by least squares, and add its ``bic``, ``rmsea`` and ``srmr``. They need no
        truth, and lower is better. BIC favours methods that search by it, as "triopt-auto" does.

    Returns
    -------
    DataFrame
        A row for each method. ``status`` is "ok", "timeout", "crashed", "cyclic", "unavailable",
        "interrupted" or "not run", and ``note`` explains. Ctrl-C returns the rows so far.
    """
    runner = Runner(time_limit, score_time_limit)
    indices = switch("indices", indices)
    chosen = with_threads(chosen_methods(methods), threads)
    case = checked_case(data, truth, columns, drop_incomplete)

    rows: dict[str, dict[str, Any]] = {
        label: {"status": "not run", "kind": m.kind, "note": ""} for label, m in chosen.items()
    }
    graphs: dict[str, Bools] = {}
    with (
        tempfile.TemporaryDirectory(prefix="triopt-") as folder,
        progress_bar(switch("progress", progress), "Comparing", len(chosen), "methods") as advance,
        closing(Worker()) as scorer,
    ):
        np.save(data_file := str(Path(folder) / "data.npy"), case.table)
        on_disk = case._replace(table=data_file)
        for label, method in chosen.items():
            try:
                with closing(Worker(method.threads)) as fitter:
                    edges = runner.run(method, on_disk, rows[label], fitter, scorer)
                if edges is not None:
                    graphs[label] = edges
            except KeyboardInterrupt:
                rows[label] |= {"status": "interrupted", "note": "stopped by Ctrl-C"}
                break
            advance(1)
    if threads is None:
        for label, row in rows.items():
            if chosen[label].threads and "threads" in row:
                add_note(row, f"ran on {row['threads']} thread{'s' * (row['threads'] > 1)}")
    if indices:
        _add_indices(case.table, graphs, rows)
    table = _table(rows, graphs, truth is not None, indices)
    return table.drop(columns="threads") if threads is None else table


class Case(NamedTuple):
    table: Any  # an array, or the path of one
    columns: list[Name]
    truth: Structure | None


def checked_case(data: Any, truth: Any, columns: Any, drop_incomplete: bool) -> Case:
    source = open_input(data, columns)
    true_graph = None if truth is None else structure_of(truth, source.columns, "truth")
    table, summary = source.rows(NUMPY, "compare"), source.summarise(NUMPY)
    require_rows(summary, source.columns, switch("drop_incomplete", drop_incomplete))
    emit(map(TriOptWarning, dropped_rows(summary)))
    return Case(np.ascontiguousarray(table), list(source.columns), true_graph)


def chosen_methods(methods: Any, settings: Mapping[str, Any] | None = None) -> dict[str, Method]:
    """``settings`` gives options by registered name. They override the method's own, and not the user's."""
    if isinstance(methods, Mapping):
        labelled = list(methods.items())
    else:
        labelled = [(_label(item), item) for item in as_list("methods", methods)]
    chosen = {}
    for label, item in labelled:
        if label in chosen:
            raise InputError(f"methods has {label!r} twice. Pass a dict, to give each row its own label.")
        is_pair = isinstance(item, tuple) and len(item) == 2 and isinstance(item[1], Mapping)
        learner, options = item if is_pair else (label, item) if isinstance(item, Mapping) else (item, {})
        if not isinstance(learner, str | Method) and not callable(as_function(learner)):
            raise InputError(
                f"The method {label!r} must be a name, a function or a learner; got {learner!r}."
            )
        method = registry().find("method", learner) if isinstance(learner, str) else learner
        method = method if isinstance(method, Method) else Method(fit=as_function(learner))
        advised = settings.get(learner, {}) if settings and isinstance(learner, str) else {}
        chosen[label] = replace(method, options={**method.options, **advised, **options})
    if not chosen:
        raise InputError("methods is empty.")
    return chosen


def with_threads(chosen: dict[str, Method], threads: Any) -> dict[str, Method]:
    if isinstance(threads, str) and threads != "auto":
        raise InputError(
            f'threads must be a number, a dict from labels to numbers, or "auto"; got {threads!r}.'
        )
    counts = {} if threads is None or isinstance(threads, str) else threads
    counts = counts if isinstance(counts, Mapping) else dict.fromkeys(chosen, counts)
    for label in counts.keys() - chosen.keys():
        raise InputError(f"threads has {label!r}, which is not among the methods.{suggestion(label, chosen)}")
    changed = {
        label: replace(chosen[label], threads=whole_number("threads", n, 1)) for label, n in counts.items()
    }
    return chosen | changed


def _label(item: Any) -> str:
    learner = item[0] if isinstance(item, tuple) and item else item
    return learner if isinstance(learner, str) else getattr(learner, "__name__", type(learner).__name__)


class Runner:
    """Fits a method and scores its answer, each in a worker, with the same limits and plugins every time."""

    def __init__(self, time_limit: float, score_time_limit: float, **which_scores: bool) -> None:
        self.time_limit = number("time_limit", time_limit, positive=True)
        self.score_time_limit = number("score_time_limit", score_time_limit, positive=True)
        self._which_scores, self._plugins = which_scores, packed_plugins()

    def run(
        self, method: Method, case: Case, row: dict[str, Any], fitter: Worker, scorer: Worker
    ) -> Bools | None:
        """Fill in ``row``, and return the method's edges if it gave a graph."""
        if reason := method.unavailable():
            row |= {"status": "unavailable", "note": reason}
            return None
        try:
            work = partial(fit_method, method, case.table, case.columns, self._plugins)
            _, answer = fitter.run(work, self.time_limit)
        except TimedOut:
            row |= {"status": "timeout", "note": f"no answer in the time limit of {self.time_limit:g} s"}
            return None
        except Crashed as error:
            missing = str(error).startswith("ModuleNotFoundError")
            remedy = f"; {method.install or 'pip install the missing package'}" if missing else ""
            row |= {"status": "unavailable" if missing else "crashed", "note": f"{error}{remedy}"}
            return None
        graph = answer.graph
        row |= {"seconds": answer.seconds, "peak_memory_mb": answer.peak_memory_mb}
        row |= {"threads": answer.threads, "edges": graph.n_edges}
        if graph.kind == "cyclic":
            row |= {"status": "cyclic", "note": "the answer has a directed cycle, so it was not scored"}
            return None
        notes = [_CPDAG_NOTE] * (graph.kind == "cpdag" and case.truth is not None) + answer.warnings
        if case.truth is not None:
            limit = self.score_time_limit
            scores, skipped = scores_apart(graph, case.truth, limit, scorer.run, **self._which_scores)
            row |= scores
            notes += skipped
        row |= {"status": "ok", "kind": graph.kind, "note": "; ".join(notes)}
        return graph.edges


def _add_indices(table: Floats, graphs: dict[str, Bools], rows: dict[str, dict[str, Any]]) -> None:
    """Score each graph on the columns that vary. A CPDAG is scored as any DAG of its class."""
    if not len(varying := np.flatnonzero(np.ptp(table, axis=0))):
        return
    covariance = np.atleast_2d(np.cov(table[:, varying], rowvar=False, bias=True))
    moments, none = Regressions(covariance, None, 1.0, len(table)), np.zeros(len(varying), dtype=bool)
    for label, edges in graphs.items():
        dag, is_faithful = extension(edges[np.ix_(varying, varying)])
        rows[label] |= GraphTest(dag, moments, Blocks.of_sizes([1] * len(varying)), none, none).indices
        if not is_faithful:
            add_note(rows[label], "no DAG has just its colliders, so a near one was refitted")


def add_note(row: dict[str, Any], text: str) -> None:
    row["note"] = "; ".join(filter(None, [row["note"], text]))


def _table(
    rows: dict[str, dict[str, Any]], graphs: dict[str, Bools], scored: bool, indices: bool
) -> pd.DataFrame:
    if scored:
        extra = score_names()
    else:
        extra = [f"agreement_{label}" for label in rows]
        skeletons = {label: edges | edges.T for label, edges in graphs.items()}
        for label, first in skeletons.items():
            for other, second in skeletons.items():
                either = (first | second).sum()
                rows[label][f"agreement_{other}"] = (first & second).sum() / either if either else 1.0
    names = ["status", "kind", "seconds", "peak_memory_mb", "threads", "edges"]
    names += [*SHOWN_INDICES * indices, *extra, "note"]
    return pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="method")).reindex(columns=names)


def plot_comparison(table: pd.DataFrame, *, ax: Any = None) -> Any:
    """Plot each method's errors against its time, and return the axes.

    Errors are CPDAG SHD, the one score that is fair to both DAG and CPDAG learners. Without a true graph,
    the plot shows the number of edges.
    """
    scored = "cpdag_shd" in table
    measure = "cpdag_shd" if scored else "edges"
    ax, done = axes_for(ax, 7.5, 4.8), table[table["status"] == "ok"].dropna(subset=measure)
    for kind, marker, colour in (("dag", "o", POSITIVE), ("cpdag", "s", NEGATIVE)):
        if len(rows := done[done["kind"] == kind]):
            ax.scatter(
                rows["seconds"], rows[measure], marker=marker, color=colour, label=f"returns a {kind.upper()}"
            )
    for k, (name, row) in enumerate(done.sort_values("seconds").iterrows()):
        offset = (0, (7, -14, 18)[k % 3])
        place = (row["seconds"], row[measure])
        ax.annotate(
            str(name), place, offset, textcoords="offset points", ha="center", fontsize=9, **PLAIN_TEXT
        )
    ax.set(xlabel="seconds", ylabel="CPDAG SHD (lower is better)" if scored else "edges")
    if len(done):
        ax.set_xscale("log")
        ax.margins(0.12, 0.18)
        ax.legend(frameon=False, fontsize=9)
    if absent := [f"{name} ({status})" for name, status in table["status"].items() if status != "ok"]:
        ax.set_title(fill("Not shown: " + ", ".join(absent), 100), fontsize=9, **PLAIN_TEXT)
    return ax
