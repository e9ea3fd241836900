"""The covariance matrix of the varying columns, and its factors at the precision that they need.

Cross-products square the condition number. When a factor shows that too many digits went that way,
it is made again by QR from the rows.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NoReturn

import numpy as np

from .._base.arguments import default_names
from .._base.errors import DataWarning, Unusable, listing, shorten
from .._base.types import Array, Bools, Floats, Ints, Name
from .backend import NUMPY, Backend

# Rounding in the cross-products is magnified by a column's variance over its residual variance.
# Up to this ratio, weights keep about four decimals.
MAX_INFLATION = 3e12
EPSILON = float(np.finfo(float).eps)
SHARES_ADVICE = "Fit the amounts that the shares were computed from, or keep only one of these columns."
_ALWAYS_REPORTED = 10  # columns, however long they take to find
_SEARCH_WORK = 2e10  # each dependent column costs a factorisation
_SUSPECT_INFLATION = 1e7  # below this, low-precision values such as small counts are data and not rounding
_ROUNDING_SHARE = 0.2  # of a residual's variance. If rounding explains more, it is no real noise


@dataclass(frozen=True, eq=False)
class Factor:
    """``T``, the inverse Cholesky factor of the covariance matrix with its columns in some order.

    Row j of T is ``(-w, 1, 0, ...) / s``, where ``w`` regresses column j on those before it and ``s`` is
    the standard deviation of the residual.
    """

    gram: "Gram"  # at the precision that this factor needed
    inverse: Array
    residual_variances: Floats
    precisions: Floats  # diagonal of the inverse covariance matrix
    mean_precisions: Floats  # the same, averaged over the leading blocks that hold the column
    inflation: Floats  # for each row, the variance of its terms over the variance of their sum
    rounding: Floats  # for each row, the share of the residual variance that storage errors explain


@dataclass(frozen=True, eq=False)
class Gram:
    """The covariance matrix (divisor n) of a table that was divided by ``unit``."""

    matrix: Array
    variances: Floats
    n_rows: int
    distinct_rows: int
    columns: list[Name]
    unit: float
    storage_errors: Floats  # variance of the rounding in each column's stored values
    backend: Backend
    make_root: Callable[[], Array | None]  # a second pass over the rows; None if there are only moments
    root: Array | None = None  # R with R'R the matrix, once cross-products have proved too imprecise

    @classmethod
    def of_covariance(cls, matrix: Floats, n_rows: int, columns: list[Name] | None = None) -> "Gram":
        """Take ``X'X / n`` for a centred X, on the host."""
        names, variances = columns or list(default_names(len(matrix))), matrix.diagonal().copy()
        return cls(matrix, variances, n_rows, n_rows, names, 1.0, 0 * variances, NUMPY, lambda: None)

    @classmethod
    def of_rows(cls, rows: Floats) -> "Gram":
        """Take an array of finite numbers with no constant column. ``_data`` reads any other table."""
        scaled = (rows - rows.mean(axis=0)) / len(rows) ** 0.5
        gram = cls.of_covariance(NUMPY.product(scaled.T, scaled), len(rows))
        errors = (EPSILON * abs(rows).max(axis=0)) ** 2
        return replace(gram, storage_errors=errors, make_root=lambda: NUMPY.qr_upper(scaled))

    @property
    def size(self) -> int:
        return len(self.columns)

    @property
    def full_rank(self) -> bool:
        """Whether there are enough rows for an inverse."""
        return min(self.distinct_rows, self.n_rows) > self.size

    @cached_property
    def thin(self) -> Array:
        """F, with ``F'F`` the matrix, by pivoted Cholesky. It reads only as many rows as F has."""
        matrix, backend, most_rows = self.matrix, self.backend, min(self.distinct_rows - 1, self.size)
        xp, variances = backend.xp, backend.copy(matrix.diagonal())
        factor, unexplained = backend.zeros((most_rows, len(matrix))), backend.copy(variances)
        for k in range(most_rows):
            pivot = backend.argmin(-unexplained / variances)
            row = backend.copy(backend.pick(matrix, pivot))[None, :]
            if k:
                row = backend.product(backend.pick(factor[:k].T, pivot)[None, :], factor[:k], -1.0, row)
            left, least = backend.pick(row[0], pivot), backend.pick(variances, pivot) * 3 / MAX_INFLATION
            factor[k] = row[0] * ((left > least) / xp.sqrt(xp.maximum(left, least)))
            unexplained -= factor[k] ** 2
        return factor[: int((factor != 0).any(1).sum())]

    @property
    def lost_precision(self) -> bool:
        return self.root is not None

    @cached_property
    def on_host(self) -> Floats:
        """The matrix as a read-only numpy array."""
        matrix = self.backend.get(self.matrix).view()
        matrix.flags.writeable = False
        return matrix

    def precise(self) -> "Gram":
        """Return the same matrix with its root, if the rows can be had."""
        return self if self.lost_precision else replace(self, root=self.make_root())

    def factor(self, order: Ints, ridge: Floats | None = None) -> Factor | None:
        """Factor the matrix plus ``diag(ridge)`` in ``order``. None if that needs rows and there are none."""
        if not self.lost_precision:
            factor = self.factor_by_cholesky(order, ridge)
            if factor is not None and factor.inflation.max() <= MAX_INFLATION:
                return factor
        precise = self.precise()
        return (
            precise._describe(precise._lower_by_qr(order, ridge), order) if precise.lost_precision else None
        )

    def factor_by_cholesky(self, order: Ints, ridge: Floats | None) -> Factor | None:
        backend = self.backend
        matrix = backend.submatrix(self.matrix, backend.put(order, "int64"))
        if ridge is not None:
            backend.add_to_diagonal(matrix, backend.put(ridge))
        lower = backend.cholesky(matrix)
        return None if lower is None else self._describe(lower, order)

    def _lower_by_qr(self, order: Ints, ridge: Floats | None) -> Array:
        backend, xp = self.backend, self.backend.xp
        assert self.root is not None
        stacked = self.root[:, backend.put(order, "int64")]
        if ridge is not None:
            stacked = xp.vstack([stacked, xp.diag(backend.put(np.sqrt(ridge)))])
        lower = backend.copy(backend.qr_upper(stacked).T)
        lower *= xp.where(lower.diagonal() < 0, -1, 1)
        # An exact copy of a column can leave a pivot of zero. Keep it invertible, so that it can be named.
        backend.add_to_diagonal(lower, backend.put(1e-18 * np.sqrt(self.variances[order])))
        return lower

    def _describe(self, lower: Array, order: Ints) -> Factor:
        backend, size = self.backend, len(order)
        residual_variances = backend.get(lower.diagonal()) ** 2
        inverse = backend.invert_lower(lower)
        scales = backend.put(np.array([self.variances[order], self.storage_errors[order]]).T)
        blocks = np.arange(size, 0, -1)
        counts = backend.put(np.array([np.ones(size), blocks]))
        totals, sums = backend.zeros((2, size)), backend.zeros((size, 2))
        with np.errstate(all="ignore"):
            for start in range(0, size, backend.band):
                stop = start + backend.band
                squares = inverse[start:stop, :stop] ** 2
                totals[:, :stop] += backend.product(counts[:, start:stop], squares)
                sums[start:stop] = backend.product(squares, scales[:stop])
        inflation, rounding = np.fmin(backend.get(sums), np.inf).T  # NaN too counts as infinite
        precisions, summed = backend.get(totals)
        return Factor(self, inverse, residual_variances, precisions, summed / blocks, inflation, rounding)


