"""A fit's partial ancestral graph (PAG), which allows for latent confounders of a few columns each."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._base.types import Bools, Floats, Ints, Name
from ..._core.knowledge import Constraints
from ..._data.blocks import Blocks
from ..._graph.cpdag import order_of
from ..._graph.directions import Directions, reached
from ..._graph.value import Pag
from ..fit import Fit
from .independence import IndependenceTest, Triangles
from .rules import ARROW, TAIL, Marks, Skeleton

Edge = tuple[int, int]
ALPHA = 0.01  # the usual level of FCI's tests
# The PAG takes 0.1 to 0.5 ms an edge in a sparse graph, and ten times that in a dense one.
_ALWAYS_QUICK_EDGES, _EDGES_IN_A_PART, _SPARSE_EDGES_A_COLUMN = 500, 100, 6


# The stage that allows for hidden causes of a few columns each.
#
# DAG -> drop the edges that only mimic a hidden cause -> marks from knowledge and experiments -> FCI's rules


def find_pag(
    columns: list[Name],
    dag: Bools,
    covariance: Floats,
    n_rows: int,
    blocks: Blocks,
    constraints: Constraints | None = None,
    known_causes: Collection[Edge] = (),
    acted_on: Iterable[tuple[Name, int, bool]] = (),
    alpha: float = ALPHA,
) -> Pag:
    """Return the partial ancestral graph of a fit.

    ``dag``, ``blocks`` and ``constraints`` are by column, and ``covariance`` is by term. ``known_causes`` are
    the edges that experiments directed, and ``acted_on`` is as in ``Graph``. ``alpha`` is the tests' level.
    """
    order = order_of(dag)
    certain = _shown_by_experiments([edge for edge in known_causes if dag[edge]], acted_on)
    if constraints:
        certain |= {(a, b) for a, b in np.argwhere(constraints.required & constraints.before & dag).tolist()}
    before, forbidden = (constraints.before, constraints.forbidden) if constraints else (None, None)
    triangles = Triangles(dag, IndependenceTest(covariance, n_rows, blocks), alpha)
    one_way = set(known_causes)
    if constraints:
        one_way |= {
            (a, b) for a, b in triangles.edges if constraints.before[a, b] or constraints.forbidden[b, a]
        }

    def marks_without(dropped: dict[Edge, set[int]]) -> Marks:
        skeleton = Skeleton(triangles, dropped, forbidden)
        marks = Marks(skeleton, order.tolist())
        for edge in skeleton.edges:
            if edge in certain or (constraints and constraints.randomized[edge[0]]):
                marks.direct(*edge)
            elif edge in one_way:
                marks.put_arrowhead(*edge)
        marks.complete()
        return marks

    found = {edge: triangles.find_separator(*edge) for edge in triangles.edges if edge not in certain}
    separable = {edge: separator for edge, separator in found.items() if separator is not None}
    dropped = {edge: given for edge, given in separable.items() if triangles.is_convincing(*edge, given)}
    marks = marks_without(dropped)
    if len(dropped) < len(separable):
        # The other edges stay, but are in doubt. The strongest claim, "A causes B", must not rest on one.
        marks.keep_tails_of(marks_without(separable))
    edges = [edge for edge in triangles.edges if edge not in dropped]
    return _as_pag(columns, edges, marks.at, _forward_arrows(edges, marks.at, before))


def _shown_by_experiments(directed: list[Edge], acted_on: Iterable[tuple[Name, int, bool]]) -> set[Edge]:
    """Return the edges whose source was moved by an experiment that left the target's own equation alone.

    An experiment on the target shows less: that it is not a cause of the source. A hidden cause of both
    would give the same.
    """
    experiments_at = defaultdict(set)
    for experiment, column, _ in acted_on:
        experiments_at[column].add(experiment)
    return {(a, b) for a, b in directed if experiments_at[a] - experiments_at[b]}


def _forward_arrows(edges: list[Edge], at: list[dict[int, str]], before: Bools | None) -> Bools:
    """Mark the edges --> and o->. In a cycle, which noisy tests can make, leave out those against the DAG."""
    from scipy.sparse.csgraph import connected_components

    arrows = np.zeros((len(at), len(at)), dtype=bool)
    for a, b in edges:
        arrows[a, b] = at[a][b] == ARROW != at[b][a]
        arrows[b, a] = at[b][a] == ARROW != at[a][b]
    ordered = arrows if before is None else arrows | before
    component = connected_components(sparse.csr_array(ordered), connection="strong")[1]
    for a, b in edges:
        arrows[b, a] &= component[a] != component[b]
    return arrows


def _as_pag(columns: list[Name], edges: list[Edge], at: list[dict[int, str]], arrows: Bools) -> Pag:
    """Name each edge's mark, and write its ends in an order that agrees with the arrows."""
    order = order_of(arrows)
    rank, marks = np.argsort(order).tolist(), {}
    causes = [{a for a, mark in own.items() if arrows[a, b] and mark == TAIL} for b, own in enumerate(at)]
    for edge in edges:
        a, b = sorted(edge, key=rank.__getitem__)
        if arrows[a, b]:
            marks[a, b] = "-->" if at[b][a] == TAIL else "o->"
        elif at[a][b] == at[b][a] == ARROW:
            # The arrowhead at a cannot stand beside a chain of causes from a to b.
            marks[a, b] = "o->" if a in reached([b], causes.__getitem__) else "<->"
        else:
            marks[a, b] = "o-o"
    pairs = sorted(marks)
    sources, targets = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
    return Pag(columns, sources, targets, tuple(marks[pair] for pair in pairs))


