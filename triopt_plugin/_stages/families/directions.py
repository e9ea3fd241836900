"""What a score says about the directions that the graph's independences leave open."""

from typing import NamedTuple

from ..._base.types import Bools, Ints
from ..._graph.acyclic import parent_sets
from ..._graph.cpdag import cpdag
from ..._knowledge.constraints import Constraints
from .score import FamilyScore, Pair


class Votes(NamedTuple):
    confirmed: frozenset[Pair]  # edges that score clearly better than their reverse
    contradicted: frozenset[Pair]


def votes(dag: Bools, order: Ints, score: FamilyScore, constraints: Constraints | None) -> Votes:
    """Compare each reversible edge with its reverse, given the parents of both ends.

    By moments alone they tie.
    """
    pattern, parents, gains = cpdag(dag, order, constraints), parent_sets(dag), {}
    for source, target in ((i, j) for j, group in enumerate(parents) for i in group if pattern[j, i]):
        shared = (parents[source] | parents[target]) - {source}
        forward = {source: shared, target: shared | {source}}
        gains[source, target] = score.gain(
            (source, target), forward, {target: shared, source: shared | {target}}
        )
    clear = 2 * score.least_gain
    return Votes(
        frozenset(edge for edge, gain in gains.items() if gain < -clear),
        frozenset(edge for edge, gain in gains.items() if gain > clear),
    )
