"""Which pairs are joined in the PAG, and which triples are colliders."""

from collections.abc import Mapping

from ..._base.types import Bools
from .triangles import Triangles


class Skeleton:
    """The DAG's adjacencies, less the ``dropped`` edges, each of which comes with the set that separates it.

    A pair that the DAG leaves apart is separated by the parents of its two ends. But the search could not
    join a pair that is ``forbidden`` both ways, such as two lagged columns, so that has to be tested.
    """

    def __init__(
        self, dag: Triangles, dropped: Mapping[tuple[int, int], set[int]], forbidden: Bools | None
    ) -> None:
        self._dag, self._parents, self._forbidden = dag, dag.parents, forbidden
        self.edges = [edge for edge in dag.edges if edge not in dropped]
        self.neighbours = [set(own) for own in dag.neighbours]
        # None stands for a pair that has no edge and yet is not independent.
        self._separators: dict[tuple[int, int], set[int] | None] = {}
        self._colliders: dict[tuple[int, int, int], bool] = {}
        for (a, b), separator in dropped.items():
            self._separators[a, b] = self._separators[b, a] = separator
            self.neighbours[a].remove(b)
            self.neighbours[b].remove(a)

    def is_noncollider(self, a: int, middle: int, b: int) -> bool:
        """Say whether a and b are apart, and ``middle`` is among the columns that separate them."""
        if a == b or b in self.neighbours[a]:
            return False
        if self._is_tested(a, b):
            return middle in (self._separators[a, b] or ())
        return middle in self._parents[a] or middle in self._parents[b]

    def is_collider(self, a: int, middle: int, b: int) -> bool:
        """Say whether a and b are apart, and conditioning on ``middle`` makes them dependent.

        A triple is neither a collider nor a non-collider if its ends are independent either way.
        """
        if a == b or b in self.neighbours[a]:
            return False
        if not self._is_tested(a, b):
            return middle not in self._parents[a] and middle not in self._parents[b]
        separator, triple = self._separators[a, b], (min(a, b), middle, max(a, b))
        if separator is None or middle in separator:
            return False
        if triple not in self._colliders:
            self._colliders[triple] = not self._dag.are_independent(a, b, separator | {middle})
        return self._colliders[triple]

    def collider_partners(self, a: int, middle: int) -> set[int]:
        """Return the neighbours of ``middle`` that could make a collider with a: few, if a is its child."""
        if a in self._parents[middle]:
            return self.neighbours[middle]
        return self.neighbours[middle] & (self._dag.neighbours[a] - self.neighbours[a])

    def _is_tested(self, a: int, b: int) -> bool:
        """Say whether the pair has an entry in ``_separators``. A forbidden pair gets one on first use."""
        if (a, b) in self._separators:
            return True
        if self._forbidden is None or not (self._forbidden[a, b] and self._forbidden[b, a]):
            return False
        parents = self._parents[a] | self._parents[b]
        separator = parents if self._dag.are_independent(a, b, parents) else None
        self._separators[a, b] = self._separators[b, a] = separator
        return True
