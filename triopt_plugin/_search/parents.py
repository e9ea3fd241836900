"""Chooses a node's parents: best-first adding among its predecessors, then removing.

The score of one node is ``n ln(residual variance) + penalty * parents``. Lower is better.
"""

import math

from .._base.compiled import inlined, inner
from .._base.types import Floats, Ints
from .state import DONE, FORBIDDEN, FREE, REQUIRED, Dag, Model, Scratch, may_work, set_parents

SMALLEST_VARIANCE = 1e-14  # of a standardised column; anything less is rounding


@inlined
def node_score(model: Model, residual_variance: float, count: int) -> float:
    return model.n_rows * math.log(max(residual_variance, SMALLEST_VARIANCE)) + model.penalty * count


@inlined
def break_even(model: Model) -> float:
    """Return the squared partial correlation at which an edge just pays for itself."""
    return 1 - math.exp(-model.penalty / model.n_rows)


@inner
def inverse_factor(correlation: Floats, members: Ints, size: int, factor: Floats) -> None:
    """Write the inverse Cholesky factor of the first ``size`` members to the lower triangle."""
    for i in range(size):
        for j in range(i + 1):
            total = correlation[members[i], members[j]]
            for k in range(j):
                total -= factor[i, k] * factor[j, k]
            # The diagonal is kept as its reciprocal, which is also the inverse's diagonal.
            factor[i, j] = total * factor[j, j] if j < i else 1 / math.sqrt(max(total, SMALLEST_VARIANCE))
    for i in range(size):
        for k in range(i):
            weight = -factor[i, k] * factor[i, i]
            for j in range(k):
                factor[i, j] += weight * factor[k, j]
            factor[i, k] = weight * factor[k, k]


@inlined
def leading_precision(factor: Floats, size: int, precision: Floats) -> None:
    """Fill the lower triangle of ``precision`` with the inverse correlation of the first ``size`` members."""
    for k in range(size):
        for j in range(k + 1):
            precision[k, j] = 0.0
        for i in range(k + 1):
            weight = factor[k, i]
            for j in range(i + 1):
                precision[i, j] += weight * factor[k, j]


@inner
def shrink(model: Model, members: Ints, size: int, scratch: Scratch, kept: Ints) -> tuple[int, float]:
    """Regress the last of ``size`` members on the others, and drop parents while that lowers the score
    or they are too many.

    ``scratch.factor`` must hold the members' inverse factor. Writes the parents to ``kept``, and returns
    their number and the score.
    """
    precision, last = scratch.precision, size - 1
    leading_precision(scratch.factor, size, precision)
    rules, cut = model.rules[members[last]], break_even(model)
    column, count = scratch.factor[-1], last
    for i in range(last):
        kept[i] = members[i]
    while count:
        weakest, least = -1, math.inf if count > model.max_parents else cut * precision[last, last]
        for i in range(last):
            if kept[i] >= 0 and rules[kept[i]] != REQUIRED:
                link = precision[last, i]
                strength = link * link / precision[i, i] if rules[kept[i]] == FREE else -1.0
                if strength < least:
                    weakest, least = i, strength
        if weakest < 0:
            break
        kept[weakest] = -1
        count -= 1
        for i in range(size):
            column[i] = precision[max(i, weakest), min(i, weakest)]
        for i in range(size):
            if i == last or kept[i] >= 0:
                weight = column[i] / column[weakest]
                for j in range(i + 1):
                    precision[i, j] -= weight * column[j]
    count = 0
    for i in range(last):
        if kept[i] >= 0:
            kept[count] = kept[i]
            count += 1
    return count, node_score(model, 1 / max(precision[last, last], 1.0), count)


@inlined
def _condition_on(correlation: Floats, node: int, parent: int, count: int, rows: Floats) -> None:
    """Add a Cholesky row for ``parent``. The last two rows hold each column's residual covariance with
    ``node``, and its residual variance.
    """
    row, covariances, variances = rows[count], rows[-2], rows[-1]
    scale = 1 / math.sqrt(max(variances[parent], SMALLEST_VARIANCE))
    for x in range(len(row)):
        row[x] = correlation[parent, x] * scale
    for k in range(count):
        earlier, weight = rows[k], rows[k, parent] * scale
        for x in range(len(row)):
            row[x] -= weight * earlier[x]
    weight = row[node]
    for x in range(len(row)):
        covariances[x] -= weight * row[x]
        variances[x] -= row[x] * row[x]
    variances[parent] = 0.0


@inlined
def grow(model: Model, dag: Dag, node: int, scratch: Scratch) -> int:
    """Write the node's parents to ``scratch.members``, then add predecessors while one lowers the score."""
    members, covariances, variances = scratch.members, scratch.rows[-2], scratch.rows[-1]
    rules, cut, count = model.rules[node], break_even(model), 0
    for x in range(len(variances)):
        covariances[x], variances[x] = model.correlation[node, x], 1.0
    while count < dag.parents.shape[1]:
        best = -1
        if count < dag.n_parents[node]:
            best = dag.parents[node, count]
        elif variances[node] > SMALLEST_VARIANCE and count <= model.max_parents:  # one over, for an exchange
            most = cut * variances[node]
            for place in range(dag.position[node]):
                x = dag.order[place]
                squared = covariances[x] * covariances[x]
                if (
                    squared > most * variances[x]
                    and variances[x] > SMALLEST_VARIANCE
                    and rules[x] != FORBIDDEN
                ):
                    best, most = x, squared / variances[x]
        if best < 0:
            break
        _condition_on(model.correlation, node, best, count, scratch.rows)
        members[count] = best
        count += 1
    return count


@inner
def choose_parents(model: Model, dag: Dag, node: int, scratch: Scratch) -> None:
    """Grow and shrink from the current parents until nothing is gained."""
    members, kept = scratch.members, scratch.members[len(scratch.factor) :]
    while may_work(scratch):
        grown = grow(model, dag, node, scratch)
        scratch.work[DONE] += (grown + 1) * (grown * grown + (grown / 4 + 2) * len(dag.order))
        if grown == dag.n_parents[node] and dag.score[node] < math.inf:
            return  # parents that have a score were shrunk already
        members[grown] = node
        inverse_factor(model.correlation, members, grown + 1, scratch.factor)
        count, score = shrink(model, members, grown + 1, scratch, kept)
        if not score < dag.score[node] - model.tolerance:
            return
        set_parents(dag, node, kept, count, score)
        if count == grown:
            return
