"""Which parents a column may have, in a graph with some directions open."""

from collections.abc import Callable, Iterable, Iterator

from .._base.types import Bools, Ints


class Directions:
    """A partially directed graph. Two columns are siblings if the direction of their edge is open."""

    def __init__(self, width: int, sources: Ints, targets: Ints, is_open: Bools) -> None:
        self.parents: list[set[int]] = [set() for _ in range(width)]  # by settled edges
        self.siblings: list[set[int]] = [set() for _ in range(width)]
        self.drawn_parents: list[set[int]] = [set() for _ in range(width)]  # by the edges as they are drawn
        self.children: list[set[int]] = [set() for _ in range(width)]  # by settled edges
        for source, target, either_way in zip(
            sources.tolist(), targets.tolist(), is_open.tolist(), strict=True
        ):
            self.drawn_parents[target].add(source)
            if either_way:
                self.siblings[source].add(target)
                self.siblings[target].add(source)
            else:
                self.parents[target].add(source)
                self.children[source].add(target)

    def ancestors(self, column: int) -> set[int]:
        """Return the columns that are settled to be causes of ``column``, directly or not."""
        return reached(self.parents[column], lambda j: self.parents[j])

    def possible_ancestors(self, columns: Iterable[int], last: int) -> set[int]:
        """Return ``columns``, and what may be a cause of one by a path that does not run through ``last``."""
        return reached(columns, lambda j: set() if j == last else self.parents[j] | self.siblings[j])

    def possible_descendants(self, column: int) -> set[int]:
        """Return ``column``, and the columns that it may cause."""
        return reached([column], lambda j: self.children[j] | self.siblings[j])

    def parent_choices(self, siblings: set[int], most: int) -> list[tuple[int, ...]] | None:
        """List the subsets of a column's siblings that can be its parents; None past ``most`` tries.

        Parents that are not adjacent would make a new collider. A sibling that is left as a child, and that
        causes one of the parents, would close a cycle. Nothing else can go wrong (Fang and He's local rule).
        """
        choices = []
        for count, clique in enumerate(self._cliques(siblings)):
            if count >= most:
                return None
            if all((self.parents[j] & siblings).issubset(clique) for j in clique):
                choices.append(clique)
        return choices

    def _cliques(self, columns: set[int]) -> Iterator[tuple[int, ...]]:
        """Yield every set of mutually adjacent columns, lazily, since there can be exponentially many."""
        yield ()
        waiting: list[tuple[tuple[int, ...], set[int]]] = [((), set(columns))]
        adjacent = {j: (self.parents[j] | self.siblings[j]) & columns for j in columns}
        for j in columns:
            for parent in self.parents[j] & columns:
                adjacent[parent].add(j)
        while waiting:
            clique, candidates = waiting.pop()
            while candidates:
                j = candidates.pop()
                yield (*clique, j)
                waiting.append(((*clique, j), candidates & adjacent[j]))


def reached(starts: Iterable[int], step: Callable[[int], set[int]]) -> set[int]:
    """Return ``starts``, and all that any number of steps lead to."""
    seen = set(starts)
    waiting = list(seen)
    while waiting:
        new = step(waiting.pop()) - seen
        seen |= new
        waiting += new
    return seen