# Tells columns that are exact combinations of others from ones that are only ill-conditioned.
#
# A residual can be a trillionth of its column and still be real noise. It is not real when it is no larger
# than the rounding of the stored values would make it.


def factored(gram: Gram, order: Ints) -> tuple[Gram, Factor | None]:
    """Factor the covariance matrix in ``order``, or name the columns that make it singular.

    Return the matrix too, at the precision that this needed. With too few rows there is no factor.
    """
    if not gram.full_rank or gram.size < 2:
        return gram, None
    factor = gram.factor(order)
    if factor is None or _is_rounding(factor).any():
        refuse_dependence(factor.gram if factor else gram, order, from_moments=factor is None)
    return factor.gram, factor


def refuse_dependence(gram: Gram, order: Ints, from_moments: bool) -> NoReturn:
    # The table's own order blames a copy rather than its original; the causal order is the fall-back.
    found = _dependences(gram, np.arange(gram.size), from_moments) or _dependences(gram, order, from_moments)
    reasons, shares = {}, ""
    for column, terms, is_share in found:
        reason = f"a linear function of {listing(gram.columns[j] for j in terms)}"
        if is_share:
            shares = f" Leaving out one share does not free the others. {SHARES_ADVICE}"
            reason += ", with which it sums to a constant, as shares or percentages do"
        reasons[gram.columns[column]] = reason
    phrases = [f"{name!r} is {reason}" for name, reason in reasons.items()]
    more = " There may be more." if len(found) == _most_reported(gram) else ""
    listed = shorten(phrases, _ALWAYS_REPORTED, "; ")
    cause = f"Some columns repeat or combine others, to rounding: {listed}.{more}{shares}"
    if from_moments:
        cause += " Moments hold half the digits of the rows: if these have noise of their own, pass the rows."
        reasons = {name: f"{reason}, as far as moments can show" for name, reason in reasons.items()}
    for name in (gram.columns[column] for column, _, is_share in found if is_share):
        reasons[name] = DataWarning(
            f"{reasons[name]}. Edges among the others may be mere arithmetic. {SHARES_ADVICE[:-1]}"
        )
    raise Unusable(cause, reasons)


