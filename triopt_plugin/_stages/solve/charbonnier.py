"""The smooth penalty ``sqrt(w^2 + epsilon^2)``."""

from ..._backend import Backend
from ..._base.types import Array


def shrink(point: Array, guess: Array, pull: Array, smoothing: Array, backend: Backend) -> Array:
    """Take two Newton steps from ``guess`` on ``z + pull z / sqrt(z^2 + smoothing^2) = point``.

    The left side is concave for z > 0, so from the lower bound the steps rise to the root.
    """
    xp, size = backend.xp, abs(point)
    floor = xp.maximum(size - pull, size / (1 + pull / smoothing))
    z = abs(guess)
    for _ in range(2):
        squared = z * z + smoothing**2
        slope = pull / xp.sqrt(squared)
        z = xp.maximum(z - (z + slope * z - size) / (1 + slope * smoothing**2 / squared), floor)
    return xp.copysign(z, point)
