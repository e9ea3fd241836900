"""What the fitted equations say of single rows: what would have been, and why a value is what it is."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base.errors import AssumptionWarning, InputError, emit, listing
from .._base.lazy import pd
from .._base.types import Bools, Floats, Name
from .._data.convert import as_cells
from .._graph.directions import Directions
from .._graph.value import labels
from .._prepare.given_rows import GivenRows
from .._report.verdict import OF_THE_GRAPH
from .effects.adjustment import Adjustment, Precedence
from .effects.overview import counted
from .model import LinearModel, factor_names


class WhatIf:
    def __init__(self, model: LinearModel, directions: Directions, precedence: Precedence) -> None:
        self._model, self._directions, self._fit = model, directions, model.fit
        self._encoder, self._precedence = model.encoder, precedence
        if np.isnan(self._fit.means).any():
            raise InputError(
                "This needs the columns' means, and the fit was made from covariances alone. "
                "effect() and total_effect() work without them."
            )

    def predict(self, data: Any, do: Mapping[Name, Any] | None) -> pd.DataFrame:
        """Move each row as far as the set columns push it, and leave its noise as it is."""
        if not isinstance(do, Mapping | None):
            raise InputError(
                f"do must map columns to values, as in do={{{self._fit.columns[0]!r}: 1}}; got {do!r}."
            )
        values, index = self._fit.means[None], None
        if data is not None:
            rows = GivenRows(self._encoder, data)
            if np.isnan(rows.terms[:, : self._model.time_axis.width]).any():
                rows.require_labels("Filling in missing values")
            values, index = self._completed(rows)[0], rows.index
        if do:
            columns = self._model.find(list(do), "do")
            terms, (paths, nodes) = self._fit.blocks.terms(columns), self._model.window
            settings = [
                self._setting(j, _lined_up(value, index), len(values))
                for j, value in zip(columns, do.values(), strict=True)
            ]
            effects = paths.cut(nodes[terms]).downstream(paths.unit_rows(nodes[terms]))[:, nodes]
            if len(columns) == 1:
                self._put_estimates(effects, columns[0])
            values = values + (np.hstack(settings) - values[:, terms]) @ effects
            values[:, terms] = np.hstack(settings)  # exactly
            self._warn_of_open_directions(columns)
        frame = self._encoder.frame(values)
        floats = [j for j, dtype in enumerate(frame.dtypes) if dtype.kind == "f"]
        shares = filter(self._encoder.is_share, floats)
        frame.columns.name = ", ".join(counted(self._model, j) for j in shares) or None
        return frame if index is None else frame.set_axis(index)

    def explain(self, row: Any, outcome: Name) -> pd.DataFrame:
        """Split the outcome's distance from its mean into each column's residual times its total effect."""
        fit, paths, blocks = self._fit, self._model.paths, self._fit.blocks
        (j,) = self._model.find([outcome], "outcome")
        if blocks.sizes[j] != 1:
            kind = "a category" if blocks.sizes[j] else "constant"
            raise InputError(f"{outcome!r} is {kind}, so it has no distance from a mean to explain.")
        rows = GivenRows(self._encoder, row)
        if (length := len(rows.terms)) != 1 and not (length and self._model.time_axis.lags):
            raise InputError(f"explain takes one row, such as table.loc[7]; got {length:,}.")
        rows.require_labels("explain")
        # With lags, the earlier rows are its past.
        values, means, is_missing = (part[-1] for part in self._completed(rows))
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
            "value": self._encoder.frame(np.where(is_missing, np.nan, values)[None]).iloc[0].tolist(),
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

    def _put_estimates(self, effects: Floats, cause: int) -> None:
        """Put what ``effect`` gives in place of the product of the weights, where the design asks for it.

        So do tiers, if the graph has no path, or is known to leave something out.
        """
        fit, masks, blocks = self._fit, self._fit.constraints, self._fit.blocks
        if not fit.effect_inputs or self._model.time_axis.column_lags[cause]:
            return
        adjustment = Adjustment(self._precedence, cause, confidence=0.95)
        asked = np.zeros(len(fit.columns), dtype=bool)
        moved = np.isin(np.arange(len(asked)), blocks.owners[effects.any(axis=0)])
        if masks and masks.randomized[cause] and masks.outcomes.any():
            asked = masks.outcomes
        elif masks:
            misfits = any(check.is_trouble and check.name in OF_THE_GRAPH for check in fit.provenance.checks)
            asked = masks.before[cause] & (masks.outcomes | ~moved | misfits | bool(fit.set_aside))
        outcomes = [
            j
            for j in np.flatnonzero(blocks.sizes).tolist()
            if j != cause and (asked[j] or (moved[j] and adjustment.is_unconfounded(j)))
        ]
        for j, found in zip(outcomes, adjustment.on_columns(outcomes), strict=True):
            effects[:, blocks.terms([j])] = found.estimate[:, -blocks.sizes[j] :]

    def _completed(self, rows: GivenRows) -> tuple[Floats, Floats, Bools]:
        """Return the rows' terms, their groups' means, and a mask of the missing, which are imputed."""
        if (rows.groups < 0).any():
            text = "A row names none of the fit's groups, so its group's means are counted as its own noise."
            emit([AssumptionWarning(text)])
        if rows.lacks_time:
            text = (
                "The time of some rows is unknown, so their trend and seasons are counted as their own "
                "noise. Pass rows with the table's dates or index."
            )
            emit([AssumptionWarning(text)])
        values, means, is_missing = rows.terms.copy(), self._fit.means + rows.offsets(), np.isnan(rows.terms)
        if is_missing.any():
            patterns, which = np.unique(is_missing, axis=0, return_inverse=True)
            for k, missing in enumerate(patterns):
                if missing.any():
                    alike, known, lost = map(np.flatnonzero, (which.ravel() == k, ~missing, missing))
                    slopes = self._model.moments.least_squares(lost, known).weights
                    seen, filled = np.ix_(alike, known), np.ix_(alike, lost)
                    values[filled] = means[filled] + (values[seen] - means[seen]) @ slopes
        return values, means, is_missing

    def _setting(self, column: int, value: Any, n_rows: int) -> Floats:
        """Return the terms that a column is set to: from one value, or one for each row."""
        name = self._fit.columns[column]
        if not self._fit.blocks.sizes[column]:
            raise InputError(f"{name!r} is constant, so the table says nothing about setting it.")
        cells = as_cells(value if np.ndim(value) == 1 else [value])
        if len(cells) not in (1, n_rows):
            raise InputError(
                f"do has {len(cells):,} values of {name!r} for {n_rows:,} rows. Give one, or one a row."
            )
        terms = self._encoder.terms(column, self._encoder.codes(column, cells))
        if not np.isfinite(terms).all():
            raise InputError(f"do sets {name!r} to a missing or infinite value.")
        return np.broadcast_to(terms, (n_rows, self._fit.blocks.sizes[column]))

    def _warn_of_open_directions(self, columns: list[int]) -> None:
        present = self._model.time_axis.present_columns
        if doubtful := [j for j in columns if self._directions.siblings[present[j]] - set(columns)]:
            names = listing(self._fit.columns[j] for j in doubtful)
            text = (
                f"The data does not settle the direction of some edges at {names}, and this prediction takes "
                "them as drawn. effect() spans the other possibilities, and knowledge= can settle them."
            )
            emit([AssumptionWarning(text)])


def _lined_up(value: Any, index: pd.Index | None) -> Any:
    """Match a Series to the rows by its index, as pandas would."""
    if not isinstance(value, pd.Series) or index is None or value.index.equals(index):
        return value
    if not (value.index.is_unique and index.isin(value.index).all()):
        raise InputError(
            "A Series in do is matched to the rows by its index, which must hold each of their labels once. "
            "To match by position, pass its to_numpy()."
        )
    return value.reindex(index)


def _factor_scores(residuals: Floats, loadings: Floats, noise: Floats) -> Floats:
    """Return the mean of the standard normal factors, given residuals of ``loadings @ factors + noise``."""
    weighted = loadings.T / noise
    return np.asarray(np.linalg.solve(np.eye(len(weighted)) + weighted @ loadings, weighted @ residuals))
