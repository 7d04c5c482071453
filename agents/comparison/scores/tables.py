"""The summary as tables of text, for the terminal, LaTeX and the report alike."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import rich.box
import rich.table
from rich.console import Console
from rich.text import Text

from ...conditions.worlds import describe
from ...policies.drivers import NEARBY, OBSERVATION, WHOLE_MAP
from ..running.rows import OUTCOMES

Timings: TypeAlias = dict[str, dict[str, Any]]  # One condition's part of `Results.timings`.
UNWRAPPED = 10_000  # A console's width at which no row of a table is broken.
_OUTCOME_HEADS = [outcome.capitalize() for outcome in OUTCOMES]
_SIGHTS = {
    WHOLE_MAP: "Sees the whole map",
    NEARBY: "Sees the obstacles that have come within the range finder's reach",
    OBSERVATION: "Sees only the observation, with its range finder",
}


class Cell(NamedTuple):
    value: str
    detail: str = ""


class Table(NamedTuple):
    caption: str
    heads: list[str]
    rows: list[list[Cell]]


_NOTHING = Cell("-")


def title(condition: dict[str, Any]) -> str:
    return describe(condition["wind"], condition["wind_scale"], condition["density"])


def heading(summary: dict[str, Any]) -> str:
    settings = summary["settings"]
    first, count, scenario = settings["first_seed"], settings["episodes"], settings["scenario"]
    place = "random maps" if scenario is None else scenario["name"]
    return (
        f"Seeds {first} to {first + count - 1} for every policy, on {place}, with a limit of "
        f"{settings['max_steps']} steps."
    )


def notes(summary: dict[str, Any]) -> list[str]:
    """Who sees what, and whatever else a reader must know."""
    policies, lines = summary["settings"]["policies"], []
    groups: dict[str, list[Any]] = {words: [] for words in _SIGHTS.values()}
    for policy in policies:
        groups.setdefault(_SIGHTS.get(policy["sees"], f"Sees {policy['sees']}"), []).append(policy)
    groups["Runs behind the barrier filter, which sees the whole map"] = [
        policy for policy in policies if policy.get("filtered")
    ]
    groups["Runs behind the shield, which sees the whole map"] = [
        policy for policy in policies if policy["shielded"]
    ]
    for policy in policies:
        if "hold" in policy:
            groups.setdefault(f"Keeps each action for {policy['hold']} steps", []).append(policy)
    for words, group in groups.items():
        if names := dict.fromkeys(policy["learner"] or policy["name"] for policy in group):
            lines.append(f"{words}: {', '.join(names)}.")
    return [*lines, *summary["notes"]]


def _percent(rate: float, total: int, rounding: Callable[[float], int] = round) -> str:
    """With enough digits to show one episode in `total`."""
    digits = max(1, math.ceil(math.log10(total)) - 2)
    return f"{rounding(round(rate * 10 ** (digits + 2), 6)) / 10**digits:.{digits}f}"


def _span(interval: Sequence[float], total: int) -> str:
    """Rounded outwards, so that it never claims more than the exact interval."""
    low, high = interval
    return f"{_percent(low, total, math.floor)}-{_percent(high, total, math.ceil)}%"


def _share(share: float | None) -> Cell:
    if share is None:
        return _NOTHING
    return Cell("<0.1%" if 0 < share < 0.0005 else f"{share:.1%}")


def outcome_table(condition: dict[str, Any]) -> Table:
    rows = []
    for policy in condition["policies"]:
        total = policy["episodes"]
        counts = [
            Cell(f"{policy[key]['count']}/{total}", _span(policy[key]["interval"], total))
            for key in OUTCOMES
        ]
        rows.append([Cell(policy["name"]), *counts])
    return Table("Outcomes, with exact 95% intervals.", ["Policy", *_OUTCOME_HEADS], rows)


def measure_table(condition: dict[str, Any]) -> Table:
    rows = []
    for policy in condition["policies"]:
        total, certified = policy["episodes"], policy["certified"]
        means = [
            Cell(f"{policy[key]['mean']:.{digits}f}") if policy[key] else _NOTHING
            for key, digits in (("time", 0), ("effort", 0), ("clearance", 1))
        ]
        rows.append(
            [
                Cell(policy["name"]),
                _NOTHING if certified is None else Cell(f"{certified}/{total}"),
                Cell(_percent(policy["collision"]["upper_bound"], total * 10, math.ceil) + "%"),
                *means,
                _share(policy["speeding"]),
                _share(policy["interventions"]),
            ]
        )
    return Table(
        "Certified counts the episodes certified at every step. Risk is the one-sided 95% upper "
        "bound on the collision rate. Time to goal (s), effort (s at full thrust) and least "
        "clearance (m) are means over arrivals. Speeding, and the steps that a safety filter "
        "changed, are shares of all steps.",
        ["Policy", "Certified", "Risk", "Time", "Effort", "Clearance", "Speeding", "Filter"],
        rows,
    )


def learner_table(condition: dict[str, Any]) -> Table:
    total, rows = condition["policies"][0]["episodes"], []
    for learner in condition["learners"]:
        row = [Cell(learner["name"]), Cell(str(len(learner["seeds"])))]
        for rate in (learner["success"], learner["collision"]):
            span = _span(rate["interval"], total) if rate["interval"] else "all equal"
            row.append(Cell(_percent(rate["mean"], total) + "%", span))
        time = learner["time"]
        span = "{:.0f}-{:.0f}".format(*time["interval"]) if time and time["interval"] else ""
        rows.append([*row, Cell(f"{time['mean']:.0f}", span) if time else _NOTHING])
    return Table(
        "Means over training seeds, with Student's 95% intervals.",
        ["Learner", "Seeds", "Success", "Collision", "Time"],
        rows,
    )


def pair_table(condition: dict[str, Any]) -> Table:
    first, rows = condition["policies"][0]["name"], []
    for pair in condition["pairs"]:
        if pair["first"] == first:
            row = [Cell(pair["second"])]
            for test in (pair["success"], pair["collision"]):
                p_value = "<0.0001" if test["p_value"] < 1e-4 else f"{test['p_value']:.2g}"
                row += [Cell(f"{test['only_second']} : {test['only_first']}"), Cell(p_value)]
            rows.append(row)
    return Table(
        f"Paired with {first}: the seeds on which only this policy had the outcome, those on "
        f"which only {first} had it, and McNemar's exact two-sided test.",
        ["Policy", "Success", "p", "Collision", "p"],
        rows,
    )


def _milliseconds(seconds: float) -> Cell:
    value = 1000 * seconds
    return Cell(f"{value:.{3 if value < 1 else 1 if value < 100 else 0}f}")


def decision_table(condition: dict[str, Any], timings: Timings) -> Table:
    rows = []
    for policy in condition["policies"]:
        if (timing := timings.get(policy["name"])) is None:
            continue
        is_whole = timing["episodes"] == policy["episodes"]
        keys = "median", "mean", "worst", "reset_median", "reset_worst"
        failures, spread = timing["solver_failures"], timing["episodes_with_failures"]
        rows.append(
            [
                Cell(policy["name"], "" if is_whole else f"{timing['episodes']} timed"),
                Cell(policy["sees"]),
                *(_milliseconds(timing[key]) for key in keys),
                _NOTHING
                if failures is None
                else Cell(str(failures), f"in {spread}" * bool(spread)),
            ]
        )
    return Table(
        "Decision time (ms) on the wall clock, with wrappers and filters and without the env. The "
        "time at reset is apart, as its median and its worst. Solver failures are the policy's "
        "own count, with the episodes that had any.",
        ["Policy", "Sees", "Median", "Mean", "Worst", "Reset", "Worst reset", "Failures"],
        rows,
    )


def tables(condition: dict[str, Any], timings: Timings | None = None) -> list[Table]:
    made = [make(condition) for make in (outcome_table, measure_table, learner_table, pair_table)]
    return [table for table in (*made, decision_table(condition, timings or {})) if table.rows]


def print_tables(summary: dict[str, Any], console: Console) -> None:
    """Everything goes through `Text`, so that no name is read as markup."""
    prose = min(console.width, 100)
    console.print(Text(heading(summary)), width=prose)
    _print_sections(
        [(f"In {title(each)}", tables(each)) for each in summary["conditions"]], console
    )
    console.print()
    for note in notes(summary):
        console.print(Text(note), width=prose)


def print_timings(summary: dict[str, Any], timings: Sequence[Timings], console: Console) -> None:
    pairs = zip(summary["conditions"], timings, strict=True)
    sections = [
        (f"Decisions in {title(each)}", [decision_table(each, own)]) for each, own in pairs if own
    ]
    _print_sections(sections, console)


def _print_sections(sections: list[tuple[str, list[Table]]], console: Console) -> None:
    for number, (name, own) in enumerate(sections, 1):
        console.print(Text(f"\n{name}", "bold"))
        for table in own:
            grid = rich.table.Table(
                box=rich.box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1), pad_edge=False
            )
            for index, head in enumerate(table.heads):
                grid.add_column(head, justify="right" if index else "left", overflow="fold")
            for row in table.rows:
                grid.add_row(*map(_text, row))
            console.print()
            console.print(grid)
            if number == len(sections):  # The captions are the same in every condition.
                console.print(Text(table.caption, "dim"), width=min(console.width, 100))


def _text(cell: Cell) -> Text:
    return Text.assemble(cell.value, (f" ({cell.detail})" if cell.detail else "", "dim"))