def _most_reported(gram: Gram) -> int:
    return max(int(_SEARCH_WORK / gram.size**3), _ALWAYS_REPORTED)


def _is_rounding(factor: Factor) -> Bools:
    return (factor.inflation > _SUSPECT_INFLATION) & (factor.rounding > _ROUNDING_SHARE)


def _dependences(gram: Gram, order: Ints, from_moments: bool) -> list[tuple[int, list[int], bool]]:
    """Find dependent columns one at a time, since each spoils the factor's rows after it.

    Return each with the columns that it follows from, and whether they are shares of one whole.
    """
    found: list[tuple[int, list[int], bool]] = []
    while len(found) < _most_reported(gram):
        factor = _padded_factor(gram, order) if from_moments else gram.factor(order)
        assert factor is not None
        gram = factor.gram
        limit = min(MAX_INFLATION, factor.inflation.max()) if not found else MAX_INFLATION
        flagged = np.flatnonzero(factor.inflation >= limit if from_moments else _is_rounding(factor))
        if not len(flagged):
            break
        row = int(flagged[0])
        weights = gram.backend.get(factor.inverse[row, : row + 1])
        shares = abs(weights) * np.sqrt(gram.variances[order[: row + 1]])
        terms = np.append(np.flatnonzero(shares[:row] > max(30.0, 1e-9 * shares.max())), row)
        blamed = terms[_odd_one(weights[terms])]
        is_share = len(terms) > 2 and np.allclose(weights[terms], weights[row], rtol=0.01, atol=0)
        found.append((int(order[blamed]), sorted(order[terms[terms != blamed]].tolist()), is_share))
        order = np.delete(order, blamed)
    return found


def _odd_one(weights: Floats) -> int:
    """Find the total or mean among terms that add up to zero: it alone has its sign. Else the last."""
    for side in (weights > 0, weights < 0):
        if len(weights) > 2 and side.sum() == 1:
            return int(side.argmax())
    return len(weights) - 1


def _padded_factor(gram: Gram, order: Ints) -> Factor:
    """Factor a matrix that may be singular, with the least ridge that allows it."""
    padding = 0.1 / MAX_INFLATION
    while (factor := gram.factor_by_cholesky(order, padding * gram.variances[order])) is None:
        padding *= 10
    return factor
