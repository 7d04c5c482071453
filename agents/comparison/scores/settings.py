"""Reads the settings in run.json, of any version: the episodes that they ask for, whether they are
sound, and how two differ. `description` writes them."""

from types import NoneType
from typing import Any

from ship_env.errors import show

from ..running.rows import CONDITION

# What a reader of run.json relies on. A tuple lists choices.
_SHAPE = {
    "settings": {
        **dict.fromkeys(("first_seed", "episodes", "max_steps"), int),
        "scenario": (NoneType, {"name": str}),
        "conditions": [{"wind": str, "wind_scale": float, "density": float | None}],
        "policies": [{"name": str, "learner": str | None, "sees": str, "shielded": bool}],
    },
    "versions": dict,
    "sources": list,
    "notes": [str],
}
_TASK_SHAPE = {  # What format 2 adds.
    "settings": {
        "tasks": [{"name": str, "id": str, "summary": str}],
        "conditions": [
            {
                "task": str,
                "max_steps": int,
                "has_vessels": bool,
                "cases": [{"name": str}],
                "unfit": [{"name": str, "reason": str}],
            }
        ],
    }
}


def version_of(settings: dict[str, Any]) -> int:
    return 2 if "tasks" in settings else 1


def task_of(condition: dict[str, Any]) -> str:
    """Format 1 names no task, since there was only one."""
    return condition.get("task", "wind")


def condition_key(condition: dict[str, Any]) -> tuple[Any, ...]:
    """As `World.condition` gives it, for a condition of the settings or of the summary."""
    return task_of(condition), *(condition[name] for name in CONDITION[1:])


def case_names(settings: dict[str, Any], condition: dict[str, Any]) -> list[str]:
    """What the column `scenario` holds in a condition."""
    cases = condition.get("cases", [settings["scenario"]] if settings["scenario"] else [])
    return [case["name"] for case in cases] or [""]


def fit_policies(settings: dict[str, Any], condition: dict[str, Any]) -> list[dict[str, Any]]:
    unfit = {each["name"] for each in condition.get("unfit", ())}
    return [each for each in settings["policies"] if each["name"] not in unfit]


def count_of(settings: dict[str, Any]) -> int:
    return int(settings["episodes"]) * sum(
        len(fit_policies(settings, each)) * len(case_names(settings, each))
        for each in settings["conditions"]
    )


def keys_of(settings: dict[str, Any]) -> list[tuple[Any, ...]]:
    """The key of every episode that the settings ask for, in the order of the finished file."""
    seeds = range(settings["first_seed"], settings["first_seed"] + settings["episodes"])
    return [
        (*key, policy["name"], seed, task, case)
        for condition in settings["conditions"]
        for task, *key in [condition_key(condition)]
        for policy in fit_policies(settings, condition)
        for case in case_names(settings, condition)
        for seed in seeds
    ]


def has_vessels(settings: dict[str, Any]) -> bool:
    return any(condition.get("has_vessels") for condition in settings["conditions"])


def is_sound(run: dict[str, Any]) -> bool:
    """Whether the content of run.json has all that its readers rely on."""
    if not _fits(run, _SHAPE) or (version := version_of(run["settings"])) != run.get("format", 1):
        return False
    return version == 1 or _fits(run, _TASK_SHAPE)


def _fits(value: Any, shape: Any) -> bool:
    if isinstance(shape, dict):
        has_keys = isinstance(value, dict) and value.keys() >= shape.keys()
        return has_keys and all(_fits(value[key], part) for key, part in shape.items())
    if isinstance(shape, list):
        return isinstance(value, list) and all(_fits(item, shape[0]) for item in value)
    if isinstance(shape, tuple):
        return any(_fits(value, choice) for choice in shape)
    return isinstance(value, shape)


def difference(stored: Any, wanted: Any, name: str = "a setting") -> str:
    """The first thing in which two unequal settings differ, in words."""
    if isinstance(stored, dict) and isinstance(wanted, dict):
        key = next(key for key in wanted | stored if stored.get(key, ...) != wanted.get(key, ...))
        if key == "digest":
            owner = show(wanted.get("name") or wanted.get("wind") or name)
            return f"the content or behaviour of {owner} differs"
        if key == "code":
            return "ShipWind's own code has changed"
        return difference(stored.get(key, "unset"), wanted.get(key, "unset"), key)
    if isinstance(stored, list) and isinstance(wanted, list):
        if len(stored) != len(wanted):
            return f"the number of {name} was {len(stored)} and is now {len(wanted)}"
        return next(difference(a, b, name) for a, b in zip(stored, wanted, strict=True) if a != b)
    return f"{name} was {show(stored)} and is now {show(wanted)}"
