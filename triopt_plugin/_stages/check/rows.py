"""Whether rows depend on each other: in time, in batches, in cycles or as copies."""

import math

import numpy as np
from scipy import fft

from ..._base.errors import listing
from ..._base.types import Bools, Floats, Ints
from ..._table.sample import Sample
from ..._table.table import Table
from .values import Check

NAME = "independent rows"
_PAIRS = 96
_TESTED = 8  # columns: those that look worst in the probe
_FEWEST_ROWS = 20
_LEAST_CORRELATION = 0.1
_NEAR = 32  # lags that are averaged, to show a small shift that lasts
_LEAST_REPEATS = 0.1


def probe_rows(table: Table) -> Floats | None:
    """Return pairs of neighbouring rows from all over the sample, with gaps at the column's mean."""
    sample = table.sample
    if sample is None:
        return None
    rows = sample.rows
    if len(rows) > 2 * _PAIRS:
        starts = np.arange(_PAIRS) * (len(rows) - 2) // (_PAIRS - 1)
        rows = rows[(starts[:, None] + (0, 1)).ravel()]
    whole = len(table.active) == len(table.source.columns)
    return _filled(sample.take(None if whole else table.active, rows), table.summary.mean[table.active])


def independent_rows(table: Table, probe: Floats | None) -> Check:
    sample, source = table.sample, table.source
    if sample is None or probe is None:
        return Check(NAME, None, "This needs the rows.")
    is_past = np.isin(table.active, source.lagged) if len(source.lagged) else np.zeros(probe.shape[1], bool)
    if len(sample) < _FEWEST_ROWS + 4 * len(source.lagged):
        return Check(NAME, None, "There are too few rows to tell.")
    tested = _suspects(table, probe, np.flatnonzero(~is_past))
    values = _centred(table, sample, tested)
    if repeats := _repeats(values, len(sample) / table.summary.count):
        finding = f"At least {repeats:,} rows are copies of others, so the evidence for edges is overstated."
        return Check(NAME, False, finding, "Remove the copies, as with data.drop_duplicates().")
    # Sorting a table by one column harms nothing, and a column's past is in the model. Allow for both.
    earlier, later = values[:, :-1], values[:, 1:]
    is_sorted = np.flatnonzero((earlier <= later).all(axis=1) | (earlier >= later).all(axis=1))[:1]
    if len(is_sorted) or is_past.any():
        known = np.vstack([values[is_sorted], _centred(table, sample, np.flatnonzero(is_past))])
        tested, values = np.delete(tested, is_sorted), np.delete(values, is_sorted, axis=0)
        if len(tested):
            values = values - np.linalg.lstsq(known.T, values.T, rcond=None)[0].T @ known
    # It takes two such columns to make a false edge.
    if len(tested) + len(is_sorted) >= 2:
        related, correlation, lag = _echoes(values, table)
        if related.sum() + len(is_sorted) >= 2:
            names = listing(table.gram.columns[j] for j in np.sort(tested[related]))
            finding = (
                f"Rows resemble other rows, as in a time series or in batches: the correlation between rows "
                f"{lag:,} apart reaches {correlation:.2f}, in {names}"
                f"{' and perhaps others' if len(tested) + len(is_sorted) < probe.shape[1] else ''}. "
                "That makes unrelated columns look related."
            )
            advice = (
                "Give tp.auto the column that names the batch, site or subject as groups=, or for a time "
                f"series lags={1 if not len(source.lagged) else 'a larger number'}. Take differences of a "
                "series that drifts."
            )
            return Check(NAME, False, finding, advice)
    return Check(NAME, True, "No row resembles its neighbours. Shuffled batches would not show.")


def _filled(values: Floats, mean: Floats) -> Floats:
    return values if np.isfinite(values.sum()) else np.where(np.isfinite(values), values, mean)


def _centred(table: Table, sample: Sample, columns: Ints) -> Floats:
    """Return a row for each column."""
    if not len(columns):
        return np.zeros((0, len(sample)))
    mean = table.summary.mean[table.active[columns]]
    values = np.ascontiguousarray(_filled(sample.take(table.active[columns]), mean).T)
    return np.asarray(values - values.mean(axis=1, keepdims=True))


def _suspects(table: Table, probe: Floats, columns: Ints) -> Ints:
    """Return the columns whose neighbouring rows are most alike, the most first."""
    centred = probe[: len(probe) // 2 * 2] - table.summary.mean[table.active]
    likeness = np.einsum("ij,ij->j", centred[::2], centred[1::2])
    likeness = abs(likeness) / (np.einsum("ij,ij->j", centred, centred) + 1e-300)
    likeness += (probe[2:] >= probe[:-2]).all(axis=0) | (probe[2:] <= probe[:-2]).all(axis=0)
    return columns[np.argsort(-likeness[columns], kind="stable")[:_TESTED]]


def _repeats(values: Floats, sampled_share: float) -> int:
    """Count the rows that repeat others, if the columns have too many values for that to be chance."""
    if len(values) < 2:
        return 0
    mixture = np.sqrt(np.arange(2.0, len(values) + 2)) / (abs(values).max(axis=1) + 1e-300)
    keys = np.sort((mixture[:, None] * values).sum(axis=0))
    repeats = int((keys[1:] == keys[:-1]).sum())
    distinct = len(keys) - repeats
    if repeats < max(_LEAST_REPEATS * min(sampled_share, 1) * len(keys), 5) or distinct < _FEWEST_ROWS:
        return 0
    # Of columns with few values, the combinations far outnumber the values of any one.
    levels = sorted(len(np.unique(column)) for column in values)
    return repeats if levels[-2] > 0.6 * distinct or math.prod(levels) > 1e6 * distinct**3 else 0


def _echoes(values: Floats, table: Table) -> tuple[Bools, float, int]:
    """Mark the rows of ``values`` with autocorrelation, and return the strongest with its lag."""
    size, n = values.shape[1], table.summary.count
    limit = 3 * np.sqrt(np.einsum("ij,ij->i", values, values) / size)[:, None] + 1e-300
    values = (values / limit).astype(np.float32).clip(-1, 1)  # so that two large cells make no echo
    values -= values.mean(axis=1, keepdims=True)
    length = 1 << (size - 1).bit_length()
    spectrum = fft.rfft(values, length)
    products = fft.irfft(spectrum * spectrum.conj(), length)
    echoes = products[:, 1 : 1 + size // 4] / (products[:, :1] + 1e-30)
    chance = math.sqrt(2 * math.log(20 * table.gram.size * echoes.shape[1]) / size)
    # Centring within groups makes their rows slightly opposed.
    slack = 2 * (1 - table.gram.n_rows / n)
    strength = np.maximum(echoes, -echoes - slack)
    near = echoes[:, : min(_NEAR, size // 8)]
    lasting = near.mean(axis=1) > max(3 / math.sqrt(n), chance / math.sqrt(near.shape[1]))
    related = lasting | (strength.max(axis=1) > max(chance, _LEAST_CORRELATION))
    # Of several that are about as strong, the nearest says most.
    strongest = strength.max(axis=0)
    lag = int((strongest >= 0.9 * strongest.max()).argmax())
    return related, float(echoes[strength[:, lag].argmax(), lag]), lag + 1
