"""Reads an edge list or an adjacency matrix, and tells them from each other and from text that is neither."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..._base.arguments import default_names
from ..._base.errors import listing, shorten
from ..._base.types import Floats, Name
from ..export import CSV_HEADER, unguard
from ..matrix import Matrix, matrix_in
from ..numbers import COMMA, POINT, ColumnForm, is_number, is_text, value_of
from ..opening import InputFile
from ..rows import SPACES, Row, find_dialect, later_rows, line_span, split_rows, without_margin
from .value import MARK, Found

_HEADERS = [
    *[("source", "target"), ("from", "to"), ("cause", "effect"), ("parent", "child"), ("src", "dst")],
    *[("regulator", "target"), ("tf", "target"), ("source", "destination"), ("node1", "node2")],
]
_WEIGHTS = ("weight", "coefficient", "coef", "edge", "value")
_MARK = re.compile(rf"\s*(?!--?\s*$)({MARK})\s*$")  # one or two dashes are a sign, or a blank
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
    if np.isinf(values).any():
        raise file.error("a cell of this matrix is infinite.")
    # An empty cell is no edge, but only where labels show that the matrix is whole.
    if (not sources and not square) or (not targets and np.isnan(values).any()):
        raise file.error(
            f"this is neither an edge list nor a full square matrix; its shape is {values.shape}."
        )
    numbered = list(default_names(values.shape[1]))
    if not targets or (targets == numbered and set(targets) != set(columns)):
        targets = columns if len(columns) == len(numbered) else numbered
    sources = sources or targets
    for names in (sources, targets):
        if len(set(names)) < len(names) or not all(names):
            raise file.error("the names in this matrix are repeated or missing.")
    apart = np.array(sources)[:, None] != np.array(targets)
    if 0 < len(blank := np.argwhere(np.isnan(values) & apart)) < ((values == 0) & apart).sum():
        cells = [f"row {sources[i]!r}, column {targets[j]!r}" for i, j in blank]
        file.note(f"Took the few empty cells of {file.name} as no edge: {shorten(cells, 3, '; ')}.")
    side = "columns" if _targets_in_rows(matrix.corner) else "rows"
    file.note(f"Read {file.name} as a matrix, with sources in {side}.")
    return from_cells(file, np.nan_to_num(values), sources, targets, matrix.corner)


def _targets_in_rows(corner: str) -> bool:
    return bool(re.match(r"(to|target|effect|child)\b", corner, re.IGNORECASE))


def from_cells(
    file: InputFile, values: Floats, rows: Sequence[Name], columns: Sequence[Name], corner: str = ""
) -> Found:
    """Read a matrix of weights, or of the codes that hosts give to the ends of edges."""
    found, file.has_order = Found(file, [*columns, *rows], has_undirected=True), rows == columns
    codes = set(np.unique(values[values != 0]).tolist())
    joined = values != 0
    has_both_ends = rows == columns and np.array_equal(joined, joined.T) and not joined.trace()
    if has_both_ends and codes <= {-1, 1, 2, 3} and (-1 in codes or (values != values.T).any()):
        # causal-learn has -1 at [i, j] for a tail at i, 1 for an arrowhead and 2 for a circle.
        for i, j in np.argwhere((values > 1) | ((values == 1) & (values.T == 1)))[:1]:
            raise file.error(
                f"this looks like a PAG in the codes of causal-learn or pcalg, and the edge between "
                f"{rows[i]!r} and {rows[j]!r} is neither --> nor ---. Give a DAG or a CPDAG, as 0 and 1."
            )
        file.note(f"Read {file.name} in causal-learn's codes, where -1 at [i, j] is a tail at i.")
        values = (values == -1).astype(float)
    elif -1 in codes and codes <= {-1, 1}:
        file.note(
            f"Read each -1 in {file.name} as a directed edge with a negative sign. If it marks an undirected "
            "edge, as for gCastle's MetricsDAG, put 1 in both of its cells instead."
        )
    if _targets_in_rows(corner):
        values, rows, columns = values.T, columns, rows
    found.edges += [(rows[i], columns[j], float(values[i, j])) for i, j in np.argwhere(values).tolist()]
    return found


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


def has_header(lines: list[str]) -> bool:
    first = "".join(lines[:1]).replace('"', "")
    return bool(header_fields(re.split(r"[,;\t]", first)) and not re.search("->|<-|--", first))


def from_rows(file: InputFile, lines: list[str], columns: list[str]) -> Found:
    known = set(columns)
    # In our own files every space and quote in a name is meant.
    own = None if file.is_sheet else is_saved(lines)
    if own:
        separator, rows = own, split_rows([*lines[:-1], lines[-1].rstrip("\x1a")], own, strip=False)
    else:
        lines = [_plain(line) for line in lines]
        dialect = find_dialect(file, lines)
        separator, rows = dialect.separator, without_margin(dialect.split(lines))
    if not rows:
        raise file.error("there is no graph in it.")
    if len(rows) == 1 and rows[0].width > 2 and known.issuperset(filter(None, rows[0].cells)):
        raise file.error("there are names in it, but no matrix below them.")
    _require_both_ends(file, rows, known)
    is_square = _is_two_by_two(rows, known)
    fields = None if is_square else _named_fields(rows, known) or _known_fields(rows, known)
    if is_square or (fields is None and _is_matrix(rows)):
        _require_whole_rows(file, rows)
        return from_matrix(file, matrix_in(file, rows), columns)
    fields = fields or _guessed_fields(file, rows, separator)
    if 1 < fields.start < len(rows):
        file.note(f"Read the edges of {file.name} from line {rows[fields.start].line} on.")
    found = _edges(file, rows[fields.start :], fields, known)
    # An edge that was required is saved whatever its weight.
    return found if fields.start and "std_weight" in rows[fields.start - 1].cells else found.without_zeros()


def _require_whole_rows(file: InputFile, rows: list[Row]) -> None:
    """Refuse a row that stops early, in a matrix that writes out its zeros and is no triangle."""
    body = [row for row in rows if any(value_of(cell) == 0 for cell in row.cells[1:])]
    lengths = Counter(len(row.cells) for row in body)
    for length, count in lengths.most_common(1):
        for row in body if 2 * count > len(body) else ():
            if len(row.cells) < length and row is not rows[0]:
                raise file.error(f"this row has {len(row.cells)} cells, and most have {length}.", row.line)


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


def header_fields(header: Iterable[Name]) -> tuple[int, int, int] | None:
    """Return the places of the source, the target and the weight, if these words head an edge list."""
    cells = [str(cell).strip().lower() for cell in header]
    weight = next((cells.index(name) for name in _WEIGHTS if name in cells), len(cells))
    ends = ((cells.index(a), cells.index(b), weight) for a, b in _HEADERS if a in cells and b in cells)
    return next(ends, None)


def mark_in(cells: Iterable[object]) -> str:
    """Return the mark of an edge, if a cell beside its ends holds one, as in a saved PAG."""
    return next((mark[1] for cell in cells if isinstance(cell, str) and (mark := _MARK.match(cell))), "->")


def _named_fields(rows: list[Row], known: set[str]) -> _Fields | None:
    for k, row in enumerate(rows[:30]):
        width = len(row.cells)
        if (places := header_fields(row.cells)) and not (k and known.issuperset(row.cells[:2])):
            if width > 3 and all(map(is_number, rows[-1].cells[1:])) and len(rows) == k + width:
                continue  # a matrix, two of whose nodes have these names
            shift = int(bool(row.cells[0].strip()) and rows[-1].width > width)  # R's row names
            source, target, weight = (place + shift for place in places)
            return _Fields(k + 1, source, target, weight, True)
    return None


def _known_fields(rows: list[Row], known: set[str]) -> _Fields | None:
    last = next((row for row in rows[::-1] if row.width > 1), rows[-1])
    if (
        not known
        or last.width > 4
        or (len(known) == 3 and all(map(is_number, last.cells)) and last.width > 2)
    ):
        return None
    for k, row in enumerate(rows[:30]):
        for a, b in ((0, 1), (1, 2), (0, 2)):  # the last is Cytoscape's, with the kind of edge between
            if known.intersection([row.at(a), row.at(b)]) and known.issuperset([last.at(a), last.at(b)]):
                return _Fields(k, a, b, b + 1, True)
    return None


def _is_two_by_two(rows: list[Row], known: set[str]) -> bool:
    """Tell the smallest matrix from two edges between nodes that are numbers, by its diagonal of zeros."""
    cells = [cell for row in rows[-2:] for cell in row.cells[: row.width]]
    if len(cells) != 4 or len(rows) > 3 or rows[0].width != 2 or header_fields(rows[0].cells):
        return False
    is_square = all(map(is_number, cells)) and value_of(cells[0]) == value_of(cells[3]) == 0
    is_telling = is_text(rows[0].at(0)) if len(rows) == 3 else len(known) == 2 or cells[0] in cells[1:3]
    return is_square and is_telling and not known.issuperset(cells)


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
    found, unread = Found(file), []
    form = ColumnForm.of_numbers(row.at(fields.weight).strip() for row in rows)
    if form.describe():
        file.note(f"Read {form.describe()} in the weights of {file.name}.")
    length = max((len(row.cells) for row in rows), default=0)
    for row in rows:
        ends, weight = [unguard(row.at(j)) for j in (fields.source, fields.target)], row.at(fields.weight)
        source, target = (end.strip() if end not in known and end.strip() in known else end for end in ends)
        if not source.strip():
            raise file.error("this edge has no source.", row.line)
        if target:
            mark = mark_in(
                cell for j, cell in enumerate(row.cells) if j not in (fields.source, fields.target)
            )
            value = form.read(weight.strip(), COMMA if weight.rfind(",") > weight.rfind(".") else POINT)
            found.join(source, mark, target, value, row.line)
            if value is None and weight.strip() not in ("", mark):
                unread.append(f"line {row.line} ({weight[:30]!r})")
        else:
            found.nodes.append(source)
            is_short = len(row.cells) < length  # a saved node has a full row of empty cells
            if is_short or (source not in known and (known or not fields.sure)):
                file.note(
                    f"Took {source!r}, alone on line {row.line} of {file.name}, as a node with no edges."
                )
    if rows and 1 < rows[-1].width == len(rows[-1].cells) < min((row.width for row in rows[:-1]), default=0):
        file.note(f"Line {rows[-1].line} of {file.name} has fewer cells than the others. Is it cut short?")
    if unread:
        file.note(f"Kept these edges of {file.name} with no weight, as it is no number: {shorten(unread)}.")
    return found
