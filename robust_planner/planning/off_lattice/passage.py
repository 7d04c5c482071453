"""From any start to the goal without the lattice, in the widest tube that fits the way."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from robust_planner.errors import NoPath, PlanRejected, SearchLimit, StartBlocked
from robust_planner.lattice.astar import EXHAUSTED
from robust_planner.lattice.search import TOO_NARROW
from robust_planner.planning.legs import NO_WAY_OUT
from robust_planner.planning.manoeuvres import steer_between, stop_from
from robust_planner.planning.off_lattice.crowding import Hull
from robust_planner.planning.off_lattice.pacing import sail
from robust_planner.planning.off_lattice.poses import find_poses
from robust_planner.planning.off_lattice.smoothing import smoothed
from robust_planner.planning.off_lattice.water import Water, are_parted, waters
from robust_planner.proof.verifier import check_motion
from ship_env.arrays import Array, Floats
from ship_env.maps.geometry import Map, keel_at, keel_clearance
from ship_env.physics.ship import Ship

Motion = tuple[Floats, Floats]

# Our choices. Lengths are in metres for the default ship.
_POSES = (4_000, 30_000, 200_000)  # The most that each search may try, first from either end.
_SPARE, _COMFORT = 0.03, 2.0  # Beyond the tightest clearance, and beyond the widest.
_EFFORTS = (1.0, 0.5, 0.15)
_JOINING_STEPS = (256, 181, 128, 91, 64, 45, 32, 23, 16, 11, 8, 4)
_TOO_LARGE = "No route was found within the largest search area. One may still exist."
_NOT_FOUND = "The search found no way, on the lattice or off it. A route may still exist."


def _paths(world: Map, hull: Hull, water: Water, ends: Floats, least: float) -> Iterator[Floats]:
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


def _joined(limits: Array, world: Map, start: Floats, motion: Motion) -> Motion | None:
    """The motion, which begins at rest, as a ship that is under way can take it up."""
    states, thrusts = motion
    near = np.arange(0, min(len(states), 2 * _JOINING_STEPS[0]), 8)
    # Those ways first that leave the fewest steps in all.
    for steps, row in sorted(itertools.product(_JOINING_STEPS, near), key=lambda x: x[0] - x[1]):
        if leg := steer_between(limits, world, start, states[row], steps):
            return np.vstack([leg[0], states[row + 1 :]]), np.vstack([leg[1], thrusts[row:]])
    if stop := stop_from(limits, world, start):
        for steps in _JOINING_STEPS[::-1]:
            if leg := steer_between(limits, world, stop[0][-1], states[0], steps):
                parts = np.vstack([stop[0], leg[0][1:], states[1:]])
                return parts, np.vstack([stop[1], leg[1], thrusts])
    return None


def _verified(ship: Ship, limits: Array, world: Map, start: Floats, path: Floats) -> Motion | None:
    for effort in _EFFORTS:
        motion = sail(ship, limits, world, path, effort)
        if motion and start[3:].any():
            motion = _joined(limits, world, start, motion)
        if motion:
            motion[0][0] = start
            with contextlib.suppress(PlanRejected):
                check_motion(limits, world, *motion)
                return motion
    return None


def _hull(ship: Ship, world: Map, ends: Floats, clearances: list[float]) -> Hull:
    wanted = min(clearances) + _SPARE * ship.scale
    rooms = [
        keel_clearance(world, keel_at(x, y, psi, ship.half_keel), wanted) for x, y, psi in ends
    ]
    comfort, arm = max(clearances) + _COMFORT * ship.scale, max(ship.half_keel, ship.radius)
    return Hull(ship.half_keel, min(rooms) * (1 - 1e-9), comfort, arm, ship.scale)


def off_lattice(
    ship: Ship, tubes: Sequence[Array], world: Map, start: Floats, goal: Sequence[float]
) -> tuple[int, Motion]:
    """A motion to rest on the goal, and the first of the tubes in which it could be verified.

    Args:
        tubes: `LIMITS` records, from the widest to the tightest, that fit the start and the goal.

    Raises:
        StartBlocked, NoPath, SearchLimit: `NoPath` only where geometry shows that there is none.
    """
    rest = start
    if start[3:].any():
        stop = next(filter(None, (stop_from(limits, world, start) for limits in tubes)), None)
        if stop is None:
            raise StartBlocked(NO_WAY_OUT)
        rest = stop[0][-1]
    clearances = [float(limits["clearance"][0]) for limits in tubes]
    ends, failure = np.array([rest[:3], goal], float), _TOO_LARGE
    hull, least = _hull(ship, world, ends, clearances), min(clearances)
    for water in waters(world, ends[:, :2], least, ship.scale):
        failure = _NOT_FOUND
        for rough in _paths(world, hull, water, ends, least):
            path, room = smoothed(world, hull, rough)
            for index, limits in enumerate(tubes):
                fits = clearances[index] <= room * (1 + 1e-6)
                if fits and (motion := _verified(ship, limits, world, start, path)):
                    return index, motion
    raise SearchLimit(failure)
