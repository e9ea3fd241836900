"""Cross-products for each of some blocks of rows, which give intervals that assume little of the noise.

Leaving out one block at a time (the delete-a-group jackknife) shows how much a regression's weights scatter,
even if the noise differs in spread from row to row, or rows of one block depend on each other.
"""

from dataclasses import dataclass, replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from .._base.types import Array, Floats, Ints
from .._core.backend import NUMPY
from .regression import Regressions
from .sample import row_keys
from .summary import block_length

BLOCKS = 50  # with 20, widths on real studies strayed twice as far from those of HC3 or clustered errors
FEWEST_BLOCKS = 10  # with fewer, Student's t alone would widen every interval by over a seventh
MOST_TERMS = 100  # whose blocks take 2 MB of a saved fit, and 5 ms for a regression on them all
_FEWEST_ROWS = 5  # in a block. The products of a single row would give that row away
_SEEN = (0.25, 0.5, 0.75, 1.0)  # terms rank by how many quarters of the rows hold them


class JackknifeScheme(NamedTuple):
    """How to split a source's rows into jackknife blocks.

    Terms are ranked from 0 by how complete they are. Each rank has its own blocks, for the rows that hold all
    the terms from that rank up, but lack one of the rank below.
    """

    terms: Ints  # the places, in the source's rows, of the terms to keep
    means: Floats
    spreads: Floats
    run_length: float = 0.0  # if not 0, each block is a run of this many consecutive rows
    seen: Floats | None = None  # the share of the rows that hold each term, if values are missing

    @property
    def _ranks(self) -> Ints:
        if self.seen is None:
            return np.zeros(len(self.terms), dtype=np.intp)
        return np.unique(np.digitize(self.seen, _SEEN), return_inverse=True)[1]

    def products(self, rows: Array, start: int = 0, groups: Ints | None = None) -> Floats:
        """Return lower triangles [rank and block, 1 + term, 1 + term] of the rows, scaled and led by a 1.

        ``start`` rows came before these. Rows of one group stay together. Results add up.
        """
        ranks, width, step = self._ranks, len(self.terms) + 1, BLOCKS * block_length(rows.shape[1]) // 8
        products = np.zeros((BLOCKS * (ranks.max() + 1), width, width))
        for first in range(0, len(rows), step):
            values = NUMPY.put(rows[first : first + step]).take(np.append(0, self.terms), axis=1)
            values -= np.append(0, self.means)
            values /= np.append(1, self.spreads)
            values[:, 0], of_rows = 1, np.zeros(len(values), dtype=np.uint8)
            if not np.isfinite(values.sum()):
                is_missing = ~np.isfinite(values)
                values[is_missing], of_rows[:] = 0, (is_missing[:, 1:] * (ranks + 1)).max(axis=1)
            used = np.flatnonzero(of_rows <= ranks.max())
            if groups is not None:
                blocks = groups[first + used] % BLOCKS
            elif self.run_length:
                blocks = ((start + first + used + 0.5) // self.run_length).astype(int) % BLOCKS
            else:  # this key is the same in any units, and in any order of the columns
                own = values[:, 1:]
                keys = np.einsum("ij,ij->i", own, own) + np.einsum("ij->i", own)
                blocks = row_keys(keys[used, None], start + first, 0) % BLOCKS
            blocks = BLOCKS * of_rows[used] + blocks.astype(np.uint8)
            by_block = used[np.argsort(blocks, kind="stable")]
            ends = np.bincount(blocks, minlength=len(products)).cumsum().tolist()
            for total, begin, end in zip(products, [0, *ends], ends, strict=False):
                if end > begin:
                    NUMPY.add_gram(total, values.take(by_block[begin:end], axis=0))  # in place
        return products

    def blocks(self, products: Floats, terms: Ints, share: float) -> "RowBlocks | None":
        """Return the blocks of as many terms as have enough rows, or nothing if none do."""
        found, counted, ranks = [], np.zeros(BLOCKS), self._ranks
        by_rank = products.reshape(-1, BLOCKS, *products.shape[1:])
        for rank, total in enumerate(accumulate(by_rank)):
            own, counts = np.append(True, ranks >= rank), total[:, 0, 0]
            merged = _merged(total[:, own][..., own] if rank else total, counted)
            if len(merged) and (counts > counted).any():
                found.append(RowBlocks(terms[own[1:]], self.spreads[own[1:]], merged, share))
                counted = counts
        return replace(found[0], fuller=tuple(found[1:])) if found else None


def _merged(products: Floats, counted: Floats) -> Floats:
    """Merge the blocks that add too few rows to the ``counted`` ones. Return none if too few are left."""
    if (added := products[:, 0, 0] - counted).min() >= _FEWEST_ROWS:
        return products
    kept, products = list(range(len(products))), products.copy()

    def size(block: int) -> float:
        """A block that adds no row has only to be large enough itself."""
        return float(added[block] or products[block, 0, 0])

    while len(kept) >= FEWEST_BLOCKS and min(map(size, kept)) < _FEWEST_ROWS:
        smallest, *kept = sorted(kept, key=size)
        products[kept[0]] += products[smallest]
        added[kept[0]] += added[smallest]
    return products[kept if len(kept) >= FEWEST_BLOCKS else []]


@dataclass(frozen=True)
class RowBlocks:
    terms: Ints  # of the fit, in rising order
    spreads: Floats  # by which each was divided
    triangles: Floats  # [block, 1 + term, 1 + term] of the rows that hold all the terms
    # The share of the fit's rows that the blocks hold. It is 0 if the fit's moments are not simply those of
    # its rows, as with latent factors. The blocks then tell only how far off the classical variance is.
    share: float
    fuller: tuple["RowBlocks", ...] = ()  # of ever fewer terms, which more rows hold

    def fullest(self, terms: Ints) -> "RowBlocks":
        """Return the blocks with the most rows, of those that cover as many of the terms as these do."""
        return next((own for own in self.fuller[::-1] if own.covers(np.intersect1d(terms, self.terms))), self)

    def covers(self, terms: Ints) -> bool:
        return bool(np.isin(terms, self.terms).all())

    def deviations(self, targets: Ints, parents: Ints, sums: Floats, classical: Floats) -> Floats:
        """Return [block, parent, outcome], whose squares sum over the blocks to each weight's variance.

        The regression is that of ``Regressions.least_squares``, and ``classical`` are its variances if the
        noise is alike in all rows. The targets must be covered. A parent that is not has no deviations.
        """
        covered = np.isin(parents, self.terms)
        x, y = np.searchsorted(self.terms, parents[covered]), np.searchsorted(self.terms, targets)
        count, left, sums = len(self.triangles), np.append(0, x + 1), sums * self.spreads[y]
        among, cross = self._products(left, left), self._products(left, y + 1) @ sums.T
        # Without one block a rare level may have no rows. The ridge leaves its weight where it was.
        whole = among.sum(axis=0) * (1 + 1e-12 * np.eye(len(left)))
        scores = cross - among @ np.linalg.solve(whole, cross.sum(axis=0))
        steps = np.linalg.solve(whole - among, scores)[:, 1:]
        steps = (steps - steps.mean(axis=0)) * np.sqrt((count - 1) / count)
        if self.share and covered.all():
            return np.asarray(steps * np.sqrt(self.share) / self.spreads[x, None])
        own = self._regressions().least_squares(y, x, sums).variances
        deviations = np.zeros((count, *classical.shape))
        deviations[:, covered] = steps * np.sqrt(classical[covered] / np.where(own > 0, own, np.inf))
        return deviations

    def _products(self, rows: Ints, columns: Ints) -> Floats:
        return self.triangles[:, np.maximum.outer(rows, columns), np.minimum.outer(rows, columns)]

    def _regressions(self) -> Regressions:
        total = NUMPY.mirror(self.triangles.sum(axis=0))
        means = total[0, 1:] / total[0, 0]
        return Regressions(total[1:, 1:] / total[0, 0] - np.outer(means, means), None, 1.0, int(total[0, 0]))
