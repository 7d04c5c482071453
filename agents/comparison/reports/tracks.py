"""The tracks of typical voyages, which are run again to be drawn."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from statistics import fmean
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ship_env.arrays import Floats
from ship_env.maps.obstacles import Circle
from ship_env.maps.scenario import Scenario
from ship_env.physics.ship import Ship

from ...conditions.worlds import Condition, Conditions, worlds_of
from ...policies.loading import Policy
from ..rows import Episode, group_of
from ..running.episodes import Runner
from ..running.workers import Job, Workers
from ..summary import methods_of
from .replay import replay_command

if TYPE_CHECKING:
    from ..results import Results

# Our choices, which keep the page small: a report's pictures are shared among its policies and
# tasks, and each of those gets a few however many there are.
_PICTURES, _FEW = 12, 3
_MOST_POINTS, _MOST_VESSEL_POINTS = 300, 40


class VesselTrack(NamedTuple):
    """Another vessel's true trail, and its keel when the episode ended, if it was there."""

    trail: str
    end: str
    beam: float


class DrawnVoyage(NamedTuple):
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
    vessels: tuple[VesselTrack, ...] = ()


class SharedVoyage(NamedTuple):
    """One episode as each method sailed it. `widest` has the map, in a view that holds them all."""

    widest: DrawnVoyage
    by_method: dict[str, DrawnVoyage]


def drawings(
    episodes: Sequence[Episode],
    conditions: Conditions,
    policies: Mapping[str, Mapping[str, Policy]],
    workers: Workers,
    notify: Callable[[str], object],
) -> dict[Episode, DrawnVoyage]:
    """Of those episodes that can be run again. `policies` are by name and task."""
    worlds = {(each.condition, each.case_name): each for each in worlds_of(conditions)}
    jobs, drawn = {}, {}
    for row in dict.fromkeys(episodes):
        world, policy = worlds[group_of(row)[0], row.scenario], policies[row.policy][row.task]
        replay = replay_command(conditions, world, policy, row.seed)
        jobs[Job.of(_rerun, world, policy, row.seed)] = row, world.weather, replay
    done = dict(workers.run_all(jobs))
    for job, (row, weather, replay) in jobs.items():
        if failure := done[job].failure:
            notify(f"A finished episode is not drawn, since it did not repeat. {failure}")
        for again, drawing in done[job].results:
            repeats = again._replace(encounters=row.encounters) == row
            drawn[row] = DrawnVoyage(row, weather, replay, repeats, **drawing)
    return drawn


def in_one_view(
    rows: Mapping[str, Episode], drawn: Mapping[Episode, DrawnVoyage]
) -> SharedVoyage | None:
    if not (by_method := {name: drawn[row] for name, row in rows.items() if row in drawn}):
        return None
    views = np.array([track.view for track in by_method.values()])
    x, y = corner = views[:, :2].min(axis=0)
    side = (views[:, :2] + views[:, 2:] - corner).max()
    widest = max(by_method.values(), key=lambda track: track.view[2])
    return SharedVoyage(widest._replace(view=(x, y, side)), by_method)


def typical_voyages(results: "Results") -> list[dict[str, Episode]]:
    """One for each task, from its first condition."""
    by_task = itertools.groupby(results.summary["conditions"], lambda each: each["task"])
    return [_typical_voyage(results, next(conditions)) for _, conditions in by_task]


def _typical_voyage(results: "Results", condition: dict[str, Any]) -> dict[str, Episode]:
    """By method, the episode of median score, as its training seed of median score sailed it."""
    method_of, chosen = methods_of(results.summary["settings"]), {}
    for method in condition["methods"]:
        own = [each for each in condition["policies"] if method_of[each["name"]] == method["name"]]
        middle = sorted(own, key=lambda each: each["score"])[len(own) // 2]
        chosen[Condition.of(condition), middle["name"]] = method["name"]
    episodes: dict[Any, dict[str, Episode]] = {}
    for row in results.episodes:
        if name := chosen.get(group_of(row)):
            episodes.setdefault((row.scenario, row.seed), {})[name] = row
    ranked = sorted(episodes.values(), key=lambda own: fmean(r.score or 0 for r in own.values()))
    return {name: ranked[len(ranked) // 2][name] for name in chosen.values()}


def typical_non_arrivals(episodes: Sequence[Episode], learners: Mapping[str, str]) -> list[Episode]:
    """For each policy in each task. The training seeds of a learner count as one policy.

    Each way to end gets a picture, the commonest first, before any gets a second. A collision in
    an episode that was certified would be a failure of ours, and so comes before all else.
    """
    groups: dict[Any, list[Episode]] = {}
    for row in episodes:
        if row.outcome != "success":
            groups.setdefault((row.task, learners.get(row.policy, row.policy)), []).append(row)
    count = max(_PICTURES // max(len(groups), 1), _FEW)
    return [row for group in groups.values() for row in _typical(group, count)]


def _typical(rows: list[Episode], count: int) -> list[Episode]:
    ways: dict[Any, dict[Any, list[Episode]]] = {}
    for row in rows:
        is_ours = row.outcome == "collision" and bool(row.certified)
        own = ways.setdefault((is_ours, row.outcome, row.hit), {})
        own.setdefault((group_of(row)[0], row.scenario), []).append(row)
    places = {way: sorted(own.values(), key=len, reverse=True) for way, own in ways.items()}
    ordered = {way: _interleaved(list(map(_middle_first, own))) for way, own in places.items()}
    ranked = sorted(ordered, key=lambda way: (not way[0], -len(ordered[way])))
    return _interleaved([ordered[way] for way in ranked])[:count]


def _middle_first(rows: list[Episode]) -> list[Episode]:
    """By how near each one's length is to the median."""
    middle = sorted(row.steps for row in rows)[(len(rows) - 1) // 2]
    return sorted(rows, key=lambda row: abs(row.steps - middle))


def _interleaved(lists: list[list[Episode]]) -> list[Episode]:
    return [item for turn in itertools.zip_longest(*lists) for item in turn if item is not None]


def _rerun(runner: Runner, seed: int) -> tuple[Episode, dict[str, Any]]:
    poses, traffic = [], []
    env: Any = runner.env.unwrapped

    def watch() -> None:
        poses.append(env.state[:3])
        traffic.append(env.traffic[:, :3])

    episode = runner.run(seed, watch).episode
    return episode, _drawing(env.scenario, env.ship, np.array(poses), np.array(traffic))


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
    corner = ((low + high - side) / 2).clip(np.minimum(slack / 2, 0), np.maximum(slack, slack / 2))
    vessels = []
    for vessel, own in zip(scenario.traffic, traffic.swapaxes(0, 1), strict=True):
        trail = own[~np.isnan(own[:, 0]), :2]
        if (abs(trail - origin - corner - side / 2) < side / 2 + vessel.length).all(axis=1).any():
            end = "" if np.isnan(own[-1, 0]) else keel(own[-1], vessel)
            trail = _thinned(trail, _MOST_VESSEL_POINTS)
            vessels.append(VesselTrack(path(trail), end, vessel.beam))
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
