"""Tables of text as instruments and spreadsheets write them, and the numbers in them."""

import csv
import io
import itertools
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ship_env.arrays import Floats
from ship_env.errors import FileFormatError, show

MAX_ROWS = 2_000_000  # Our choice: four days at 5 Hz, or 38 years of ten-minute readings.
MAX_CELLS = 20 * MAX_ROWS
_HEAD_LINES = 500  # The header must be among these.
_BLANKS = " "
_SEPARATORS = (";", "\t", "|", ",", _BLANKS)
_MISSING = re.compile(r"|-+|\?|mm?|nan?|n/a|null|none|missing|#n/a|#[a-z/0]+[!?]")
_STARTS_AS_NUMBER = re.compile(r"[-+]?[.,]?\d")
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([ ',.])\d{3}(\1\d{3})*(?!\1)([.,]\d*)?")
_FOOTER = re.compile(r"(grand )?(total|sum|mean|average|max|min|count)\w*:?")


class Column(NamedTuple):
    """`name` is as written. `unit` is from the row below it. `cells` are in lower case."""

    name: str
    unit: str
    cells: Sequence[str]
    lines: Sequence[int]

    def refusal(self, row: int, problem: str) -> FileFormatError:
        cell = show(self.cells[row])
        return FileFormatError(f"Line {self.lines[row]}: {cell} under {show(self.name)} {problem}")


class _Row(NamedTuple):
    line: int
    cells: list[str]  # Without the empty ones at the end.
    width: int  # With them.


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def holds_numbers(column: Column) -> bool:
    return any(map(_STARTS_AS_NUMBER.match, column.cells))


def plain(text: str) -> str:
    """Text without what only typing or a code page varies: width, odd spaces, minus signs."""
    if text.isascii():
        return text
    text = text.replace("\N{MINUS SIGN}", "-").replace("\N{MASCULINE ORDINAL INDICATOR}", "°")
    return unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")


def _rows(text: str, separator: str) -> Iterator[_Row]:
    """The rows that are not empty."""
    lines = io.StringIO(text.replace("\t", " ") if separator == _BLANKS else text)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=False)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield _Row(reader.line_num, cells, len(cells if separator == _BLANKS else row))
    except csv.Error as error:
        raise FileFormatError(f"Line {reader.line_num}: {error}. Is a quote left open?") from None


def _numeric(row: _Row) -> int:
    return sum(_STARTS_AS_NUMBER.match(cell) is not None for cell in row.cells)


def _find_header(head: str, expected: Sequence[re.Pattern[str]]) -> tuple[str, _Row]:
    """The separator and the row that name the most of what is expected, above rows of numbers."""
    best: tuple[tuple[int, ...], str, _Row] | None = None
    for separator in _SEPARATORS:
        try:
            rows = list(_rows(head, separator))
        except FileFormatError:
            continue
        for index, row in enumerate(rows):
            if len(row.cells) < len(expected) or 2 * _numeric(row) > len(row.cells):
                continue
            below = [each for each in rows[index + 1 : index + 30] if _numeric(each) >= 2]
            fitting = sum(len(each.cells) <= len(row.cells) <= each.width for each in below)
            names = [cell.lower() for cell in row.cells]
            found = sum(any(map(pattern.search, names)) for pattern in expected)
            if found or (fitting and not _numeric(row)):
                distinct = sum(any(p.search(name) for p in expected) for name in set(names))
                fits = 2 * fitting > len(below)
                preferred = -_SEPARATORS.index(separator)
                rank = (bool(below), min(found, distinct), fits, preferred, index)
                if best is None or rank > best[0]:
                    best = rank, separator, row
    if best is None:
        raise FileFormatError(
            f"No header was found: a table needs a row of at least {len(expected)} column names, "
            f"separated by commas, semicolons, tabs or spaces. It begins {show(head[:60])}."
        )
    return best[1:]


def read_table(text: str, expected: Sequence[re.Pattern[str]]) -> list[Column]:
    """The columns under the header. Titles, comments, empty rows and totals are passed over.

    Args:
        expected: a pattern for each lower-case column name that the header is likely to hold.
    """
    if text.count("\n") > MAX_ROWS:
        raise FileFormatError(f"The file has more than {MAX_ROWS:,} lines, which is the limit.")
    text = plain(text)
    head = "".join(itertools.islice(io.StringIO(text[: 2**20]), _HEAD_LINES))
    separator, header = _find_header(head, expected)
    rows = [row for row in _rows(text.lower(), separator) if row.line >= header.line]
    names = header.cells
    lone_mark = separator == _BLANKS and names[0] == "#"  # As in "# time speed direction".
    heads = [row.cells for row in itertools.takewhile(_is_heading, rows[1:4])]
    units = next((cells for cells in heads if len(cells) > 1), [])
    repeats = [rows[0].cells, *heads]
    if lone_mark:
        names, units = names[1:], units[units[:1] == ["#"] :]
    body = [row for row in rows[1:] if row.cells not in repeats and not _is_remark(row)]
    while body and _is_footer(body[-1]):
        body.pop()
    if not body:
        raise FileFormatError(f"The table has no rows below its header on line {header.line}.")
    width = len(names) if separator == _BLANKS else header.width
    if len(body) * width > MAX_CELLS:
        raise FileFormatError(
            f"The table has {len(body):,} rows of {width:,} cells, and the limit is "
            f"{MAX_CELLS:,} cells. Leave out the columns that are not needed."
        )
    for row in body:
        # Only a separator marks where a cell is missing, and a last row may have been cut off.
        exact = separator == _BLANKS or (row is body[-1] and not text.endswith("\n"))
        if len(row.cells) > width or (exact and row.width < len(names)):
            raise _misfit(row, len(names), separator, row is body[-1])
    lines = [row.line for row in body]
    columns = itertools.zip_longest(names, units, *(row.cells for row in body), fillvalue="")
    return [Column(name.lstrip("# "), unit, cells, lines) for name, unit, *cells in columns]


def _is_heading(row: _Row) -> bool:
    return not _numeric(row) and not all(map(is_missing, row.cells))


def _is_remark(row: _Row) -> bool:
    """Whether a row is a comment, or a rule of dashes."""
    comment = row.cells[0].startswith(("#", "//")) and not is_missing(row.cells[0])
    return comment or not any(cell.strip("-=") for cell in row.cells)


def _is_footer(row: _Row) -> bool:
    return not _numeric(row) or any(map(_FOOTER.fullmatch, row.cells[:1]))


def _misfit(row: _Row, names: int, separator: str, last: bool) -> FileFormatError:
    hint = ""
    if row.width < names and last:
        hint = " The file looks truncated."
    elif separator == ",":
        hint = " With decimal commas, separate the values by semicolons."
    elif separator == _BLANKS:
        hint = " Where names or values hold spaces or are empty, separate them by commas."
    return FileFormatError(f"Line {row.line} has {row.width} values under {names} names.{hint}")


def to_numbers(column: Column, suffix: str = "") -> Floats:
    """A column's values, with NaN for each missing one.

    Args:
        suffix: a pattern for a unit that may be typed after each number.
    """
    typed = re.compile(rf"(?<=\d) ?({suffix})$") if suffix else None
    values = np.empty(len(column.cells))
    for row, cell in enumerate(column.cells):
        if not _NUMBER.fullmatch(cell):
            if is_missing(cell):
                values[row] = math.nan
                continue
            cell = _with_decimal_point(typed.sub("", cell) if typed else cell)
            if not _NUMBER.fullmatch(cell):
                raise column.refusal(row, "is not a number.")
        values[row] = float(cell)
    if np.isinf(values).any():
        raise column.refusal(int(np.isinf(values).argmax()), "is too large.")
    return values


def _with_decimal_point(cell: str) -> str:
    """A lone comma or point is the decimal mark. Thousands marks are taken out."""
    grouped = _GROUPED.fullmatch(cell)
    if grouped and (grouped[1] in " '" or grouped[2] or grouped[3]):
        cell = cell.replace(grouped[1], "")
    return cell.replace(",", ".")
