"""The summary as tables of text, for the terminal, Markdown, LaTeX and the report alike."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

from rich.console import Console
from rich.text import Text

from ..running.rows import OUTCOMES
from .cells import NOTHING, Cell, Table, percent, share, span, with_unfit
from .settings import task_of
from .suite import suite_table
from .terminal import print_prose, print_table
from .voyages import case_table, encounter_table, rule_table, voyage_table
from .wording import heading, introduction, is_suite, notes, title

Timings: TypeAlias = dict[str, dict[str, Any]]  # One condition's part of `Results.timings`.
UNWRAPPED = 10_000  # A console's width at which no row of a table is broken.
_OUTCOME_HEADS = [outcome.capitalize() for outcome in OUTCOMES]


class Section(NamedTuple):
    """One condition's tables."""

    title: str
    tables: list[Table]


class Part(NamedTuple):
    """One task's sections. It has a title and an introduction only among other tasks."""

    task: str
    title: str
    introduction: str
    sections: list[Section]


def outcome_table(condition: dict[str, Any]) -> Table:
    rows = []
    for policy in condition["policies"]:
        total = policy["episodes"]
        counts = [
            Cell(f"{policy[key]['count']}/{total}", span(policy[key]["interval"], total))
            for key in OUTCOMES
        ]
        rows.append([Cell(policy["name"]), *counts])
    table = Table("Outcomes, with exact 95% intervals.", ["Policy", *_OUTCOME_HEADS], rows)
    return with_unfit(table._replace(is_main=True), condition.get("unfit", ()))


def measure_table(condition: dict[str, Any]) -> Table:
    rows = []
    for policy in condition["policies"]:
        total, certified = policy["episodes"], policy["certified"]
        means = [
            Cell(f"{policy[key]['mean']:.{digits}f}") if policy[key] else NOTHING
            for key, digits in (("time", 0), ("effort", 0), ("clearance", 1))
        ]
        rows.append(
            [
                Cell(policy["name"]),
                NOTHING if certified is None else Cell(f"{certified}/{total}"),
                Cell(percent(policy["collision"]["upper_bound"], total * 10, math.ceil) + "%"),
                *means,
                share(policy["speeding"]),
                share(policy["interventions"]),
            ]
        )
    table = Table(
        "Certified counts the episodes certified at every step. Risk is the one-sided 95% upper "
        "bound on the collision rate. Time to goal (s), effort (s at full thrust) and least "
        "clearance (m) are means over arrivals. Speeding, and the steps that a safety filter "
        "changed, are shares of all steps.",
        ["Policy", "Certified", "Risk", "Time", "Effort", "Clearance", "Speeding", "Filter"],
        rows,
    )
    return with_unfit(table, condition.get("unfit", ()))


def learner_table(condition: dict[str, Any]) -> Table:
    rows, fit = [], {learner["name"] for learner in condition["learners"]}
    for learner in condition["learners"]:
        total = condition["policies"][0]["episodes"]
        row = [Cell(learner["name"]), Cell(str(len(learner["seeds"])))]
        for rate in (learner["success"], learner["collision"]):
            spread = span(rate["interval"], total) if rate["interval"] else "all equal"
            row.append(Cell(percent(rate["mean"], total) + "%", spread))
        time = learner["time"]
        spread = "{:.0f}-{:.0f}".format(*time["interval"]) if time and time["interval"] else ""
        rows.append([*row, Cell(f"{time['mean']:.0f}", spread) if time else NOTHING])
    table = Table(
        "Means over training seeds, with Student's 95% intervals.",
        ["Learner", "Seeds", "Success", "Collision", "Time"],
        rows,
    )
    unfit = {
        each["learner"]: each | {"name": each["learner"]}
        for each in condition.get("unfit", ())
        if each["learner"] not in (None, *fit)
    }
    return with_unfit(table, list(unfit.values()))


