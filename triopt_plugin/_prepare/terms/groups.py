"""What the rows' labels mean for the fit: groups (fixed effects), and interventions with their targets.

Rows with the same labels, such as the same site and the same experiment, form a cell. Rows travel with the
number of their cell, and a design says what each cell belongs to.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..._base.arguments import ColumnIndex, as_list, suggestion
from ..._base.errors import DataWarning, InputError, listing
from ..._base.lazy import is_frame, pd
from ..._base.memory import PIECE_CELLS, free_bytes
from ..._base.types import Floats, Ints, Name
from ..._core.backend import BAND
from ..._data.blocks import Experiments
from ..._data.convert import label_text

LabelledRows = tuple[Floats, Ints]  # rows with NaN where missing, and the number of each one's cell or group
RowReader = Callable[[], Iterable[LabelledRows]]  # each call goes through all the rows again
_HELD_CELLS = 2**26  # half a gigabyte


@dataclass(frozen=True)
class Design:
    """Each array has an entry for each cell, and numbers its groups or experiments from 0."""

    groups: Ints  # each is centred on its own means, and is one series in time. All 0 with experiments
    crossed: tuple[Ints, ...] = ()  # further groupings, whose effects add to those of the others
    experiments: Ints | None = None

    @property
    def group_count(self) -> int:
        return int(self.groups.max()) + 1

    def select(self, cells: Ints, groups: Ints) -> "Design":
        """Return the design of some cells, which may repeat, in new groups."""
        experiments = None if self.experiments is None else self.experiments[cells]
        return Design(groups, tuple(grouping[cells] for grouping in self.crossed), experiments)


def group_sums(values: Floats, codes: Ints, count: int) -> Floats:
    if count == 1:
        return np.asarray(values.sum(axis=0, keepdims=True, dtype=float))
    members = sparse.csc_array((np.ones(len(codes)), codes, np.arange(len(codes) + 1)), (count, len(codes)))
    return np.asarray(members @ values)


def rank_within(codes: Ints) -> Ints:
    """Count, for each row, the earlier rows that have the same code."""
    order = np.argsort(codes, kind="stable")
    ranks = np.empty(len(codes), dtype=np.int64)
    ranks[order] = np.arange(len(codes)) - np.searchsorted(codes[order], codes[order])
    return ranks


def in_pieces(blocks: Iterable[LabelledRows], width: int) -> Iterator[LabelledRows]:
    """Cut blocks short enough to be copied with ``width`` columns."""
    step = max(PIECE_CELLS // width, 1)
    for values, codes in blocks:
        yield from ((values[k : k + step], codes[k : k + step]) for k in range(0, len(values), step))


@dataclass(frozen=True)
class Targets:
    labels: list[Name]
    columns: list[list[Name] | None]  # for each experiment; None if unknown

    def renamed(self, names: Mapping[Name, Name]) -> "Targets":
        """Keep the columns that ``names`` has, under the names that it gives them."""
        kept = [
            own and ([*dict.fromkeys(names[c] for c in own if c in names)] or None) for own in self.columns
        ]
        return Targets(self.labels, kept)


def targets_by_label(targets: Any) -> dict[Name, list[Name]]:
    """Return the argument ``targets`` in one form, whichever it came in."""
    pairs: Iterable[tuple[Any, Any]]
    if is_frame(targets) and {"experiment", "column"} <= set(targets.columns):
        pairs = zip(targets["experiment"].tolist(), targets["column"].tolist(), strict=True)
    elif hasattr(targets, "items") and not is_frame(targets):
        pairs = targets.items()
    else:
        raise InputError(
            "targets must be a dict from each experiment's label to its columns, or a table with the columns "
            f"experiment and column; got {type(targets).__name__}."
        )
    found: dict[Name, list[Name]] = {}
    for label, columns in pairs:
        is_one = isinstance(columns, str) or not isinstance(columns, Iterable)
        listed = as_list("targets", [columns] if is_one else columns)
        found.setdefault(label, []).extend(name for name in listed if pd.isna(name) is not True)
    return found


def find_targets(labels: list[Name], given: Mapping[Name, list[Name]], columns: list[Name]) -> Targets:
    """Match by text, so that a file's "1" is the label 1. By default a label targets its namesake column."""
    texts, index = [label_text(label) for label in labels], ColumnIndex(columns)
    stated: dict[str, list[Name]] = {}
    for label, names in given.items():
        stated.setdefault(label_text(label), []).extend(columns[j] for j in index.find_all(names, "targets"))
    if unknown := sorted(stated.keys() - set(texts)):
        hint = suggestion(unknown[0], texts) or f" The rows have {listing(labels)}."
        raise InputError(f"targets has the experiment {listing(unknown)}, which no row has.{hint}")
    by_name = {label_text(name): [name] for name in columns}
    return Targets(labels, [stated.get(text, by_name.get(text)) for text in texts])


