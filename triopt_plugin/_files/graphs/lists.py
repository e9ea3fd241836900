"""Reads an edge list or an adjacency matrix, and tells them from each other and from text that is neither."""

import re
from typing import NamedTuple

import numpy as np

from ..._base.arguments import default_names
from ..._base.errors import listing, shorten
from ..export import CSV_HEADER, unguard
from ..matrix import Matrix, matrix_in
from ..numbers import COMMA, POINT, ColumnForm, is_number, is_text
from ..opening import InputFile
from ..rows import SPACES, Row, find_dialect, later_rows, line_span, split_rows
from .value import Found

_HEADERS = [
    *[("source", "target"), ("from", "to"), ("cause", "effect"), ("parent", "child"), ("src", "dst")],
    *[("regulator", "target"), ("tf", "target"), ("source", "destination"), ("node1", "node2")],
]
_WEIGHTS = ("weight", "coefficient", "coef", "edge", "value")
_NO_NAME = re.compile(r"^[{\[<]|[{};=]$|\w{2}[.!?:]$|[{}]|(\S+\s+){6}")


def from_matrix(file: InputFile, matrix: Matrix, columns: list[str]) -> Found:
    matrix = _without_margins(file, matrix).aligned()
    values, sources, targets = matrix.values, matrix.labels, matrix.names
    square = len(values) == values.shape[1]
    if sources and targets and set(sources).isdisjoint({*targets, *columns}) and square:
        file.note(f"Took the rows of {file.name}, {listing(sources, 3)}, in the order of its columns.")
        sources = None
    elif sources and targets and square and (odd := sorted(set(sources) ^ set(targets))):
        file.note(f"These names in {file.name} label only a row or only a column: {listing(odd)}.")
    # An empty cell is no edge, but only where labels show that the matrix is whole.
    if (not sources and not square) or np.isinf(values).any() or (not targets and np.isnan(values).any()):
        raise file.error(
            f"this is neither an edge list nor a full square matrix; its shape is {values.shape}."
        )
    numbered = list(default_names(values.shape[1]))
    targets = targets or numbered
    if len(columns) == len(targets) and targets == numbered and set(targets) != set(columns):
        targets = columns
    sources = sources or targets
    for names in (sources, targets):
        if len(set(names)) < len(names) or not all(names):
            raise file.error("the names in this matrix are repeated or missing.")
    nodes = [*targets, *sources]
    transposed = re.match(r"(to|target|effect|child)\b", matrix.corner, re.IGNORECASE)
    if transposed:
        values, sources, targets = values.T, targets, sources
    file.note(f"Read {file.name} as a matrix, with sources in {'columns' if transposed else 'rows'}.")
    cells = np.argwhere(np.nan_to_num(values))
    return Found(nodes, [(sources[i], targets[j], float(values[i, j])) for i, j in cells], True)


def _without_margins(file: InputFile, matrix: Matrix) -> Matrix:
    """Drop a last row and a last column of totals, if what is left has the same names on both sides."""
    values, names, labels = matrix.values, matrix.names or [], matrix.labels or []
    cells = np.nan_to_num(values)
    row = cells[-1].any() and np.allclose(cells[:-1].sum(axis=0), cells[-1])
    column = cells[:, -1].any() and np.allclose(cells[:, :-1].sum(axis=1), cells[:, -1])
    for n, d in (
        (len(labels) - int(a), len(names) - int(b)) for a, b in ((row, column), (row, 0), (0, column))
    ):
        if n > 1 and (n, d) != values.shape and sorted(labels[:n]) == sorted(names[:d]):
            file.note(f"Skipped the totals at the edge of {file.name}.")
            return Matrix(values[:n, :d], names[:d], labels[:n], matrix.corner)
    return matrix


class _Fields(NamedTuple):
    """Where the edges stand."""

    start: int = 0  # the first row
    source: int = 0
    target: int = 1
    weight: int = 2
    sure: bool = False  # a header or the table's names show that these are edges


