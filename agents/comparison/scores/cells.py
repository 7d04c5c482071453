"""What a table is made of, whether it goes to the terminal, Markdown, LaTeX or the report."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple


class Cell(NamedTuple):
    value: str
    detail: str = ""


class Table(NamedTuple):
    """Its first column names the rows.

    Attributes:
        notes: sentences about single rows, such as why a policy does not fit.
        groups: if there are any, each stands over an equal share of the other columns.
        is_wide: it may have any number of columns.
        is_main: the report never folds it away.
    """

    caption: str
    heads: list[str]
    rows: list[list[Cell]]
    notes: Sequence[str] = ()
    groups: Sequence[str] = ()
    is_wide: bool = False
    is_main: bool = False

    @property
    def span(self) -> int:
        """The number of columns under each group, or 1."""
        return (len(self.heads) - 1) // len(self.groups) if self.groups else 1

    def block(self, first: int, count: int) -> "Table":
        """The first column, and `count` groups or columns from number `first` on."""
        kept = slice(1 + first * self.span, 1 + (first + count) * self.span)
        return self._replace(
            heads=[self.heads[0], *self.heads[kept]],
            rows=[[row[0], *row[kept]] for row in self.rows],
            groups=self.groups[first : first + count],
        )


NOTHING, UNFIT = Cell("-"), Cell("unfit")


def percent(rate: float, total: int, rounding: Callable[[float], int] = round) -> str:
    """With enough digits to show one episode in `total`."""
    digits = max(1, math.ceil(math.log10(total)) - 2)
    return f"{rounding(round(rate * 10 ** (digits + 2), 6)) / 10**digits:.{digits}f}"


def span(interval: Sequence[float], total: int) -> str:
    """Rounded outwards, so that it never claims more than the exact interval."""
    low, high = interval
    return f"{percent(low, total, math.floor)}-{percent(high, total, math.ceil)}%"


def share(value: float | None) -> Cell:
    if value is None:
        return NOTHING
    return Cell("<0.1%" if 0 < value < 0.0005 else f"{value:.1%}")


def reasons(unfit: Iterable[dict[str, Any]], where: str = "") -> list[str]:
    """A sentence for each reason, with the policies that it holds for."""
    names: dict[str, dict[str, None]] = {}
    for policy in unfit:
        names.setdefault(policy["reason"], {})[policy["name"]] = None
    return [f"Unfit{where}: {', '.join(own)}. {reason}" for reason, own in names.items()]


def with_unfit(table: Table, unfit: Sequence[dict[str, Any]]) -> Table:
    """The table with a row and a reason for each policy that does not fit."""
    blanks = [Cell("")] * (len(table.heads) - 2)
    rows = [[Cell(policy["name"]), UNFIT, *blanks] for policy in unfit]
    return table._replace(rows=table.rows + rows, notes=reasons(unfit))
