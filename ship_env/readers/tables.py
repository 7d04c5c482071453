"""Tables of text as instruments and spreadsheets write them, parsed by pandas a block at a time.

Ours is only what pandas must be told: the separator, the header's line, and the lines that are no
rows, such as comments, totals and repeated headers.
"""

import bz2
import contextlib
import csv
import gzip
import io
import itertools
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd
import zstandard

from ship_env.arrays import Array
from ship_env.errors import FileFormatError, show
from ship_env.readers.columns import STARTS_AS_NUMBER, Column, is_missing, normal, plain, stem
from ship_env.storage import check_text, decode

BLANKS = " "  # As a separator: any run of spaces and tabs.
_SEPARATORS = (";", "\t", "|", ",", BLANKS)
# Our choices. A block and the longest line are in characters.
_BLOCK, _LONGEST_LINE, _MOST_COLUMNS = 2**22, 2**20, 2**14
_HEAD_LINES, _FOOT_LINES, _CELL_LINES = 500, 100, 20
_OPEN_QUOTE = re.compile(r'(^|[,;\t| ])"[^"]*$')
# Whole words, since Minsk and Summit are stations.
_TOTAL = re.compile(
    r"(grand )?(total\w?|sum(m[ae]|mary)?|mean|average|(max|min)(im(um|a|al))?|count)"
    r"(values?|s|_\w+)?:?"
)
_SCALED_UNIT = re.compile(r"(0[.,]0*1|1/10*|10'?s) ?[a-z°]|1/[a-z]")
_NUMBERED_NAME = re.compile(r"\d+ ?m[ _]\D*[a-zA-Z]{4}")
_BARE_VALUE = re.compile(r"(?!1$|1e-\d$)[-+.,:/\d e]+")
_TIME = re.compile(r"(?!.*since)(.*\d:\d\d|([a-z]+\W+)?(\d\d?\W*[a-z]{3}|[a-z]{3,9}\W+\d).*\d\d$)")
_OTHER_FORMATS = {
    r'\s*(\[\s*)?\{\s*"': "JSON",
    r"(.*\n)?.*!(AI|AB|BS)VD[MO],": "raw NMEA sentences",
    r"CDF[\x01-\x05]|.HDF": "NetCDF",
    "GRIB": "GRIB",
    "PAR1": "Parquet",
    "SQLite format 3": "a database",
    r"PK\x03\x04|\xd0\xcf\x11\xe0|Rar!|7z\xbc\xaf|(?s:.){257}ustar": "a spreadsheet or an archive",
}
_DAMAGE = (
    *(zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError, zstandard.ZstdError),
    *(EOFError, OSError, RuntimeError, NotImplementedError),
)

Chunk = list[Column]  # The cells of one stretch of rows.
Patterns = Sequence[re.Pattern[str]]
Recogniser = Callable[[Sequence[str]], object]


class _Zstandard(io.RawIOBase):
    """The library's own stream ends without a word where a download was cut short."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._ready = file, io.BytesIO()
        self._frame = zstandard.ZstdDecompressor().decompressobj()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        while not (count := self._ready.readinto(buffer)):
            if not (data := self._frame.unused_data or self._file.read(2**10)):
                if self._frame.eof:
                    break
                raise EOFError("The last frame has no end")
            if self._frame.eof:
                self._frame = zstandard.ZstdDecompressor().decompressobj()
            self._ready = io.BytesIO(self._frame.decompress(data))
        return count


def _only_table(names: Sequence[str]) -> str:
    """That of an archive. Providers add a page of notes, and macOS a hidden file."""
    names = [name for name in names if not re.search(r"(^|/)\.[^/]|/$", name)]
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise FileFormatError("The file is a spreadsheet. Save it as CSV.")
    if len(tables := [name for name in names if name.lower().endswith(".csv")] or names) != 1:
        raise FileFormatError(f"The archive holds {show(tables)}. Unpack it, and give one table.")
    return tables[0]


def _unpacked(file: io.BufferedReader, name: str) -> Any:
    """A stream of the table's bytes. Each compression is known by how the file begins."""
    if re.search(r"\.tar(\.\w+)?$", name.lower()):
        tar = tarfile.TarFile.open(fileobj=file)
        return tar.extractfile(_only_table([each.name for each in tar if each.isfile()]))
    if (head := file.peek()).startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(file)
        return archive.open(_only_table(archive.namelist()))
    if head.startswith(b"\x28\xb5\x2f\xfd"):
        return _Zstandard(file)
    streams = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
    return next((kind.open(file) for mark, kind in streams.items() if head.startswith(mark)), file)


