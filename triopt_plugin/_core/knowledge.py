"""Prior knowledge: as the user states it, and as masks over a table's columns that are free of conflicts."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._base.arguments import ColumnIndex, as_list, is_index
from .._base.errors import InputError
from .._base.types import Bools, Ints, Name


@dataclass(frozen=True, init=False)
class Knowledge:
    """What is known about the graph before fitting. Columns are given by name or by index.

    Parameters
    ----------
    tiers : list of lists
        Groups of columns, earliest first. Nothing in a later tier causes anything in an earlier one,
        directly or through other columns. Columns in no tier are free.
    forbidden : list of (source, target)
        Edges that must be absent. The reverse edge stays allowed. Bans that leave a group of columns no
        way back to the others, as those of a sink do, shape the order as tiers would.
    required : list of (source, target)
        Edges that must be present. They are neither penalised nor thresholded. A set, ``{a, b}``, is an
        undirected edge: the two are joined, and the fit chooses the direction.
    forbid_within_tiers : list of int
        Positions in ``tiers``, counted from 0, of tiers whose members have no edges among them.
    randomized : list
        Columns that were assigned at random, as a trial's treatment is. They have no cause, seen or hidden.
    outcomes : list
        Columns that cause nothing but other outcomes.
    """

    tiers: tuple[tuple[Name, ...], ...]
    forbidden: tuple[tuple[Name, Name], ...]
    required: tuple[tuple[Name, Name] | frozenset[Name], ...]
    forbid_within_tiers: tuple[int, ...]
    randomized: tuple[Name, ...]
    outcomes: tuple[Name, ...]

    def __init__(
        self,
        tiers: Iterable[Iterable[Name]] | None = None,
        forbidden: Iterable[Iterable[Name]] | None = None,
        required: Iterable[Iterable[Name]] | None = None,
        forbid_within_tiers: Iterable[int] | None = None,
        randomized: Iterable[Name] | None = None,
        outcomes: Iterable[Name] | None = None,
    ) -> None:
        groups = tuple(tuple(as_list("Each tier", tier)) for tier in _items("tiers", tiers))
        closed = tuple(_items("forbid_within_tiers", forbid_within_tiers))
        for position in closed:
            if not is_index(position) or not 0 <= position < len(groups):
                raise InputError(
                    f"forbid_within_tiers has {position!r}, but the {len(groups)} tiers count from 0."
                )
        object.__setattr__(self, "tiers", groups)
        object.__setattr__(self, "forbidden", _edges("forbidden", forbidden))
        object.__setattr__(self, "required", _edges("required", required))
        object.__setattr__(self, "forbid_within_tiers", closed)
        object.__setattr__(self, "randomized", tuple(_items("randomized", randomized)))
        object.__setattr__(self, "outcomes", tuple(_items("outcomes", outcomes)))


def _items(name: str, value: Any) -> list[Any]:
    return [] if value is None else as_list(name, value)


def _edges(name: str, value: Any) -> tuple[Any, ...]:
    edges = []
    for item in _items(name, value):
        pair = item if type(item) is tuple else as_list(f"Each {name} edge", item)
        if len(pair) != 2:
            raise InputError(f"Each {name} edge must be a (source, target) pair; got {item!r}.")
        is_undirected = name == "required" and isinstance(item, set | frozenset)
        edges.append(frozenset(pair) if is_undirected else (pair[0], pair[1]))
    return tuple(edges)


def has_undirected(knowledge: Knowledge) -> bool:
    return any(isinstance(edge, frozenset) for edge in knowledge.required)


def directed_along(order: Ints, knowledge: Knowledge, columns: Sequence[Name]) -> Knowledge:
    """Return the knowledge with each undirected edge required in the direction of ``order``."""
    ranks = np.argsort(order)[_positions(knowledge, columns)[-3]].reshape(-1, 2)
    required = (
        tuple(edge)[:: 1 if first < second else -1]
        for edge, (first, second) in zip(knowledge.required, ranks.tolist(), strict=True)
    )
    return replace(knowledge, required=tuple(required))  # type: ignore[arg-type]


def _positions(knowledge: Knowledge, columns: Sequence[Name]) -> list[Ints]:
    """Find each tier, the ends of forbidden and of required edges, the randomized and the outcomes."""
    ends = [[end for edge in edges for end in edge] for edges in (knowledge.forbidden, knowledge.required)]
    groups = [*knowledge.tiers, *ends, knowledge.randomized, knowledge.outcomes]
    found = ColumnIndex(columns).find_all([key for group in groups for key in group], "knowledge")
    return np.split(found, np.cumsum([len(group) for group in groups[:-1]]))


@dataclass(frozen=True)
class Constraints:
    """Three d x d masks, indexed ``[source, target]``, and two marks for each column that they allow for."""

    before: Bools  # i must come before j in the order
    forbidden: Bools
    required: Bools
    randomized: Bools = field(default_factory=lambda: np.zeros(0, dtype=bool))
    outcomes: Bools = field(default_factory=lambda: np.zeros(0, dtype=bool))

    def __post_init__(self) -> None:
        for name in ("randomized", "outcomes"):
            if not len(getattr(self, name)):
                object.__setattr__(self, name, np.zeros(len(self.before), dtype=bool))

    def select(self, index: Ints) -> "Constraints":
        """Return the masks for the columns ``index``, in that order."""
        before, forbidden, required = (
            mask[index].take(index, axis=1) for mask in (self.before, self.forbidden, self.required)
        )
        return Constraints(before, forbidden, required, self.randomized[index], self.outcomes[index])

    def conflict(self, order: Ints) -> tuple[int, int] | None:
        """Return a pair (i, j) that ``order`` has the wrong way round, if there is one."""
        rank = np.argsort(order)
        wrong = self.before & (rank[:, None] > rank)
        return divmod(int(wrong.argmax()), len(order)) if wrong.any() else None

    def repair(self, order: Ints) -> Ints:
        """Return an order that is allowed, moving columns earlier only where they must."""
        if self.conflict(order) is None:
            return order
        before = self.select(order).before
        waiting = before.sum(axis=1)
        peeled = []
        for _ in order:
            last = np.flatnonzero(waiting == 0)[-1]
            waiting -= before[:, last]
            waiting[last] = -1
            peeled.append(last)
        return order[peeled[::-1]]


def resolve(
    knowledge: Knowledge | None, columns: Sequence[Name], order_is_given: bool = False
) -> Constraints | None:
    """Match knowledge to columns. Unknown names and contradictions are refused.

    Within an order that the user gave, a ban only removes its edge. An undirected edge is left for
    ``directed_along``, unless the other rules allow it just one direction.
    """
    if knowledge is None or knowledge == Knowledge():
        return None
    *tiers, banned, needed, assigned, last = _positions(knowledge, columns)
    randomized, outcomes = (np.isin(np.arange(len(columns)), group) for group in (assigned, last))
    for j in np.flatnonzero(randomized & outcomes)[:1]:
        raise InputError(f"{columns[j]!r} is randomized, so it has no cause and cannot be an outcome.")

    tier_of = np.full(len(columns), np.nan)  # every comparison with NaN fails, which leaves a column free
    for position, members in enumerate(tiers):
        for j in members[~np.isnan(tier_of[members])][:1]:
            raise InputError(f"{columns[j]!r} is in two tiers, {int(tier_of[j])} and {position}.")
        tier_of[members] = position
    before = tier_of[:, None] < tier_of
    forbidden = tier_of[:, None] > tier_of
    for position in knowledge.forbid_within_tiers:
        forbidden[np.ix_(tiers[position], tiers[position])] = True
    forbidden[banned[::2], banned[1::2]] = True
    forbidden[:, randomized] = True
    forbidden[outcomes] |= ~outcomes
    np.fill_diagonal(forbidden, False)
    needed = needed.reshape(-1, 2)
    undirected = np.array([isinstance(edge, frozenset) for edge in knowledge.required], dtype=bool)
    needed = np.where((undirected & forbidden[*needed.T])[:, None], needed[:, ::-1], needed)
    needed = needed[~undirected | forbidden.T[*needed.T]]
    required = np.zeros_like(forbidden)
    required[*needed.T] = True

    for i, j in needed[forbidden[*needed.T]][:1]:
        if randomized[j]:
            reason = "leads into a randomized column"
        elif outcomes[i] and not outcomes[j]:
            reason = "leads from an outcome to a column that is not one"
        elif tier_of[i] > tier_of[j]:
            reason = f"runs from tier {int(tier_of[i])} back to tier {int(tier_of[j])}"
        elif tier_of[i] == tier_of[j] and tier_of[i] in knowledge.forbid_within_tiers:
            reason = f"lies within tier {int(tier_of[i])}, where edges are forbidden"
        else:
            reason = "is also forbidden"
        raise InputError(f"The required edge {columns[i]!r} -> {columns[j]!r} {reason}.")
    if len(needed):
        _require_acyclic(needed, tiers, columns)
    before = _with_first(_with_first(before | required, randomized).T, outcomes).T
    if len(banned) and not order_is_given:
        before |= _implied_order(before | ~(forbidden | before.T))
    return Constraints(before, forbidden, required, randomized, outcomes)


def _implied_order(allowed: Bools) -> Bools:
    """Return the allowed edges that lie on no cycle of allowed edges.

    They join the strongly connected components, so every allowed DAG has an order that follows them all.
    The components come from Kosaraju's two passes, which need no sparse copy of a nearly full mask.
    """
    finished = [node for _, node in _depth_first(allowed, range(len(allowed)))]
    component = np.zeros(len(allowed), dtype=int)
    for root, node in _depth_first(np.ascontiguousarray(allowed.T), reversed(finished)):
        component[node] = root
    return allowed & (component[:, None] != component)


def _depth_first(edges: Bools, roots: Iterable[int]) -> Iterator[tuple[int, int]]:
    """Yield each node when the search is done with it, after the root from which it was reached."""
    unseen = np.ones(len(edges), dtype=bool)
    for root in roots:
        path = [root] if unseen[root] else []
        while path:
            unseen[path[-1]] = False
            following = edges[path[-1]] & unseen
            if following.any():
                path.append(int(following.argmax()))
            else:
                yield root, path.pop()


def _with_first(before: Bools, first: Bools) -> Bools:
    """Put the ``first`` columns before the others, wherever that puts no further pair in order.

    A randomized column may be in a late tier. To put it before a free column would put the earlier tiers
    before that column too, which nobody said.
    """
    ordered = before.copy(order="K")
    for j in np.flatnonzero(first):
        ordered[j] |= ~first & before[before[:, j]].all(axis=0)
    return ordered


def _require_acyclic(required: Ints, tiers: list[Ints], columns: Sequence[Name]) -> None:
    import networkx as nx

    graph = nx.DiGraph(required.tolist())
    # Negative nodes stand for the gaps between tiers, which keeps the graph sparse.
    for position, members in enumerate(tiers):
        start, end = -1 - position, -2 - position
        graph.add_edge(start, end)
        graph.add_edges_from(edge for j in members.tolist() for edge in ((start, j), (j, end)))
    if nx.is_directed_acyclic_graph(graph):
        return
    cycle = [source for source, _ in nx.find_cycle(graph)]
    if min(cycle) >= 0:
        path = " -> ".join(repr(columns[j]) for j in [*cycle, cycle[0]])
        raise InputError(f"The required edges form a cycle: {path}.")
    start = cycle.index(min(cycle))
    path = ", ".join(repr(columns[j]) for j in cycle[start:] + cycle[:start] if j >= 0)
    raise InputError(f"The required edges lead from a later tier back to an earlier one, through {path}.")
