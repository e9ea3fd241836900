"""The one pass over the rows: everything that a fit and its checks need, in a form that merges."""

from dataclasses import dataclass, replace

import numpy as np

from .._base.memory import PIECE_CELLS
from .._base.types import Array, Floats, Ints
from .._core.backend import NUMPY, Backend
from .._core.gram import EPSILON

FULL_DIGITS = 16  # of float64
_CENTRE_SAMPLE = 64  # rows, whose mean is near enough to the table's
_DIGIT_SAMPLE, _MOST_DECIMALS = 12, 12  # rows to count digits in; and the digits that count as all


@dataclass(frozen=True)
class Summary:
    """Moments of the complete rows of a table, and counts of what was left out."""

    count: int
    mean: Floats
    scatter: Array  # centred cross-products, on the backend that made them
    low: Floats  # NaN where unknown
    high: Floats
    digits: Floats  # significant decimal digits that the column seems to be stored with
    incomplete_cells: Ints  # missing or infinite values in each column
    incomplete_rows: int = 0
    rounding: Floats | None = None  # variance of the stored values' rounding, if the rows were shifted since
    surveyed: bool = False  # the source has judged its columns, and its steps say what it found

    @classmethod
    def empty(cls, width: int, backend: Backend = NUMPY) -> "Summary":
        zero, infinity = np.zeros(width), np.full(width, np.inf)
        return cls(0, zero, backend.zeros((width, width)), infinity, -infinity, zero, zero.astype(int))

    def select(self, columns: list[int]) -> "Summary":
        """Return a summary on the host with its columns rearranged."""
        names = ("mean", "low", "high", "digits", "incomplete_cells")
        vectors = {name: getattr(self, name)[columns] for name in names}
        return replace(self, scatter=self.scatter[np.ix_(columns, columns)], **vectors)


def block_length(width: int) -> int:
    """Rows in a block: few enough to stay in cache, and enough for an efficient product."""
    return max(PIECE_CELLS // 8 // width, 512, width // 8)


def complete_rows(rows: Array, backend: Backend) -> Array:
    """Return the rows that have no missing or infinite value."""
    complete = backend.xp.isfinite(rows).all(1)
    return rows if complete.all() else rows[complete]


def summarise(values: Array, backend: Backend = NUMPY, repeats: Ints | None = None) -> Summary:
    """Reduce an array or tensor of numbers, a block at a time. ``repeats`` counts complete rows again."""
    xp, (length, width) = backend.xp, values.shape
    if not length:
        return Summary.empty(width, backend)
    sample = backend.copy(backend.put(values[:: max(length // _CENTRE_SAMPLE, 1)]))
    low, high = sample[0], sample[0]
    scatter, total = backend.zeros((width, width)), backend.zeros((width,))
    with np.errstate(all="ignore"):
        # Any point near the mean prevents cancellation. This one is exact for a constant column.
        centre = sample[0] + (sample - sample[0]).mean(0)
        step = block_length(width)
        for start in range(0, length, step):
            rows = backend.put(values[start : start + step])
            block = rows - centre
            if repeats is None:
                roots = backend.put(np.ones((1, len(block))))
            else:
                roots = backend.put(np.sqrt(repeats[None, start : start + step]))
                block *= roots.T
            scatter = backend.add_gram(scatter, block)  # first, so that all cores fetch the rows
            total += backend.product(roots, block)[0]
            least, most = backend.extremes(rows)
            low, high = xp.minimum(low, least), xp.maximum(high, most)
        if not (xp.isfinite(low) & xp.isfinite(high)).all():
            return _summarise_complete(values, backend)
        count = length if repeats is None else int(repeats.sum())
        scatter = backend.product(total[:, None], total[None, :], -1 / count, scatter)
        mean, digits = centre + total / count, stored_digits(sample[:_DIGIT_SAMPLE], backend)
    mean, low, high, digits = (backend.get(vector) for vector in (mean, low, high, digits))
    return Summary(count, mean, backend.mirror(scatter), low, high, digits, np.zeros(width, dtype=int))


def _summarise_complete(values: Array, backend: Backend) -> Summary:
    step = block_length(values.shape[1])
    summary = Summary.empty(values.shape[1], backend)
    for start in range(0, len(values), step):
        block = backend.put(values[start : start + step])
        rows = complete_rows(block, backend)
        cells = backend.get((~backend.xp.isfinite(block)).sum(0))
        part = replace(summarise(rows, backend), incomplete_cells=cells)
        summary = merge(summary, replace(part, incomplete_rows=len(block) - len(rows)), backend)
    return summary


def stored_digits(sample: Array, backend: Backend) -> Array:
    """Count the significant digits that each column of a few rows uses."""
    xp = backend.xp
    size = xp.where(sample == 0, 1.0, abs(sample))
    mantissas = size / 10 ** xp.floor(xp.log10(size))

    def too_few(decimals: Ints) -> Array:
        scaled = mantissas * backend.put(10.0**decimals)[:, None, None]
        return (abs(scaled - xp.round(scaled)) > 2e-15 * scaled).any(1)

    full = too_few(np.array([_MOST_DECIMALS]))[0]
    counted = 0 if full.all() else too_few(np.arange(_MOST_DECIMALS)).sum(0)
    digits = backend.put(xp.where(full, FULL_DIGITS, 1 + counted))
    single_precision = (backend.put(sample, "float32") == sample).all(0)
    return xp.where(single_precision & (digits > 8), 7.5, digits)


def merge(first: Summary, second: Summary, backend: Backend = NUMPY) -> Summary:
    """Combine the summaries of two sets of rows (Chan, Golub and LeVeque's pairwise update)."""
    count = first.count + second.count
    share = second.count / max(count, 1)
    with np.errstate(all="ignore"):
        gap = second.mean - first.mean
        outer = backend.put(gap * np.sqrt(first.count * share))[None, :]
        scatter = backend.product(outer.T, outer, 1.0, first.scatter + second.scatter)
    return Summary(
        count,
        first.mean + gap * share,
        scatter,
        np.minimum(first.low, second.low),
        np.maximum(first.high, second.high),
        np.maximum(first.digits, second.digits),
        first.incomplete_cells + second.incomplete_cells,
        first.incomplete_rows + second.incomplete_rows,
    )


def storage_errors(summary: Summary) -> Floats:
    """Bound the variance of the rounding in each column, from its size and the digits that it uses."""
    if summary.rounding is not None:
        return summary.rounding
    size = np.fmax(np.maximum(abs(summary.low), abs(summary.high)), 0)  # 0 where unknown
    with np.errstate(all="ignore"):
        step = 10 ** (np.floor(np.log10(size)) + 1 - summary.digits)
        # A step near the column's range means a few levels, as in a designed experiment, not rounding.
        step = np.where(step < 1e-3 * (summary.high - summary.low), step, 0.0)
        return np.asarray(step**2 / 12 + (4 * EPSILON * size) ** 2)
