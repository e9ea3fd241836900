"""Turns a graph into what a result keeps, with what its effects need from the rows."""

from dataclasses import replace

import numpy as np

from .._base.errors import DataWarning
from .._base.types import Floats, Ints, Name
from .._checks.values import Provenance
from .._core.knowledge import Constraints
from .._core.solve.masked import Solved
from .._data.blocks import Blocks, Experiments
from .._data.jackknife import MOST_TERMS, JackknifeScheme, RowBlocks
from .._data.regression import Regressions
from .._data.table import Table
from .._results.fit import EffectInputs, Fit, run_length
from .options import Options, named
from .selection import trials_of

PAPERS_FIT, LINEAR_SEARCH = "paper's fit", "linear search"  # the names of steps, which saved fits hold
_PAPERS_METHOD = "The paper's method"
_MOST_QUICK_TERMS = 20  # the blocks of more would double the time of the paper's fit


def plain_fit(
    table: Table,
    graph: Solved,
    steps: tuple[str, ...],
    options: Options,
    columns: list[Name],
    order: Ints,
    constraints: Constraints | None,
) -> Fit:
    """``columns``, ``order`` and ``constraints`` include the constant columns, which the graph lacks."""
    searched, sizes = PAPERS_FIT not in steps, np.zeros(len(columns), dtype=int)
    sizes[table.active] = table.terms.blocks.sizes if table.terms else 1
    weights = graph.weights
    if len(table.active) < len(columns):
        weights = np.zeros((len(columns),) * 2)
        weights[np.ix_(table.active, table.active)] = graph.weights
    variances = table.terms.covariance.diagonal() if table.terms else table.gram.variances
    trials, choice = trials_of(graph), ""
    if trials:
        used = options.tuned(trials)
        choice = (
            f" Of {len(trials)} settings, lambda1={used.lambda1:g} with w_threshold={used.w_threshold:g} has "
            "the best extended BIC."
        )
    provenance = Provenance(
        method=_method(options, searched) + choice,
        steps=tuple(table.source.steps),
        notes=tuple(map(str, [*table.notes, *graph.notes])),
        settings=options.chosen(),
        n_rows=table.summary.count,
        data_warnings=tuple(step for step in table.source.steps if isinstance(step, DataWarning)),
    )
    return Fit(
        columns=columns,
        order=order,
        weights=weights,
        converged=graph.converged,
        n_iter=graph.n_iter,
        steps=steps,
        searched=searched,
        fallback="knowledge" if options.has_known_order else "none",
        constraints=constraints,
        blocks=Blocks.of_sizes(sizes.tolist()),
        regressions=Regressions.of(graph.gram),
        spreads=np.sqrt(variances) * table.gram.unit,
        means=table.means,
        loadings=np.zeros((len(variances), 0)),
        provenance=provenance,
        encoding=table.encoding,
        selection=trials,
    )


def _method(options: Options, searched: bool) -> str:
    """Name the stages that ran."""
    if options.has_papers_order:
        order = "an order by score matching"
    else:
        order = "the given order" if options.has_known_order else f"the ordering {named(options.ordering)!r}"
    cap = f" Each column's parents are capped at {options.max_parents}." if options.max_parents else ""
    if searched:
        start = "" if options.has_papers_order else f", {'in' if options.has_known_order else 'from'} {order}"
        return f"A search for the best-scoring graph{start}.{cap}"
    if options.solver != Options.solver:
        return f"Two stages: {order}, then the solver {named(options.solver)!r}.{cap}"
    return f"{_PAPERS_METHOD if options.has_papers_order else 'Two stages'}: {order}, then a convex fit.{cap}"


def with_effect_inputs(fit: Fit, table: Table) -> Fit:
    observational = by_experiment = whole = None
    if table.experiments:
        from .._results.effects.experiments import set_effects

        observational = _observational_rows(fit, table.experiments)
        by_experiment = set_effects(fit, table.experiments, observational)
    elif fit.loadings.size:
        whole = table.terms.covariance if table.terms else table.gram.on_host
    inputs = EffectInputs(_row_blocks(fit, table, observational), by_experiment, whole, table.source.together)
    return replace(fit, effect_inputs=inputs)


def _observational_rows(fit: Fit, experiments: Experiments) -> Floats:
    """Return [term, row] for the experiments that have no target, given or found.

    A latent confounder makes a column differ between two arms, and the search may blame either. So if just
    one experiment was given no target, it is the control whatever was found.
    """
    acted = {target.experiment for target in fit.targets}
    idle = np.array([not given for given in experiments.given])
    if idle.sum() > 1:
        idle &= [label not in acted for label in experiments.labels]
    return experiments.values[:, idle.repeat(np.diff(experiments.starts))]


def _kept_terms(fit: Fit) -> Ints:
    """Of a wide table, keep only the declared treatments and outcomes."""
    is_quick = not fit.searched and fit.provenance.settings.get("refine") != "auto"
    if len(fit.spreads) <= (_MOST_QUICK_TERMS if is_quick else MOST_TERMS):
        return np.arange(len(fit.spreads))
    masks = fit.constraints
    return fit.blocks.terms(np.flatnonzero(masks.randomized | masks.outcomes) if masks else ())[:MOST_TERMS]


def _row_blocks(fit: Fit, table: Table, observational: Floats | None) -> RowBlocks | None:
    """Use the sample, unless groups or knowledge make another pass over all the rows worth its while."""
    terms, source = _kept_terms(fit), table.source
    if len(terms) < 2 or fit.regressions.root is not None:  # cross-products are then too imprecise
        return None
    seen = None if source.together is None else source.together[terms, terms]
    if observational is not None:
        scheme = JackknifeScheme(terms, np.zeros(len(terms)), fit.spreads[terms] / table.gram.unit, seen=seen)
        return scheme.blocks(scheme.products(observational.T), terms, share=0.0)

    places, sample = (terms, table.terms.sample) if table.terms else (table.active[terms], table.sample)
    means = table.terms.means if table.terms else table.summary.mean
    has_groups = fit.encoding.get("groupings")
    runs = run_length(fit, table.summary.count)
    scheme = JackknifeScheme(places, means[places], fit.spreads[terms], runs, seen)
    if has_groups or (fit.constraints and len(sample or ()) < table.summary.count):
        products = source.block_products(scheme)
    elif sample is None:
        return None
    elif scheme.run_length:
        products = scheme._replace(run_length=run_length(fit, len(sample))).products(sample.take())
    else:
        products = scheme.products(sample.unordered().take())
    # More rows of the same groups would not shrink the scatter between groups.
    share = 1.0 if has_groups else min(products[:, 0, 0].sum() / fit.regressions.n_rows, 1.0)
    return scheme.blocks(products, terms, 0.0 if fit.loadings.size or source.has_short_series else share)
