"""The paper's method, from an array or its cross-products. Read ``algorithm.py`` first."""

from .gram import Gram, factored
from .knowledge import Constraints
from .order import OrderSettings, stein_order
from .solve.lasso import lasso
from .solve.masked import Solved, SolveSettings


def triopt(
    gram: Gram,
    constraints: Constraints | None = None,
    ordering: OrderSettings | None = None,
    solving: SolveSettings | None = None,
) -> Solved:
    """Run both algorithms by their fast routes, as in ``triopt(Gram.of_rows(X))``.

    ``discover`` makes these same calls, with the checks of the assumptions between them.
    """
    found = stein_order(gram, constraints, ordering or OrderSettings())
    gram, factor = factored(found.gram, found.order)
    return lasso(gram, found.order, factor, constraints, solving or SolveSettings())