def text_blocks(path: str | Path) -> Generator[list[str], None, None]:
    """The lines of a file, which may be compressed. The last is empty after a final newline."""
    with Path(path).open("rb") as file:
        try:
            yield from _blocks(io.BufferedReader(_unpacked(file, str(path)), _BLOCK))
        except _DAMAGE as error:
            raise FileFormatError(f"The file is truncated or damaged: {show(error)}.") from None


def _blocks(file: io.BufferedReader) -> Iterator[list[str]]:
    end = len(head := file.peek())
    for pattern, kind in _OTHER_FORMATS.items():
        if re.match(pattern, head[:500].decode("latin-1")):
            raise FileFormatError(f"The file is {kind}, and not a table of text. Give it as CSV.")
    while end > 2**11 and head[end - 1] > 127:  # It must not end within a character.
        end -= 2
    first, held = 1, [""]
    with io.TextIOWrapper(file, decode(head[:end]).encoding, "replace") as text:
        while block := text.read(_BLOCK):
            # Joined files have a byte-order mark at each joint, and some end with Ctrl-Z.
            block = "\n".join(held) + normal(block).replace("\ufeff", "").rstrip("\x1a")
            check_text(block, first)
            lines = block.split("\n")
            if len(longest := max(lines, key=len)) > _LONGEST_LINE:
                raise FileFormatError(
                    f"Line {first + lines.index(longest)} has more than {_LONGEST_LINE:,} "
                    "characters, which is the limit."
                )
            if '"' in block:  # The last line may go on in the next block.
                lines[:-1] = _with_whole_cells(lines[:-1])
            lines, held = lines[:-_CELL_LINES], lines[-_CELL_LINES:]
            first += len(lines)
            yield lines
    yield _with_whole_cells(held)


def _with_whole_cells(lines: list[str]) -> list[str]:
    """Put each row on its first line. A cell that would swallow rows of numbers is left open."""
    for start, end in itertools.pairwise(i for i, line in enumerate(lines) if line.count('"') % 2):
        if end - start < _CELL_LINES and _OPEN_QUOTE.search(lines[start]):
            inside = "\n".join(rest := lines[start + 1 : end + 1]).partition('"')[0]
            if not re.search(r"[,;\t|] ?-?\d[^,;\t|\n]*[,;\t|] ?-?\d", inside):
                lines[start : end + 1] = " ".join([lines[start], *rest]), *[""] * len(rest)
    return lines


class Row(NamedTuple):
    line: int
    cells: list[str]  # As written, without the empty ones at the end.
    width: int  # With them.

    @property
    def plain(self) -> list[str]:
        return list(map(plain, self.cells))

    @property
    def numeric(self) -> int:
        return sum(STARTS_AS_NUMBER.match(cell) is not None for cell in self.cells)


def split_line(text: str, separator: str, line: int = 0) -> Row:
    text = text.replace("\t", " ").strip() if separator == BLANKS else text
    try:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    except csv.Error:  # A cell that is too long for a name.
        cells = text.split(separator)
    kept = [cell.strip() for cell in cells]
    while kept and not kept[-1]:
        kept.pop()
    return Row(line, kept, len(cells))


def _is_remark(row: Row) -> bool:
    """Whether a row is a comment, or a rule of dashes."""
    first, *others = row.plain
    if is_missing(first) and others and first.strip("-="):
        return first[:2] == "//" and not all(map(_is_value, others))
    return first.startswith(("#", "//", "```")) or not any(c.strip("-=:") for c in row.cells)


def _is_value(cell: str) -> bool:
    return bool(STARTS_AS_NUMBER.match(cell)) or is_missing(cell)


