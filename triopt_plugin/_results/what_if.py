"""What the fitted equations say of single rows: what would have been, and why a value is what it is."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.linalg import cho_solve

from .._backend import NUMPY
from .._base.arguments import ColumnIndex
from .._base.errors import AssumptionWarning, InputError, emit, listing
from .._base.lazy import pd
from .._base.types import Floats, Name
from .._graph.directions import Directions
from .._graph.names import labels
from .model import LinearModel, factor_names


class WhatIf:
    def __init__(self, model: LinearModel, directions: Directions) -> None:
        self._model, self._directions, self._fit = model, directions, model.fit
        self._encoder = model.encoder
        if np.isnan(self._fit.means).any():
            raise InputError(
                "This needs the columns' means, and the fit was made from covariances alone. "
                "effect() and total_effect() work without them."
            )

    def predict(self, rows: Any, do: Mapping[Name, Any] | None) -> pd.DataFrame:
        """Move each row as far as the set columns push it, and leave its noise as it is."""
        if not isinstance(do, Mapping | None):
            raise InputError(
                f"do must map columns to values, as in do={{{self._fit.columns[0]!r}: 1}}; got {do!r}."
            )
        values = self._fit.means + self._encoder.offsets(None) if rows is None else self._completed(rows)[0]
        if do:
            columns = ColumnIndex(self._fit.columns).find_all(list(do), "do").tolist()
            terms, (paths, nodes) = self._fit.blocks.terms(columns), self._model.window
            settings = [
                self._setting(j, value, len(values)) for j, value in zip(columns, do.values(), strict=True)
            ]
            effects = paths.cut(nodes[terms]).downstream(paths.unit_rows(nodes[terms]))[:, nodes]
            values = values + (np.hstack(settings) - values[:, terms]) @ effects
            values[:, terms] = np.hstack(settings)  # exactly
            self._warn_of_open_directions(columns)
        frame = self._encoder.frame(values)
        if isinstance(rows, pd.DataFrame):
            frame.index = rows.index
        return frame

    def explain(self, row: Any, outcome: Name) -> pd.DataFrame:
        """Split the outcome's distance from its mean into each column's residual times its total effect."""
        fit, paths, blocks = self._fit, self._model.paths, self._fit.blocks
        j = ColumnIndex(fit.columns).find(outcome, "outcome")
        if blocks.sizes[j] != 1:
            kind = "a category" if blocks.sizes[j] else "constant"
            raise InputError(f"{outcome!r} is {kind}, so it has no distance from a mean to explain.")
        values, means, gaps = self._completed(row)
        if len(values) != 1 and not (len(values) and self._model.timeline.lags):
            raise InputError(f"explain takes one row, such as table.loc[7]; got {len(values):,}.")
        if self._encoder.lacks_group(row):
            text = (
                "The row names none of the fit's groups, so its group's means are counted as its own noise."
            )
            emit([AssumptionWarning(text)])
        values, means, gaps = values[-1], means[-1], gaps[-1]  # with lags, the earlier rows are its past
        residuals = (values - means) - (values - means) @ self._model.weights
        noise = self._model.noise_variances()
        factors = _factor_scores(residuals, fit.loadings, noise)
        residuals -= fit.loadings @ factors
        effects = paths.upstream(paths.unit_rows(blocks.terms([j])))[0]
        factor_effects, per_column = effects @ fit.loadings, self._model.per_column
        # A path that may be there in an equivalent graph matters as much as one that is drawn.
        related = self._directions.possible_ancestors([j], last=-1)
        of_columns = {
            "contribution": np.bincount(blocks.owners, residuals * effects, len(fit.columns)) + 0.0,
            "value": self._encoder.frame(np.where(gaps, np.nan, values)[None]).iloc[0].tolist(),
            "mean": per_column(means, constant=np.nan),
            "residual": per_column(residuals),
            "std_residual": per_column(residuals / np.sqrt(noise)),
            "total_effect": per_column(effects),
            "settled": [not (k in related and self._directions.siblings[k]) for k in range(len(fit.columns))],
        }
        count = len(factors)
        of_factors = [factors * factor_effects, factors, np.zeros(count), factors, factors, factor_effects]
        columns = {
            name: [*own, *more]
            for (name, own), more in zip(of_columns.items(), [*of_factors, [True] * count], strict=True)
        }
        frame = pd.DataFrame(columns, index=labels([*fit.columns, *factor_names(count)]).rename("column"))
        return frame.iloc[np.argsort(-frame["contribution"].abs().to_numpy(), kind="stable")]

    def _completed(self, rows: Any) -> tuple[Floats, Floats, Any]:
        """Return the rows' terms, their groups' means, and the gaps. A gap gets its mean given its row."""
        values = np.array(self._encoder.terms(rows), dtype=float)
        means, gaps = (
            np.broadcast_to(self._fit.means + self._encoder.offsets(rows), values.shape),
            np.isnan(values),
        )
        if gaps.any():
            covariance = self._model.covariance()
            spreads = np.sqrt(covariance.diagonal())
            correlation, scores = covariance / np.outer(spreads, spreads), (values - means) / spreads
            patterns, which = np.unique(gaps, axis=0, return_inverse=True)
            for k, missing in enumerate(patterns):
                if missing.any():
                    alike, known = np.flatnonzero(which.ravel() == k), ~missing
                    slopes = _solve(correlation[np.ix_(known, known)], correlation[np.ix_(known, missing)])
                    scores[np.ix_(alike, missing)] = scores[np.ix_(alike, known)] @ slopes
            values[gaps] = (means + scores * spreads)[gaps]
        return values, means, gaps

    def _setting(self, column: int, value: Any, n_rows: int) -> Floats:
        """Return the terms that a column is set to: from one value, or one for each row."""
        name = self._fit.columns[column]
        if not self._fit.blocks.sizes[column]:
            raise InputError(f"{name!r} is constant, so the table says nothing about setting it.")
        cells = (
            list(value) if isinstance(value, list | np.ndarray | pd.Series) and np.ndim(value) else [value]
        )
        if len(cells) not in (1, n_rows):
            raise InputError(
                f"do has {len(cells):,} values of {name!r} for {n_rows:,} rows. Give one, or one a row."
            )
        terms = np.array([self._encoder.value(column, cell) for cell in cells], dtype=float)
        if not np.isfinite(terms).all():
            raise InputError(f"do sets {name!r} to a missing or infinite value.")
        return np.broadcast_to(terms, (n_rows, self._fit.blocks.sizes[column]))

    def _warn_of_open_directions(self, columns: list[int]) -> None:
        present = self._model.timeline.present_columns
        if doubtful := [j for j in columns if self._directions.siblings[present[j]] - set(columns)]:
            names = listing(self._fit.columns[j] for j in doubtful)
            text = (
                f"The data does not settle the direction of some edges at {names}, and this prediction takes "
                "them as drawn. effect() spans the other possibilities, and knowledge= can settle them."
            )
            emit([AssumptionWarning(text)])


def _solve(matrix: Floats, right: Floats) -> Floats:
    """Solve with a correlation matrix, which is singular if the table had fewer rows than columns."""
    lower = NUMPY.cholesky(matrix.copy()) if len(matrix) else None
    return np.asarray(
        np.linalg.lstsq(matrix, right, rcond=None)[0] if lower is None else cho_solve((lower, True), right)
    )


def _factor_scores(residuals: Floats, loadings: Floats, noise: Floats) -> Floats:
    """Return the mean of the standard normal factors, given residuals of ``loadings @ factors + noise``."""
    weighted = loadings.T / noise
    return np.asarray(np.linalg.solve(np.eye(len(weighted)) + weighted @ loadings, weighted @ residuals))
