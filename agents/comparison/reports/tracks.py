"""Failures, run again to be drawn, each with the command that replays it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ship_env.arrays import Floats
from ship_env.maps.obstacles import Circle
from ship_env.maps.scenario import Scenario
from ship_env.physics.ship import Ship

from ...conditions.worlds import Conditions, World, describe, worlds_of
from ...policies.loading import Policy
from ..running.episodes import Runner
from ..running.rows import Episode, condition_of
from .failures import typical_failures
from .replay import replay_command

_MOST_POINTS, _MOST_VESSEL_POINTS = 300, 40  # Our choices, which keep the page small.


class Other(NamedTuple):
    """Another vessel's true trail, and its keel when the episode ended, if it was there."""

    trail: str
    end: str
    beam: float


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
    vessels: tuple[Other, ...] = ()


def failure_tracks(
    episodes: Sequence[Episode], conditions: Conditions, policies: Sequence[Policy]
) -> list[Track]:
    """A few typical failures of each policy in each task."""
    worlds = {(world.condition, world.case_name): world for world in worlds_of(conditions)}
    named, tracks = {policy.name: policy for policy in policies}, []
    learners = {policy.name: policy.learner for policy in policies if policy.learner}
    for episode in typical_failures(episodes, learners):
        world, policy = worlds[condition_of(episode), episode.scenario], named[episode.policy]
        again, scenario, poses, traffic = _rerun(world, policy, episode.seed)
        replay = replay_command(conditions, world, policy, episode.seed)
        drawing = _drawing(scenario, world.settings.ship, poses, traffic)
        tracks.append(Track(episode, describe(*world.key), replay, again == episode, **drawing))
    return tracks


def collision_tracks(
    episodes: Sequence[Episode], conditions: Conditions, policies: Sequence[Policy]
) -> list[Track]:
    """`failure_tracks` of the collisions alone."""
    collisions = [episode for episode in episodes if episode.outcome == "collision"]
    return failure_tracks(collisions, conditions, policies)


def _rerun(world: World, policy: Policy, seed: int) -> tuple[Episode, Scenario, Floats, Floats]:
    runner, poses, traffic = Runner(world, policy), [], []
    env: Any = runner.env.unwrapped

    def watch() -> None:
        poses.append(env.state[:3])
        traffic.append(env.traffic[:, :3])

    (episode,) = runner.run([seed], watch)
    return episode, env.scenario, np.array(poses), np.array(traffic)


def _thinned(points: Floats, most: int) -> Floats:
    return points[np.linspace(0, len(points) - 1, min(len(points), most)).astype(int)]


def _drawing(scenario: Scenario, ship: Ship, poses: Floats, traffic: Floats) -> dict[str, Any]:
    """`traffic` is (samples, vessels, 3)."""
    assert scenario.goal is not None
    origin, size = np.array(scenario.bounds[:2]), np.array(scenario.size)

    def path(points: Any) -> str:
        return "M" + " ".join(f"{x:.6g},{y:.6g}" for x, y in (points - origin).round(2))

    def keel(pose: Any, hull: Any = ship) -> str:
        half = max(hull.half_keel, 0.01) * np.array([np.cos(pose[2]), np.sin(pose[2])])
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
    vessels = []
    for vessel, own in zip(scenario.traffic, traffic.swapaxes(0, 1), strict=True):
        trail = own[~np.isnan(own[:, 0]), :2]
        if (abs(trail - origin - corner - side / 2) < side / 2 + vessel.length).all(axis=1).any():
            end = "" if np.isnan(own[-1, 0]) else keel(own[-1], vessel)
            vessels.append(Other(path(_thinned(trail, _MOST_VESSEL_POINTS)), end, vessel.beam))
    return {
        "view": (float(corner[0]), float(-corner[1] - side), float(side)),
        "size": scenario.size,
        "land": tuple(map(outline, scenario.obstacles)),
        "trail": path(_thinned(poses[:, :2], _MOST_POINTS)),
        "start": keel(poses[0]),
        "end": keel(poses[-1]),
        "goal": keel(np.array(scenario.goal)),
        "beam": ship.beam,
        "vessels": tuple(vessels),
    }
