"""Tables with their truths: from a grid, a folder or a dict; and how far one gives its order away."""

from __future__ import annotations

import inspect
import os
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from .._base.arguments import as_list, suggestion, whole_number
from .._base.errors import ColumnError, InputError, TriOptWarning, emit, listing, shorten
from .._base.types import Floats, Name
from .._files.graphs import graph_in
from .._files.opening import InputFile, ReadOptions
from .._files.tables import open_table
from .compare import Case, checked_case
from .simulate import simulate
from .stored import fingerprint

ARGUMENTS = {name: p.default for name, p in inspect.signature(simulate).parameters.items() if name != "seed"}
_PAIRS = ("noise_scale", "weight_range")
# The words in a file's name, its ending included, that tell what it holds.
_TRUTH_WORDS = {"truth", "true", "edges", "edgelist", "graph", "dag", "adjacency", "graphml", "gml", "dot"}
_TABLE_WORDS = {"data", "table", "samples", "x"}
_NEITHER = re.compile(
    r"^(readme.*|licen[cs]e|source|nodes)(\.|$)|knowledge|\.(md|json|toml|py|ipynb|r|html|pdf|png|svg|ini|db)$"
)


@dataclass(frozen=True)
class DataSet:
    name: str  # the same for all the seeds of a simulation
    arguments: dict[str, Any] = field(default_factory=dict)  # of ``simulate``
    given: Case | None = None

    def case(self) -> Case:
        return self.given or checked_case(*simulate(**self.arguments), None, drop_incomplete=False)

    @cached_property
    def identity(self) -> str:
        """A digest of what decides the table and its truth. Arguments at their defaults are left out."""
        if (case := self.given) and case.truth:
            return fingerprint([self.name, case.table, case.columns, case.truth.edges, case.truth.kind])
        return fingerprint({name: v for name, v in self.arguments.items() if v != ARGUMENTS.get(name)})


class Grid(Mapping[str, tuple[Floats, Floats]]):
    """Simulations by name. Each is drawn when it is asked for."""

    def __init__(self, data_sets: Iterable[DataSet]) -> None:
        self.data_sets = {f"{one.name}, seed={one.arguments['seed']}": one for one in data_sets}

    def __getitem__(self, name: str) -> tuple[Floats, Floats]:
        return simulate(**self.data_sets[name].arguments)

    def __iter__(self) -> Iterator[str]:
        return iter(self.data_sets)

    def __len__(self) -> int:
        return len(self.data_sets)

    def __repr__(self) -> str:
        return f"<grid of {len(self):,} simulations: {shorten(list(self), 2, '; ')}>"


def grid(*, seeds: Any = 10, **arguments: Any) -> Grid:
    """Describe simulations for ``benchmark``: every combination of the arguments, with every seed.

    Parameters
    ----------
    seeds : int or list of int
        How many, counted from 0, or which.
    **arguments
        Those of ``simulate``, each a value or a list of values. ``n_rows`` and ``n_columns`` are required.
        A value of ``noise_scale`` or ``weight_range`` is a pair, so their lists are lists of pairs.

    Returns
    -------
    A mapping from a name to ``(table, truth)``. Nothing is drawn until it is needed.
    """
    among("A grid", list(arguments), [*ARGUMENTS, "seeds"])
    if missing := [name for name in ("n_rows", "n_columns") if name not in arguments]:
        raise InputError(f"A grid needs {' and '.join(missing)}.")
    seeds = seeds if _is_list(seeds) else range(whole_number("seeds", seeds, 1))
    numbers = [whole_number("Each of seeds", seed, 0) for seed in distinct("seeds", as_list("seeds", seeds))]
    axes = {name: _axis(name, arguments[name]) for name in ARGUMENTS if name in arguments}
    data_sets = []
    for values in product(*axes.values()):
        setting = dict(zip(axes, values, strict=True))
        whole_number("n_rows", setting["n_rows"], 3)
        whole_number("n_columns", setting["n_columns"], 2)
        tiny: dict[str, Any] = {**setting, "n_rows": 3, "n_columns": 2}
        simulate(**tiny)  # which checks the rest
        setting |= {name: tuple(map(float, setting[name])) for name in _PAIRS if name in setting}
        name = ", ".join(f"{name}={value}" for name, value in setting.items())
        data_sets += [DataSet(name, setting | {"seed": seed}) for seed in numbers]
    return Grid(data_sets)


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | Mapping)


