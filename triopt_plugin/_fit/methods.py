"""The paper's method and the search, each as one function. The third, ``auto``, is in ``_auto/steps.py``."""

from dataclasses import replace

from .._checks.curves import curved_effects
from .._checks.table import constant_sums
from .._checks.values import NOT_ASKED
from .._core.solve.masked import Solved
from .._data.source import Source
from .._results.discovery import Discovery
from .finished import LINEAR_SEARCH, PAPERS_FIT
from .pipeline import Pipeline, Start, Warn


def papers_method(pipeline: Pipeline, source: Source, warn: Warn) -> Discovery:
    """Algorithm 1, then Algorithm 2, with the checks of their assumptions."""
    start = pipeline.start(source, warn)  # reads the table, and runs Algorithm 1
    start = start.with_size(pipeline.rows_for_paper(start))
    warn(start.early_warnings())

    graph = pipeline.solve(start.task, start.order)  # Algorithm 2
    return _checked(pipeline, start, graph, PAPERS_FIT, warn)


def search_method(pipeline: Pipeline, source: Source, warn: Warn) -> Discovery:
    """Algorithm 1, then a search for the best score from that order. It copes with fewer rows."""
    start = pipeline.start(source, warn)
    start = start.with_size(replace(start.checks.size, applies=not start.task.gram.full_rank))
    warn(start.early_warnings())

    graph = pipeline.search(start.task, start.order)
    return _checked(pipeline, start, graph, LINEAR_SEARCH, warn)


def _checked(pipeline: Pipeline, start: Start, graph: Solved, step: str, warn: Warn) -> Discovery:
    task = start.task
    late = [
        NOT_ASKED,
        *constant_sums(task.table, task.factor, start.order),
        *curved_effects(task.table, graph.weights),
    ]
    return pipeline.finish(start, pipeline.fit_of(task, graph, (step,)), graph, late, warn)
