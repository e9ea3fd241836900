"""Prior knowledge, as the user states it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from .._base.arguments import as_list, is_index
from .._base.errors import InputError
from .._base.types import Name


@dataclass(frozen=True, init=False)
class Knowledge:
    """What is known about the graph before fitting. Columns are given by name or by index.

    Parameters
    ----------
    tiers : list of lists
        Groups of columns, earliest first. Nothing in a later tier causes anything in an earlier one,
        directly or through other columns. Columns in no tier are free.
    forbidden : list of (source, target)
        Edges that must be absent. The reverse edge stays allowed.
    required : list of (source, target)
        Edges that must be present. They are neither penalised nor thresholded.
    forbid_within_tiers : list of int
        Positions in ``tiers``, counted from 0, of tiers whose members have no edges among them.
    randomized : list
        Columns that were assigned at random, as a trial's treatment is. They have no cause, seen or hidden.
    outcomes : list
        Columns that cause nothing but other outcomes.
    """

    tiers: tuple[tuple[Name, ...], ...]
    forbidden: tuple[tuple[Name, Name], ...]
    required: tuple[tuple[Name, Name], ...]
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


def _edges(name: str, value: Any) -> tuple[tuple[Name, Name], ...]:
    edges = []
    for item in _items(name, value):
        pair = item if type(item) is tuple else as_list(f"Each {name} edge", item)
        if len(pair) != 2:
            raise InputError(f"Each {name} edge must be a (source, target) pair; got {item!r}.")
        edges.append((pair[0], pair[1]))
    return tuple(edges)
