"""Any rotation of the factors fits equally well. Kaiser's varimax picks one that is easy to read."""

import numpy as np

from ..._base.types import Floats

_MOST_ROUNDS = 100


def varimax(loadings: Floats) -> Floats:
    """Return the rotation under which each factor loads on few columns.

    The strongest factor comes first, and each one's largest loading is positive.
    """
    rotation, best = np.linalg.eigh(loadings.T @ loadings)[1], 0.0
    for _ in range(_MOST_ROUNDS):
        turned = loadings @ rotation
        left, values, right = np.linalg.svd(loadings.T @ (turned * (turned**2 - (turned**2).mean(axis=0))))
        if values.sum() <= best * (1 + 1e-9):
            break
        rotation, best = left @ right, values.sum()
    turned = loadings @ rotation
    signs = np.where(turned.max(axis=0) >= -turned.min(axis=0), 1, -1)
    return np.asarray((rotation * signs)[:, np.argsort(-(turned**2).sum(axis=0))])
