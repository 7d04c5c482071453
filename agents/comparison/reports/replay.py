"""What to type to see one episode of a comparison again."""

import os
import shlex
import subprocess
from typing import Any

from ...conditions.inputs import InputFile
from ...conditions.worlds import FLAGS, Conditions, World
from ...policies.loading import Policy


def replay_command(conditions: Conditions, world: World, policy: Policy, seed: int) -> str:
    """A shell command, or a Python call where a part of the episode exists only as an object."""
    sources = {name: each.source for name, each in world.inputs.items()}
    if conditions.ship is not None:
        is_named = isinstance(conditions.ship, str | os.PathLike)
        sources["ship"] = InputFile(str(conditions.ship)) if is_named else None
    force, condition = world.settings.beaufort, world.condition  # A calm keeps its force.
    given: dict[str, Any] = {"beaufort": force} if force else {"wind_scale": condition.wind_scale}
    given |= {"density": condition.density, "max_steps": conditions.max_steps}
    given = {name: value for name, value in given.items() if value is not None} | world.changes
    files = {name: source for name, source in sources.items() if source}
    if policy.source is not None and files == sources:
        return _shell_command(policy, seed, files, given)
    # A bare name stands for the user's own object.
    texts = {k: repr(v.path) if v and not v.arguments else k for k, v in sources.items()}
    texts |= {name: repr(value) for name, value in given.items()}
    listed = ", ".join(f"{name}={text}" for name, text in texts.items())
    is_held = policy.is_held or policy.hold > 1
    played = f"shipwind.Held(policy, {policy.hold})" if is_held else "policy"
    for name in ("unshielded", "filtered", "shielded"):
        played = f"shipwind.{name.title()}({played})" if getattr(policy, name) else played
    played = played if policy.source is None else repr(policy.source)
    loader = f", loader={policy.loader!r}" if policy.loader else ""
    return f"shipwind.play({played}, shipwind.Conditions({listed}), seed={seed}{loader})"


def _shell_command(
    policy: Policy, seed: int, files: dict[str, InputFile], given: dict[str, Any]
) -> str:
    flags = {"--policy": policy.source, "--seed": seed, "--loader": policy.loader}
    flags |= {FLAGS[name]: file.path for name, file in files.items()}
    for name, value in given.items():
        if isinstance(value, dict):
            prefix = "--arrival-" if name == "arrival" else "--"
            flags |= {prefix + key.replace("_", "-"): part for key, part in value.items()}
        else:
            flags[FLAGS[name]] = value
    flags |= {flag: value for file in files.values() for flag, value in file.typed.items()}
    words = ["shipwind", "play"]
    for flag, value in flags.items():
        first, *rest = map(str, value if isinstance(value, list | tuple) else [value])
        if value is True:
            words.append(flag)
        elif value is not None:
            words += [f"{flag}={first}"] if first[:1] == "-" and not rest else [flag, first, *rest]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
