"""A layered layout after Sugiyama, which plots and reports share.

An edge that skips layers gets a lane of its own in each one, so it never meets a node. No library does
this for us: igraph, grandalf and OGDF are copyleft, Graphviz's wheel is 100 MB, and fast-sugiyama needs
a Rust compiler on older Linux.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from .._base.arguments import ColumnIndex, whole_number
from .._base.types import Floats, Ints, Name
from .value import Graph, Pag

_MOST_STARTS, _LINKS_FOR_ALL_STARTS = 12, 1500  # a larger graph gets fewer random starts, to bound the time
_SWEEPS, _SIFTS = 8, 3  # more seldom remove a crossing
MOST_NODES, MOST_EDGES = 150, 500  # more cannot be named legibly, or laid out quickly
_MOST_CROSSINGS_AN_EDGE = 4  # with more, the eye loses an edge
_LANE = 0.3  # in rows, of which a node takes one
_ROWS_A_LAYER = 3  # about as far across as down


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


@dataclass(frozen=True)
class Layout:
    layers: Ints  # of each node, from the left
    rows: Floats  # of each node, from the top
    lanes: list[list[float]]  # of each edge: its row in every layer that it skips
    crossings: int
    lags: tuple[int, ...] = ()  # the first layers hold past values: this many steps back, each

    @property
    def is_readable(self) -> bool:
        return self.crossings <= _MOST_CROSSINGS_AN_EDGE * len(self.lanes)


def time_label(lag: int) -> str:
    return "now" if lag == 0 else "1 step back" if lag == 1 else f"{lag} steps back"


def can_lay_out(nodes: int, edges: int) -> bool:
    return nodes <= MOST_NODES and edges <= MOST_EDGES


def lay_out(size: int, sources: Ints, targets: Ints, ages: Ints | None = None) -> Layout:
    """Place a DAG's nodes, with causes on the left. Its smaller parts go in shelves below the largest.

    ``ages`` are each node's steps back in time. Each past step then has a layer of its own, the oldest first.
    """
    from scipy.sparse.csgraph import connected_components

    joined = sparse.csr_array((np.ones(len(sources)), (sources, targets)), shape=(size, size))
    part_of = connected_components(joined, directed=False)[1]
    ages = np.zeros(size, dtype=np.intp) if ages is None else ages
    lags, now = np.unique(ages[ages > 0])[::-1], ages[sources] == 0
    layers, rows = len(lags) + _shortest_layers(size, sources[now], targets[now]), np.zeros(size)
    layers[ages > 0] = np.searchsorted(-lags, -ages[ages > 0])
    lanes: list[list[float]] = [[] for _ in sources]
    parts = [np.flatnonzero(part_of == k) for k in np.argsort(-np.bincount(part_of), kind="stable")]
    width = max(round((size / _ROWS_A_LAYER) ** 0.5), layers.max() + 1)
    crossings, left, top, bottom = 0, 0, 0.0, -1.25
    for nodes in parts:
        edges = np.flatnonzero(np.isin(sources, nodes))
        own = layers[nodes] - layers[nodes].min()
        part = _connected(own, np.searchsorted(nodes, sources[edges]), np.searchsorted(nodes, targets[edges]))
        if ages[nodes].any() or left == 0 or left + own.max() >= width:
            left, top = min(layers[nodes].min(), len(lags)), bottom + 1.25
        layers[nodes], rows[nodes] = own + left, part.rows + top
        for edge, lane in zip(edges, part.lanes, strict=True):
            lanes[edge] = [row + top for row in lane]
        bottom = max(bottom, rows[nodes].max(), *(row for edge in edges for row in lanes[edge]))
        left, crossings = left + own.max() + 1, crossings + part.crossings
    return Layout(layers, rows, lanes, crossings, tuple(lags.tolist()))


def outline(size: int, sources: Ints, targets: Ints) -> Floats:
    """Place a DAG of any size: across by depth, and down from 0 to 1, each node near its parents."""
    parents = sparse.csr_array((np.ones(len(sources)), (targets, sources)), shape=(size, size))
    children, counts = parents.T.tocsr(), np.diff(parents.indptr)
    places, waiting, depth = np.zeros((size, 2)), counts.copy(), 0
    while len(ready := np.flatnonzero(waiting == 0)):
        wish = parents[ready] @ places[:, 1] / np.maximum(counts[ready], 1)
        places[ready, 0] = depth
        places[ready[np.argsort(wish, kind="stable")], 1] = (np.arange(len(ready)) + 0.5) / len(ready)
        waiting -= np.bincount(children[ready].indices, minlength=size).astype(waiting.dtype)
        waiting[ready], depth = -1, depth + 1
    return places


def _shortest_layers(size: int, sources: Ints, targets: Ints) -> Ints:
    """Make the edges as short as can be in sum. The vertices of this linear program are whole numbers."""
    from scipy.optimize import linprog

    if not len(sources):
        return np.zeros(size, dtype=np.intp)
    lengths = np.eye(size)[targets] - np.eye(size)[sources]
    found = linprog(lengths.sum(axis=0), -lengths, -np.ones(len(sources)), method="highs-ds")
    return np.asarray(found.x.round(), dtype=np.intp)


def _connected(layers: Ints, sources: Ints, targets: Ints) -> Layout:
    """Lay out one part. A *stop* is a node, or an edge's lane in a layer; a *link* joins two stops."""
    size, layer_of, chains = len(layers), layers.tolist(), []
    if size == 1:
        return Layout(layers, np.zeros(1), [], 0)
    for source, target in zip(sources.tolist(), targets.tolist(), strict=True):
        skipped = range(layer_of[source] + 1, layer_of[target])
        chains.append([source, *range(len(layer_of), len(layer_of) + len(skipped)), target])
        layer_of += skipped
    links = np.array([link for chain in chains for link in pairwise(chain)])
    stacks, crossings = untangle(np.array(layer_of), links)
    rows = _straighten(stacks, links, np.arange(len(layer_of)) >= size)
    return Layout(layers, rows[:size], [rows[chain[1:-1]].tolist() for chain in chains], crossings)