def pair_table(condition: dict[str, Any]) -> Table:
    first, rows = next((policy["name"] for policy in condition["policies"]), ""), []
    for pair in condition["pairs"]:
        if pair["first"] == first:
            row = [Cell(pair["second"])]
            for test in (pair["success"], pair["collision"]):
                p_value = "<0.0001" if test["p_value"] < 1e-4 else f"{test['p_value']:.2g}"
                row += [Cell(f"{test['only_second']} : {test['only_first']}"), Cell(p_value)]
            rows.append(row)
    table = Table(
        f"Paired with {first}: the seeds on which only this policy had the outcome, those on "
        f"which only {first} had it, and McNemar's exact two-sided test.",
        ["Policy", "Success", "p", "Collision", "p"],
        rows,
    )
    return with_unfit(table, condition.get("unfit", ()) if rows else ())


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
                NOTHING if failures is None else Cell(str(failures), f"in {spread}" * bool(spread)),
            ]
        )
    table = Table(
        "Decision time (ms) on the wall clock, with wrappers and filters and without the env. The "
        "time at reset is apart, as its median and its worst. Solver failures are the policy's "
        "own count, with the episodes that had any.",
        ["Policy", "Sees", "Median", "Mean", "Worst", "Reset", "Worst reset", "Failures"],
        rows,
    )
    return with_unfit(table, condition.get("unfit", ()) if rows else ())


def tables(condition: dict[str, Any], timings: Timings | None = None) -> list[Table]:
    makers = [outcome_table, measure_table, learner_table, pair_table]
    if "task" in condition:
        makers = [outcome_table, case_table, rule_table, encounter_table, *makers[1:], voyage_table]
    made = [*(make(condition) for make in makers), decision_table(condition, timings or {})]
    return [table for table in made if table.rows]


def opening(summary: dict[str, Any]) -> list[Table]:
    """What comes before the parts."""
    return [suite_table(summary)] if is_suite(summary) else []


def parts(summary: dict[str, Any], timings: Sequence[Timings] | None = None) -> list[Part]:
    settings, conditions = summary["settings"], summary["conditions"]
    sections: dict[str, list[Section]] = {}
    for condition, own in zip(conditions, timings or [{}] * len(conditions), strict=True):
        section = Section(title(condition), tables(condition, own))
        sections.setdefault(task_of(condition), []).append(section)
    if not is_suite(summary):
        return [Part(task, "", "", own) for task, own in sections.items()]
    return [
        Part(name, f"The task {name}", introduction(settings, task), sections[name])
        for task in settings["tasks"]
        for name in [task["name"]]
    ]


def full_title(summary: dict[str, Any], condition: dict[str, Any]) -> str:
    """For a table that stands outside its task's part."""
    return f"the task {task_of(condition)}, " * is_suite(summary) + title(condition)


def print_tables(summary: dict[str, Any], console: Console) -> None:
    print_prose(heading(summary), console)
    for table in opening(summary):
        print_table(table, console)
    _print_parts(parts(summary), "In", console)
    console.print()
    for note in notes(summary):
        print_prose(note, console)


def print_timings(summary: dict[str, Any], timings: Sequence[Timings], console: Console) -> None:
    pairs = zip(summary["conditions"], timings, strict=True)
    sections = [
        Section(full_title(summary, each), [decision_table(each, own)])
        for each, own in pairs
        if own
    ]
    _print_parts([Part("", "", "", sections)], "Decisions in", console)


def _print_parts(shown: list[Part], lead: str, console: Console) -> None:
    """A caption is printed once, under the last table that has it."""
    last = {t.caption: t for part in shown for section in part.sections for t in section.tables}
    for part in shown:
        if part.title:
            console.print(Text(f"\n{part.title}", "bold underline"))
            print_prose(part.introduction, console)
        for section in part.sections:
            console.print(Text(f"\n{lead} {section.title}", "bold"))
            for table in section.tables:
                print_table(table, console, last[table.caption] is table)
