"""A comparison's run.json: all that a row depends on, but for what a user's code reads."""

import contextlib
import functools
import importlib.metadata
import json
import platform
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from types import NoneType
from typing import Any

from ship_env.errors import FileFormatError, show
from ship_env.physics.wind import is_measured
from ship_env.storage import check_format, naming, parse_json, read_text
from ship_env.tasks.wind import WIND

from ..conditions import Condition, Input, World, content_digest
from ..policies.learners import SHIPPED
from ..policies.loading import DESIGNED, UNSTATED, Policy
from ..policies.names import unmodified
from ..policies.sb3_models import Sb3Model
from ..policies.serialisation import digest, product_digest
from ..seeds import TEST_SEEDS
from .rows import Failure, Group, Key, group_of, grouped
from .trials import Lineup

KIND, FORMAT = "comparison", 3  # The format is that of every file in the folder.
RUN = "run.json"
MOST_EPISODES = 10_000_000  # In all. Our choice: their rows are held in memory.
_LIBRARIES = "shipwind gymnasium numpy numba scipy casadi stable-baselines3 torch"
FAILURE = dict(list(Failure.__annotations__.items())[:-2])  # The fields that are stored.
# What a reader of run.json relies on. A tuple lists choices.
_SHAPE = {
    "settings": {
        **dict.fromkeys(("first_seed", "episodes", "max_steps"), int),
        "split": str,
        "cost_budget": float | None,
        "scenario": (NoneType, {"name": str}),
        "tasks": [{"name": str, "id": str, "summary": str}],
        "conditions": [
            {"task": str, "wind": str, "wind_scale": float, "density": float | None}
            | {"max_steps": int, "has_vessels": bool, "cases": [{"name": str}]}
            | {"beaufort": int | None, "unfit": [{"name": str, "reason": str}]}
        ],
        "policies": [
            {"name": str, "learner": str | None, "sees": str, "shielded": bool, "help": str}
        ],
    },
    "versions": dict,
    "sources": list,
    "notes": [str],
    "failures": [FAILURE],
}
_OLDER_RULES = (
    "An earlier version judged these encounters. It took reciprocal courses at any bearing as "
    "head-on, judged vessels at any distance, and let a voyage that collided or never arrived keep "
    "a rule. Run the comparison again for today's measures."
)


def describe_run(
    lineup: Lineup, policies: Sequence[Policy], seeds: range, safe_distance: float
) -> dict[str, Any]:
    worlds = list(lineup.worlds.values())
    cases = {world.case.name: world.case for world in worlds if world.case is not None}
    repeats = _repeats(cases) if len(cases) > 1 else {}
    whole = {
        "name": next(iter(cases)) if len(cases) == 1 else f"{len(cases)} cases",
        "digest": _joined([case.digest for case in cases.values()]),
    }
    tasks, constrained = {w.task.name: w.task for w in worlds}, worlds[0].settings.constrained
    ships = dict.fromkeys(world.settings.ship for world in worlds)
    groups = grouped(worlds, lambda each: each.condition).values()
    settings = {
        "version": importlib.metadata.version("shipwind"),
        "code": product_digest(),
        "split": "test" if seeds[0] in TEST_SEEDS else "validation",
        "first_seed": seeds[0],
        "episodes": len(seeds),
        "tasks": [
            {"name": name, "id": task.value.safe_id if constrained else task.value.id}
            | {"summary": task.value.summary, "digest": task.digest}
            for name, task in tasks.items()
        ],
        "scenario": whole if cases else None,
        "ship": {"digest": _joined([content_digest(ship) for ship in ships])},
        "max_steps": max(world.max_steps for world in worlds),
        "cost_budget": worlds[0].settings.cost_budget,
        "safe_distance": safe_distance if any(each.may_meet_vessels for each in worlds) else None,
        "conditions": [_condition(group, repeats, lineup) for group in groups],
        "policies": [_policy(policy, lineup.fitted[policy.name]) for policy in policies],
    }
    sources = [{"policy": policy.name, "source": policy.source} for policy in policies]
    notes = [*dict.fromkeys(_world_notes(worlds)), *_policy_notes(policies, lineup)]
    if repeats:
        pairs = ", ".join(f"{name} is {first}" for name, first in repeats.items())
        notes.append(
            f"Only {len(cases) - len(repeats)} of the {len(cases)} cases are distinct: {pairs}. "
            "The tables that pool the cases count each repeat again."
        )
    about = {"versions": _versions(), "sources": sources, "notes": notes, "failures": []}
    return {"kind": KIND, "format": FORMAT, "settings": settings} | about