def _axis(name: str, value: Any) -> list[Any]:
    values = as_list(name, value if _is_list(value) else [value])
    is_one_pair = name in _PAIRS and values and not any(map(_is_list, values))
    return [value] if is_one_pair else distinct(name, values)


def among(name: str, values: Any, choices: list[str]) -> list[str]:
    """Check a name, or a list of names."""
    values = [values] if isinstance(values, str) else as_list(name, values)
    for value in values:
        if value not in choices:
            hint = suggestion(value, choices) or f" Choose from {listing(choices, 20)}."
            raise InputError(f"{name} has {value!r}, which is unknown.{hint}")
    return list(dict.fromkeys(values))


def distinct(name: str, values: list[Any]) -> list[Any]:
    if not values:
        raise InputError(f"{name} is an empty list, so there is nothing to run.")
    for text, count in Counter(map(repr, values)).items():
        if count > 1:
            raise InputError(f"{name} has {text} twice.")
    return values


def data_sets_in(tables: Any, drop_incomplete: bool) -> tuple[list[DataSet], dict[str, str]]:
    """Read and check every table. Also return what a folder holds that is no data set, with the reason."""
    found: list[DataSet] = []
    skipped: dict[str, str] = {}
    for part in tables if isinstance(tables, list) else [tables]:
        if isinstance(part, Grid):
            found += part.data_sets.values()
        elif isinstance(part, Mapping):
            found += [_given(str(name), pair, drop_incomplete) for name, pair in part.items()]
        elif isinstance(part, str | PathLike):
            found += _in_folder(Path(part), skipped, drop_incomplete)
        else:
            raise InputError(
                "tables must be a tp.grid, a folder, a dict from names to (table, truth), or a list of "
                f"those; got {type(part).__name__}."
            )
    seen = set()
    for one in found:
        if (key := one.name if one.given else one.identity) in seen:
            raise InputError(f"tables has {one.name!r} twice.")
        seen.add(key)
    if not found:
        raise InputError("tables is empty.")
    return found, skipped


@contextmanager
def _naming(name: str) -> Iterator[None]:
    """Say which data set an error or a warning is about. Advice on flags goes, since a study has none."""

    def about(message: object) -> str:
        first, *rest = re.split(r"(?<=\.) (?=[A-Z-])", str(message))
        usable = [text for text in rest if not re.search(r"(^| )--\w", text)]
        return " ".join([f"In the data set {name!r}:", first, *usable])

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", TriOptWarning)
        try:
            yield
        except InputError as error:
            raise InputError(about(error)) from error
    emit(note.category(about(note.message)) for note in caught)


def _given(name: str, pair: Any, drop_incomplete: bool) -> DataSet:
    with _naming(name):
        if not isinstance(pair, tuple | list) or len(pair) != 2 or pair[1] is None:
            raise InputError("expected a pair of a table and its truth.")
        return DataSet(name, given=checked_case(pair[0], pair[1], None, drop_incomplete))


def _in_folder(root: Path, skipped: dict[str, str], drop_incomplete: bool) -> list[DataSet]:
    if not root.is_dir():
        raise InputError(f"There is no folder {str(root)!r}.")
    found = []
    for folder, inner, names in os.walk(root, followlinks=True):
        inner[:] = sorted(name for name in inner if not name.startswith((".", "__")))
        files = [Path(folder, name) for name in sorted(names) if not name.startswith((".", "~$"))]
        for place, held in _places(Path(folder), files):
            name = place.relative_to(root).as_posix() if place != root else root.resolve().name
            with _naming(name):
                if isinstance(read := _read(held, drop_incomplete), str):
                    skipped[name] = read
                else:
                    found.append(DataSet(name, given=read))
    reasons = shorten([f"{name!r} ({reason})" for name, reason in skipped.items()], 20)
    if not found:
        raise InputError(
            f"{root} holds no table with a truth. Give each data set a subfolder, with files such as "
            f"data.csv and truth.csv, or an .npz file of gCastle.{f' Skipped {reasons}.' * bool(skipped)}"
        )
    emit([TriOptWarning(f"In {root}, skipped {reasons}.")] * bool(skipped))
    return found


