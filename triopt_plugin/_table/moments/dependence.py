"""Tells columns that are exact combinations of others from ones that are only ill-conditioned.

A residual can be a trillionth of its column and still be real noise. It is not real when it is no larger
than the rounding of the stored values would make it.
"""

from typing import NoReturn

import numpy as np

from ..._base.errors import Doubt, listing, shorten
from ..._base.types import Bools, Floats, Ints
from .checks import EPSILON, Unusable
from .gram import MAX_INFLATION, Factor, Gram
from .summary import Summary

SHARES_ADVICE = "Fit the amounts that the shares were computed from, or keep only one of these columns."
_ALWAYS_REPORTED = 10  # columns, however long they take to find
_SEARCH_WORK = 2e10  # each dependent column costs a factorisation
_SUSPECT_INFLATION = 1e7  # below this, coarse values such as small counts are data and not rounding
_ROUNDING_SHARE = 0.2  # of a residual's variance. If rounding explains more, it is no real noise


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


def independent_factor(gram: Gram, order: Ints) -> Factor:
    """Factor the covariance matrix in ``order``, or name the columns that make it singular."""
    factor = gram.factor(order)
    if factor is None or _is_rounding(factor).any():
        refuse_dependence(factor.gram if factor else gram, order, from_moments=factor is None)
    return factor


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
        reasons[name] = Doubt(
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
