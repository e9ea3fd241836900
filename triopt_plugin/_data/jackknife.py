"""Cross-products for each of some blocks of rows, which give intervals that assume little of the noise.

Leaving out one block at a time (the delete-a-group jackknife) shows how much a regression's weights scatter,
even if the noise differs in spread from row to row, or rows of one block depend on each other.
"""

from dataclasses import dataclass
from functools import cached_property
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


class JackknifeScheme(NamedTuple):
    """How to deal a source's rows into blocks."""

    terms: Ints  # the places, in the source's rows, of the terms to keep
    means: Floats
    spreads: Floats
    run_length: float = 0.0  # if not 0, each block is a run of this many consecutive rows

    def products(self, rows: Array, start: int = 0, groups: Ints | None = None) -> Floats:
        """Return lower triangles [block, 1 + term, 1 + term] of the complete rows, scaled and led by a 1.

        ``start`` rows came before these. Rows of one group stay together. Results add up.
        """
        width = len(self.terms) + 1
        products, step = np.zeros((BLOCKS, width, width)), BLOCKS * block_length(rows.shape[1]) // 8
        for first in range(0, len(rows), step):
            values = NUMPY.put(rows[first : first + step]).take(self.terms, axis=1)
            values -= self.means
            values /= self.spreads
            # This key is the same in any units, and in any order of the columns.
            keys = np.einsum("ij,ij->i", values, values + 1)
            used = np.flatnonzero(np.isfinite(keys))
            if groups is not None:
                blocks = groups[first + used] % BLOCKS
            elif self.run_length:
                blocks = ((start + first + used + 0.5) // self.run_length).astype(int) % BLOCKS
            else:
                blocks = row_keys(keys[used, None], start + first, 0) % BLOCKS
            blocks = blocks.astype(np.uint8)
            by_block = np.ones((len(used), width))
            by_block[:, 1:] = values[used[np.argsort(blocks, kind="stable")]]
            ends = np.bincount(blocks, minlength=BLOCKS).cumsum()
            for total, part in zip(products, np.split(by_block, ends[:-1]), strict=True):
                if len(part):
                    total[:] = NUMPY.add_gram(total, part)
        return products

    def blocks(self, products: Floats, terms: Ints, share: float) -> "RowBlocks | None":
        """Merge the blocks that are too small, in ``products`` itself. Return nothing if too few are left."""
        kept, counts = list(range(len(products))), products[:, 0, 0]
        while len(kept) >= FEWEST_BLOCKS and counts[kept].min() < _FEWEST_ROWS:
            smallest, *kept = sorted(kept, key=counts.__getitem__)
            products[kept[0]] += products[smallest]
        if len(kept) < FEWEST_BLOCKS:
            return None
        return RowBlocks(
            terms, self.spreads, products if len(kept) == len(products) else products[kept], share
        )


@dataclass(frozen=True)
class RowBlocks:
    terms: Ints  # of the fit, in rising order
    spreads: Floats  # by which each was divided
    triangles: Floats  # as ``JackknifeScheme.products`` gives them
    # The share of the fit's rows that the blocks hold. It is 0 if the fit's moments are not simply those of
    # its rows, as with hidden factors. The blocks then tell only how far off the classical variance is.
    share: float

    @cached_property
    def products(self) -> Floats:
        return np.asarray(self.triangles + np.tril(self.triangles, -1).swapaxes(1, 2))

    def covers(self, terms: Ints) -> bool:
        return bool(np.isin(terms, self.terms).all())

    def deviations(self, targets: Ints, parents: Ints, sums: Floats, classical: Floats) -> Floats:
        """Return [block, parent, outcome], whose squares sum over the blocks to each weight's variance.

        The regression is that of ``Regressions.least_squares``, and ``classical`` are its variances if the
        noise is alike in all rows. The targets must be covered. A parent that is not has no deviations.
        """
        covered = np.isin(parents, self.terms)
        x, y = np.searchsorted(self.terms, parents[covered]), np.searchsorted(self.terms, targets)
        count, left, sums = len(self.products), np.append(0, x + 1), sums * self.spreads[y]
        among, cross = self.products[:, left[:, None], left], self.products[:, left[:, None], y + 1] @ sums.T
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

    def _regressions(self) -> Regressions:
        total = self.products.sum(axis=0)
        means = total[0, 1:] / total[0, 0]
        return Regressions(total[1:, 1:] / total[0, 0] - np.outer(means, means), None, 1.0, int(total[0, 0]))