def _places(folder: Path, files: list[Path]) -> list[tuple[Path, list[Path]]]:
    """Group a folder's files by data set. Each .npz file is one, and the other files are one."""
    files = [f for f in files if not _NEITHER.search(f.name.lower())]
    others = [file for file in files if file.suffix.lower() != ".npz"]
    archives = [(file.with_suffix(""), [file]) for file in files if file not in others]
    return [(folder, others)] * bool(others) + archives


def _read(files: list[Path], drop_incomplete: bool) -> Case | str:
    """Return the table and its truth, or say which is missing."""
    if is_archive := files[0].suffix.lower() == ".npz":
        tables, truths = files, files * ("y" in InputFile(files[0], ReadOptions()).array_names)
    else:
        truths = [file for file in files if _words(file) & _TRUTH_WORDS]
        tables = [file for file in files if file not in truths]
    if not truths or not tables:
        return "no table" if truths else "no truth"
    table = open_table(_one_of(tables, _TABLE_WORDS, "table", "data"), ReadOptions())
    truth = InputFile(_one_of(truths, _TRUTH_WORDS, "truth", "truth"), ReadOptions())
    if not (graph := graph_in(truth, table.all_names)).number_of_edges():
        emit([TriOptWarning("Its truth has no edges.")])
    try:
        case = checked_case(table, graph, None, drop_incomplete)
    except ColumnError as error:
        raise InputError(f"{error.cause} Remove them from the file.") from error
    if not (is_archive and "x" in truth.array_names):  # gCastle's own layout leaves nothing to guess
        emit(map(TriOptWarning, table.file.notes + truth.notes))
    return case


def _one_of(files: list[Path], words: set[str], what: str, stem: str) -> Path:
    exact = [file for file in files if file.name.partition(".")[0].lower() in words]
    likely = exact or [file for file in files if _words(file) & words] or files
    if len(likely) > 1:
        names = listing(file.name for file in likely)
        raise InputError(f"any of {names} could be the {what}. Keep one, or name only one of them {stem!r}.")
    return likely[0]


def _words(file: Path) -> set[str]:
    return {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", file.name)}


def sortability(data: Any, truth: Any, columns: Iterable[Name] | None = None) -> pd.Series:
    """Return the share of directed paths along which the ``variance`` rises, and the same for ``r2``.

    R² is that of a column on all the others. Near 1, sorting by it finds the causal order; near a half, it
    says nothing. As in Reisach et al. (2021, 2023), the paths of one length between two nodes count once, and
    a tie counts a half. The arguments are those of ``compare``, and ``truth`` must be a DAG.
    """
    table, _, graph = checked_case(data, truth, columns, drop_incomplete=False)
    if graph is None or graph.kind != "dag":
        raise InputError("Sortability follows directed paths, so truth must be a DAG.")
    lengths, step = np.zeros(graph.edges.shape), csr_array(graph.edges)
    reached = step
    while reached.nnz:
        lengths += reached.toarray()
        reached = reached @ step

    def share(values: Floats) -> float:
        tied = np.isclose(values[:, None], values, rtol=1e-9, atol=0)  # as standardised variances are
        rises = np.where(tied, 0.5, values[:, None] < values)
        return float((lengths * rises).sum() / lengths.sum()) if lengths.any() else np.nan

    r2 = share(variance_inflation(table)) if len(table) > table.shape[1] else np.nan  # else every R² is 1
    return pd.Series({"variance": share(table.var(axis=0)), "r2": r2})


def variance_inflation(table: Floats) -> Floats:
    """Return 1 / (1 - R²) of each column on the others. It rises with R², and tells values near 1 apart."""
    varying, inflation = np.ptp(table, axis=0) > 0, np.ones(table.shape[1])
    if varying.sum() > 1:
        values, vectors = np.linalg.eigh(np.corrcoef(table[:, varying], rowvar=False))
        inflation[varying] = vectors**2 @ (1 / np.maximum(values, 1e-15))
    return inflation
