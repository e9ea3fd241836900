"""The stage that allows for hidden causes of a few columns each.

DAG -> drop the edges that only mimic a hidden cause -> marks from knowledge and experiments -> FCI's rules
"""

from collections import defaultdict
from collections.abc import Collection, Iterable

import numpy as np
from scipy import sparse

from ..._base.types import Bools, Floats, Name
from ..._graph.cpdag import order_of
from ..._graph.directions import reached
from ..._graph.pag import Pag
from ..._knowledge.constraints import Constraints
from ..._table.moments.blocks import Blocks
from .independence import IndependenceTest
from .rules import ARROW, TAIL, Marks
from .skeleton import Skeleton
from .triangles import Triangles

Edge = tuple[int, int]
ALPHA = 0.01  # the usual level of FCI's tests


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
        certain |= {(a, b) for a, b in np.argwhere(constraints.required & dag).tolist()}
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
