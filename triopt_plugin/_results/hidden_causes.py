"""A fit's partial ancestral graph (PAG): all of it, or quickly the part around a column."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .._base.types import Bools, Ints
from .._graph.directions import Directions
from .._graph.pag import Pag
from .._stages.pag.pag import ALPHA, find_pag
from .._table.moments.blocks import Blocks
from .fit import Fit

# The PAG takes 0.1 to 0.5 ms an edge in a sparse graph, and ten times that in a dense one.
_ALWAYS_QUICK_EDGES, _EDGES_IN_A_PART, _SPARSE_EDGES_A_COLUMN = 500, 100, 6


class HiddenCauses:
    def __init__(self, fit: Fit, dag: Bools, directions: Directions) -> None:
        self._fit, self._dag, self._directions = fit, dag, directions
        self._n_edges = sum(map(len, directions.drawn_parents))

    @cached_property
    def _whole(self) -> Pag:
        return self._among(None, ALPHA)

    def pag(self, alpha: float = ALPHA) -> Pag:
        return self._whole if alpha == ALPHA else self._among(None, alpha)

    def pag_if_sparse(self) -> Pag | None:
        """Return nothing for a graph so dense that a summary would have to wait for its PAG."""
        most = max(_ALWAYS_QUICK_EDGES, _SPARSE_EDGES_A_COLUMN * len(self._dag))
        return self._whole if self._n_edges <= most else None

    def pag_around(self, columns: Sequence[int]) -> Pag:
        """In a large graph, work out only the marks near ``columns``. Other edges keep their circles."""
        if self._n_edges <= _ALWAYS_QUICK_EDGES:
            return self._whole
        near, directions = self._nearest(columns), self._directions
        part, inside = self._among(near, ALPHA), set(near.tolist())
        edges = list(zip(near[part.sources].tolist(), near[part.targets].tolist(), part.marks, strict=True))
        for b, parents in enumerate(directions.drawn_parents):
            outside = parents - inside if b in inside else parents
            edges += [(a, b, "o->" if a in directions.parents[b] else "o-o") for a in outside]
        sources, targets, marks = zip(*edges, strict=True)
        return Pag(self._fit.columns, np.array(sources), np.array(targets), marks)

    def _nearest(self, columns: Sequence[int]) -> Ints:
        """Search breadth first. Marks spread from causes to effects, so go down only from ``columns``."""
        parents, siblings = self._directions.drawn_parents, self._directions.siblings
        waiting = [*columns, *(j for column in columns for j in sorted(parents[column]))]
        waiting += np.flatnonzero(self._dag[list(columns)].any(axis=0)).tolist()
        taken, n_edges = dict.fromkeys(columns), 0
        for j in waiting:
            if j not in taken and n_edges < _EDGES_IN_A_PART:
                n_edges += sum(k in parents[j] or j in parents[k] for k in taken)
                taken[j] = None
                waiting += sorted(parents[j] | siblings[j])
        return np.array(sorted(taken))

    def _among(self, columns: Ints | None, alpha: float) -> Pag:
        fit, dag, blocks, constraints = self._fit, self._dag, self._fit.blocks, self._fit.constraints
        covariance, names = fit.regressions.covariance, fit.columns
        place = {j: j for j in range(len(names))}
        if columns is not None:
            place, terms = {j: k for k, j in enumerate(columns.tolist())}, blocks.terms(columns.tolist())
            dag, covariance = dag[np.ix_(columns, columns)], covariance[np.ix_(terms, terms)]
            names, blocks = [names[j] for j in columns], Blocks.of_sizes(blocks.sizes[columns].tolist())
            constraints = constraints and constraints.select(columns)
        by_experiment = fit.directed_by.get("experiment", ())
        known = [(place[a], place[b]) for a, b in by_experiment if a in place and b in place]
        acted_on = [(label, place[j], given) for label, j, given in fit.targets if j in place]
        n_rows = fit.regressions.n_rows
        return find_pag(names, dag, covariance, n_rows, blocks, constraints, known, acted_on, alpha)