def _straighten(stacks: list[Ints], links: Ints, is_lane: np.ndarray) -> Floats:
    """Give each stop a row, in the order of its stack, so that links are level: those of long edges first.

    With its neighbours held still, a stack's best rows are an isotonic regression. Reweighting turns
    squares into absolute values, which prefer one clear bend to many slight ones.
    """
    from scipy.optimize import isotonic_regression

    room, rows = np.where(is_lane, _LANE, 1.0), np.zeros(len(is_lane))
    tight = [np.cumsum(room[stack]) - room[stack] / 2 for stack in stacks]
    for stack, packed in zip(stacks, tight, strict=True):
        rows[stack] = packed - packed.mean()
    ends, others = np.concatenate([links, links[:, ::-1]]).T
    stiffness = np.array([1.0, 1.5, 4.0])[is_lane[ends].astype(int) + is_lane[others]]
    touching = [np.flatnonzero(np.isin(ends, stack)) for stack in stacks]
    for sweep, slack in enumerate(np.geomspace(4, 0.03, 30)):
        for stack, packed, own in list(zip(stacks, tight, touching, strict=True))[:: -1 if sweep % 2 else 1]:
            wanted = rows[others[own]]
            pull = stiffness[own] / np.maximum(abs(rows[ends[own]] - wanted), slack)
            total = np.bincount(ends[own], pull)[stack]
            wish = np.bincount(ends[own], pull * wanted)[stack] / total
            rows[stack] = packed + isotonic_regression(wish - packed, weights=total).x
    return rows - rows.min()


@dataclass(frozen=True)
class Part:
    """``nodes`` and ``edges`` point into the whole graph. The other indices point into ``nodes``."""

    nodes: Ints
    edges: Ints
    names: list[str]
    ages: Ints  # steps back in time
    sources: Ints
    targets: Ints
    centre: int | None

    @classmethod
    def of(cls, graph: Graph | Pag, ages: Ints, around: Name | None = None, steps: int = 1) -> "Part":
        """Take what is within ``steps`` edges of ``around``, or else all but the past values with no edge."""
        size, sources, targets = len(graph.columns), graph.sources, graph.targets
        centre = None if around is None else ColumnIndex(graph.columns).find(around, "around")
        if centre is None:
            shown = ages == 0
            shown[sources] = True
        else:
            shown = np.arange(size) == centre
            for _ in range(min(whole_number("steps", steps, 1), size)):
                touching = shown[sources] | shown[targets]
                shown[sources[touching]] = shown[targets[touching]] = True
        nodes, edges = np.flatnonzero(shown), np.flatnonzero(shown[sources] & shown[targets])
        return cls(
            nodes,
            edges,
            [str(graph.columns[j]) for j in nodes],
            ages[nodes],
            np.searchsorted(nodes, sources[edges]),
            np.searchsorted(nodes, targets[edges]),
            None if centre is None else int(np.searchsorted(nodes, centre)),
        )

    @property
    def can_be_laid_out(self) -> bool:
        return can_lay_out(len(self.nodes), len(self.edges))

    def lay_out(self) -> Layout:
        # An unused past value can be drawn alone, by name. It then needs no layer before the present.
        return lay_out(len(self.nodes), self.sources, self.targets, self.ages if len(self.edges) else None)
