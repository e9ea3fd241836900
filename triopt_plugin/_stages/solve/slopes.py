"""A panel of regressions in terms of the penalty's slopes.

With P the precision matrix of a regression's predecessors, the optimum is ``w = least squares - lambda P s``,
where s is the penalty's slope at w. Each column of an array here is one regression.
"""

from dataclasses import dataclass

from ..._backend import Backend
from ..._base.types import Array, Ints
from .masked import MaskedProblem
from .panels import Inverses


@dataclass(frozen=True)
class DualPanel:
    inverses: Inverses  # lambda P
    diagonal: Array  # its diagonal
    free: Array  # 1 where a weight is penalised, and 0 where it is required or is no predecessor

    @classmethod
    def of(cls, problem: MaskedProblem, targets: Ints, inverses: Inverses, dtype: str) -> "DualPanel":
        backend, inside = inverses.backend, problem.inside(targets, inverses.width)
        free = backend.put(inside & (problem.pull(targets, inverses.width) > 0), dtype)
        return cls(inverses, inverses.diagonals() + (1 - free), free)

    @property
    def backend(self) -> Backend:
        return self.inverses.backend

    def weights(self, base: Array, slopes: Array) -> Array:
        return self.inverses.times(slopes, -1.0, self.backend.copy(base))

    def select(self, index: Array) -> "DualPanel":
        take = self.backend.take_columns
        return DualPanel(self.inverses.select(index), take(self.diagonal, index), take(self.free, index))


def dots(first: Array, second: Array, backend: Backend) -> Array:
    """Return the size of the columns' inner products, kept off zero."""
    return abs(backend.dots(first, second)) + 1e-36
