"""From any start to the goal without the lattice, in the widest tube that fits the way."""

import contextlib
import itertools
from collections.abc import Sequence

import numpy as np

from robust_planner.errors import PlanRejected, SearchLimit, StartBlocked
from robust_planner.planning.braking import stop_from
from robust_planner.planning.manoeuvres import Passage, steer_between
from robust_planner.planning.off_lattice.pose_search import paths
from robust_planner.planning.off_lattice.smoothing import Hull, as_motion, smoothed
from robust_planner.planning.on_lattice import NO_WAY_OUT
from robust_planner.planning.retiming import from_rest
from robust_planner.planning.search_model import SearchModel
from robust_planner.proof.nominal import Nominal
from robust_planner.proof.verifier import check_motion
from ship_env.arrays import Array, Floats
from ship_env.maps.geometry import Map

# Our choices. Lengths are in metres for the default ship.
_SPARE, _COMFORT = 0.03, 2.0  # Beyond the tightest clearance, and beyond the widest.
_HARBOUR_PACE = 0.6  # Of the cruise speed. Smoothing seeks the room at which this is safe.
_COSTS, _COUPLED_COSTS = (2.5, 5.0, 55.0), (1.0, 7.0, 130.0)  # `Hull.costs`, by kind of envelope.
_EFFORTS = (1.0, 0.75, 0.5, 0.15)
_JOINING_STEPS = (256, 181, 128, 91, 64, 45, 32, 23, 16, 11, 8, 4)
_NOT_FOUND = "The search found no way, on the lattice or off it. A route may still exist."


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
    motion = as_motion(model.ship.model, path)
    for effort in _EFFORTS:
        passage = from_rest(model, world, motion, effort)
        if passage and start[3:].any():
            passage = _taken_up(model.limits, world, start, passage)
        if passage:
            passage.states[0] = start
            with contextlib.suppress(PlanRejected):
                check_motion(model.limits, world, Nominal.of(*passage))
                return passage
    return None


def off_lattice(
    models: Sequence[SearchModel], world: Map, start: Floats, goal: Sequence[float]
) -> tuple[SearchModel, Passage]:
    """A passage to rest on the goal, and the first of the models that it keeps to. It raises
    `NoPath` only where geometry shows that there is none.

    Args:
        models: from the widest tube to the tightest. Each fits the start and the goal.
    """
    stops = (stop_from(each.limits, world, start) for each in models)
    stop = next(filter(None, stops), None) if start[3:].any() else Passage.at(start)
    if stop is None:
        raise StartBlocked(NO_WAY_OUT)
    widest, ship, clearances = models[0], models[0].ship, [model.clearance for model in models]
    ends, least = np.array([stop.states[-1, :3], goal], float), min(clearances)
    room = min(widest.room_at(world, end, least + _SPARE * ship.scale) for end in ends)
    comfort, arm = max(clearances) + _COMFORT * ship.scale, max(ship.half_keel, ship.radius)
    costs = _COUPLED_COSTS if len(widest.faces) else _COSTS
    hull = Hull(ship.half_keel, room * (1 - 1e-9), comfort, arm, ship.scale, costs)
    comfort += widest.standoff(_HARBOUR_PACE * ship.cruise_speed)
    for rough in paths(world, hull, ends, least):
        path, room = smoothed(world, hull._replace(comfort=comfort), rough)
        for model in (each for each in models if each.clearance <= room * (1 + 1e-6)):
            if passage := _sailed(model, world, start, path):
                return model, passage
    raise SearchLimit(_NOT_FOUND)
