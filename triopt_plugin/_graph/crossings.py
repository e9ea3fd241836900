"""Orders each layer of a layout so that few links cross."""

import numpy as np

from .._base.types import Floats, Ints

_MOST_STARTS, _LINKS_FOR_ALL_STARTS = 12, 1500  # a larger graph gets fewer random starts, to bound the time
_SWEEPS, _SIFTS = 8, 3  # more seldom remove a crossing


def untangle(layer_of: Ints, links: Ints) -> tuple[list[Ints], int]:
    """Return each layer's stops from the top, and the crossings. A link leads to the next layer."""
    members = [np.flatnonzero(layer_of == layer) for layer in range(layer_of.max() + 1)]
    joins = []
    for layer in range(len(members) - 1):
        own = links[layer_of[links[:, 0]] == layer]
        joins.append(np.zeros((len(members[layer]), len(members[layer + 1]))))
        cells = np.searchsorted(members[layer], own[:, 0]), np.searchsorted(members[layer + 1], own[:, 1])
        np.add.at(joins[-1], cells, 1)
    rng, tries = np.random.default_rng(0), []
    for _ in range(np.clip(_LINKS_FOR_ALL_STARTS // len(links), 1, _MOST_STARTS)):
        orders = _by_barycentres(joins, [rng.permutation(len(stops)) for stops in members])
        for sweep in range(_SIFTS):
            for layer in range(len(orders))[:: -1 if sweep % 2 else 1]:
                orders[layer] = _sifted(joins, orders, layer)
        tries.append((_crossings(joins, orders), orders))
        if not tries[-1][0]:
            break
    crossings, orders = min(tries, key=lambda found: found[0])
    return [stops[order] for stops, order in zip(members, orders, strict=True)], crossings


def _towards(joins: list[Floats], orders: list[Ints], layer: int, other: int) -> Floats:
    """Return the links between two neighbouring layers, with both in their present order."""
    join = joins[layer] if other > layer else joins[other].T
    return join[orders[layer]][:, orders[other]]


def _crossings(joins: list[Floats], orders: list[Ints]) -> int:
    count = 0.0
    for layer in range(len(joins)):
        join = _towards(joins, orders, layer, layer + 1)
        below = join[::-1].cumsum(axis=0)[::-1] - join
        count += (join * (below.cumsum(axis=1) - below)).sum()
    return int(count)


def _by_barycentres(joins: list[Floats], orders: list[Ints]) -> list[Ints]:
    """Sweep to and fro, and sort each layer by the mean place of its neighbours in the last."""
    seen = []
    for sweep in range(_SWEEPS):
        way = range(len(orders))[:: -1 if sweep % 2 else 1]
        for layer in way[1:]:
            join = _towards(joins, orders, layer, layer - way.step)
            degree = join.sum(axis=1)
            movable = np.flatnonzero(degree)
            mean = join[movable] @ np.arange(join.shape[1]) / degree[movable]
            orders[layer] = orders[layer].copy()
            orders[layer][movable] = orders[layer][movable[np.argsort(mean, kind="stable")]]
        seen.append(list(orders))
    return min(seen, key=lambda orders: _crossings(joins, orders))


def _sifted(joins: list[Floats], orders: list[Ints], layer: int) -> Ints:
    """Move each stop in turn to the place in its layer where it causes the fewest crossings."""
    size = len(orders[layer])
    above = np.zeros((size, size))  # the crossings between two stops' links, with the first above
    for other in (layer - 1, layer + 1):
        if 0 <= other < len(orders):
            join = _towards(joins, orders, layer, other)
            above += join @ (join.cumsum(axis=1) - join).T
    passing, places = above.T - above, list(range(size))
    for stop in range(size):
        now = places.index(stop)
        places.remove(stop)
        costs = np.concatenate([[0], passing[stop, places].cumsum()])
        best = int(costs.argmin())
        places.insert(best if costs[best] < costs[now] else now, stop)
    return orders[layer][places]