def require_untargeted_rows(targets: Targets) -> None:
    if everywhere := set.intersection(*(set(own or ()) for own in targets.columns)):
        raise InputError(
            f"Every experiment targets {listing(sorted(everywhere, key=str))}, so no row shows what "
            "causes it. Add rows in which it was left alone, or take it out of targets=."
        )


def target_steps(name: str, stated: Targets, fitted: Targets) -> list[str]:
    known = sum(own is not None for own in fitted.columns)
    steps = [
        f"Took {name} for {len(fitted.labels):,} experiments. The targets of {known:,} are given, by "
        "targets= or by a label that names a column."
        if known
        else f"Took {name} for {len(fitted.labels):,} experiments, whose targets are not given."
    ]
    pairs = zip(stated.columns, fitted.columns, strict=True)
    if lost := dict.fromkeys(name for before, after in pairs if before and not after for name in before):
        steps.append(DataWarning(f"Ignored the targets {listing(lost)}, which were left out of the table."))
    return steps


def sorted_by_experiment(
    read: RowReader, targets: Targets, columns: list[Name], mean: Floats, unit: float, seed: int
) -> Experiments:
    """Hold the rows. Of a very large table, the largest experiments give an evenly spread sample."""
    count = len(targets.labels)
    sizes = sum((np.bincount(codes, minlength=count) for _, codes in read()), np.zeros(count, dtype=np.int64))
    held = np.minimum(sizes, _most_rows(sizes, min(_HELD_CELLS, free_bytes() // 32) // len(mean)))
    starts, phases = np.cumsum([0, *held]), np.random.default_rng(seed).integers(np.maximum(sizes, 1))
    values, passed = np.empty((len(mean), starts[-1])), np.zeros(count, dtype=np.int64)
    for block, codes in read():
        # Each row advances its experiment by held / size of a place, and the row that fills a place takes it.
        ranks = passed[codes] + rank_within(codes)
        places, filled = np.divmod(ranks * held[codes] + phases[codes], sizes[codes])
        places += starts[codes]
        rows = np.flatnonzero(filled + held[codes] >= sizes[codes])
        rows = rows[np.argsort(places[rows])]
        for first in range(0, len(rows), BAND):  # to transpose in the cache
            some = rows[first : first + BAND]
            values[:, places[some]] = ((block[some] - mean) / unit).T
        passed += np.bincount(codes, minlength=count)
    present, positions = np.flatnonzero(sizes).tolist(), {name: j for j, name in enumerate(columns)}
    named = (targets.columns[e] for e in present)
    given = [None if own is None else tuple(positions[name] for name in own) for own in named]
    return Experiments([targets.labels[e] for e in present], values, np.unique(starts), given)


def _most_rows(sizes: Ints, room: int) -> int:
    """Return the largest limit on the rows of one experiment that keeps their total within ``room``."""
    ranked = np.sort(sizes)
    limits = (room - (np.cumsum(ranked) - ranked)) // np.arange(len(ranked), 0, -1)
    return max(int(limits.max()), 1)