def is_saved(lines: list[str]) -> str | None:
    """Return the separator, if the lines start as ``save`` starts them."""
    return next((mark for mark in ",\t" if lines and lines[0].startswith(mark.join(CSV_HEADER))), None)


def from_rows(file: InputFile, lines: list[str], columns: list[str]) -> Found:
    known = set(columns)
    # In our own files every space and quote in a name is meant.
    own = None if file.is_sheet else is_saved(lines)
    if own:
        separator, rows = own, split_rows([*lines[:-1], lines[-1].rstrip("\x1a")], own, strip=False)
    else:
        lines = [_plain(line) for line in lines]
        dialect = find_dialect(file, lines)
        separator, rows = dialect.separator, dialect.split(lines)
    if not rows:
        raise file.error("there is no graph in it.")
    _require_both_ends(file, rows, known)
    fields = _named_fields(rows, known) or _known_fields(rows, known)
    if fields is None and _is_matrix(rows):
        return from_matrix(file, matrix_in(file, rows), columns)
    fields = fields or _guessed_fields(file, rows, separator)
    if 1 < fields.start < len(rows):
        file.note(f"Read the edges of {file.name} from line {rows[fields.start].line} on.")
    found = _edges(file, rows[fields.start :], fields, known)
    # An edge that was required is saved whatever its weight.
    if fields.start and "std_weight" in rows[fields.start - 1].cells:
        return found
    edges = [edge for edge in found.edges if edge[2] != 0]
    if absent := len(found.edges) - len(edges):
        file.note(f"Took the {absent:,} row{'s' * (absent > 1)} of {file.name} with weight 0 as no edge.")
    return Found(found.nodes, edges)


def _plain(line: str) -> str:
    """Blank a comment, and reduce the attributes that networkx writes to a weight."""
    if re.match(r"\s*(#|//|%)(\s|$)", line) and not _named_fields(
        split_rows([re.sub("[,;]", " ", line)], SPACES), set()
    ):
        return "\n"
    line = re.sub(r"^#\s+", "", line)
    if attributes := re.search(r"\{('\w+': .*)?\}(?=\s*$)", line):
        weight = re.search(r"'weight': (?:np\.\w+\()?([-+.\de]+)", attributes[0])
        return line[: attributes.start()] + (weight[1] if weight else "") + "\n"
    return line


def _require_both_ends(file: InputFile, rows: list[Row], known: set[str]) -> None:
    """Refuse a saved edge list that has lost one end of its edges, whose weights would pass for nodes."""
    header, firsts = rows[0], [row.at(0) for row in rows[1:]]
    is_bare_matrix = len(firsts) == header.width and all(map(is_number, firsts))
    if is_bare_matrix or "weight" in {*known, *firsts}:  # a node has that name
        return
    for end, lost in (("source", "target"), ("target", "source")):
        if header.cells[:2] == [end, "weight"] and lost not in header.cells:
            raise file.error(f"this edge list has no column {lost!r}.", header.line)


def _named_fields(rows: list[Row], known: set[str]) -> _Fields | None:
    for k, row in enumerate(rows[:30]):
        cells = [cell.strip().lower() for cell in row.cells]
        for source, target in _HEADERS:
            if source in cells and target in cells and not (k and known.issuperset(row.cells[:2])):
                if len(cells) > 3 and all(map(is_number, rows[-1].cells[1:])) and len(rows) == k + len(cells):
                    continue  # a matrix, two of whose nodes have these names
                shift = int(bool(cells[0]) and rows[-1].width > len(cells))  # R's row names
                weight = next((cells.index(name) for name in _WEIGHTS if name in cells), len(cells))
                return _Fields(
                    k + 1, cells.index(source) + shift, cells.index(target) + shift, weight + shift, True
                )
    return None


