"""Tables on a console. Everything goes through `Text`, so that no name is read as markup."""

import io
import re
import sys
from collections.abc import Callable, Iterator
from typing import Any

import rich.box
import rich.table
from rich.console import Console
from rich.text import Text

from .tables import ReportTable, Section, TableCell, closing, heading, opening, sections

UNWRAPPED = 10_000  # A console's width at which no row of a table is broken.
_PROSE = 100  # Columns.


def printed(show: Callable[..., None], *arguments: Any) -> str:
    """What `show` prints, as plain text."""
    text = io.StringIO()
    show(*arguments, Console(file=text, width=UNWRAPPED, color_system=None, force_jupyter=False))
    return text.getvalue()


def print_tables(summary: dict[str, Any], console: Console) -> None:
    _print_prose(heading(summary), console)
    print_table(opening(summary), console)
    print_sections(sections(summary), "In", console)
    console.print()
    for note in closing(summary):
        _print_prose(note, console)


def print_sections(shown: list[Section], lead: str, console: Console) -> None:
    """A caption is printed once, under the last table that has it."""
    last = {table.caption: table for each in shown for table in each.tables if not table.is_folded}
    for section in shown:
        if unfolded := [table for table in section.tables if not table.is_folded]:
            console.print(Text(f"\n{lead} {section.title}", "bold"))
        for table in unfolded:
            print_table(table, console, last[table.caption] is table)


def _print_prose(text: str, console: Console, style: str = "") -> None:
    console.print(Text(text, style), width=min(console.width, _PROSE))


def print_table(table: ReportTable, console: Console, captioned: bool = True) -> None:
    for grid in _grids(table, console):
        console.print()
        console.print(grid)
    for note in table.notes:
        _print_prose(note, console)
    if captioned:
        _print_prose(table.caption, console, "dim")


def _grids(table: ReportTable, console: Console) -> Iterator[rich.table.Table]:
    """Where it is too wide, each detail goes under its value, and then it is cut into blocks."""
    unlimited = console.options.update_width(sys.maxsize)

    def fits(grid: rich.table.Table) -> bool:
        return console.measure(grid, options=unlimited).maximum <= console.width

    first, columns, stacked = 0, len(table.heads) - 1, not fits(_grid(table, False))
    while first < columns:
        for count in range(columns - first, 0, -1):
            if fits(grid := _grid(table.columns(first, count), stacked)):
                break
        yield grid
        first += count


def _grid(table: ReportTable, stacked: bool) -> rich.table.Table:
    grid = rich.table.Table(
        box=rich.box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1), pad_edge=False
    )
    for index, head in enumerate(table.heads):
        head = head.replace(" (", "\n(") if stacked else head
        side: Any = "left" if index < max(table.names, 1) else "right"
        grid.add_column(Text(head), justify=side, overflow="fold")
    for row in table.rows:
        if row[1:]:
            grid.add_row(*(_text(cell, stacked) for cell in row))
        else:
            grid.add_row(Text("\n" * bool(grid.rows) + f"{row[0].value}:", "bold"))
    return grid


def _text(cell: TableCell, stacked: bool) -> Text:
    detail = re.sub(r"^|, (?=\S+ seeds)", "\n", cell.detail) if stacked else f" ({cell.detail})"
    return Text.assemble((cell.value, "bold" * cell.is_best), (detail * bool(cell.detail), "dim"))
