"""A column of a table: its name, and the numbers and words in its cells."""

import contextlib
import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ship_env.arrays import Array, Floats
from ship_env.errors import FileFormatError, show, unknown
from ship_env.readers.report import Answer, Mask, Question

STARTS_AS_NUMBER = re.compile(r"[-+]?[.,]?\d")
_BATCH = 2**16  # Cells that are Python objects at one time.
_MISSING = re.compile(
    r"|[-–—]+|/+|\*+|\?|mm?|nan?|nat|n/a|<na>|null|none|missing|#n/a|#[a-z/0]+[!?]"
)
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([ ',.])\d{3}(\1\d{3})*(?!\1)([.,]\d*)?")


class Unreadable(Exception):
    """A cell's problem, then any answers to it. `Column.map` adds the cell and its line."""


def normal(text: str) -> str:
    """Text without what only typing varies: odd widths, spaces and minus signs."""
    if text.isascii():
        return text
    text = unicodedata.normalize("NFKC", text.replace("\N{MASCULINE ORDINAL INDICATOR}", "°"))
    return text.replace("\N{MINUS SIGN}", "-")


def plain(text: str) -> str:
    """A name or a cell as it is compared."""
    return normal(text).strip().lower()


def stem(name: str) -> str:
    """A column's plain name, without the unit or zone in brackets at its end."""
    return re.sub(r"[(\[][^()\[\]]*[)\]]$", "", plain(name).lstrip("# ")).rstrip()


def word(pattern: str) -> str:
    return rf"(?<![a-z])({pattern})(?![a-z])"


def uncounted(pattern: str) -> str:
    """The words where no number comes before them: "10 min" is neither a unit nor a minimum."""
    return rf"(?<!\d)(?<!\d[ _-])({pattern})"


def is_missing(cell: str) -> bool:
    """Whether a plain cell is empty, or has a usual word for a missing value."""
    return _MISSING.fullmatch(cell) is not None


def to_number(cell: str, unit: str = "") -> float:
    """A plain cell's value, or NaN. `unit` is a pattern for what may be typed after the number."""
    if not _NUMBER.fullmatch(cell):
        if is_missing(cell):
            return math.nan
        cell = re.sub(rf"(?<=\d) ?({unit})$", "", cell) if unit else cell
        # A lone comma or point is the decimal mark, and not one of thousands.
        grouped = _GROUPED.fullmatch(cell)
        if grouped and (grouped[1] in " '" or grouped[2] or grouped[3]):
            cell = cell.replace(grouped[1], "")
        if not _NUMBER.fullmatch(cell := cell.replace(",", ".")):
            raise Unreadable("is not a number.")
    if math.isinf(value := float(cell)):
        raise Unreadable("is too large.")
    return value


@dataclass(frozen=True, eq=False)
class Column:
    """Its place, its name, the unit from the row below, the cells as written, and their lines."""

    index: int
    name: str
    unit: str
    cells: Array
    lines: Array

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, rows: Array | slice) -> "Column":
        return replace(self, cells=self.cells[rows], lines=self.lines[rows])

    @property
    def stem(self) -> str:
        return stem(self.name)

    @property
    def label(self) -> str:
        """The plain name and unit, with the words of `windSpeed` set apart."""
        return plain(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", f"{self.name} {self.unit}"))

    @property
    def unitless(self) -> "Column":
        return replace(self, unit="")

    @property
    def has_numbers(self) -> bool:
        """Whether most of the cells that are filled begin with one."""
        starts = [STARTS_AS_NUMBER.match(cell) is not None for cell in self.filled()]
        return 2 * sum(starts) > len(starts)

    def mentions(self, pattern: str) -> bool:
        """Whether the name or the unit holds a word. `windSpeed_kn` has three."""
        return re.search(word(pattern), self.label) is not None

    def refusal(self, row: int, problem: str, *answers: Answer) -> Question:
        cell = show(self.cells[row].strip())
        return Question(
            f"Line {self.lines[row]}: {cell} under {show(self.name)} {problem}", *answers
        )

    def refuse(self, wrong: Mask, problem: str, *answers: Answer) -> None:
        """Raise the refusal of the first row that is `wrong`, if there is one."""
        if wrong.any():
            raise self.refusal(int(wrong.argmax()), problem, *answers)

    def batches(self) -> Iterator["Column"]:
        return (self[start : start + _BATCH] for start in range(0, len(self) or 1, _BATCH))

    def filled(self) -> Iterator[str]:
        """The plain cells that are not missing."""
        return (cell for cell in map(plain, self.cells) if not is_missing(cell))

    def first(self) -> str:
        return next(self.filled(), "")

    def map(self, read: Callable[[str], float | Sequence[float]]) -> Floats:
        """What `read` makes of each plain cell. It is spared most of the cells that repeat."""
        parts = []
        for batch in self.batches():
            codes, cells = pd.factorize(batch.cells.astype(object, copy=False))
            values: list[float | Sequence[float]] = []
            try:
                values.extend(read(plain(cell)) for cell in cells)
            except Unreadable as problem:
                raise batch.refusal(int((codes == len(values)).argmax()), *problem.args) from None
            parts.append(np.array(values, float)[codes])
        return np.concatenate(parts)

    def where(self, test: Callable[[str], object]) -> Mask:
        return self.map(lambda cell: bool(test(cell))) > 0

    def numbers(self, unit: str = "", read: Callable[[str], float] | None = None) -> Floats:
        """The values, or NaN. Unless all are plain, `read` or else `to_number` takes each cell."""
        with contextlib.suppress(ValueError, OverflowError), np.errstate(over="ignore"):
            if np.isfinite(values := self.cells.astype(float)).all():
                return values
        return self.map(read or (lambda cell: to_number(cell, unit)))


Columns = Sequence[Column]
BLANK = Column(-1, "", "", np.empty(0, object), np.empty(0, int))


def without(columns: Columns, taken: Collection[Column | None]) -> list[Column]:
    """With `BLANK` for those that are taken, so that the others keep their places."""
    return [BLANK if each in taken else each for each in columns]


def called(columns: Columns, pattern: str | None) -> list[Column]:
    """The columns whose whole stem matches a pattern."""
    return [each for each in columns if pattern and re.fullmatch(pattern, each.stem)]


def named(columns: Columns, role: str, name: str) -> list[Column]:
    """The columns that a user means by a name, which may lack its capitals and its unit."""
    wanted = plain(name).lstrip("# ")
    exact = [each for each in columns if plain(each.name) == wanted]
    if found := exact or called(columns, re.escape(wanted)):
        return found
    names = [column.name for column in columns if column.name]
    hint = "" if name.isascii() else " If these are garbled, save the file as UTF-8."
    raise FileFormatError(unknown(f"{role} column", name, names) + hint)
