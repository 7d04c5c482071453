"""The content of run.json. Its settings cover all that a row depends on."""

import contextlib
import importlib.metadata
import itertools
import platform
from collections.abc import Sequence
from typing import Any

from ship_env.maps.traffic.encounters import SAFE_LENGTHS

from ...conditions.worlds import World, content_digest
from ...policies.loading import Policy
from ...policies.parcels import digest, product_digest
from ...policies.sb3_models import Sb3Model
from ..running.rows import CONDITION
from ..running.trials import Lineup

_LIBRARIES = (
    "shipwind",
    "gymnasium",
    "numpy",
    "numba",
    "scipy",
    "casadi",
    "stable-baselines3",
    "torch",
)


def describe_run(
    worlds: Sequence[World], policies: Sequence[Policy], lineup: Lineup, seeds: range
) -> dict[str, Any]:
    cases = {world.case.name: world.case for world in worlds if world.case is not None}
    digests = {name: content_digest(case.scenario) for name, case in cases.items()}
    whole = {
        "name": next(iter(cases)) if len(cases) == 1 else f"{len(cases)} cases",
        "digest": _joined(list(digests.values())),
    }
    tasks = {world.settings.task.name: world.chosen for world in worlds}.values()
    groups = [list(group) for _, group in itertools.groupby(worlds, lambda each: each.condition)]
    settings = {
        "version": importlib.metadata.version("shipwind"),
        "code": product_digest(),
        "first_seed": seeds[0],
        "episodes": len(seeds),
        "tasks": [
            {"name": task.name, "id": task.id, "summary": task.summary, "digest": content}
            for task, content, _ in tasks
        ],
        "scenario": whole if cases else None,
        "ship": {"digest": content_digest(worlds[0].settings.ship)},
        "max_steps": max(world.max_steps for world in worlds),
        "conditions": [_condition(group, digests, lineup) for group in groups],
        "policies": [_policy(policy, lineup.fitted[policy.name]) for policy in policies],
    }
    sources = [{"policy": policy.name, "source": policy.source} for policy in policies]
    notes = _notes(worlds) + [
        f"{policy.name} was trained on ShipWindVecEnv, and its file does not record the hold. It "
        "acts at every step here. If it held its actions, give --hold."
        for policy in policies
        if isinstance(policy.driver, Sb3Model) and policy.driver.hold is None and not policy.is_held
    ]
    return {"settings": settings, "versions": _versions(), "sources": sources, "notes": notes}


def _joined(digests: list[str]) -> str:
    return digests[0] if len(set(digests)) == 1 else digest(*map(str.encode, digests))


def _condition(group: list[World], digests: dict[str, str], lineup: Lineup) -> dict[str, Any]:
    """`group` holds a world for each case, or the one for random maps."""
    world = group[0]
    unfit = lineup.unfit[world.condition]
    cases = [
        {"name": each.case_name, "digest": digests[each.case_name], "max_steps": each.max_steps}
        | ({"traffic": each.recording.digest} if each.recording else {})
        for each in group
        if each.case is not None
    ]
    return (
        dict(zip(CONDITION, world.condition, strict=True))
        | {"digest": world.wind.digest, "max_steps": max(each.max_steps for each in group)}
        | {key: value for key, value in world.extras.items() if not key.startswith("task")}
        | {"has_vessels": world.settings.has_traffic, "cases": cases}
        | {"unfit": [{"name": name, "reason": reason} for name, reason in unfit.items()]}
    )


def _policy(policy: Policy, fitted: dict[str, Policy]) -> dict[str, Any]:
    holds = {task: each.hold for task, each in fitted.items()}
    entry = {
        "name": policy.name,
        "learner": policy.learner,
        "sees": policy.driver.sees,
        "shielded": policy.shielded,
        "digest": _joined([each.digest for each in fitted.values()] or [policy.digest]),
    }
    entry |= {"filtered": True} if policy.filtered else {}
    if len(set(holds.values())) > 1:
        return entry | {"holds": holds}
    hold = max(holds.values(), default=1)
    return entry | ({"hold": hold} if hold > 1 else {})


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for library in _LIBRARIES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[library] = importlib.metadata.version(library)
    return versions


def _notes(worlds: Sequence[World]) -> list[str]:
    notes = []
    for world in worlds:
        wind, settings = world.wind.value, world.settings
        if hasattr(wind, "describe"):
            notes.append(wind.describe(settings.ship, settings.wind_scale))
        if hasattr(settings.traffic, "describe"):
            notes.append(settings.traffic.describe())
        if settings.has_traffic:
            safe = SAFE_LENGTHS * settings.ship.length
            notes.append(
                "The rules of the road are measured by geometry alone, and these figures are no "
                f"legal finding. A safe passing distance is {safe:g} m between the hulls."
            )
        if _leaves_nothing_to_chance(world):
            notes.append(
                f"With one route and the wind {world.wind.name!r}, every seed gives a "
                "deterministic policy the same episode, so its intervals and tests mean nothing."
            )
    return list(dict.fromkeys(notes))


def _leaves_nothing_to_chance(world: World) -> bool:
    settings, scenario = world.settings, world.settings.scenario
    if scenario is None or scenario.start is None or settings.traffic is not None:
        return False
    faults = settings.imperfections
    strays = settings.stray == "random" and settings.stray_scale > 0
    drawn = (
        faults.current,
        faults.model_error,
        faults.noisy and settings.noise == "random",
        strays and any(vessel.deviation for vessel in scenario.traffic),
    )
    has_start = "--record-start" in (world.wind.flags or ())
    return (world.wind.value in ("none", "adversarial") or has_start) and not any(drawn)
