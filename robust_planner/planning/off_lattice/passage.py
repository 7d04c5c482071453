"""From any start to the goal without the lattice, in the widest tube that fits the way."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from robust_planner.errors import NoPath, PlanRejected, SearchLimit, StartBlocked
from robust_planner.lattice.astar import EXHAUSTED
from robust_planner.lattice.search import TOO_NARROW
from robust_planner.planning.manoeuvres import Passage, steer_between, stop_from
from robust_planner.planning.off_lattice.contacts import Hull
from robust_planner.planning.off_lattice.free_space import FreeSpace, are_parted, free_spaces
from robust_planner.planning.off_lattice.pose_search import find_poses
from robust_planner.planning.off_lattice.smoothing import smoothed
from robust_planner.planning.off_lattice.time_parameterisation import sail
from robust_planner.planning.on_lattice import NO_WAY_OUT
from robust_planner.planning.search_model import SearchModel
from robust_planner.proof.nominal import Nominal
from robust_planner.proof.verifier import check_motion
from ship_env.arrays import Array, Floats
from ship_env.maps.geometry import Map, keel_at, keel_clearance

# Our choices. Lengths are in metres for the default ship.
_POSES = (4_000, 30_000, 200_000)  # The most that each search may try, first from either end.
_SPARE, _COMFORT = 0.03, 2.0  # Beyond the tightest clearance, and beyond the widest.
_HARBOUR_PACE = 0.6  # Of the cruise speed. Smoothing seeks the room at which this is safe.
_COSTS, _COUPLED_COSTS = (2.5, 5.0, 55.0), (1.0, 7.0, 130.0)  # `Hull.costs`, by kind of envelope.
_EFFORTS = (1.0, 0.75, 0.5, 0.15)
_JOINING_STEPS = (256, 181, 128, 91, 64, 45, 32, 23, 16, 11, 8, 4)
_TOO_LARGE = "No route was found within the largest search area. One may still exist."
_NOT_FOUND = "The search found no way, on the lattice or off it. A route may still exist."


def _paths(
    world: Map, hull: Hull, water: FreeSpace, ends: Floats, least: float
) -> Iterator[Floats]:
    """Paths of poses. A tight spot is easier to leave than to find, so both ends take turns."""
    walks = {False: water.walks(*ends)}
    if walks[False] is None:
        if water.whole:
            raise NoPath(TOO_NARROW)
        return
    for most in _POSES:
        statuses = []
        for backwards in (False, True):
            if backwards not in walks:
                walks[backwards] = water.walks(*ends[::-1])
            if (guide := walks[backwards]) is not None:
                status, path = find_poses(world, hull, guide, ends, backwards, most)
                statuses.append(status)
                if path is not None:
                    yield path
        if most == _POSES[0] and are_parted(world, ends[:, :2], least):
            raise NoPath(TOO_NARROW)
        if EXHAUSTED in statuses:
            return


def _taken_up(limits: Array, world: Map, start: Floats, passage: Passage) -> Passage | None:
    """The passage, which begins at rest, as a ship that is under way can join it."""
    near = range(0, min(len(passage.states), 2 * _JOINING_STEPS[0]), 8)
    # Those ways first that leave the fewest steps in all.
    for steps, row in sorted(itertools.product(_JOINING_STEPS, near), key=lambda x: x[0] - x[1]):
        if leg := steer_between(limits, world, start, passage.states[row], steps):
            return leg.then(passage, row)
    if stop := stop_from(limits, world, start):
        for steps in _JOINING_STEPS[::-1]:
            if leg := steer_between(limits, world, stop.states[-1], passage.states[0], steps):
                return stop.then(leg).then(passage)
    return None


def _sailed(model: SearchModel, world: Map, start: Floats, path: Floats) -> Passage | None:
    """The quickest of a few motions along the path that keeps to the model."""
    for effort in _EFFORTS:
        passage = sail(model, world, path, effort)
        if passage and start[3:].any():
            passage = _taken_up(model.limits, world, start, passage)
        if passage:
            passage.states[0] = start
            with contextlib.suppress(PlanRejected):
                check_motion(model.limits, world, Nominal.of(*passage))
                return passage
    return None


def _hull(model: SearchModel, world: Map, ends: Floats, clearances: list[float]) -> Hull:
    ship, costs = model.ship, _COUPLED_COSTS if len(model.faces) else _COSTS
    wanted = min(clearances) + _SPARE * ship.scale
    rooms = [
        keel_clearance(world, keel_at(x, y, psi, ship.half_keel), wanted) for x, y, psi in ends
    ]
    comfort, arm = max(clearances) + _COMFORT * ship.scale, max(ship.half_keel, ship.radius)
    return Hull(ship.half_keel, min(rooms) * (1 - 1e-9), comfort, arm, ship.scale, costs)


def off_lattice(
    models: Sequence[SearchModel], world: Map, start: Floats, goal: Sequence[float]
) -> tuple[SearchModel, Passage]:
    """A passage to rest on the goal, and the first of the models that it keeps to.

    Args:
        models: from the widest tube to the tightest. Each fits the start and the goal.

    Raises:
        StartBlocked, NoPath, SearchLimit: `NoPath` only where geometry shows that there is none.
    """
    rest = start
    if start[3:].any():
        stop = next(filter(None, (stop_from(each.limits, world, start) for each in models)), None)
        if stop is None:
            raise StartBlocked(NO_WAY_OUT)
        rest = stop.states[-1]
    ship, clearances = models[0].ship, [model.clearance for model in models]
    ends, failure = np.array([rest[:3], goal], float), _TOO_LARGE
    hull, least = _hull(models[0], world, ends, clearances), min(clearances)
    comfort = hull.comfort + models[0].standoff(_HARBOUR_PACE * ship.cruise_speed)
    for water in free_spaces(world, ends[:, :2], least, ship.scale):
        failure = _NOT_FOUND
        for rough in _paths(world, hull, water, ends, least):
            path, room = smoothed(world, hull._replace(comfort=comfort), rough)
            for model in models:
                fits = model.clearance <= room * (1 + 1e-6)
                if fits and (passage := _sailed(model, world, start, path)):
                    return model, passage
    raise SearchLimit(failure)
