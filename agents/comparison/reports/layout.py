"""The order of a report's tables, and the headings and notes around them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ...conditions.worlds import Condition
from ...policies.drivers import NEARBY, OBSERVATION, WHOLE_MAP
from ...policies.loading import DESIGNED, RAW
from ..rows import grouped
from ..summary import methods_of
from . import tables
from .tables import ReportTable, Timings

_SIGHTS = {
    WHOLE_MAP: "Sees the whole map",
    NEARBY: "Sees the obstacles that have come within the range finder's reach",
    OBSERVATION: "Sees only the observation, with its range finder",
}
_MARKS = {
    ("help", DESIGNED): "Learned from designed features and rewards",
    ("help", RAW): "Learned raw, from the env's own observation and reward",
    ("filtered", True): "Runs behind the barrier filter, which sees the map, and vessels on radar",
    ("shielded", True): "Runs behind the shield, which sees the whole map",
}
_SHOWN = tables.case_table, tables.rule_table, tables.measure_table
_FOLDED = tables.seed_table, tables.encounter_table, tables.voyage_table
RANKS = "After a rank, = lists the ranks whose scores the intervals do not separate from it."


class ReportSection(NamedTuple):
    """One condition's tables."""

    title: str
    tables: list[ReportTable]


class Part(NamedTuple):
    """One task's sections. It has a title and an introduction only among other tasks."""

    task: str
    title: str
    introduction: str
    sections: list[ReportSection]


def opening(summary: dict[str, Any], legend: str = RANKS) -> ReportTable:
    """The one table of methods: over all tasks, and then in each condition."""
    shared = _shared(summary)
    blocks = {_overall_title(each): each for each in summary["overall"] if each["methods"]}
    for each in summary["conditions"]:
        own = [word for word in _changes(each) if word not in shared]
        words = each["task"] * is_suite(summary), each["variant"], *own
        blocks[", ".join(filter(None, words))] = each
    table = tables.method_table(summary, blocks)
    has_pairs = any(each["contrasts"] for each in blocks.values())
    return table._replace(caption=table.caption + f" {legend}" * has_pairs)


def _overall_title(overall: dict[str, Any]) -> str:
    return ", ".join(filter(None, (f"all {len(overall['tasks'])} tasks", overall["variant"])))


def parts(summary: dict[str, Any], timings: Sequence[Timings] | None = None) -> list[Part]:
    """Tables that would be empty are left out."""
    settings, conditions = summary["settings"], summary["conditions"]
    by_task = {"": Part("", "", "", [])}
    for task in settings["tasks"]:
        name, about = task["name"], f" {task['summary'].rstrip('.')}." * bool(task["summary"])
        lines = f"The task {name}", f"{task['id']}, with {_limit(settings, name)}.{about}"
        by_task[name] = Part(name, *(lines if is_suite(summary) else ("", "")), [])

    def add(task: str, words: str, *own: ReportTable) -> None:
        shown = [table.with_help(settings) for table in own if table.rows]
        by_task[task].sections.append(ReportSection(words, shown))

    for each in (overall for overall in summary["overall"] if overall["contrasts"]):
        add("", _overall_title(each), tables.contrast_table(each))
    for each in (rating for rating in summary["ratings"] if rating["methods"]):
        words = f"ratings in {each['wind']} wind{density_of(each)}"
        add(each["task"], words, tables.rating_table(summary, each))
    for each, timed in zip(conditions, timings or [{}] * len(conditions), strict=True):
        contrasts = tables.contrast_table(each, is_folded=len(conditions) > 1)
        others = (table(each) for table in (*_SHOWN, *_FOLDED))
        add(each["task"], title(each), contrasts, *others, tables.decision_table(each, timed))
    return [part for part in by_task.values() if part.sections]


def sections(summary: dict[str, Any]) -> list[ReportSection]:
    """Those of all the parts, with titles that can stand outside them."""
    return [
        section._replace(title=f"the task {part.task}, " * bool(part.title) + section.title)
        for part in parts(summary)
        for section in part.sections
    ]


def decision_sections(summary: dict[str, Any], timings: Sequence[Timings]) -> list[ReportSection]:
    """The tables of decision times, which differ from run to run."""
    shown = []
    for condition, timed in zip(summary["conditions"], timings, strict=True):
        table = tables.decision_table(condition, timed).with_help(summary["settings"])
        words = f"the task {condition['task']}, " * is_suite(summary) + title(condition)
        shown += [ReportSection(words, [table._replace(is_folded=False)])] * bool(timed)
    return shown


def is_suite(summary: dict[str, Any]) -> bool:
    return len(summary["settings"]["tasks"]) > 1


