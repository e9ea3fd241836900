"""Finds the line of names, among titles above it and units below it."""

import math
import re
from itertools import pairwise

from ..numbers import is_number, is_text, missing_marks, value_of
from ..opening import InputFile
from ..rows import Row, line_span

_SYMBOL = (
    r"[pnuµμmcdhkMG]?(?:m|g|s|l|L|mol|M|Hz|Pa|bar|V|A|W|Wh|J|N|K|S|T|B|Ω|cal|eV|Bq|Gy)|ha|t|h|hr|min|sec|d|"
    r"yr|y|C|F|ppm|ppb|ppt|psi|atm|mmHg|dB|rpm|bpm|mph|kph|ft|in|mi|lb|lbs|oz|gal|deg|rad|IU|U|NTU|lux|"
    r"USD|EUR|GBP|CHF|JPY|(?i:deg ?[CF]|(?:milli|centi|kilo)?(?:met(?:er|re)|gram|lit(?:er|re))s?|"
    r"percent|pct|years|days|hours|minutes|seconds|degrees|celsius|kelvin|counts|unitless|"
    r"(?:float|u?int)\d*|double|integer|numeric|continuous|discrete)"
)
_POWER = rf"(?:{_SYMBOL})(?:\^?-?[1-3]|[⁻¹²³]+)?"
_UNIT = re.compile(
    rf"[\[(<].*[\])>]|[-\u2013=:+ ]+|[%‰$€£¥]|[%°].*|(?:in )?(?:1/)?{_POWER}(?:[/*·. ]{_POWER})*"
)
_MOST_NOTES = 4  # lines between the names and the data