class HiddenCauses:
    def __init__(self, fit: Fit, dag: Bools, directions: Directions) -> None:
        self._fit, self._dag, self._directions = fit, dag, directions
        self._n_edges = sum(map(len, directions.drawn_parents))

    @cached_property
    def _whole(self) -> Pag:
        return self._among(None, ALPHA)

    def pag(self, alpha: float = ALPHA) -> Pag:
        return self._whole if alpha == ALPHA else self._among(None, alpha)

    def pag_if_sparse(self) -> Pag | None:
        """Return nothing for a graph so dense that a summary would have to wait for its PAG."""
        most = max(_ALWAYS_QUICK_EDGES, _SPARSE_EDGES_A_COLUMN * len(self._dag))
        return self._whole if self._n_edges <= most else None

    def pag_around(self, columns: Sequence[int]) -> Pag:
        """In a large graph, work out only the marks near ``columns``. Other edges keep their circles."""
        if self._n_edges <= _ALWAYS_QUICK_EDGES:
            return self._whole
        near, directions = self._nearest(columns), self._directions
        part, inside = self._among(near, ALPHA), set(near.tolist())
        edges = list(zip(near[part.sources].tolist(), near[part.targets].tolist(), part.marks, strict=True))
        for b, parents in enumerate(directions.drawn_parents):
            outside = parents - inside if b in inside else parents
            edges += [(a, b, "o->" if a in directions.parents[b] else "o-o") for a in outside]
        sources, targets, marks = zip(*edges, strict=True)
        return Pag(self._fit.columns, np.array(sources), np.array(targets), marks)

    def _nearest(self, columns: Sequence[int]) -> Ints:
        """Search breadth first. Marks spread from causes to effects, so go down only from ``columns``."""
        parents, siblings = self._directions.drawn_parents, self._directions.siblings
        waiting = [*columns, *(j for column in columns for j in sorted(parents[column]))]
        waiting += np.flatnonzero(self._dag[list(columns)].any(axis=0)).tolist()
        taken, n_edges = dict.fromkeys(columns), 0
        for j in waiting:
            if j not in taken and n_edges < _EDGES_IN_A_PART:
                n_edges += sum(k in parents[j] or j in parents[k] for k in taken)
                taken[j] = None
                waiting += sorted(parents[j] | siblings[j])
        return np.array(sorted(taken))

    def _among(self, columns: Ints | None, alpha: float) -> Pag:
        fit, dag, blocks, constraints = self._fit, self._dag, self._fit.blocks, self._fit.constraints
        covariance, names = fit.regressions.covariance, fit.columns
        place = {j: j for j in range(len(names))}
        if columns is not None:
            place, terms = {j: k for k, j in enumerate(columns.tolist())}, blocks.terms(columns.tolist())
            dag, covariance = dag[np.ix_(columns, columns)], covariance[np.ix_(terms, terms)]
            names, blocks = [names[j] for j in columns], Blocks.of_sizes(blocks.sizes[columns].tolist())
            constraints = constraints and constraints.select(columns)
        by_experiment = fit.directed_by.get("experiment", ())
        known = [(place[a], place[b]) for a, b in by_experiment if a in place and b in place]
        acted_on = [(label, place[j], given) for label, j, given in fit.targets if j in place]
        n_rows = fit.regressions.n_rows
        return find_pag(names, dag, covariance, n_rows, blocks, constraints, known, acted_on, alpha)