def _repeats(cases: Mapping[str, Input[Any]]) -> dict[str, str]:
    """The earlier case that a case repeats, but for its name and the order of its vessels."""
    firsts: dict[str, str] = {}
    repeats = {}
    for name, case in cases.items():
        content = case.value.to_dict()
        content |= {"name": "", "traffic": sorted(map(json.dumps, content.get("traffic", ())))}
        if (first := firsts.setdefault(digest(json.dumps(content).encode()), name)) != name:
            repeats[name] = first
    return repeats


def _joined(digests: list[str]) -> str:
    return digests[0] if len(set(digests)) == 1 else digest(*map(str.encode, digests))


def _condition(group: list[World], repeats: dict[str, str], lineup: Lineup) -> dict[str, Any]:
    """`group` holds a world for each case, or the one for random maps."""
    world = group[0]
    unfit = lineup.unfit[world.condition]
    cases = [
        {"name": each.case.name, "digest": each.case.digest, "max_steps": each.max_steps}
        | ({"traffic": each.traffic.digest} if each.traffic else {})
        | ({"same_as": repeats[each.case.name]} if each.case.name in repeats else {})
        for each in group
        if each.case is not None
    ]
    return (
        world.condition._asdict()
        | {"digest": world.wind.digest, "max_steps": max(each.max_steps for each in group)}
        | world.extras
        | ({"measured": True} if is_measured(world.wind.value) else {})
        | {"has_vessels": any(each.may_meet_vessels for each in group), "cases": cases}
        | {"user_code": any(each.has_user_code for each in group)}
        | {"unfit": [{"name": name, "reason": reason} for name, reason in unfit.items()]}
    )


def _policy(policy: Policy, fitted: dict[str, Policy]) -> dict[str, Any]:
    holds = {task: each.hold for task, each in fitted.items()}
    helps = {each.help or UNSTATED * bool(policy.learner) for each in fitted.values()}
    entry = {
        "name": policy.name,
        "learner": policy.learner,
        "sees": policy.driver.sees,
        "shielded": policy.shielded,
        "help": " or ".join(sorted(helps - {""})),
        "user_code": policy.is_user_code,
        "digest": _joined([each.digest for each in fitted.values()] or [policy.digest]),
    }
    entry |= {"filtered": True} if policy.filtered else {}
    if len(set(holds.values())) > 1:
        return entry | {"holds": holds}
    hold = max(holds.values(), default=1)
    return entry | ({"hold": hold} if hold > 1 else {})


@functools.cache
def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for library in _LIBRARIES.split():
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[library] = importlib.metadata.version(library)
    return versions


def _policy_notes(policies: Sequence[Policy], lineup: Lineup) -> Iterator[str]:
    """Whose hold is not known, which file is which seed, and how long each learner was trained."""
    for each in policies:
        is_silent = isinstance(each.driver, Sb3Model) and each.driver.hold is None
        if is_silent and not (each.is_held or each.curve):
            yield (
                f"{each.name} was trained on ShipWindVecEnv, and its file does not record the "
                "hold. It acts at every step here. If it held its actions, give --hold."
            )
    if numbered := [each for each in policies if each.learner and each.source and not each.seed]:
        sources = ", ".join(f"{policy.name} is {policy.source}" for policy in numbered)
        yield f"Training seeds are numbered in the order given: {sources}."
    groups: dict[str, dict[str, None]] = {}
    for policy in (policy for own in lineup.fitted.values() for policy in own.values()):
        if policy.curve is not None and len(policy.curve.decisions):
            words = f"Trained for {float(f'{policy.curve.decisions[-1]:.2g}'):,.0f} decisions"
        elif policy.loader is not None and policy.hold == 1 and not policy.is_held:
            words = "Acts at every step, since no curve beside it, loader or --hold gives a hold"
        else:
            continue
        groups.setdefault(words, {})[policy.learner or policy.name] = None
    yield from (f"{words}: {', '.join(names)}." for words, names in groups.items())


def _world_notes(worlds: Sequence[World]) -> Iterator[str]:
    for world in worlds:
        wind, settings = world.wind.value, world.settings
        if hasattr(wind, "describe"):
            yield wind.describe(settings.ship, settings.wind_scale)
        if hasattr(settings.traffic, "describe"):
            yield settings.traffic.describe()
        if _leaves_nothing_to_chance(world):
            yield (
                f"With one route and the wind {world.wind.name!r}, every seed gives a "
                "deterministic policy the same episode, so its intervals and tests mean nothing."
            )


def _leaves_nothing_to_chance(world: World) -> bool:
    settings, scenario = world.settings, world.settings.scenario
    if scenario is None or scenario.start is None or settings.traffic is not None:
        return False
    faults = settings.imperfections
    strays = settings.stray == "random" and settings.stray_scale > 0
    drawn = (
        faults.current and settings.current is None,
        faults.model_error,
        settings.forecast,
        settings.thruster_failure == "random",
        faults.noisy and settings.noise == "random",
        strays and any(vessel.deviation for vessel in scenario.traffic),
    )
    has_start = world.wind.source is not None and "start" in world.wind.source.arguments
    return (world.wind.value in ("none", "adversarial") or has_start) and not any(drawn)


