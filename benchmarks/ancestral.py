"""The true partial ancestral graph of a small model, by its definition and without FCI's rules.

It lists every maximal ancestral graph (MAG) with the model's independences, and keeps the marks that all of
them share. Any two such graphs are joined by changes of one mark at a time (Zhang and Spirtes, 2005). Here a
MAG is its set of arrowheads: (a, b) is an arrowhead at b, on the edge between a and b.
"""

from itertools import combinations

import numpy as np

Pair = tuple[int, int]


def true_marks(pairs: set[frozenset[int]], ancestors: np.ndarray) -> dict[Pair, str]:
    """Return the marks of the joined ``pairs``. ``ancestors[i, j]`` says that i is j or a cause of it."""
    size = len(ancestors)
    ends = [(a, b) for a in range(size) for b in range(size) if {a, b} in pairs]
    neighbours = [[b for a, b in ends if a == node] for node in range(size)]
    separators = {
        (a, b): set(np.flatnonzero(ancestors[:, a] | ancestors[:, b]).tolist()) - {a, b}
        for a, b in combinations(range(size), 2)
        if {a, b} not in pairs
    }
    equivalent = [frozenset((a, b) for a, b in ends if not ancestors[b, a])]
    seen = set(equivalent)
    for heads in equivalent:
        for a, b in ends:
            if (b, a) in heads and (other := heads ^ {(a, b)}) not in seen:
                seen.add(other)
                if _is_ancestral(other, size) and all(
                    _separates(other, neighbours, *pair, given) for pair, given in separators.items()
                ):
                    equivalent.append(other)
    always, ever = frozenset.intersection(*equivalent), frozenset.union(*equivalent)
    at = {end: ">" if end in always else "o" if end in ever else "-" for end in ends}
    return {
        (a, b): at[b, a].replace(">", "<") + "-" + at[a, b]
        for a, b in ends
        if (a < b if at[a, b] == at[b, a] else at[a, b] == ">")
    }


def _is_ancestral(heads: frozenset[Pair], size: int) -> bool:
    """No arrowhead may point at an ancestor."""
    below = [{b for a, b in heads if a == node and (b, a) not in heads} for node in range(size)]
    for middle in range(size):
        for descendants in below:
            if middle in descendants:
                descendants |= below[middle]
    return not any(a in below[b] for a, b in heads)


def _separates(heads: frozenset[Pair], neighbours: list[list[int]], a: int, b: int, given: set[int]) -> bool:
    """Look for a walk from a to b on which the colliders, and only they, are given."""
    steps = [(a, node) for node in neighbours[a]]
    seen = set(steps)
    for last, node in steps:
        if node == b:
            return False
        for onward in neighbours[node]:
            is_collider = (last, node) in heads and (onward, node) in heads
            if is_collider == (node in given) and (node, onward) not in seen:
                seen.add((node, onward))
                steps.append((node, onward))
    return True
