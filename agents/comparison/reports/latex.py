"""The summary as LaTeX tables."""

import itertools
import re
import string
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from . import tables

_LINES = 44  # Of a table, which fit a page beside its caption.
_BOLD = "Bold scores are the best, and those that the intervals do not separate from it."
_PREAMBLE = r"% Needs \usepackage{booktabs,graphicx}."
_ESCAPES = str.maketrans(
    {
        **{character: f"\\{character}" for character in "#$%&_{}"},
        # At the start of a row, these would be read as arguments of the line break before it.
        **{character: f"{{{character}}}" for character in "[]*"},
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        '"': r"\texttt{\char34}",
    }
)


def escape(text: str) -> str:
    """Text that LaTeX prints as it stands. Doubled dashes, quotes and commas stay apart."""
    return re.sub(r"([-',])(?=\1)", r"\1{}", text.translate(_ESCAPES))


def _cell(cell: tables.TableCell) -> str:
    value = rf"\textbf{{{escape(cell.value)}}}" if cell.is_best else escape(cell.value)
    detail = re.sub(r"(?<=\d)-(?=\d)", "--", escape(cell.detail))
    return value + rf" {{\scriptsize({detail})}}" * bool(detail)


def _rows(table: tables.ReportTable, name: Callable[[tables.TableCell], str] = _cell) -> list[str]:
    heading = rf"\addlinespace\multicolumn{{{len(table.heads)}}}{{@{{}}l}}"
    return [
        " & ".join([name(first), *map(_cell, rest)]) + r" \\"
        if rest
        else rf"{heading}{{\emph{{{_cell(first)}}}}} \\"
        for first, *rest in table.rows
    ]


def _floats(caption: str, table: tables.ReportTable, rows: list[str]) -> Iterator[str]:
    """The lines of one float, or of several for a table that is longer than a page."""
    left = max(table.names, 1)
    for first in range(0, len(rows), _LINES):
        yield from (
            "",
            r"\begin{table}[htbp]",
            r"\centering\footnotesize\setlength{\tabcolsep}{2.5pt}",
            rf"\caption{{{'Continued.' if first else caption}}}",
            r"\smallskip",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{@{{}}{'l' * left}{'r' * (len(table.heads) - left)}@{{}}}}",
            r"\toprule",
            " & ".join(map(escape, table.heads)) + r" \\",
            r"\midrule",
            *rows[first : first + _LINES],
            r"\bottomrule",
            r"\end{tabular}}",
            r"\end{table}",
        )


def to_latex(summary: dict[str, Any]) -> str:
    """The table of methods, for one column of a paper. Only its scores keep their intervals."""
    table = tables.opening(summary, _BOLD).columns(0, 5)
    helps = dict.fromkeys(row[0].detail for row in table.rows if row[0].detail)
    letters = zip(helps, itertools.cycle(string.ascii_lowercase), strict=False)
    marks = {words: rf"\textsuperscript{{{letter}}}" for words, letter in letters}
    table = table._replace(
        heads=[head.partition(" (")[0] for head in table.heads],
        rows=[[*row[:2], *(cell._replace(detail="") for cell in row[2:])] for row in table.rows],
    )
    rows = _rows(table, lambda cell: escape(cell.value) + marks.get(cell.detail, ""))
    about = escape(" ".join([tables.heading(summary), table.caption, *table.notes]))
    legend = (f"{mark}{escape(words[0].upper() + words[1:])}." for words, mark in marks.items())
    caption = " ".join([about, *legend, *map(escape, summary["notes"])])
    return "\n".join([_PREAMBLE, *_floats(caption, table, rows), ""])


def of_sections(sections: list[tables.Section], notes: Sequence[str] = ()) -> str:
    """All their tables. The first one's caption ends with the `notes`."""
    lines = [_PREAMBLE]
    for section in sections:
        for table in section.tables:
            caption = " ".join([f"In {section.title}.", table.caption, *table.notes, *notes])
            lines += _floats(escape(caption), table, _rows(table))
            notes = ()
        lines += [r"\clearpage"] * (len(sections) > 1)  # LaTeX keeps only so many floats waiting.
    return "\n".join([*lines, ""])
