"""TriOpt as the paper gives it: Algorithm 1 finds a causal order, and Algorithm 2 fits the weights.

The symbols and the numbers of the equations are those of Joy and Zheleva, "TriOpt: A Scalable Algorithm for
Linear Causal Discovery". X has n rows and d columns, and ``B[i, j]`` is the effect of column i on column j.
``order.py`` and ``solve/`` compute the same results far faster, and the tests hold them to these.
"""

import numpy as np

from .._base.types import Array, Floats

ETA = 0.9  # the ridge that is added to the kernel
LAMBDA = 0.001  # the weight of the sparsity penalty
THRESHOLD = 0.3  # the smallest weight that counts as an edge
PERIOD = 100  # leaves between two fresh inverses of the kernel


class Choices:
    """What Algorithm 1 leaves to its user. ``order.py`` adds devices, prior knowledge and a rule for ties."""

    def invert(self, X: Array, eta: float) -> Array:
        """Return the inverse of ``K = X X' + eta I`` from its Cholesky factor (lines 2 and 3)."""
        L_inv = np.linalg.inv(np.linalg.cholesky(X @ X.T + eta * np.eye(len(X))))
        return L_inv.T @ L_inv

    def argmax(self, s: Array) -> int:
        return int(s.argmax())

    def is_due(self, k: int, X: Array, K_inv: Array) -> bool:
        """Say whether step k ends with the "periodic re-inversion" of line 8."""
        return k % PERIOD == 0


def algorithm_1(X: Array, eta: float = ETA, choices: Choices | None = None) -> list[int]:
    """Fast Stein ordering with a linear kernel (section 4.1). Return the columns, causes first."""
    choices = choices or Choices()
    n, d = X.shape
    X = X - X.mean(0)
    pi, S = [], list(range(d))  # the leaves so far, and the columns that are left
    K_inv = choices.invert(X, eta)
    for k in range(1, d):
        # Step 1: the Hessian.
        G = -(K_inv @ (n * X))  # equation 5: the score, which is the gradient of ln p, at each row
        H = -(G * G)  # equation 7: the diagonal of the Hessian of ln p

        # Step 2: selection. The column with the largest mean is a leaf (equation 8).
        leaf = choices.argmax(H.mean(0))
        pi.append(S.pop(leaf))

        # Step 3: K loses u u', and the Sherman-Morrison formula gives its new inverse.
        u = X[:, leaf]
        v = K_inv @ u
        alpha = 1 - (u * v).sum()
        X = X[:, [j for j in range(X.shape[1]) if j != leaf]]
        if is_stable := abs(alpha) >= 1e-7:
            K_inv += (v / alpha)[:, None] * v
        if not is_stable or choices.is_due(k, X, K_inv):
            K_inv = choices.invert(X, eta)
    return (pi + S)[::-1]


def algorithm_1_from_covariance(C: Floats, n: int, eta: float = ETA) -> list[int]:
    """Return the same order from the d x d matrix ``C = X'X / n``, with no n x n kernel.

    The push-through identity, ``(X X' + eta I)^-1 X = X (X'X + eta I)^-1``, turns equation 5 into
    ``G = -X P``, where ``P = (C + eta/n I)^-1``. So the means of H are minus the diagonal of ``P C P``,
    which is ``P - eta/n P P``.
    """
    pi, S = [], list(range(len(C)))
    P = np.linalg.inv(C + eta / n * np.eye(len(C)))
    while S:
        s = -(P.diagonal() - eta / n * (P * P).sum(0))
        leaf = int(s.argmax())
        pi.append(S.pop(leaf))
        P = P - np.outer(P[leaf], P[leaf]) / P[leaf, leaf]  # a Schur complement: the inverse without the leaf
        P = np.delete(np.delete(P, leaf, 0), leaf, 1)
    return pi[::-1]


def algorithm_2(
    X: Floats, pi: list[int], lambda1: float = LAMBDA, epsilon: float = 0.0, steps: int = 1000
) -> Floats:
    """Upper triangular optimisation (section 4.2). Return the weights B, before any threshold.

    It minimises ``|X - X W|^2 / 2n + lambda1 sum(sqrt(W^2 + epsilon^2))`` over strictly upper triangular W.
    That is one convex problem for each column, solved here by iteratively reweighted least squares: each step
    bounds the penalty by a parabola that touches it at w. With ``epsilon = 0`` it is the lasso.
    """
    n, d = X.shape
    X_pi = (X - X.mean(0))[:, pi]  # line 1: put the columns in causal order
    C = X_pi.T @ X_pi / n  # the Gram matrix, which section 4.2 calls G
    W = np.zeros((d, d))
    for j in range(1, d):  # line 2: regress each column on those before it
        size = np.ones(j)
        for _ in range(steps):
            w = size * np.linalg.solve(C[:j, :j] * size + lambda1 * np.eye(j), C[:j, j])
            size = np.sqrt(w**2 + epsilon**2)
        W[:j, j] = w
    B = np.zeros((d, d))
    B[np.ix_(pi, pi)] = W  # line 4: return to the table's own order
    return B
