"""Tables on a console. Everything goes through `Text`, so that no name is read as markup."""

from collections.abc import Iterator

import rich.box
import rich.table
from rich.console import Console
from rich.text import Text

from .cells import Cell, Table

_PROSE = 100  # Columns.
_ANY_WIDTH = 10**6


def print_prose(text: str, console: Console, style: str = "") -> None:
    console.print(Text(text, style), width=min(console.width, _PROSE))


def print_table(table: Table, console: Console, captioned: bool = True) -> None:
    for grid in _grids(table, console):
        console.print()
        console.print(grid)
    for note in table.notes:
        print_prose(note, console)
    if captioned:
        print_prose(table.caption, console, "dim")


def _grids(table: Table, console: Console) -> Iterator[rich.table.Table]:
    """A wide table is cut into blocks of columns that fit the console."""
    first, parts = 0, (len(table.heads) - 1) // table.span
    unlimited = console.options.update_width(_ANY_WIDTH)
    while first < parts:
        for count in range(parts - first, 0, -1):
            grid = _grid(table.block(first, count))
            if (
                not table.is_wide
                or console.measure(grid, options=unlimited).maximum <= console.width
            ):
                break
        yield grid
        first += count


def _grid(table: Table) -> rich.table.Table:
    grid = rich.table.Table(
        box=rich.box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1), pad_edge=False
    )
    for index, head in enumerate(table.heads):
        if table.groups and index % table.span == 1:
            head = f"{table.groups[index // table.span]}\n{head}"
        grid.add_column(Text(head), justify="right" if index else "left", overflow="fold")
    for row in table.rows:
        grid.add_row(*(_text(cell, stacked=bool(table.groups)) for cell in row))
    return grid


def _text(cell: Cell, stacked: bool) -> Text:
    detail = f"\n{cell.detail}" if stacked else f" ({cell.detail})"
    return Text.assemble(cell.value, (detail if cell.detail else "", "dim"))
