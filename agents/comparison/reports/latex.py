"""The summary as LaTeX tables."""

import re
from collections.abc import Sequence
from typing import Any

from ..scores import tables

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


def _cell(cell: tables.Cell) -> str:
    if not cell.detail:
        return escape(cell.value)
    detail = escape(cell.detail).replace("-", "--")
    stacked = rf"{escape(cell.value)}\\[-2pt]\scriptsize {detail}"
    return r"\begin{tabular}[t]{@{}r@{}}" + stacked + r"\end{tabular}"


def _tabular(table: tables.Table) -> list[str]:
    return [
        rf"\begin{{tabular}}{{l{'r' * (len(table.heads) - 1)}}}",
        r"\toprule",
        " & ".join(map(escape, table.heads)) + r" \\",
        r"\midrule",
        *(" & ".join(map(_cell, row)) + r" \\" for row in table.rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]


def _float(condition: dict[str, Any], table: tables.Table, *notes: str) -> list[str]:
    caption = " ".join([f"In {tables.title(condition)}.", table.caption, *notes])
    return [
        "",
        r"\begin{table}[htbp]",
        r"\centering\footnotesize\setlength{\tabcolsep}{4pt}",
        rf"\caption{{{escape(caption)}}}",
        r"\smallskip",
        *_tabular(table),
        r"\end{table}",
    ]


def _document(pages: list[list[str]]) -> str:
    # LaTeX can keep only so many floats waiting.
    ending = [r"\clearpage"] if len(pages) > 1 else []
    lines = [line for page in pages for line in (*page, *ending)]
    return "\n".join([r"% Needs \usepackage{booktabs}.", *lines]) + "\n"


def to_latex(summary: dict[str, Any]) -> str:
    """A float for each table of each condition, to be `\\input` where booktabs is loaded."""
    pages = []
    for condition in summary["conditions"]:
        first, *others = tables.tables(condition)
        pages.append(_float(condition, first, tables.heading(summary), *tables.notes(summary)))
        pages[-1] += [line for table in others for line in _float(condition, table)]
    return _document(pages)


def decisions_to_latex(summary: dict[str, Any], timings: Sequence[tables.Timings]) -> str:
    """The same for the decision times."""
    pairs = zip(summary["conditions"], timings, strict=True)
    return _document([_float(each, tables.decision_table(each, own)) for each, own in pairs if own])
