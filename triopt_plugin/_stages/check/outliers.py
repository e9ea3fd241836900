"""Whether the cells that are far from the rest change the graph."""

import numpy as np

from ..._base.errors import shorten
from ..._base.types import Bools, Floats, Ints
from ..._table.moments.regression import Regressions
from ..._table.moments.table import Table
from .far_cells import FarCells, is_code
from .sampled import as_given, filled, probe_rows
from .values import Check

NAME = "outliers"
_MOST_JUDGED = 12  # columns with the farthest cells, and partners of each. It bounds the time of a wide table
_CLEAR_ERRORS, _CLEAR_SHARE = 3, 0.1  # a clear move: in standard errors, and as a share of the weight


def outliers(table: Table, found: list[FarCells], graph: tuple[Bools, Ints] | None = None) -> Check:
    """Fail for far cells, but with ``graph``, a DAG and its order, only for those that change it.

    A code for gaps is an error in any case, and a cell outside the sample cannot be cleared.
    """
    if table.sample is None:
        return Check(NAME, None, "This needs the rows.")
    if not found:
        return Check(NAME, True, "No cell is far from the rest of its column.")
    names, extremes = table.gram.columns, np.array([table.summary.low, table.summary.high])[:, table.active]
    found = sorted(found, key=lambda cells: -cells.distance(extremes[:, cells.column]).max())
    phrases, touched, code = [], [], "VALUE"  # any value but a code may well be real
    for cells in found[:_MOST_JUDGED]:
        j = cells.column
        rows, value, is_sampled = _farthest(table, cells, extremes[:, j])
        phrase = f"{names[j]!r} " + ("has such cells" if np.isnan(value) else f"reaches {value:.10g}")
        if len(rows) and table.sample.numbered:
            places = rows if table.sample.positions is None else table.sample.positions[rows]
            phrase += f" ({shorten(table.source.name_rows(places[:3]) + [''] * (len(rows) - 3), 3)})"
        if is_code(value):
            code = f"{value:.15g}"
        elif graph and is_sampled:
            if (other := _changed_partner(table, cells, rows, *graph)) is None:
                continue
            phrase += f", which changes its relation to {names[other]!r}"
            touched.append(other)
        phrases.append(phrase)
        touched.append(j)
    if not phrases:
        return Check(
            NAME, True, "The cells that are far from the rest change no edge, and move no weight much."
        )
    more = "; and so in more columns" if len(phrases) > 4 else ""
    finding = (
        f"A few cells are far from the rest, which can make and erase edges: {'; '.join(phrases[:4])}{more}."
    )
    advice = (
        f"If such a value marks a gap, make it NaN (in a file, --missing={code}): tp.auto models gaps. "
        "If it is an error, remove the row. If the column has a long tail, take its log, or its arcsinh if "
        "it is not all positive."
    )
    if table.experiments:
        advice = f"If an experiment caused such a value, keep it. {advice}"
    return Check(NAME, False, finding, advice, columns=tuple(names[j] for j in sorted(set(touched))))


def _farthest(table: Table, cells: FarCells, extremes: Floats) -> tuple[Ints, float, bool]:
    """Return the far rows, the farthest first; the extreme as it was given; and whether it is in one."""
    assert table.sample is not None
    column, extreme = np.array([cells.column]), float(extremes[cells.distance(extremes).argmax()])
    values = table.sample.take(table.active[column], np.arange(len(table.sample.values)))[:, 0]
    rows = np.flatnonzero((cells.distance(values) > 1) & (values >= extremes[0]) & (values <= extremes[1]))
    rows = rows[np.argsort(-cells.distance(values[rows]), kind="stable")]
    is_sampled = bool(np.isclose(values[rows[:1]], extreme).any())
    if table.source.as_given is not None:
        extreme = float(as_given(table, column, rows[:1])[0][0, 0]) if len(rows) else np.nan
    return rows, extreme, is_sampled


@np.errstate(all="ignore")
def _changed_partner(table: Table, cells: FarCells, far: Ints, dag: Bools, order: Ints) -> int | None:
    """Regress with and without the ``far`` rows. Return a column whose edge with theirs moves, or is lost."""
    sample, j, rank = table.sample, cells.column, np.argsort(order)
    assert sample is not None
    ordinary = np.setdiff1d(sample.rows, far)
    # All the far rows are at hand, so each ordinary row of the sample stands for its share of the others.
    counts = np.repeat([(len(sample.values) - len(far)) / len(ordinary), 1], [len(ordinary), len(far)])
    for other in _partners(table, cells, dag):
        cause, effect = sorted((j, other), key=rank.__getitem__)
        terms = np.array([effect, cause, *np.setdiff1d(np.flatnonzero(dag[:, effect]), cause)])
        values = sample.take(table.active[terms], np.concatenate([ordinary, far]))
        values = filled(values, np.ma.median(np.ma.masked_invalid(values), axis=0).filled(0))
        weight, error = _weight(np.cov(values.T, aweights=counts), table.gram.n_rows)
        clean, clean_error = _weight(np.cov(values[: len(ordinary)].T), table.gram.n_rows)
        if not 0 < error < np.inf:  # the far rows leave no digits for the others
            changed = True
        elif dag[cause, effect]:
            changed = abs(weight - clean) > max(_CLEAR_ERRORS * clean_error, _CLEAR_SHARE * abs(clean))
            # Rows that double the noise may have turned the edge round, whatever its weight now is.
            changed |= 2 * (weight / error) ** 2 < (clean / clean_error) ** 2 - _CLEAR_ERRORS**2
        else:
            changed = abs(weight / error - clean / clean_error) > _CLEAR_ERRORS
        if changed:
            return other
    return None


@np.errstate(all="ignore")
def _partners(table: Table, cells: FarCells, dag: Bools) -> list[int]:
    """List the columns that have an edge with this one, then those most related to it in ordinary rows."""
    probe, j = probe_rows(table), cells.column
    assert probe is not None
    probe = probe[cells.distance(probe[:, j]) <= 1]
    probe = probe - probe.sum(axis=0) / len(probe)
    related = np.nan_to_num(abs(probe[:, j] @ probe) / np.linalg.norm(probe, axis=0))
    ranked = np.lexsort((-related, ~(dag[j] | dag[:, j])))
    return list(ranked[ranked != j][:_MOST_JUDGED].tolist())


def _weight(covariance: Floats, n_rows: int) -> tuple[float, float]:
    """Return the weight of the second column when the first is regressed on the others, and its error."""
    columns = np.arange(len(covariance))
    fit = Regressions(covariance, None, 1.0, n_rows).least_squares(columns[:1], columns[1:])
    return fit.weights[0, 0], np.sqrt(fit.variances[0, 0])
