"""Tells columns that are exact combinations of others from ones that are only ill-conditioned.

A residual can be a trillionth of its column and still be real noise. It is not real when it is no larger
than the rounding of the stored values would make it.
"""

from typing import NoReturn

import numpy as np

from .._base.errors import ColumnError, listing
from .._base.types import Bools, Floats, Ints
from .checks import EPSILON
from .gram import MAX_INFLATION, Factor, Gram
from .summary import Summary

_MOST_REPORTED = 10
_SUSPECT_INFLATION = 1e7  # below this, coarse values such as small counts are data and not rounding
_ROUNDING_SHARE = 0.2


def storage_errors(summary: Summary) -> Floats:
    """Bound the variance of the rounding in each column, from its size and the digits that it uses."""
    size = np.nan_to_num(np.maximum(abs(summary.low), abs(summary.high)))
    with np.errstate(all="ignore"):
        step = 10 ** (np.floor(np.log10(size)) + 1 - summary.digits)
        # A step near the column's range means a few levels, as in a designed experiment, not rounding.
        step = np.where(step < 1e-3 * (summary.high - summary.low), step, 0.0)
        return np.asarray(step**2 / 12 + (4 * EPSILON * size) ** 2)


def independent_factor(gram: Gram, order: Ints) -> Factor:
    """Factor the covariance matrix in ``order``, or name the columns that make it singular."""
    factor = gram.factor(order)
    if factor is None or _is_rounding(factor).any():
        refuse_dependence(factor.gram if factor else gram, order, from_moments=factor is None)
    return factor


def refuse_dependence(gram: Gram, order: Ints, from_moments: bool) -> NoReturn:
    # The table's own order blames a total rather than one of its parts; the causal order is the fall-back.
    found = _dependences(gram, np.arange(gram.size), from_moments) or _dependences(gram, order, from_moments)
    phrases = [
        f"{gram.columns[column]!r} is a linear function of {listing(gram.columns[j] for j in terms)}"
        for column, terms in found
    ]
    more = " There may be more." if len(found) == _MOST_REPORTED else ""
    cause = f"Some columns repeat or combine others, to rounding: {'; '.join(phrases)}.{more}"
    if from_moments:
        cause += " Moments hold half the digits of the rows: if these have noise of their own, pass the rows."
    raise ColumnError(cause, [gram.columns[column] for column, _ in found])


def _is_rounding(factor: Factor) -> Bools:
    return (factor.inflation > _SUSPECT_INFLATION) & (factor.rounding > _ROUNDING_SHARE)


def _dependences(gram: Gram, order: Ints, from_moments: bool) -> list[tuple[int, list[int]]]:
    """Find dependent columns one at a time, since each spoils the factor's rows after it."""
    found: list[tuple[int, list[int]]] = []
    while len(found) < _MOST_REPORTED:
        factor = _padded_factor(gram, order) if from_moments else gram.factor(order)
        assert factor is not None
        gram = factor.gram
        limit = min(MAX_INFLATION, factor.inflation.max()) if not found else MAX_INFLATION
        flagged = np.flatnonzero(factor.inflation >= limit if from_moments else _is_rounding(factor))
        if not len(flagged):
            break
        row = int(flagged[0])
        shares = abs(gram.backend.get(factor.inverse[row, : row + 1])) * np.sqrt(
            gram.variances[order[: row + 1]]
        )
        terms = np.flatnonzero(shares[:row] > max(30.0, 1e-9 * shares.max()))
        found.append((int(order[row]), sorted(order[terms].tolist())))
        order = np.delete(order, row)
    return found


def _padded_factor(gram: Gram, order: Ints) -> Factor:
    """Factor a matrix that may be singular, with the least ridge that allows it."""
    padding = 0.1 / MAX_INFLATION
    while (factor := gram.factor_by_cholesky(order, padding * gram.variances[order])) is None:
        padding *= 10
    return factor