def _known_fields(rows: list[Row], known: set[str]) -> _Fields | None:
    last = next((row for row in rows[::-1] if row.width > 1), rows[-1])
    if (
        not known
        or last.width > 4
        or (len(known) == 3 and all(map(is_number, last.cells)) and last.width > 2)
    ):
        return None
    if not last.cells[0] and len(rows) == 1:  # the names of a matrix, and no more
        return None
    for k, row in enumerate(rows[:30]):
        for a, b in ((0, 1), (1, 2), (0, 2)):  # the last is Cytoscape's, with the kind of edge between
            if known.intersection([row.at(a), row.at(b)]) and known.issuperset([last.at(a), last.at(b)]):
                return _Fields(k, a, b, b + 1, True)
    return None


def _is_matrix(rows: list[Row]) -> bool:
    numeric = [
        row for row in rows if any(map(is_number, row.cells[1:])) and not any(map(is_text, row.cells[1:]))
    ]
    width = max((row.width for row in numeric), default=0)
    if not numeric or not any(row in numeric[-40:] for row in rows[-5:]):
        return False
    labelled = any(is_text(row.cells[0]) for row in numeric)
    cornered = any(not row.cells[0] and row.width > 2 for row in rows[:5])
    return width > 4 or (width > 2 and (labelled or 0 <= len(numeric) - width <= 1)) or cornered


def _guessed_fields(file: InputFile, rows: list[Row], separator: str) -> _Fields:
    """With no header and no names to go by, accept only what is plainly an edge list."""
    width = max(row.width for row in later_rows(rows))
    fitting = (k for k, row in enumerate(rows) if row.width > 1 and not any(map(is_text, row.cells[width:])))
    start = next(fitting, len(rows))
    weighted = sum(is_number(row.at(2)) for row in rows[start + 1 :]) * 2 > len(rows[start + 1 :])
    if start < len(rows) and weighted and is_text(rows[start].at(2)):
        start += 1  # a header
    expected = "Expected an edge list, a matrix, lines such as 'a -> b', GraphML, DOT or Tetrad's text."
    if start == len(rows):
        raise file.error(f"there are no edges in it. {expected}")
    for row in rows[start:]:
        ends, more = row.cells[:2], row.cells[2 : row.width]
        measured = any(is_number(end) and not end.isdigit() for end in ends)
        wordy = any(map(is_text, more)) and (
            separator == SPACES or len(more) > 2 or _NO_NAME.search(more[-1])
        )
        if measured or wordy or any(map(_NO_NAME.search, ends)):
            shown = separator.join(row.cells)[:60]
            raise file.error(
                f"{shown!r} is not an edge. {expected} A header source,target settles it.", row.line
            )
    if start:
        file.note(f"Skipped {line_span([row.line for row in rows[:start]])} of {file.name}, above the edges.")
    return _Fields(start)


def _edges(file: InputFile, rows: list[Row], fields: _Fields, known: set[str]) -> Found:
    found, unread = Found([], []), []
    form = ColumnForm.of_numbers(row.at(fields.weight).strip() for row in rows)
    if form.describe():
        file.note(f"Read {form.describe()} in the weights of {file.name}.")
    for row in rows:
        ends, weight = [unguard(row.at(j)) for j in (fields.source, fields.target)], row.at(fields.weight)
        source, target = (end.strip() if end not in known and end.strip() in known else end for end in ends)
        if not source.strip():
            raise file.error("this edge has no source.", row.line)
        found.nodes.extend([source, target] if target else [source])
        if target:
            value = form.read(weight.strip(), COMMA if weight.rfind(",") > weight.rfind(".") else POINT)
            found.edges.append((source, target, value))
            if value is None and weight.strip():
                unread.append(f"line {row.line} ({weight[:30]!r})")
        elif source not in known and (known or not fields.sure):
            file.note(f"Took {source!r}, alone on line {row.line} of {file.name}, as a node with no edges.")
    if unread:
        file.note(f"Kept these edges of {file.name} with no weight, as it is no number: {shorten(unread)}.")
    return found
