"""The summary as LaTeX tables."""

import re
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


def to_latex(summary: dict[str, Any]) -> str:
    """A float for each table of each condition, to be `\\input` where booktabs is loaded."""
    lines = [r"% Needs \usepackage{booktabs}."]
    for condition in summary["conditions"]:
        for index, table in enumerate(tables.tables(condition)):
            caption = [f"In {tables.title(condition)}.", table.caption]
            if index == 0:
                caption += [tables.heading(summary), *tables.notes(summary)]
            lines += [
                "",
                r"\begin{table}[htbp]",
                r"\centering\footnotesize\setlength{\tabcolsep}{4pt}",
                rf"\caption{{{escape(' '.join(caption))}}}",
                r"\smallskip",
                *_tabular(table),
                r"\end{table}",
            ]
        if len(summary["conditions"]) > 1:  # LaTeX can keep only so many floats waiting.
            lines.append(r"\clearpage")
    return "\n".join(lines) + "\n"
