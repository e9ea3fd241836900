"""A stand-in for LiNGAM's ``DirectLiNGAM``, which is also a scikit-learn estimator."""

import warnings
from collections.abc import Iterable
from numbers import Integral
from typing import Any, Self

import networkx as nx
import numpy as np
import pandas as pd
from causallearn.search.FCMBased.lingam import BootstrapResult, DirectLiNGAM
from scipy.stats import multivariate_normal, norm
from sklearn.base import BaseEstimator, clone
from sklearn.utils.validation import check_is_fitted, check_random_state, validate_data

import triopt_plugin as tp

from ._search import names_and_knowledge, own_words


class TriOpt(DirectLiNGAM, BaseEstimator):
    """TriOpt, with the interface and the inherited methods of ``DirectLiNGAM``.

    Parameters
    ----------
    random_state : int or RandomState, optional
        Used in place of ``seed``.
    prior_knowledge : d x d array, BackgroundKnowledge or triopt_plugin.Knowledge, optional
        At ``[j, i]``, 0 rules out a path from i to j, 1 rules out the reverse path, and -1 says nothing.
    apply_prior_knowledge_softly, measure
        Only their defaults: knowledge is enforced, and no measure of independence is used.
    columns, ordering, solver, ..., max_parents
        As for ``triopt_plugin.discover``.

    Attributes
    ----------
    adjacency_matrix_ : d x d array
        The effect of i on j is at ``[j, i]``, as in LiNGAM.
    causal_order_ : list of int
        Column indices, causes first.
    result_ : triopt_plugin.Discovery
    n_iter_ : int
    """

    def __init__(
        self,
        random_state: Any = None,
        prior_knowledge: Any = None,
        apply_prior_knowledge_softly: bool = False,
        measure: str = "pwling",
        *,
        columns: Iterable[Any] | None = None,
        ordering: Any = "stein",
        solver: Any = "lasso",
        eta: float = 0.9,
        lambda1: float | str = 1e-3,
        epsilon: float = 0.0,
        w_threshold: float | None = None,
        scale: float | str = "auto",
        refine: bool | str = False,
        knowledge: tp.Knowledge | None = None,
        seed: int = 0,
        device: str = "cpu",
        backend: str | None = None,
        progress: bool = False,
        max_iter: int = 5000,
        tol: float = 5e-5,
        edge_penalty: float | None = None,
        effort: float = 1.0,
        time_limit: float | None = None,
        drop_incomplete: bool = False,
        factors: int | str = "auto",
        max_parents: int | None = None,
    ) -> None:
        # scikit-learn reads the parameters from this signature, and wants each one stored as it was given.
        self.__dict__.update({name: value for name, value in locals().items() if name != "self"})

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the graph from an array or a DataFrame. ``y`` is ignored."""
        # The parameters are read by name, so that a subclass may have further ones.
        options = {name: getattr(self, name) for name in TriOpt._get_param_names()}
        if options.pop("apply_prior_knowledge_softly"):
            raise tp.InputError("Remove apply_prior_knowledge_softly: TriOpt always enforces knowledge.")
        if options.pop("measure") != "pwling":
            raise tp.InputError('Remove measure. To use the shape of the noise, pass refine="auto".')
        if (seed := options.pop("random_state")) is not None:
            options["seed"] = seed if isinstance(seed, Integral) else check_random_state(seed).randint(2**31)
        rows = validate_data(self, X, dtype=float, ensure_all_finite=False, ensure_min_samples=2)
        own = X.columns if isinstance(X, pd.DataFrame) else getattr(self, "feature_names_in_", None)
        table, paths = rows if own is None else pd.DataFrame(rows, columns=own, copy=False), None
        columns, prior = options.pop("columns"), options.pop("prior_knowledge")
        columns, prior = names_and_knowledge(table, columns, prior, options)
        if not isinstance(prior, tp.Knowledge | None):
            paths = _ruled_out(prior, rows.shape[1])
            prior = _as_knowledge(paths, tp.Moments(table[:2], columns, drop_incomplete=True).columns)
        with own_words("TriOpt({})", {"knowledge": "prior_knowledge"}):
            self.result_ = result = tp.discover(table, columns, knowledge=prior, **options)
        if paths is not None:
            _warn_of_paths(result, paths)
        self._adjacency_matrix, self._causal_order = result.weights.T.copy(), [*map(int, result.order)]
        self.n_iter_ = max(result.n_iter, 1)  # a fit that needs no iteration is one step
        residuals = self._residuals(rows)
        self._intercepts, self._variances = residuals.mean(axis=0), residuals.var(axis=0)
        return self

    def score(self, X: Any, y: Any = None) -> float:
        """Return the mean log-likelihood of a row under Gaussian noise. Constant columns do not count."""
        check_is_fitted(self, "result_")
        rows = validate_data(self, X, dtype=float, ensure_all_finite=not self.drop_incomplete, reset=False)
        noise, loadings = self.result_.noise_variances, self.result_.factors.to_numpy()
        varies = noise > 0
        residuals = (self._residuals(rows) - self._intercepts)[:, varies]
        if not loadings.size:
            return float(norm.logpdf(residuals, scale=np.sqrt(self._variances[varies])).sum(axis=1).mean())
        covariance = np.diag(noise[varies]) + loadings[varies] @ loadings[varies].T
        return float(np.mean(multivariate_normal.logpdf(residuals, cov=covariance)))

    def bootstrap(self, X: Any, n_sampling: int) -> BootstrapResult:
        """Run LiNGAM's bootstrap on a copy. The checks are those of ``X``, since a resample repeats rows."""
        twin = clone(self).fit(X)
        with warnings.catch_warnings(action="ignore", category=tp.AssumptionWarning):
            return DirectLiNGAM.bootstrap(twin.set_params(columns=twin.result_.columns), X, n_sampling)

    def _residuals(self, rows: Any) -> Any:
        rows = rows[np.isfinite(rows).all(axis=1)]
        return rows - rows @ self.result_.to_sparse()


