"""The questions that every learned graph answers: effects, predictions, latent confounders, and its fit."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.arguments import number, switch
from .._base.errors import InputError
from .._base.lazy import pd
from .._base.types import Bools, Floats, Ints, Name
from .._data.blocks import Blocks
from .._graph.directions import Directions
from .._graph.value import labels
from .fit import Fit
from .model import LinearModel, TimeAxis, term_weights

if TYPE_CHECKING:
    from .._checks.graph_fit import Change, GraphTest
    from .effects.estimator import Estimator
    from .pag import LatentConfounders
    from .what_if import WhatIf


class CausalGraph(ABC):
    columns: list[Name]
    order: Ints
    _fit: Fit  # of the table itself

    @property
    @abstractmethod
    def _kept(self) -> Bools:
        """Mark the edges."""

    @property
    @abstractmethod
    def _all_weights(self) -> Floats:
        """Return weights that count only where ``_kept``."""

    @abstractmethod
    def _unsettled(self, sources: Ints, targets: Ints) -> Bools:
        """Mark the edges whose direction is in doubt."""

    @property
    @abstractmethod
    def _estimator(self) -> Estimator: ...

    @property
    @abstractmethod
    def _hidden(self) -> LatentConfounders: ...

    def total_effects(self) -> pd.DataFrame:
        """Return the effect of each row's column on each column, summed over all directed paths.

        Paths run through categories and through time. One with a category at an end gives NaN.
        """
        effects = self._model.total_effects(np.arange(len(self.columns)))
        return pd.DataFrame(effects, index=labels(self.columns), columns=labels(self.columns), copy=False)

    def total_effect(self, source: Name, target: Name) -> float:
        """Return the change in ``target`` when ``source`` is raised by one, over all directed paths."""
        i, j = self._model.find([source, target], "total_effect")
        for end in (i, j):
            if self._fit.blocks.is_category[end]:
                raise InputError(
                    f"{self.columns[end]!r} is a category, so there is an effect for each of its levels. "
                    f"effect({source!r}, {target!r}) gives them."
                )
        return float(self._model.total_effects(np.array([i]))[0, j])

    def effect(
        self,
        cause: Name,
        outcome: Name,
        *,
        confidence: float = 0.95,
        steps: int | None = None,
        by: Name | None = None,
        rows: Any = None,
        details: bool = False,
    ) -> pd.DataFrame:
        """Estimate how much ``outcome`` changes when ``cause`` is raised by one, and how sure that is.

        Parameters
        ----------
        cause, outcome : column
            A category as the cause gives a row for each level, against its first. As the outcome, it gives
            a row for each level's share.
        confidence : float
            The level of the interval. A ``Bootstrap`` takes the interval from its resamples.
        steps : int, optional
            For a fit with lags: give a row for each step from 0 to this, after the cause is raised once.
        by : column, optional
            Give a row for each of its levels, or each quarter of a column of numbers. The cause must not
            affect it, and it need not be in the fit. The cause itself gives its slope in each quarter.
        rows : DataFrame, optional
            The table, for ``by``, since a fit holds no rows.
        details : bool
            Add ``adjusted_for``, ``basis`` (what the direction rests on), ``std_error`` and ``unadjusted``.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower`` and ``upper``. ``settled`` is false if the effect depends on a direction
            that is open, or is 0 by a direction that only the data gives: the estimate then takes the edges
            as drawn, and the interval spans every choice.
            ``caution`` names what the interval does not allow for, such as a hidden cause or a failed check.
        """
        from .effects.frame import Question

        question = Question(self._estimator, self._hidden, (cause, outcome), confidence)
        if by is None and rows is None:
            return question.answer(steps, switch("details", details))
        if by is None or rows is None:
            raise InputError("by= and rows= go together: a column to split by, and the table that holds it.")
        if steps is not None:
            raise InputError("by= gives effects within one row, so it does not go with steps=.")
        return question.in_subgroups(by, rows, switch("details", details))

    def predict(self, rows: Any = None, *, do: Mapping[Name, Any] | None = None) -> pd.DataFrame:
        """Return what the columns would be if those in ``do`` were set from outside.

        Parameters
        ----------
        rows : DataFrame, Series, dict, array or AnnData, optional
            Rows like those of the table. Each keeps its own noise, which gives what would have been. A
            missing value gets its mean given the rest of its row. Without rows, the answer is one row of
            means.
        do : dict, optional
            A value for each column to set, or one for each row. A Series is matched by its index.

        Returns
        -------
        DataFrame
            The fit's columns, in the table's own values. A category is its likeliest level, and a
            two-valued column that was moved is the share of its second value.
        """
        return self._what_if().predict(rows, do)

    def explain(self, row: Any, outcome: Name) -> pd.DataFrame:
        """Say which columns put ``outcome`` where it is in one row, the largest ``contribution`` first.

        A column's ``residual`` is the part of its value that its parents do not explain, and its
        ``contribution`` is that times its ``total_effect`` on the outcome. The contributions sum to the
        outcome's ``value`` less its ``mean``, which with groups is that of the row's group. With lags, pass
        the rows up to and including the one to explain.
        """
        return self._what_if().explain(row, outcome)

    def pag(self, *, alpha: float = 0.01) -> pd.DataFrame:
        """Return the partial ancestral graph (PAG), which allows for causes missing from the table.

        It is worked out on the first call. A ``Bootstrap`` gives that of its ``estimate``.

        Parameters
        ----------
        alpha : float
            The level of its tests of conditional independence.

        Returns
        -------
        DataFrame
            ``source``, ``target`` and ``mark``. "-->" is a cause, "o->" a cause or a hidden common cause,
            "o-o" either direction or a hidden common cause, and "<->" a hidden common cause alone.
        """
        return self._hidden.pag(number("alpha", alpha, positive=True, at_most=1)).edges()

    @property
    def fit_indices(self) -> pd.Series:
        """How well the graph explains the covariances, with its weights refitted by least squares.

        These are the indices of path analysis: ``bic``, ``chi2``, ``df``, ``p_value``, ``rmsea``, ``cfi`` and
        ``srmr``. Those that rest on ``chi2`` are NaN with no more rows than columns. They flatter a graph
        that was learned from the same rows.
        """
        return pd.Series(self._graph_test().indices, dtype=float)

    def suggestions(self) -> pd.DataFrame:
        """Return single changes that would fit better, best first. Each obeys knowledge and makes no cycle.

        Returns
        -------
        DataFrame
            ``change`` is "add", "remove" or "reverse", for the edge from ``source`` to ``target``.
            ``bic_gain`` is the fall in BIC if only that change is made. ``partial_correlation`` is that of
            the two, given the target's other parents; with a category it has no sign. Each pair has one row,
            though the opposite edge may fit as well.
        """
        from .._checks.graph_fit import Change

        table = pd.DataFrame(self._changes(self._graph_test()), columns=list(Change._fields))
        names = labels(self.columns)
        ends = {end: names[table[end].to_numpy(dtype=int)] for end in ("source", "target")}
        return table.assign(**ends).astype({"bic_gain": float, "partial_correlation": float})

    def _changes(self, test: GraphTest) -> list[Change]:
        masks, varying = self._fit.constraints, self._varying
        found = test.suggestions(masks and masks.select(varying))
        return [c._replace(source=int(varying[c.source]), target=int(varying[c.target])) for c in found]

    @property
    def _varying(self) -> Ints:
        return np.flatnonzero(self._fit.blocks.sizes)

    @property
    def _exogenous(self) -> Bools:
        """Mark the lags and the calendar's columns, which no graph is meant to explain."""
        marked = self._time_axis.column_lags > 0
        marked[list(self._fit.encoding.get("calendar", ()))] = True
        return marked & ~self._kept.any(axis=0)

    def _graph_test(self) -> GraphTest:
        """It is not kept, since it is large and cannot be pickled."""
        from .._checks.graph_fit import GraphTest

        fit, varying, n_factors = self._fit, self._varying, self._fit.loadings.shape[1]
        return GraphTest(
            self._kept[np.ix_(varying, varying)],
            fit.regressions,
            Blocks.of_sizes(fit.blocks.sizes[varying].tolist()),
            self._exogenous[varying],
            np.isin(varying, fit.discrete),
            self._model.moments.covariance if n_factors else None,
            n_factors,
        )

    def _what_if(self) -> WhatIf:
        from .what_if import WhatIf

        return WhatIf(self._model, self._directions, self._estimator.precedence)

    @cached_property
    def _ends(self) -> tuple[Ints, Ints]:
        """The sources and the targets of the edges."""
        return np.divmod(np.flatnonzero(self._kept), len(self.columns))

    @cached_property
    def _time_axis(self) -> TimeAxis:
        return TimeAxis(self._fit)

    @cached_property
    def _model(self) -> LinearModel:
        weights = term_weights(self._fit, *self._ends, self._all_weights[self._ends])
        return LinearModel(self._fit, self._time_axis, weights, np.asarray(self.order))

    @cached_property
    def _directions(self) -> Directions:
        return Directions(len(self.columns), *self._ends, self._unsettled(*self._ends))
