"""Typical voyages, which are run again to be drawn, and the commands that replay them."""

import itertools
import os
import shlex
import subprocess
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from statistics import fmean, median_low
from typing import Any, NamedTuple

import numpy as np

from ship_env.arrays import Floats
from ship_env.maps.obstacles import Circle

from ...conditions import FLAGS, Condition, Conditions, InputFile, World
from ...policies.loading import Policy
from ..episodes import Runner
from ..rows import Episode, group_of, grouped
from ..summary import methods_of
from ..trials import Lineup
from ..workers import Job, Workers

# Our choices, which keep the page small: a report's pictures are shared among its policies and
# tasks, and each of those gets a few however many there are.
_PICTURES, _FEW = 12, 3
_MOST_POINTS, _MOST_VESSEL_POINTS = 300, 40


class DrawnVoyage(NamedTuple):
    """A drawing in SVG's terms. Its coordinates are metres from the map's south-west corner."""

    episode: Episode
    condition: str
    view: tuple[float, float, float]  # The square to show, with y pointing down.
    size: tuple[float, float]
    land: tuple[str, ...]  # Path data, one for each obstacle.
    trail: str
    start: str  # These three are the hull's keel in that pose, as path data.
    end: str
    goal: str
    beam: float
    vessels: list[tuple[str, str, float]]  # True trail, keel at the end if it was there, and beam.
    replay: str = ""
    repeats: bool = True  # The episode ran again just as it is saved.


def drawings(
    episodes: Sequence[Episode],
    conditions: Conditions,
    lineup: Lineup,
    workers: Workers,
    notify: Callable[[str], object],
) -> dict[Episode, DrawnVoyage]:
    """Of those episodes that can be run again."""
    runs = {row: (*lineup.find(group_of(row), row.scenario), row.seed) for row in episodes}
    jobs = {row: Job.of(_drawn, *run) for row, run in runs.items()}
    done, drawn = dict(workers.run_all(jobs.values())), {}
    for row, job in jobs.items():
        if failure := done[job].failure:
            notify(f"A finished episode is not drawn, since it did not repeat. {failure}")
        for again in done[job].results:
            repeats = again.episode._replace(encounters=row.encounters) == row
            replay = replay_command(conditions, *runs[row])
            drawn[row] = again._replace(episode=row, replay=replay, repeats=repeats)
    return drawn


def in_one_view(
    rows: Mapping[str, Episode], drawn: Mapping[Episode, DrawnVoyage]
) -> dict[str, Any]:
    """One episode as each method sailed it. `widest` has the map, in a view that holds them all."""
    by_method = {name: drawn[row] for name, row in rows.items() if row in drawn}
    views = np.array([track.view for track in by_method.values()])
    x, y = corner = views[:, :2].min(axis=0)
    side = (views[:, :2] + views[:, 2:] - corner).max()
    widest = max(by_method.values(), key=lambda track: track.view[2])
    return {"widest": widest._replace(view=(x, y, side)), "by_method": by_method}


def typical_voyages(episodes: Sequence[Episode], summary: Any) -> Iterator[dict[str, Episode]]:
    """For each task, the episode of median score in its first condition.

    Each has a row by method: that of its training seed of median score.
    """
    method_of = methods_of(summary["settings"])
    for condition, *_ in grouped(summary["conditions"], lambda c: c["task"]).values():
        seeds = grouped(condition["policies"], lambda each: method_of[each["name"]])
        middle = (_median(seeds[m["name"]], lambda p: p["score"]) for m in condition["methods"])
        chosen = {(Condition.of(condition), policy["name"]): None for policy in middle}
        rows = grouped((row for row in episodes if group_of(row) in chosen), group_of)
        if voyages := list(zip(*map(rows.__getitem__, chosen), strict=True)):
            typical = _median(voyages, lambda voyage: fmean(row.score or 0 for row in voyage))
            yield {method_of[row.policy]: row for row in typical}


def _median(items: list[Any], key: Callable[[Any], float]) -> Any:
    return sorted(items, key=key)[len(items) // 2]


def typical_non_arrivals(episodes: Sequence[Episode], learners: Mapping[str, str]) -> list[Episode]:
    """For each policy in each task. The training seeds of a learner count as one policy.

    Each way to end gets a picture, the commonest first, before any gets a second. A collision in
    an episode that was certified would be a failure of ours, and so comes before all else.
    """
    short = (row for row in episodes if row.outcome != "success")
    groups = grouped(short, lambda row: (row.task, learners.get(row.policy, row.policy)))
    count = max(_PICTURES // max(len(groups), 1), _FEW)
    return [row for group in groups.values() for row in _typical_first(group)[:count]]


def _typical_first(rows: list[Episode]) -> list[Episode]:
    ways = grouped(rows, lambda row: (bool(row.hit and row.certified), row.outcome, row.hit))
    ordered = []
    for way in sorted(ways, key=lambda way: (not way[0], -len(ways[way]))):
        places = grouped(ways[way], lambda row: (group_of(row)[0], row.scenario)).values()
        for own in places:  # Those whose length is nearest to the median come first.
            middle = median_low(row.steps for row in own)
            own.sort(key=lambda row: abs(row.steps - middle))
        ordered.append(_interleaved(sorted(places, key=len, reverse=True)))
    return _interleaved(ordered)


def _interleaved(lists: Iterable[list[Episode]]) -> list[Episode]:
    return [item for turn in itertools.zip_longest(*lists) for item in turn if item is not None]


def _drawn(runner: Runner, seed: int) -> DrawnVoyage:
    env: Any = runner.env.unwrapped
    motion: list[Floats] = []  # At each instant, the ship's pose and then each vessel's.
    rows = runner.run(seed, lambda _: motion.append(np.vstack([env.state[:3], env.traffic[:, :3]])))
    scenario, ship, (poses, *traffic) = env.scenario, env.ship, np.swapaxes(motion, 0, 1)
    origin, size = np.array(scenario.bounds[:2]), np.array(scenario.size)

    def path(points: Any) -> str:
        return "M" + " ".join(f"{x:.6g},{y:.6g}" for x, y in (points - origin).round(2))

    def trail(poses: Floats, most: int) -> str:
        return path(poses[np.linspace(0, len(poses) - 1, min(len(poses), most)).astype(int), :2])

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
    for vessel, own in zip(scenario.traffic, traffic, strict=True):
        if (abs(own[:, :2] - origin - corner - side / 2) < side / 2 + vessel.length).all(1).any():
            present = ~np.isnan(own[:, 0])
            end = keel(own[-1], vessel) if present[-1] else ""
            vessels.append((trail(own[present], _MOST_VESSEL_POINTS), end, vessel.beam))
    return DrawnVoyage(
        rows.episode,
        runner.world.weather,
        view=(float(corner[0]), float(-corner[1] - side), float(side)),
        size=scenario.size,
        land=tuple(map(outline, scenario.obstacles)),
        trail=trail(poses, _MOST_POINTS),
        start=keel(poses[0]),
        end=keel(poses[-1]),
        goal=keel(np.array(scenario.goal)),
        beam=ship.beam,
        vessels=vessels,
    )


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
