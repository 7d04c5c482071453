"""What to type to see one episode of a comparison again."""

import os
import shlex
import subprocess
from typing import Any

from ...conditions.charts import as_word
from ...conditions.worlds import Conditions, World
from ...policies.loading import Policy


def replay_command(conditions: Conditions, world: World, policy: Policy, seed: int) -> str:
    """A shell command, or a Python call where a part of the episode exists only as an object."""
    case, recording = world.case, world.recording
    parts = policy.source, world.wind.flags, world.chosen.source
    optional = [case.source] if case else [], [recording.flags] if recording else []
    is_named = isinstance(conditions.ship, str | os.PathLike | None)
    if not is_named or any(part is None for part in (*parts, *optional[0], *optional[1])):
        return _python_call(conditions, world, policy, seed)
    _, scale, density, force = _key(world)
    flags: dict[str, Any] = {"--policy": policy.source, "--seed": seed, "--task": _task(world)}
    flags["--loader"] = policy.loader
    flags |= world.wind.flags or {}
    flags |= {"--wind-scale": scale, "--density": density, "--max-steps": conditions.max_steps}
    flags |= {"--scenario": case and case.source and case.source.path, "--ship": conditions.ship}
    flags |= case.source.flags if case and case.source else {}
    flags |= (recording and recording.flags) or {}
    changes = {
        "current_velocity" if k == "current" else k: v for k, v in world.disturbances.items()
    }
    changes |= {f"arrival_{name}": value for name, value in world.changed_arrival.items()}
    changes |= world.changed_imperfections | {"beaufort": force}
    flags |= {f"--{name.replace('_', '-')}": value for name, value in changes.items()}
    words = ["shipwind", "play", *["--constrained"] * world.settings.constrained]
    for flag, value in flags.items():
        if isinstance(value, tuple | list) and len(value) > 1:
            words += [flag, *map(as_word, value)]
        elif value is not None:
            value = value[0] if isinstance(value, tuple) else value
            words += [f"{flag}={value}"] if str(value).startswith("-") else [flag, str(value)]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _key(world: World) -> tuple[str, float | None, float | None, int | None]:
    """With a force, no wind scale is given. A calm keeps its force, for the observation's sake."""
    (wind, scale, density, _), force = world.key, world.settings.beaufort
    return wind, None if force else scale, density, force


def _task(world: World) -> str | None:
    """None where `play` would choose it unasked."""
    is_default = world.chosen.source == "wind" and not world.settings.has_traffic
    return None if is_default else world.chosen.source


def _python_call(conditions: Conditions, world: World, policy: Policy, seed: int) -> str:
    """A bare name stands for the user's own object."""
    wind, scale, density, force = _key(world)
    arguments: dict[str, Any] = {
        "wind": repr(wind) if isinstance(world.wind.value, str) else "wind",
        "wind_scale": scale,
        "beaufort": force,
        "density": density,
        "arrival": world.changed_arrival or None,
        "scenario": world.case and "scenario",
        "ship": conditions.ship and "ship",
        "max_steps": conditions.max_steps,
        "task": "task" if world.chosen.source is None else _task(world) and repr(_task(world)),
        "imperfections": world.changed_imperfections or None,
        "traffic": world.recording and "traffic",
        "constrained": world.settings.constrained or None,
    }
    arguments |= {name: repr(value) for name, value in world.disturbances.items()}
    listed = ", ".join(f"{k}={v}" for k, v in arguments.items() if v is not None)
    given = f"shipwind.Held(policy, {policy.hold})" if policy.is_held else "policy"
    given = f"shipwind.Unshielded({given})" if policy.unshielded else given
    given = f"shipwind.Filtered({given})" if policy.filtered else given
    given = f"shipwind.Shielded({given})" if policy.shielded else given
    given = given if policy.source is None else repr(policy.source)
    loader = f", loader={policy.loader!r}" if policy.loader else ""
    return f"shipwind.play({given}, shipwind.Conditions({listed}), seed={seed}{loader})"
