"""Collisions, run again to be drawn, each with the command that replays it."""

import itertools
import os
import shlex
import subprocess
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ship_env.arrays import Floats
from ship_env.maps.obstacles import Circle
from ship_env.maps.scenario import Scenario
from ship_env.physics.ship import Ship

from ...conditions.charts import ChartFile
from ...conditions.worlds import Conditions, World, describe, worlds_of
from ...naming import package_name
from ...policies.loading import Policy
from ..running.episodes import Runner
from ..running.rows import Episode

_MOST_TRACKS, _MOST_POINTS = 12, 300  # Our choices, which keep the page small.


class Track(NamedTuple):
    """A drawing in SVG's terms. Its coordinates are metres from the map's south-west corner.

    Attributes:
        view: the square to show, with y pointing down.
        land: path data, one for each obstacle.
        start, end, goal: the hull's keel in each pose, as path data.
        repeats: the episode ran again just as it is saved.
    """

    episode: Episode
    condition: str
    replay: str
    repeats: bool
    view: tuple[float, float, float]
    size: tuple[float, float]
    land: tuple[str, ...]
    trail: str
    start: str
    end: str
    goal: str
    beam: float


def collision_tracks(
    episodes: Sequence[Episode], conditions: Conditions, policies: Sequence[Policy]
) -> list[Track]:
    worlds = {world.key: world for world in worlds_of(conditions)}
    named, tracks = {policy.name: policy for policy in policies}, []
    for episode in _choose(episodes):
        world, policy = worlds[episode.key[:3]], named[episode.policy]
        again, scenario, poses = _rerun(world, policy, episode.seed)
        replay = replay_command(conditions, world, policy, episode.seed)
        drawing = _drawing(scenario, world.settings.ship, poses)
        tracks.append(Track(episode, describe(*world.key), replay, again == episode, **drawing))
    return tracks


def _choose(episodes: Sequence[Episode]) -> list[Episode]:
    """Each policy's first collision, then its first in the next condition, and so on.

    A collision in an episode that was certified would be a fault of ours, and so comes first.
    """
    groups: dict[str, dict[Any, list[Episode]]] = {}
    for episode in episodes:
        if episode.outcome == "collision":
            groups.setdefault(episode.policy, {}).setdefault(episode.key[:3], []).append(episode)
    ordered = _in_turn([_in_turn(list(group.values())) for group in groups.values()])
    return sorted(ordered, key=lambda episode: not episode.certified)[:_MOST_TRACKS]


def _in_turn(lists: list[list[Episode]]) -> list[Episode]:
    return [item for turn in itertools.zip_longest(*lists) for item in turn if item is not None]


def _rerun(world: World, policy: Policy, seed: int) -> tuple[Episode, Scenario, Floats]:
    runner, poses = Runner(world, policy), []
    env: Any = runner.env.unwrapped
    (episode,) = runner.run([seed], lambda: poses.append(env.state[:3]))
    return episode, env.scenario, np.array(poses)


def replay_command(conditions: Conditions, world: World, policy: Policy, seed: int) -> str:
    """A shell command, or a Python call where a part of the episode exists only as an object."""
    wind, scale, density = world.key
    chart = conditions.scenario if isinstance(conditions.scenario, ChartFile) else None
    files = {"--scenario": chart.path if chart else conditions.scenario, "--ship": conditions.ship}
    named = all(isinstance(file, str | os.PathLike | None) for file in files.values())
    if not named or policy.source is None or world.wind.flags is None:
        arguments = {
            "wind": repr(wind) if isinstance(world.wind.value, str) else "wind",
            "wind_scale": scale,
            "density": density,
            "scenario": conditions.scenario and "scenario",
            "ship": conditions.ship and "ship",
            "max_steps": conditions.max_steps,
        }
        listed = ", ".join(f"{k}={v}" for k, v in arguments.items() if v is not None)
        ours = package_name()
        given = f"{ours}.Held(policy, {policy.hold})" if policy.is_held else "policy"
        given = f"{ours}.Filtered({given})" if policy.filtered else given
        given = f"{ours}.Shielded({given})" if policy.shielded else given
        given = given if policy.source is None else repr(policy.source)
        return f"{ours}.play({given}, {ours}.Conditions({listed}), seed={seed})"
    flags = {"--policy": policy.source, "--seed": seed, **world.wind.flags}
    flags |= {"--wind-scale": scale, "--density": density, "--max-steps": conditions.max_steps}
    words = ["shipwind", "play"]
    for flag, value in (flags | files | (chart.flags if chart else {})).items():
        if isinstance(value, tuple) and len(value) > 1:
            words += [flag, *value]
        elif value is not None:
            value = value[0] if isinstance(value, tuple) else value
            words += [f"{flag}={value}"] if str(value).startswith("-") else [flag, str(value)]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _drawing(scenario: Scenario, ship: Ship, poses: Floats) -> dict[str, Any]:
    assert scenario.goal is not None
    origin, size = np.array(scenario.bounds[:2]), np.array(scenario.size)

    def path(points: Any) -> str:
        return "M" + " ".join(f"{x:.6g},{y:.6g}" for x, y in (points - origin).round(2))

    def keel(pose: Any) -> str:
        half = max(ship.half_keel, 0.01) * np.array([np.cos(pose[2]), np.sin(pose[2])])
        return path(np.array([pose[:2] - half, pose[:2] + half]))

    def outline(obstacle: Any) -> str:
        if not isinstance(obstacle, Circle):
            return " ".join(f"{path(np.array(ring))}Z" for ring in obstacle.rings)
        r = obstacle.radius
        arcs = f"a{r:.5g},{r:.5g} 0 0 0 {2 * r:.5g},0 a{r:.5g},{r:.5g} 0 0 0 {-2 * r:.5g},0"
        return f"{path(np.array([[obstacle.x - r, obstacle.y]]))} {arcs}Z"

    seen = np.vstack([poses[:, :2], scenario.goal[:2]]) - origin
    low, high = seen.min(axis=0), seen.max(axis=0)
    side = min((high - low).max() + 4 * ship.length, size.max())
    # Centred on the track, and then kept on the map as far as the map's shape allows.
    slack = size - side
    corner = np.clip(
        (low + high - side) / 2, np.minimum(slack / 2, 0), np.maximum(slack, slack / 2)
    )
    kept = np.linspace(0, len(poses) - 1, min(len(poses), _MOST_POINTS)).astype(int)
    return {
        "view": (float(corner[0]), float(-corner[1] - side), float(side)),
        "size": scenario.size,
        "land": tuple(map(outline, scenario.obstacles)),
        "trail": path(poses[kept, :2]),
        "start": keel(poses[0]),
        "end": keel(poses[-1]),
        "goal": keel(np.array(scenario.goal)),
        "beam": ship.beam,
    }