def read_run(folder: Path) -> dict[str, Any]:
    """The content of a run.json of any format, in the newest."""
    with naming(folder / RUN):
        run = parse_json(read_text(folder / RUN))
        if not isinstance(run, dict) or run.get("kind") != KIND:
            raise FileFormatError(f"This is not a ShipWind {KIND} file.")
        check_format(KIND, run, FORMAT)
        with contextlib.suppress(LookupError, TypeError, AttributeError):
            _migrate(run)
            cases = sum(len(each["cases"]) or 1 for each, _ in groups_of(run["settings"]).values())
            if _fits(run, _SHAPE) and 0 < cases * run["settings"]["episodes"] <= MOST_EPISODES:
                return run
        raise FileFormatError(f"The {KIND} file is damaged.")


def _migrate(run: dict[str, Any]) -> None:
    version, settings = run.get("format", 1), run["settings"]
    if version < 2:  # It had one task, and at most one case.
        settings["tasks"] = [{"name": WIND.name, "id": WIND.id, "summary": WIND.summary}]
        cases = [settings["scenario"]] if settings["scenario"] else []
        for condition in settings["conditions"]:
            condition |= {"task": WIND.name, "max_steps": settings["max_steps"], "cases": cases}
            condition |= {"has_vessels": False, "unfit": []}
    if version < 3:
        run["failures"] = []
        settings |= {"split": "test", "cost_budget": None}
        sources = {each["policy"]: each["source"] or "" for each in run["sources"]}
        for policy in settings["policies"]:  # Every agent of those releases had the features.
            source = unmodified(sources.get(policy["name"], ""))
            policy["help"] = DESIGNED * bool(SHIPPED.fullmatch(source) or source.endswith(".npz"))
        run["notes"] += [_OLDER_RULES] * has_vessels(settings)
    for each in (*settings["conditions"], *run["failures"]):
        each.setdefault("beaufort", None)


def _fits(value: Any, shape: Any) -> bool:
    if isinstance(shape, dict):
        has_keys = isinstance(value, dict) and value.keys() >= shape.keys()
        return has_keys and all(_fits(value[key], part) for key, part in shape.items())
    if isinstance(shape, list):
        return isinstance(value, list) and all(_fits(item, shape[0]) for item in value)
    if isinstance(shape, tuple):
        return any(_fits(value, choice) for choice in shape)
    return isinstance(value, shape)


def groups_of(settings: dict[str, Any]) -> dict[Group, tuple[dict[str, Any], dict[str, Any]]]:
    """Each policy in each condition that it fits, with the entries of the condition and of it."""
    return {
        (Condition.of(condition), policy["name"]): (condition, policy)
        for condition in settings["conditions"]
        for policy in settings["policies"]
        if all(policy["name"] != each["name"] for each in condition["unfit"])
    }


def keys_of(settings: dict[str, Any]) -> list[Key]:
    """Every episode that the settings ask for, in the order of the finished file."""
    return [
        (group, case["name"], settings["first_seed"] + episode)
        for group, (condition, _) in groups_of(settings).items()
        for case in condition["cases"] or [{"name": ""}]
        for episode in range(settings["episodes"])
    ]


def has_vessels(settings: dict[str, Any]) -> bool:
    return any(condition["has_vessels"] for condition in settings["conditions"])


def failures_of(run: dict[str, Any]) -> dict[Group, Failure]:
    failures = (Failure(*(each[name] for name in FAILURE)) for each in run["failures"])
    return {group_of(failure): failure for failure in failures}


def without_policies(settings: dict[str, Any]) -> dict[str, Any]:
    """What two runs must share for a policy to meet the same episodes in both."""
    conditions = [each | {"unfit": None} for each in settings["conditions"]]
    return settings | {"policies": None, "conditions": conditions}


def reusable(stored: dict[str, Any], run: dict[str, Any], resume: bool) -> set[Group]:
    """Whose rows `run` may take from the `stored` run.

    A user's code may depend on anything, such as a gain in a file, and other libraries may give
    other digits. Only the user can say that nothing has changed, by `resume`.
    """
    old, new = stored["settings"], run["settings"]
    is_alike = resume or stored["versions"] == run["versions"]
    if not is_alike or without_policies(old) != without_policies(new):
        return set()
    return {
        group
        for group, (condition, policy) in groups_of(new).items()
        if policy in old["policies"]
        and (resume or not (condition["user_code"] or policy["user_code"]))
    }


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
