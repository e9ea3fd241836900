"""Works out how a text table writes its numbers."""

import io
import re
from collections import Counter
from functools import cache
from statistics import median

from ..._base.lazy import pd
from ..numbers import COMMA, POINT, UNDECIDED, NumberStyle, value_of, without_power, without_sign
from ..opening import InputFile
from .layout import FileLayout


def find_style(file: InputFile, layout: FileLayout, used: list[int]) -> NumberStyle:
    """Decide between a decimal point and a decimal comma."""
    if file.options.decimal:
        return POINT if file.options.decimal == "." else COMMA
    separator = layout.dialect.separator
    votes: Counter[NumberStyle] = Counter()
    doubtful: dict[str, tuple[int, int, str]] = {}
    for row in layout.sample:
        for j, cell in ((j, without_sign(without_power(row.at(j))[0])[0]) for j in used):
            point, comma = POINT.read(cell), COMMA.read(cell)
            if (point is None) != (comma is None):
                votes[COMMA if point is None else POINT] += 1
            elif point != comma:
                doubtful.setdefault("," if "," in cell else ".", (row.line, j, cell))
        if votes.total() > 2000:
            break
    if votes[COMMA] > votes[POINT]:
        file.note("Read commas in numbers as decimal marks.")
        return COMMA
    if votes or (separator == "," and "." not in doubtful):
        if "," in doubtful:
            file.note("Read commas in numbers as thousands marks. --decimal , reads them as decimal marks.")
        return POINT
    unclear_point = "." in doubtful and (
        separator == ";" or (not file.is_sheet and _mixes_sizes(layout, used))
    )
    if open_case := doubtful.get(",") or (doubtful["."] if unclear_point else None):
        line, j, cell = open_case
        raise file.error(
            f"{cell!r} in column {layout.names[j]!r} could be {POINT.read(cell):g} or {COMMA.read(cell):g}. "
            "Name the decimal mark with --decimal . or --decimal ,",
            line,
        )
    return UNDECIDED


def _mixes_sizes(layout: FileLayout, used: list[int]) -> bool:
    """Say whether columns hold 893 beside 1.013, as they do when the point marks thousands."""
    wholes: set[int] = set()
    for j in used:
        cells = [without_sign(row.at(j))[0].lstrip("-") for row in layout.sample]
        marked = [cell for cell in cells if re.fullmatch(r"\d+\.\d{3}", cell)]
        plain = [int(cell) for cell in cells if cell.isascii() and cell.isdigit() and cell.strip("09")]
        if marked and any(value >= 1000 for value in plain):
            return False
        # A program that writes 2 for 2.000 also writes 1.01 for 1.010.
        if (
            marked
            and plain
            and (any(cell[-1] == "0" for cell in marked) or median(plain) > 10 * median(map(float, marked)))
        ):
            wholes.update(plain)
    return len(wholes) > 1


def needs_exact_parser(layout: FileLayout, used: list[int]) -> bool:
    """Say whether leading zeros would use up the 17 digits that the quick parser of pandas 2 reads."""
    if not _counts_leading_zeros():
        return False
    return any(
        not any(abs(value_of(row.at(j)) or 0) >= 1e-3 for row in layout.sample)
        or any(row.at(j).lstrip("+-").startswith("0000") for row in layout.sample[:20])
        for j in used
    )


@cache
def _counts_leading_zeros() -> bool:
    cells = pd.read_csv(io.StringIO(f"0.{'0' * 20}1\n{'0' * 20}1.5"), header=None)
    return bool(cells.iat[0, 0] == 0 or cells.iat[1, 0] != 1.5)
