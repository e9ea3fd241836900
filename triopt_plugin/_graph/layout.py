"""A layered layout after Sugiyama, which plots and reports share.

An edge that skips layers gets a lane of its own in each one, so it never meets a node. No library does
this for us: igraph, grandalf and OGDF are copyleft, Graphviz's wheel is 100 MB, and fast-sugiyama needs
a Rust compiler on older Linux.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from .._base.types import Floats, Ints
from .crossings import untangle

MOST_NODES, MOST_EDGES = 150, 500  # more cannot be named legibly, or laid out quickly
_MOST_CROSSINGS_AN_EDGE = 4  # with more, the eye loses an edge
_LANE = 0.3  # in rows, of which a node takes one
_ROWS_A_LAYER = 3  # about as far across as down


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
