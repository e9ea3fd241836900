"""The same regression within each level of a column, or each quarter of it, on rows that the user passes."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._base.arguments import suggestion
from ..._base.errors import InputError, listing
from ..._base.lazy import pd
from ..._base.types import Bools, Floats, Ints, Name
from ..._data.convert import codes_of, distinct_texts, label_text, parsed
from ..._data.jackknife import FEWEST_BLOCKS, JackknifeScheme
from ..._data.regression import Regressions, dependent_terms
from ..._data.words import yes_and_no
from ..._prepare.given_rows import GivenRows
from ..._prepare.terms.groups import group_sums
from ..fit import run_length
from ..model import LinearModel
from .adjustment import Adjustment, Precedence, slopes
from .values import Estimates, column_readouts

_MOST_VALUES = 10  # a column of numbers that has more is cut into quarters


class Subgroups:
    """The user's rows, split by a column."""

    def __init__(self, model: LinearModel, data: Any, by: Name, cause: int) -> None:
        rows, names = GivenRows(model.encoder, data), list(map(str, model.fit.columns))
        if (cells := rows.cells.get(str(by))) is None:
            hint = suggestion(by, rows.cells) or f" They have {listing(rows.cells)}."
            raise InputError(f"by has {by!r}, which is not a column of the rows.{hint}")
        self.column = names.index(str(by)) if str(by) in names else None
        self.values, self.groups = rows.adjusted("by="), rows.series
        has_levels = self.column is not None and len(model.encoder.levels(self.column)) > 0
        if self.column is not None and not has_levels and cells.dtype.kind not in "biuf":
            cells = pd.Series(model.encoder.codes(self.column, cells))
        self.codes, self.levels = _split(cells, has_levels)
        if not len(self.levels):
            raise InputError(f"by has {by!r}, which holds no value in these rows.")
        if self.column == cause and (has_levels or cells.nunique() <= _MOST_VALUES):
            raise InputError(
                f"{by!r} has too few values for a slope in each quarter. A category has an effect for each "
                f"level without by=, and categories=[{by!r}] fits it as one."
            )
        self.codes[~_rows_that_count(model, rows, cause)] = -1


def _split(cells: pd.Series, has_levels: bool) -> tuple[Ints, pd.Index]:
    """Return each row's subgroup, -1 for none, and their names."""
    if cells.dtype.kind not in "biuf" and not isinstance(cells.dtype, pd.CategoricalDtype):
        places, texts = distinct_texts(cells)
        if texts.nunique() > _MOST_VALUES and not has_levels and not np.isnan(parsed(texts.dropna())).any():
            cells = pd.Series(parsed(texts)[places])
        else:  # spellings of one level go by the first
            alike = pd.factorize(texts.map(yes_and_no(texts.dropna()) or str, na_action="ignore"))[0][places]
            cells = cells.groupby(alike).transform("first").mask(alike < 0)
    if cells.dtype.kind in "iuf":
        cells = cells.replace([np.inf, -np.inf], np.nan)
        if cells.nunique() > _MOST_VALUES and not has_levels:
            cells = pd.qcut(cells.astype(float), 4, duplicates="drop")
    codes, levels = pd.factorize(cells, sort=True)
    return codes, pd.Index(list(levels))


def _rows_that_count(model: LinearModel, rows: GivenRows, cause: int) -> Bools:
    """The effect of a column that experiments set comes from their rows alone."""
    fit = model.fit
    by_experiment = fit.effect_inputs and fit.effect_inputs.set_effects
    if not by_experiment or cause not in by_experiment.columns:
        return np.ones(len(rows.terms), dtype=bool)
    if (name := str(fit.provenance.settings.get("experiments"))) not in rows.cells:
        raise InputError(
            f"Experiments set {fit.columns[cause]!r}, so by= has to know their rows. Give experiments= as "
            "the name of a column, and keep that column in the rows."
        )
    labels = {label_text(own.experiment): 0 for own in fit.targets if own.column == cause and own.given}
    return ~np.isnan(codes_of(rows.cells[name], labels))


class SubgroupAdjustment(Adjustment):
    """Adjusts for the same columns as in the whole table, but regresses on the rows of one subgroup."""

    def __init__(
        self, precedence: Precedence, cause: int, confidence: float, split: Subgroups, level: int
    ) -> None:
        super().__init__(precedence, cause, confidence)
        inside = split.codes == level
        self._values, self._groups = split.values[inside], split.groups[inside]

    def unadjusted(self, outcome: int) -> Floats:
        blocks = self._fit.blocks
        return self._given(set(), blocks.terms([outcome]), column_readouts(blocks.sizes[outcome])).estimate

    def _by_experiment(self, outcome: int) -> None:
        return None

    def _extreme_bounds(
        self, controls: set[int], siblings: set[int], terms: Ints, readouts: Floats
    ) -> tuple[Floats, Floats]:
        return np.array(-np.inf), np.array(np.inf)

    def _slopes(self, terms: Ints, controls: Ints, readouts: Floats) -> Estimates:
        """Use the complete rows, centred in their groups. What the subgroup cannot tell is NaN."""
        values = self._values[:, np.concatenate([terms, self._own, controls])]
        whole = np.isfinite(values).all(axis=1)
        _, firsts, groups, sizes = np.unique(self._groups[whole], True, True, True)
        values = values[whole] - values[whole][firsts][groups]  # a constant becomes exactly 0
        found = Estimates.around(np.full((len(self._own), len(readouts)), np.nan), np.nan)
        if len(values) - len(sizes) <= len(self._own):
            return found
        values -= (group_sums(values, groups, len(sizes)) / sizes[:, None])[groups]
        moments = Regressions(values.T @ values / len(values), None, 1.0, len(values) - len(sizes) + 1)
        spreads = np.where(values.any(axis=0), values.std(axis=0), 1.0)
        outcomes, causes, others = np.split(np.arange(len(spreads)), np.cumsum([len(terms), len(self._own)]))
        lost = dependent_terms(moments.covariance / spreads / spreads[:, None], np.append(others, causes))
        if not values[:, causes].any(axis=0)[np.isin(causes, lost)].any():  # else a level lacks its reference
            others, told = np.setdiff1d(others, lost), ~np.isin(causes, lost)
            runs = run_length(self._fit, len(values))
            scheme = JackknifeScheme(np.arange(len(spreads)), 0 * spreads, spreads, runs)
            products = scheme.products(values, groups=groups if len(sizes) >= FEWEST_BLOCKS else None)
            row_blocks = scheme.blocks(products, scheme.terms, 1.0)
            some = slopes(moments, row_blocks, (outcomes, causes[told], others), readouts, self.confidence)
            for every, part in zip(found, some, strict=True):
                every[told] = part
        return found
