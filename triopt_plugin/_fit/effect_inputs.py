"""Adds to a fit what its effects need from the rows, which the result will not hold."""

from dataclasses import replace

import numpy as np

from .._base.types import Floats, Ints
from .._results.effects.experiments import set_effects
from .._results.fit import EffectInputs, Fit
from .._results.model import run_length
from .._table.moments.experiments import Experiments
from .._table.moments.row_blocks import MOST_TERMS, Deal, RowBlocks
from .._table.moments.table import Table

_MOST_QUICK_TERMS = 20  # the blocks of more would double the time of the paper's fit


def with_effect_inputs(fit: Fit, table: Table) -> Fit:
    untouched = by_experiment = whole = None
    if table.experiments:
        untouched = _untouched_rows(fit, table.experiments)
        by_experiment = set_effects(fit, table.experiments, untouched)
    elif fit.loadings.size:
        whole = table.terms.covariance if table.terms else table.gram.on_host
    return replace(fit, effect_inputs=EffectInputs(_row_blocks(fit, table, untouched), by_experiment, whole))


def _untouched_rows(fit: Fit, experiments: Experiments) -> Floats:
    """Return [term, row] for the experiments that have no target, given or found.

    A hidden confounder makes a column differ between two arms, and the search may blame either. So if just
    one experiment was given no target, it is the control whatever was found.
    """
    acted = {target.experiment for target in fit.targets}
    idle = np.array([not given for given in experiments.given])
    if idle.sum() > 1:
        idle &= [label not in acted for label in experiments.labels]
    return experiments.values[:, idle.repeat(np.diff(experiments.starts))]


def _kept_terms(fit: Fit) -> Ints:
    """Of a wide table, keep only the declared treatments and outcomes."""
    is_quick = not fit.searched and fit.account.settings.get("refine") != "auto"
    if len(fit.spreads) <= (_MOST_QUICK_TERMS if is_quick else MOST_TERMS):
        return np.arange(len(fit.spreads))
    masks = fit.constraints
    return fit.blocks.terms(np.flatnonzero(masks.randomized | masks.outcomes) if masks else ())[:MOST_TERMS]


def _row_blocks(fit: Fit, table: Table, untouched: Floats | None) -> RowBlocks | None:
    """Deal the sample, unless groups or knowledge make another pass over all the rows worth its while."""
    terms, source = _kept_terms(fit), table.source
    if len(terms) < 2 or fit.regressions.root is not None:  # cross-products are then too coarse
        return None
    if untouched is not None:
        deal = Deal(terms, np.zeros(len(terms)), fit.spreads[terms] / table.gram.unit)
        return deal.blocks(deal.products(untouched.T), terms, share=0.0)

    places, sample = (terms, table.terms.sample) if table.terms else (table.active[terms], table.sample)
    means = table.terms.means if table.terms else table.summary.mean
    has_groups = fit.encoding.get("groupings")
    deal = Deal(places, means[places], fit.spreads[terms], run_length(fit, table.summary.count))
    if has_groups or (fit.constraints and len(sample or ()) < table.summary.count):
        products = source.block_products(deal)
    elif sample is None:
        return None
    elif deal.run_length:
        products = deal._replace(run_length=run_length(fit, len(sample))).products(sample.take())
    else:
        products = deal.products(sample.unordered().take())
    # More rows of the same groups would not shrink the scatter between groups.
    share = 1.0 if has_groups else min(products[:, 0, 0].sum() / fit.regressions.n_rows, 1.0)
    return deal.blocks(products, terms, 0.0 if fit.loadings.size or source.has_short_series else share)
