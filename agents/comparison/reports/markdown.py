"""The summary as Markdown tables, in GitHub's form."""

import re
from typing import Any

from .tables import ReportTable, TableCell, closing, heading, opening, sections


def escape(text: str) -> str:
    """Text that Markdown shows as it stands, at the start of a line too."""
    text = re.sub(r"[\\`*_\[\]<>|&~$#!]|:(?=\S)", r"\\\g<0>", " ".join(text.split()))
    return re.sub(r"^(\d+)([.)] )", r"\1\\\2", re.sub(r"^[-+] ", r"\\\g<0>", text))


def _cell(cell: TableCell) -> str:
    return escape(f"{cell.value} ({cell.detail})" if cell.detail else cell.value)


def paragraphs_of(table: ReportTable) -> list[str]:
    """The table, its notes and its caption."""
    columns, left = len(table.heads), max(table.names, 1)
    rows = [list(map(escape, table.heads))]
    for first, *rest in (map(_cell, row) for row in table.rows):
        rows.append([first, *rest] if rest else [f"**{first}**", *[""] * (columns - 1)])
    lines = [f"| {' | '.join(row)} |" for row in rows]
    lines.insert(1, "|" + "---|" * left + "--:|" * (columns - left))
    return ["\n".join(lines), *map(escape, (*table.notes, table.caption))]


def to_markdown(summary: dict[str, Any]) -> str:
    paragraphs = ["# ShipWind comparison", escape(heading(summary))]
    paragraphs += paragraphs_of(opening(summary))
    for section in sections(summary):
        paragraphs.append(f"## In {escape(section.title)}")
        paragraphs += [text for table in section.tables for text in paragraphs_of(table)]
    paragraphs += ["## Notes", "\n".join(f"- {escape(note)}" for note in closing(summary))]
    return "\n\n".join(paragraphs) + "\n"