def _is_heading(row: Row) -> bool:
    """Whether a row under the header says more of the columns, as a row of units does."""
    cells = row.plain
    values = [c for c in cells if STARTS_AS_NUMBER.match(c) and not _SCALED_UNIT.match(c)]
    if values and (3 * len(values) > len(cells) or any(map(_BARE_VALUE.fullmatch, values))):
        return False
    return not all(map(is_missing, cells)) and (_is_remark(row) or not any(map(_TIME.match, cells)))


def _names_in(row: Row, separator: str) -> list[str]:
    """A header's names, without a mark of its own as in "# time speed direction"."""
    cells = row.cells[1:] if separator == BLANKS and row.cells[0] == "#" else row.cells
    return [cell.lstrip("# ") for cell in cells]


def _are_alike(names: Sequence[str], others: Sequence[str]) -> bool:
    """Whether two rows may be headers of the same kind of table."""
    shared = set(map(stem, names)).intersection(map(stem, others)) - {""}
    return 2 * len(shared) > max(len(names), len(others))


def _find_header(head: Sequence[str], expected: Patterns, known: Recogniser) -> tuple[str, Row]:
    """The separator and the row that name the most of what is expected, above rows of numbers."""
    found = []
    for preference, separator in enumerate(_SEPARATORS):
        rows = [split_line(text, separator, line) for line, text in enumerate(head, 1)]
        rows = [row for row in rows if row.cells]
        numeric = [row.numeric for row in rows]
        for index, row in enumerate(rows):
            # A name may begin as a number does, as in "10m_wind".
            values = numeric[index] - sum(map(bool, map(_NUMBERED_NAME.match, row.cells)))
            if len(row.cells) < len(expected) or 2 * values > len(row.cells):
                continue
            following = zip(rows[index + 1 : index + 30], numeric[index + 1 :], strict=False)
            below = [each for each, count in following if count >= 2]
            fitting = sum(len(each.cells) <= len(row.cells) <= each.width for each in below)
            names = [plain(name) for name in _names_in(row, separator)]
            matches = [{name for name in names if pattern.search(name)} for pattern in expected]
            count = min(sum(map(bool, matches)), len(set().union(*matches)))
            familiar = bool(known(list(map(stem, names))))
            if familiar or count or (fitting and not numeric[index]):
                rank = (familiar, bool(below), count, 2 * fitting > len(below), -preference, index)
                found.append((rank, separator, row, below[0].line if below else len(head)))
    if not found:
        raise FileFormatError(
            f"No header was found: a table needs a row of at least {len(expected)} column names, "
            f"separated by commas, semicolons, tabs or spaces. It begins {show(head[0][:60])}."
        )
    best_rank, separator, best, _ = max(found)
    # In files that were joined, the rows under an earlier header are no title.
    for rank, mark, row, first in found:
        is_rival = rank[:4] == best_rank[:4] or _are_alike(row.cells, best.cells)
        if mark == separator and first < best.line and is_rival:
            return separator, row
    return separator, best


