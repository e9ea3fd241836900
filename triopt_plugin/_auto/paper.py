"""The paper's convex fit, which is kept only if the data meets its assumptions."""

from dataclasses import replace

from .._checks.equal_noise import HEAVY_KURTOSIS, equal_up_to_chance, noise_along
from .._checks.lost_edges import clear_weights
from .._fit.finished import PAPERS_FIT
from .._fit.pipeline import Pipeline
from .._fit.selection import trials_of
from .._search.families.search import votes
from .._search.families.shape import Shape
from .families import NON_GAUSSIANITY
from .state import State

_FEWEST_TO_CONFIRM = 400  # rows beyond the columns; with fewer, unequal noise could pass for equal
_KURTOSIS_MARGIN = 1.2  # for the error of its estimate


def fit(state: State, pipeline: Pipeline) -> State:
    graph = pipeline.solve(state.task, state.graph.order)
    return replace(state, graph=graph, options=state.options.tuned(trials_of(graph))).noting(PAPERS_FIT)


def fit_if_suited(state: State, pipeline: Pipeline, objection: str) -> State | str:
    """Return the fit, or else what speaks against it. The cheap objections come first."""
    task, order, masks = state.task, state.graph.order, state.masks
    if len(order) < 2:
        test = state.test_model() if len(order) else state.test
        return replace(fit(state, pipeline), test=test).noting(reason="There is nothing to relate.")
    if state.options.factors not in (0, "auto"):
        return "it allows for no hidden factor"
    if task.table.experiments:
        return "it cannot use experiments"
    if objection:
        return objection
    noise = noise_along(task.factor, order)
    if task.factor is None or noise is None or noise.freedom.min() < _FEWEST_TO_CONFIRM:
        return "there are too few rows to confirm equal noise"
    if not equal_up_to_chance(noise, HEAVY_KURTOSIS):
        return "the noise variances differ"
    if state.observations.discrete.any():
        return "a column with few values cannot have the same noise as the others"

    sources, targets, sizes = clear_weights(task.factor, order)
    banned = masks.forbidden[sources, targets]
    if (banned & ~masks.forbidden[targets, sources]).any():
        return "its order needs an edge that knowledge forbids"
    free = ~(banned | masks.required[sources, targets])
    sources, targets, sizes = sources[free], targets[free], sizes[free]
    if state.options.lambda1 != "auto" and (sizes <= state.options.threshold(searched=False)).any():
        return "its threshold would cut weights that are clearly not zero"
    state = fit(state, pipeline)
    if not state.dag[sources, targets].all():
        return "its penalty would erase weights that are clearly not zero"

    kurtosis = _KURTOSIS_MARGIN * max(state.residuals.kurtosis(), 3) if state.residuals else HEAVY_KURTOSIS
    if not equal_up_to_chance(noise, min(kurtosis, HEAVY_KURTOSIS)):
        return "the noise variances differ"
    directed_by = {}
    if state.is_non_gaussian:
        found = votes(state.dag, state.graph.order, state.score(Shape(state.observations)), state.bounds)
        if found.contradicted:
            return "the shape of the noise contradicts its directions"
        directed_by[NON_GAUSSIANITY] = found.confirmed
    if (test := state.test_model()).failed:
        return "its residuals are not independent"
    state = replace(state, directed_by=directed_by, test=test)
    return state.noting(
        reason="The noise variances are equal up to chance, and the threshold cut no clear weight."
    )