def _ruled_out(prior: Any, size: int) -> Any:
    """Return a mask of the pairs (i, j) between which LiNGAM's matrix allows no path from i to j."""
    matrix = np.asarray(prior)
    if matrix.shape != (size, size) or not np.isin(matrix, (-1, 0, 1)).all():
        raise tp.InputError(
            f"prior_knowledge must be a {size} x {size} matrix of -1, 0 and 1, or a Knowledge."
        )
    apart = ~np.eye(size, dtype=bool)
    paths = nx.DiGraph((matrix.T == 1) & apart)
    if not nx.is_directed_acyclic_graph(paths):
        raise tp.InputError(f"The paths in prior_knowledge form a cycle: {nx.find_cycle(paths)}.")
    leads = nx.to_numpy_array(nx.transitive_closure_dag(paths), dtype=bool)
    for i, j in np.argwhere(leads & (matrix.T == 0))[:1]:
        raise tp.InputError(f"prior_knowledge both gives and rules out a path from column {i} to column {j}.")
    return ((matrix.T == 0) | leads.T) & apart


def _as_knowledge(ruled_out: Any, names: list[Any]) -> tp.Knowledge:
    """Ban each path's direct edge. That is enough for a source or a sink; other paths need tiers."""
    is_end = (ruled_out.sum(axis=0) == len(names) - 1) | (ruled_out.sum(axis=1) == len(names) - 1)
    earlier = ruled_out.T & ~ruled_out & ~is_end & ~is_end[:, None]
    alike: dict[bytes, list[int]] = {}
    for j in np.argsort(earlier.sum(axis=0), kind="stable").tolist():
        if earlier[j].any() or earlier[:, j].any():
            alike.setdefault(earlier[j].tobytes() + earlier[:, j].tobytes(), []).append(j)
    tiers: list[list[int]] = []
    for group in alike.values():  # only where tiers say nothing that the matrix does not
        if all(earlier[tier[0], group[0]] for tier in tiers):
            tiers.append(group)
    bans = [(names[i], names[j]) for i, j in np.argwhere(ruled_out).tolist()]
    return tp.Knowledge([[names[j] for j in tier] for tier in tiers], bans)


def _warn_of_paths(result: tp.Discovery, ruled_out: Any) -> None:
    reach = nx.to_numpy_array(nx.transitive_closure_dag(nx.DiGraph(result.adjacency)), dtype=bool)
    for i, j in np.argwhere(reach & ruled_out)[:1]:
        warnings.warn(
            f"The graph has a path from {result.columns[i]!r} to {result.columns[j]!r} through other "
            "columns, which prior_knowledge rules out. To enforce that, give tiers, as in "
            "prior_knowledge=triopt_plugin.Knowledge(tiers=...).",
            tp.AssumptionWarning,
            stacklevel=3,
        )