class Table:
    """The header of a table, and a single pass over its rows, of which there may be any number.

    Args:
        blocks: the lines, as from `text_blocks`.
        expected: a pattern for each plain column name that the header is likely to hold.
        known: whether these stems of names are a header for certain.

    Attributes:
        titles: the lines above the header.
        headings: the rows between the header and the values, such as units.
        preview: every column, with the cells of its first few hundred rows.
        remarks: how many lines of comments and totals were among the rows read so far.
    """

    def __init__(self, blocks: Iterable[list[str]], expected: Patterns, known: Recogniser) -> None:
        self._known, self._blocks, self.remarks = known, iter(blocks), 0
        lines, size = list[str](), 0
        while size < _LONGEST_LINE and (block := next(self._blocks, None)) is not None:
            lines, size = lines + block, size + len(block) + sum(map(len, block))
        if not any(map(str.strip, lines)):
            raise FileFormatError("The file is empty.")
        head = lines[: _HEAD_LINES + 30]
        del head[int(np.searchsorted(np.cumsum(list(map(len, head))), _LONGEST_LINE)) + 2 :]
        self.separator, header = _find_header(head[:_HEAD_LINES], expected, known)
        self.header_line = header.line
        self.titles = [line.strip() for line in head[: header.line - 1] if line.strip()]
        self.names = _names_in(header, self.separator)
        self.width = len(self.names) if self.separator == BLANKS else header.width
        if self.width > _MOST_COLUMNS:
            raise FileFormatError(
                f"The table has {self.width:,} columns, and the limit is {_MOST_COLUMNS:,}."
            )
        below = enumerate(head[header.line :], header.line + 1)
        rows = [row for i, line in below if (row := split_line(line, self.separator, i)).cells]
        self.headings = list(itertools.takewhile(_is_heading, rows[:3]))
        units = next((_names_in(r, self.separator) for r in self.headings if r.cells[1:]), [])
        self._repeats = [row.plain for row in (header, *self.headings)]
        self._line = (header, *self.headings)[-1].line + 1  # The first of `_unread`.
        self._unread = lines[self._line - 1 :]
        rows = [row for row in rows if row.plain not in self._repeats and not _is_remark(row)]
        del rows[2**20 // self.width :]
        self._longest = max((row.cells for row in rows), key=len, default=[])
        cells = np.full((len(rows), self.width), "", object)
        for index, row in enumerate(rows):
            cells[index, : len(row.cells)] = row.cells[: self.width]
        numbers = np.array([row.line for row in rows], int)
        self.preview = [
            Column(i, "".join(self.names[i : i + 1]), "".join(units[i : i + 1]), each, numbers)
            for i, each in enumerate(cells.T)
        ]
        if not rows and not any(map(str.strip, lines[len(head) :])):
            raise FileFormatError(f"The table has no rows below its header on line {header.line}.")

    def legend(self, name: str, quantity: str) -> str:
        """What a line above the header says of a column, as in "FF = speed in knots".

        Args:
            quantity: a pattern for what the column holds, as in "Wind speeds are in knots".
        """
        starts = [rf"{re.escape(each)}(?:\s*[=:]|\s\s|\t)" for each in (plain(name), stem(name))]
        starts.append(rf"(?:{quantity})(?::|(?: is| are)?(?: given)? (?=in |magnetic|relative))")
        found = (
            re.match(rf"[#\s\"]*{start}(.*)", plain(line))
            for start in starts
            for line in self.titles
        )
        return next((each[1] for each in found if each), "")

    def chunks(self, wanted: Collection[Column], spare: int = 0) -> Iterator[Chunk]:
        """These columns of the preview, for one stretch of rows after another.

        Args:
            spare: for a table that gained a column at its end part of the way down: 1 if the
                header lacks it, and -1 if the header has it.
        """
        lines, self._unread = self._unread, []
        for block in self._blocks:
            yield from self._parse(lines[:-_FOOT_LINES], wanted, spare)
            lines = lines[-_FOOT_LINES:] + block
        last = split_line(lines[-1], self.separator, self._line + len(lines) - 1)
        while lines and self._is_footer(row := split_line(lines[-1], self.separator)):
            self.remarks += bool(row.cells) and row.plain not in self._repeats
            last = last._replace(cells=[])
            lines.pop()
        if last.cells and last.width < len(self.names) + min(spare, 0) and not _is_remark(last):
            counts = f"{last.width} values under {len(self.names)} names"
            raise FileFormatError(f"Line {last.line} has {counts}. The file looks truncated.")
        yield from self._parse(lines, wanted, spare)

    def read(self, groups: Sequence[Collection[Column]], spare: int = 0) -> list[list[Column]]:
        """Groups of them whole, in a quarter of the memory that Python's strings take."""
        text, numbers = np.dtypes.StringDType(), [np.empty(0, int)]
        parts: dict[Column, list[Array]] = {c: [np.empty(0, text)] for g in groups for c in g}
        for chunk in self.chunks(parts, spare):
            numbers.append(chunk[0].lines)
            for part, column in zip(parts.values(), chunk, strict=True):
                part.append(column.cells.astype(text))
        cells = {each: np.concatenate(parts.pop(each)) for each in list(parts)}
        lines = np.concatenate(numbers)
        return [[replace(c, cells=cells[c], lines=lines) for c in group] for group in groups]

    def _parse(self, lines: list[str], wanted: Collection[Column], spare: int) -> Iterator[Chunk]:
        mark, first = self.separator, self._line
        self._line += len(lines)
        starts = {*(cells[0] for cells in self._repeats), *map(plain, self.names[:50])} - {""}
        names = "|".join(map(re.escape, starts))
        unusual = re.compile(rf"#|//|``|[-=:](?![.,]?\d)|(?:{names})(?!\w)", re.IGNORECASE).match
        blank, width, kept = f' \t"{mark}', self.width, []
        for index, line in enumerate(lines):
            if bare := line.strip(blank):
                # Between blanks, nothing marks where a cell is missing.
                fits = line.count(mark) < width if mark != BLANKS else len(line.split()) == width
                if (fits and not unusual(bare)) or self._is_row(line, first + index, spare):
                    kept.append(index)
        if not kept:
            return
        header, rows = mark.join(map(str, range(width))), [lines[index] for index in kept]
        with contextlib.suppress(pd.errors.ParserError):
            frame = pd.read_csv(
                io.BytesIO("\n".join([header, *rows]).encode()),
                sep=r"\s+" if mark == BLANKS else mark,
                usecols=sorted({each.index for each in wanted}),
                index_col=False,
                dtype=object,
                na_filter=False,
                skipinitialspace=True,
                low_memory=False,
            )
            if len(frame) == len(rows):
                numbers, cells = first + np.array(kept), (frame[str(c.index)] for c in wanted)
                yield [replace(c, cells=next(cells).to_numpy(), lines=numbers) for c in wanted]
                return
        index = next((i for i in kept if lines[i].count('"') % 2), kept[0])
        raise FileFormatError(f"Line {first + index}: a cell has no end. Is a quote left open?")

    def _is_row(self, line: str, number: int, spare: int) -> bool:
        """Of a line that is unlike a row. It is refused if its cells do not match the names."""
        row = split_line(line, self.separator)
        if not row.cells or row.plain in self._repeats:
            return False
        if not row.numeric and self._is_other_header(row):
            raise FileFormatError(
                f"Line {number} is another header than line {self.header_line}. Save each table as "
                "a file of its own."
            )
        if _is_remark(row):
            self.remarks += 1
            return False
        count = len(row.cells)
        if count == self.width or (count < self.width and self.separator != BLANKS):
            return True
        # A cell that is lost further left moves numbers to the place of quite other ones.
        pairs = zip(row.cells, self._longest, strict=False)
        alike = (("." in a) == ("." in b) and abs(len(a) - len(b)) < 3 for a, b in pairs)
        if count == self.width + spare and all(alike):
            return True
        hints = {
            ",": " With decimal commas, separate the values by semicolons.",
            BLANKS: " Where names or values hold spaces or are empty, separate them by commas.",
        }
        counts = f"{count} values under {len(self.names)} names"
        raise FileFormatError(f"Line {number} has {counts}.{hints.get(self.separator, '')}")

    def _is_other_header(self, row: Row) -> bool:
        """Whether a row is a further header that may change what the columns below it mean."""
        ours = list(map(plain, self.names))
        theirs = list(map(plain, _names_in(row, self.separator)))
        if ours == theirs or not _are_alike(theirs, ours):
            return False
        renamed = len(ours) == len(theirs) and all(
            old == new or new not in ours for old, new in zip(ours, theirs, strict=False)
        )
        return not (renamed and _is_remark(row) and self._known(list(map(stem, theirs))))

    def _is_footer(self, row: Row) -> bool:
        """Whether a row at the table's end is empty, or is text or totals."""
        cells = row.plain or [""]
        if cells[0] == (self.preview[0].first() or None) or STARTS_AS_NUMBER.match(cells[0]):
            return False
        if _TOTAL.fullmatch(cells[0]):
            return True
        if row.numeric and (" " not in cells[0] or 2 * len(cells) > len(self.names)):
            return False
        if any(re.fullmatch(r"[-+]?[\d.,]+", cell) for cell in cells) or '"' in cells[-1]:
            return False
        return len(cells) < 3 or not (all(map(_is_value, cells)) or any(map(_TIME.match, cells)))


@contextlib.contextmanager
def open_table(path: str | Path, expected: Patterns, known: Recogniser) -> Iterator[Table]:
    """The table in a file, which may be compressed. `Table` documents the other arguments."""
    with contextlib.closing(text_blocks(path)) as blocks:
        yield Table(blocks, expected, known)
