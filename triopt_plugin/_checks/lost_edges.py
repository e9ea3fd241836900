"""Finds relations that are clearly in the data, but not in the graph."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.errors import shorten
from .._base.types import Bools, Floats, Ints
from .._core.algorithm import THRESHOLD
from .._core.backend import BAND
from .._core.gram import Factor, Gram
from .._core.knowledge import Constraints
from .values import Check

NAMES = NAME, KNOWLEDGE_FITS, ENOUGH_PARENTS = "edges found", "knowledge fits", "enough parents"
_MARGIN = 12.0  # on a squared t statistic, above the largest that chance would give
LEAST_CORRELATION = 0.1  # enough rows would reject every real graph for less
_MOST_SUSPECTS = 20
DENSE = 2.5  # edges for each column. A graph that stands in for a latent factor has more
_OFTEN_STUCK_UNDER = 50  # columns, under which a search with the right factors can lose to a dense graph


def clear_weights(factor: Factor, order: Ints, least_correlation: float = 0.0) -> tuple[Ints, Ints, Floats]:
    """Return the sources, targets and sizes of the least-squares weights that are clearly not zero.

    Those with a partial correlation below ``least_correlation`` are left out.
    """
    backend, n, size = factor.gram.backend, factor.gram.n_rows, len(order)
    limit, precisions, found = 4 * math.log(size) + _MARGIN, np.zeros(size), []
    for start in range(0, size, BAND):
        stop = min(start + BAND, size)
        band = backend.get(factor.inverse[start:stop, :stop])
        squares = band**2
        running = np.cumsum(squares, axis=0) + precisions[:stop]
        precisions[:stop] = running[-1]
        # A square over the running precision is a squared partial correlation.
        running *= np.maximum(-np.expm1(-limit / (n - np.arange(start, stop))), least_correlation**2)[:, None]
        rows, sources = np.nonzero(np.tril(squares > running, start - 1))
        found.append(
            (order[sources], order[start + rows], abs(band[rows, sources] / band[rows, start + rows]))
        )
    sources, targets, sizes = map(np.concatenate, zip(*found, strict=True))
    return sources, targets, sizes


@dataclass(frozen=True)
class Cut:
    """A graph as its user gets it. Every index is of a term, so a category has one for each dummy."""

    gram: Gram  # each term has its column's name
    owners: Ints  # the column of each term
    order: Ints
    weights: Floats  # before the threshold
    threshold: float
    constraints: Constraints | None
    searched: bool
    known_factor: Factor | None  # along the order, if the fit has one at hand

    @cached_property
    def factor(self) -> Factor | None:
        can_factor = self.gram.full_rank and self.gram.size > 1
        return self.known_factor or (self.gram.factor(self.order) if can_factor else None)


def edges_found(cut: Cut) -> list[Check]:
    """Return a failed check if a clear relation has no edge."""
    lost = _empty_graph(cut)
    if lost is None and not cut.searched and cut.constraints and cut.factor:
        lost = _lost_to_knowledge(cut, cut.factor, cut.constraints)
    return [lost] if lost else []


def kept_apart(
    cut: Cut, barred: Bools, are_dependent: Callable[[int, int], bool], most_parents: int | None
) -> list[Check]:
    """Fail for the clearly related columns that are ``barred`` by a cap on the parents, or else by knowledge.

    A wrong order makes its own relations, by conditioning on colliders, so ``are_dependent`` has to confirm
    each. Only the strongest few are put to it.
    """
    if not barred.any() or cut.factor is None:
        return []
    sources, targets, sizes = clear_weights(cut.factor, cut.order, LEAST_CORRELATION)
    ranked = np.argsort(-sizes * np.sqrt(cut.gram.variances[sources] / cut.gram.variances[targets]))
    related = zip(cut.owners[sources[ranked]].tolist(), cut.owners[targets[ranked]].tolist(), strict=True)
    suspects = list(dict.fromkeys(pair for pair in related if barred[pair]))
    if not (pairs := [pair for pair in suspects[:_MOST_SUSPECTS] if are_dependent(*pair)]):
        return []
    names = dict(zip(cut.owners.tolist(), cut.gram.columns, strict=True))
    named = shorten([f"{names[i]!r} and {names[j]!r}" for i, j in pairs], 3, "; ")
    if most_parents:
        name, cause, advice = ENOUGH_PARENTS, f"max_parents={most_parents}", "Raise max_parents."
    else:
        name, cause = KNOWLEDGE_FITS, "The knowledge"
        advice = "Allow such an edge, or add the pair's common cause to the table."
    finding = f"{cause} keeps apart columns that stay clearly related given their neighbours: {named}."
    return [Check(name, False, finding, advice, columns=tuple(names[j] for j in np.unique(pairs)))]


def _empty_graph(cut: Cut) -> Check | None:
    """Fail if there are no edges although some columns are clearly related."""
    weights, gram, size, constraints = cut.weights, cut.gram, cut.gram.size, cut.constraints
    if size < 2 or gram.n_rows < 5 or (constraints and constraints.required.any()):
        return None
    largest = max(weights.max(), -weights.min())
    if largest > cut.threshold or np.isnan(largest):  # a category's edge has no weight
        return None
    spread = np.sqrt(gram.variances)
    correlation = np.triu(abs(gram.on_host) / spread / spread[:, None], 1)
    correlation *= cut.owners[:, None] != cut.owners
    if constraints:
        correlation[constraints.forbidden & constraints.forbidden.T] = 0
    i, j = sorted(divmod(int(correlation.argmax()), size), key=cut.order.tolist().index)
    related = max(correlation[i, j], correlation[j, i])
    # Well past the largest Fisher z that this many independent pairs would show.
    if related < np.tanh((2 * np.sqrt(np.log(size)) + 3) / np.sqrt(gram.n_rows - 3)):
        return None
    first, second = repr(gram.columns[i]), repr(gram.columns[j])
    if constraints and constraints.forbidden[i, j]:
        reason, advice = _banned(first, second, cut)
    elif largest > 0:
        reason, advice = _too_small(f"the largest weight, {largest:.2g},", cut)
    elif cut.searched:
        reason = "no edge gains as much as it costs."
        advice = "If you are sure of an edge, list it as required in knowledge=."
    else:
        reason, advice = "the penalty removed every weight.", "Lower lambda1."
    finding = (
        f"The graph has no edges although {first} and {second} are related (|r| = {related:.2f}): {reason}"
    )
    return Check(NAME, False, finding, advice)


def _lost_to_knowledge(cut: Cut, factor: Factor, constraints: Constraints) -> Check | None:
    """Fail if knowledge cost the paper's fit a strong relation, although it allows an edge for it.

    With equal noise and the right order, a weight w has a partial correlation of at most w / sqrt(1 + w^2).
    So the threshold cuts a stronger relation only if the order or the units are wrong.
    """
    threshold = cut.threshold
    weight = max(threshold, THRESHOLD)  # a weaker relation is not missed, however low the threshold
    sources, targets, sizes = clear_weights(factor, cut.order, weight / math.hypot(1, weight))
    banned = constraints.forbidden[sources, targets]
    # A weight near the threshold may fall under it by chance, or by the penalty.
    under = (sizes < 0.9 * threshold) & ~banned & ~constraints.required[sources, targets]
    one_way = banned & ~constraints.forbidden[targets, sources]
    lost = (abs(cut.weights[sources, targets]) <= threshold) & (under | one_way)
    if not lost.any():
        return None
    gram, sources, targets = cut.gram, sources[lost], targets[lost]
    spread = np.sqrt(gram.variances[sources] * gram.variances[targets])
    strength = abs(gram.on_host[sources, targets]) / spread
    i, j = sources[strength.argmax()], targets[strength.argmax()]
    first, second = repr(gram.columns[i]), repr(gram.columns[j])
    if constraints.forbidden[i, j]:
        reason, advice = _banned(first, second, cut)
    else:
        reason, advice = _too_small(f"its weight, {abs(cut.weights[i, j]):.2g},", cut)
    more = f" The graph lacks {len(sources):,} such relations in all." if len(sources) > 1 else ""
    finding = f"No edge joins {first} and {second}, although they are strongly related: {reason}{more}"
    touched = tuple(gram.columns[k] for k in np.union1d(sources, targets))
    return Check(NAME, False, finding, advice, columns=touched)


def _banned(first: str, second: str, cut: Cut) -> tuple[str, str]:
    reason = f"the order has {first} first, and knowledge forbids {first} -> {second}."
    advice = f"This ban alone does not move the order. Put {second} in an earlier tier of knowledge="
    return reason, advice + ("." if cut.searched else ", or use tp.auto.")


def _too_small(subject: str, cut: Cut) -> tuple[str, str]:
    reason = f"{subject} is not above w_threshold={cut.threshold:g}."
    other_way = "" if cut.searched else ", or use tp.auto or refine=True, which select edges by evidence"
    return reason, f"Weights are in the columns' own units. Lower w_threshold{other_way}."


def may_hide_factors(n_columns: int, n_edges: int) -> bool:
    """Whether a graph is so small and dense that it can fit as well as hidden factors do."""
    return n_columns < _OFTEN_STUCK_UNDER and n_edges > DENSE * n_columns