def title(condition: dict[str, Any]) -> str:
    """The wind and the density, and whatever else is not the task's own."""
    return ", ".join([weather(condition), *_changes(condition)])


def weather(condition: dict[str, Any]) -> str:
    """The wind and the density."""
    return Condition.of(condition).weather("measured" in condition)


def density_of(condition: dict[str, Any]) -> str:
    return "" if condition["density"] is None else f", density {condition['density']:g}"


def _shared(summary: dict[str, Any]) -> list[str]:
    """What all the conditions have in common, in words."""
    first, *others = summary["conditions"]
    varied = {key for key in Condition._fields for each in others if each[key] != first[key]}
    words = [weather(first | {"density": None} if "density" in varied else first)]
    if varied & {"wind", "wind_scale", "beaufort"}:
        words = [f"{first['wind']} wind"] * ("wind" not in varied)
    return words + [w for w in _changes(first) if all(w in _changes(each) for each in others)]


def _changes(condition: dict[str, Any]) -> list[str]:
    changes = condition.get("imperfections", {})
    words = ["the constrained form"] * ("constrained" in condition)
    words += [f"{name.replace('_', ' ')} {value:g}" for name, value in changes.items()]
    words += [f"arrival {name} {value:g}" for name, value in condition.get("arrival", {}).items()]
    if "current" in condition:
        words.append("a current of {:g} m/s east and {:g} north".format(*condition["current"]))
    if isinstance(failure := condition.get("thruster_failure"), list):
        words.append("thruster {} failing at {:g} s".format(*failure))
    elif failure:
        words.append(f"{'no' if failure == 'none' else failure} thruster failure")
    if "noise" in condition:
        words.append(f"{condition['noise']} noise")
    if "traffic" in condition:
        words.append(f"among the vessels of {condition['traffic']['name']}")
    if condition.get("stray") == "none":
        words.append("no straying")
    elif condition.keys() & {"stray", "stray_scale"}:
        scale = f" at {condition['stray_scale']:g} x" if "stray_scale" in condition else ""
        words.append(f"{condition.get('stray', 'random')} straying{scale}")
    return words


def heading(summary: dict[str, Any]) -> str:
    settings = summary["settings"]
    first, count, scenario = settings["first_seed"], settings["episodes"], settings["scenario"]
    seeds = f"{settings['split'].title()} seeds {first} to {first + count - 1} for every policy"
    place = "random maps" if scenario is None else scenario["name"]
    shared = f" In {', '.join(words)}." if (words := _shared(summary)) else ""
    task, count = settings["tasks"][0]["name"], len(settings["tasks"])
    tasks = f"{count} tasks" if count > 1 else f"the task {task}, with {_limit(settings, task)}"
    return f"{seeds}, on {place}, in {tasks}.{shared}"


def _limit(settings: dict[str, Any], task: str) -> str:
    own = (each for each in settings["conditions"] if each["task"] == task)
    limits = {case.get("max_steps", c["max_steps"]) for c in own for case in c["cases"] or [c]}
    low, high = min(limits), max(limits)
    return f"a limit of {low} steps" if low == high else f"limits of {low} to {high} steps"


def notes(summary: dict[str, Any]) -> list[str]:
    """Who sees what, and whatever else a reader must know."""
    policies, methods = summary["settings"]["policies"], methods_of(summary["settings"])
    groups: dict[str, list[Any]] = {words: [] for words in _SIGHTS.values()}
    groups |= grouped(policies, lambda each: _SIGHTS.get(each["sees"], f"Sees {each['sees']}"))
    for (key, value), words in _MARKS.items():
        groups[words] = [policy for policy in policies if policy.get(key) == value]
    by_task = {methods[policy["name"]] for policy in policies if "holds" in policy}
    for policy in policies:
        if "holds" not in policy and methods[policy["name"]] in by_task:
            continue  # It is a training seed that only some of the tasks have.
        holds = {f" in {task}": steps for task, steps in policy.get("holds", {}).items()}
        for where, steps in (holds or {"": policy.get("hold", 1)}).items():
            if steps > 1:
                groups.setdefault(f"Keeps each action for {steps} steps{where}", []).append(policy)
    names = {words: dict.fromkeys(methods[p["name"]] for p in own) for words, own in groups.items()}
    lines = [f"{words}: {', '.join(own)}." for words, own in names.items() if own]
    safe_distance = summary["settings"].get("safe_distance")  # Before format 3, it is in a note.
    if safe_distance and any(condition["encounters"] for condition in summary["conditions"]):
        lines.append(
            "The rules of the road are measured by geometry alone, and these figures are no "
            f"legal finding. A safe passing distance is {safe_distance:g} m between the hulls."
        )
    return [*lines, *summary["notes"]]