class HeaderSearch:
    def __init__(self, file: InputFile, rows: list[Row], late: list[Row], width: int) -> None:
        self._file, self._rows, self._width = file, rows, width
        self._missing = missing_marks(file.options.missing)
        self._numeric = [
            j
            for j in range(min(width, 200))
            if 2 * sum(map(is_number, cells := self._column(late, j))) > len(cells)
        ]

    def find(self) -> tuple[Row | None, int]:
        """Return the row of names, if any, and the index of the first row of data."""
        rows, given = self._rows, self._file.options.header
        if given == 0:
            names, first = None, next((k for k, row in enumerate(rows) if any(map(is_number, row.cells))), 0)
        elif given is not None:
            names = next((k for k, row in enumerate(rows) if row.line == given), None)
            if names is None:
                raise self._file.error("--header names a line that is blank or past the start.", given)
            first = names + 1
            while first < min(len(rows), names + 1 + _MOST_NOTES) and self._has_only_words(rows[first]):
                first += 1
        else:
            names, first = self._guess() if self._numeric else (0, 1)
        if titles := [row.line for row in rows[: first if names is None else names]]:
            self._file.note(
                f"Skipped {line_span(titles)}, above the table. --header LINE says where the names are."
            )
        if names is None:
            return None, first
        first += first < len(rows) and self._numbers_the_columns(first)
        if notes := [row.line for row in rows[names + 1 : first]]:
            self._file.note(
                f"Skipped {line_span(notes)}, as units or notes below the names on line {rows[names].line}."
            )
        return rows[names], first

    def _guess(self) -> tuple[int | None, int]:
        rows, first = self._rows, self._first_data(0)
        # A short line such as "Year,2020" is no data if the names are still to come.
        for k in range(first, len(rows) - 1):
            if self._is_full(rows[k]) and any(map(is_number, self._judged(rows[k]))):
                first = k if k > first and self._are_a_scale(k) else first
                break
            if self._could_name(rows[k]) and self._has_only_words(rows[k]):
                first = self._first_data(k)
                break
        names = self._names_above(first)
        doubtful = names is None or not (
            self._could_name(rows[names]) and rows[names].line + 1 >= rows[first].line
        )
        if (names is None and self._are_labels(first)) or (doubtful and self._are_a_scale(first)):
            self._file.note(
                f"Took the numbers on line {rows[first].line} as names. --header 0 reads them as data."
            )
            return first, first + 1
        if names is None:
            self._file.note(
                f"Found no header, so the columns are X1, X2, ... --header {rows[first].line} reads one."
            )
        return names, first

    def _first_data(self, start: int) -> int:
        last = len(self._rows) - 1
        return next((k for k in range(start, last) if self._is_data(k)), last)

    def _names_above(self, first: int) -> int | None:
        rows = self._rows
        for k in range(first - 1, max(first - 2 - _MOST_NOTES, -1), -1):
            if self._could_name(rows[k]) and not self._are_units(k):
                if k == first - 1 or (rows[k].cells[0][:1] not in ("#", "!") and self._leads(k, first)):
                    self._refuse_rival(k)
                    return k
                break
            if not self._has_only_words(rows[k]) and not self._are_units(k):
                break
        return first - 1 if first and self._is_full(rows[first - 1]) else None

    def _leads(self, names: int, first: int) -> bool:
        """Say whether the lines below some names belong to them, and are no header of their own."""
        above, row = self._rows[names : names + 2]
        return (
            above.last_line + 1 == row.line
            or self._are_units(names + 1)
            or not self._is_full(self._rows[first - 1])
        )

    def _refuse_rival(self, k: int) -> None:
        header, above = self._rows[k], self._rows[k - 1]
        touching = k and above.last_line + 1 == header.line and above.cells[0][:1] not in ("#", "!")
        if touching and above.width == header.width > 2 and self._could_name(above):
            raise self._file.error(
                f"this line and line {header.line} could both hold the names. Choose with --header LINE.",
                above.line,
            )

    def _column(self, rows: list[Row], j: int) -> list[str]:
        return [row.at(j) for row in rows if row.at(j).lower() not in self._missing]

    def _judged(self, row: Row) -> list[str]:
        return [row.cells[j] for j in self._numeric if j < len(row.cells)]

    def _is_full(self, row: Row) -> bool:
        width = self._width
        return row.width >= max(width - 1, min(width, 2)) and 2 * sum(map(bool, row.cells)) >= width

    def _has_only_words(self, row: Row) -> bool:
        """A dash counts as a word here, since with no number beside it, it is a unit or a ruler."""
        cells = self._judged(row)
        worded = any(is_text(cell, self._missing) or cell.startswith(("-", "\u2013")) for cell in cells)
        return worded and not any(map(is_number, cells))

    def _could_name(self, row: Row) -> bool:
        """Say whether every column of numbers would get a name of its own, an index aside."""
        shift = len(row.cells) == self._width - 1  # R leaves its row names out of the header
        cells = [row.at(j - shift) for j in self._numeric if j or (row.cells[0] and not shift)]
        return self._is_full(row) and all(cells) and len(set(cells)) == len(cells)

    def _are_units(self, k: int) -> bool:
        if not 0 < k < len(self._rows) - 1:
            return False
        above, row, below = self._rows[k - 1 : k + 2]
        if row.line - above.last_line > below.line - row.last_line or above.width < row.width:
            return False  # what stands above is a title
        cells = [cell for cell in self._judged(row) if cell]
        units = [cell for cell in cells if _UNIT.fullmatch(cell)]
        # Letters such as m, s and t, or m1 and m2, are as often names.
        plain = all(re.fullmatch(r"[a-zA-Z]\d?", unit) for unit in units)
        is_fraction = any(is_number(cell) and cell != "1" for cell in cells)
        return (
            2 * len(units) > len(cells) - cells.count("1")
            and not (plain or is_fraction)
            and self._is_full(above)
        )

    def _is_data(self, k: int) -> bool:
        row, below_names = self._rows[k], k > 0 and self._is_full(self._rows[k - 1])
        cells = self._judged(row)
        numbers = [cell for cell in cells if is_number(cell)]
        if not any(is_text(cell, self._missing) for cell in cells) and not self._has_only_words(row):
            return row.width > 1 or self._width == 1 or below_names
        if self._are_units(k):
            return False
        if below_names and row.width >= self._width:
            if any(not cell.isdigit() for cell in numbers) and self._could_name(self._rows[k - 1]):
                return True
            return 2 * len(numbers) >= len(cells) and not all(map(_padded, numbers))
        return self._is_full(row) and 2 * sum(not cell.isdigit() for cell in numbers) >= len(cells)

    def _below(self, k: int) -> dict[str, list[str]]:
        """Return the numbers under each cell of a row. Empty if its cells repeat, as names do not."""
        row, data = self._rows[k], self._rows[k + 1 : k + 201]
        filled = [j for j in range(min(row.width, 200)) if row.cells[j]]
        recurs = any(row.cells[j] in self._column(data, j) for j in filled if j not in self._numeric)
        if recurs or len({row.cells[j] for j in filled}) < len(filled):
            return {}
        return {
            row.cells[j]: list(filter(is_number, self._column(data, j))) for j in filled if j in self._numeric
        }

    def _are_labels(self, k: int) -> bool:
        """Tell names such as 0, 1, 2 or gene numbers from a first row of data."""
        below = self._below(k)
        if len(below) < 2 or not all(cell.isdigit() or cell.lower() in self._missing for cell in below):
            return False
        cells = [cell for cell in self._rows[k].cells if cell]
        counting = cells == [str(j) for j in range(len(cells))] and (
            len(cells) > 2 or not self._rows[k].cells[0]
        )
        numbers = {name: column for name, column in below.items() if name.isdigit()}
        padded = any(_padded(name) and not any(map(_padded, column)) for name, column in numbers.items())
        # The chance that a row of data would hold only whole numbers.
        chance = math.prod(
            (sum(cell.lstrip("-").isdigit() for cell in column) + 1) / (len(column) + 1)
            for column in numbers.values()
        )
        far = any(_is_far(name, column) for name, column in numbers.items())
        unnamed = not numbers and len(cells) == self._width  # such as NA and null
        return counting or padded or unnamed or chance < (0.01 if far else 1e-4)

    def _numbers_the_columns(self, k: int) -> bool:
        """Tell 1, 2, 3 below the names, as official tables have it, from a first row of data."""
        cells = [cell for cell in self._rows[k].cells if cell.isdigit()]
        counting = len(cells) > 2 and cells == [str(j + 1) for j in range(len(cells))]
        far = (_is_far(cell, column) for cell, column in self._below(k).items())
        return counting and self._are_labels(k) and 2 * sum(far) > len(cells)

    def _are_a_scale(self, k: int) -> bool:
        """Tell years, or even steps such as wavelengths, from a first row of data."""
        below = self._below(k)
        values = [value for name in below if (value := value_of(name)) is not None]
        steps = [b - a for a, b in pairwise(values)]
        if len(values) < max(len(below), 2) or not (min(steps) > 0 or max(steps) < 0):
            return False
        even = len(steps) > 1 and max(steps) - min(steps) < 1e-6 * abs(steps[0])
        if not all(map(_is_year, below)):
            return even and len(steps) > 2 and all(_is_far(name, column) for name, column in below.items())
        shares = [(sum(map(_is_year, column)) + 1) / (len(column) + 1) for column in below.values()]
        far = all(_is_far(name, column) for name, column in below.items())
        return max(shares) < 0.5 and (even or far or math.prod(shares) < 1e-4)


def _padded(cell: str) -> bool:
    return bool(re.fullmatch(r"0\d+", cell))


def _is_year(cell: str) -> bool:
    return bool(re.fullmatch(r"(1[7-9]|20)\d\d(\.0)?|2100", cell))


def _is_far(cell: str, column: list[str]) -> bool:
    """Say whether a number lies further from a column than the column is wide."""
    value, values = value_of(cell) or 0.0, [value_of(other) or 0.0 for other in column]
    return len(values) > 2 and not 2 * min(values) - max(values) <= value <= 2 * max(values) - min(values)
