"""Slows a motion along its own path, by as little as keeps it to the safe speed.

This is time-optimal path parameterisation. On a path q(s), the thrust is τ = a s'' + b s'² + c s'.
With the motion's own time as s, a = M ν, b = τ - D ν and c = D ν, and the pace s' is at most 1.
A forward and a backward integration give the quickest pace that the thrust allows.
"""

import contextlib
import math

import numpy as np

from robust_planner.errors import PlanRejected
from robust_planner.planning.coarse_motion import CoarseMotion, trace
from robust_planner.planning.manoeuvres import Passage
from robust_planner.planning.search_model import SearchModel
from robust_planner.proof.nominal import Nominal
from robust_planner.proof.problem import Problem
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import formula, kernel
from ship_env.maps.geometry import Map, hull_gap, keel_at, keel_clearance
from ship_env.maps.traffic.tracks import (
    Traffic,
    half_keel_of,
    is_present,
    leg_at,
    pose_on_leg,
    track_of,
)

# Our choices.
_EFFORTS = (0.9, 0.6, 0.3)  # Shares of the thrust that a change of pace may use.
_INSIDE = 0.98  # Of the safe speed. The rest is for following the result by the env's step.
_ROUNDS = 6  # Slowing down changes where the vessels are met.


@formula
def _next_pace(terms: Floats, spacing: float, pace: float, sense: float) -> float:
    """With the most s'' times `sense` that the thrust allows. `terms` holds a, b, c and that."""
    change = math.inf
    for axis in range(terms.shape[1]):
        a, held = sense * terms[0, axis], (terms[1, axis] * pace + terms[2, axis]) * pace
        change = min(change, (terms[3, axis] - math.copysign(1.0, a) * held) / (abs(a) + 1e-300))
    return math.sqrt(max(pace**2 + 2 * spacing * max(change, 0.0), 0.0))


@kernel
def limit_changes(leaving: Floats, arriving: Floats, spacing: float, paces: Floats) -> None:
    """Lower `paces` to what the thrust can follow, by the terms at both ends of each interval."""
    for i in range(len(paces) - 1):
        paces[i + 1] = min(paces[i + 1], _next_pace(leaving[i], spacing, paces[i], 1.0))
    for i in range(len(paces) - 2, -1, -1):
        paces[i] = min(paces[i], _next_pace(arriving[i], spacing, paces[i + 1], -1.0))


@kernel
def _allow_for_way(terms: Floats, spacing: float, paces: Floats) -> None:
    """A ship that is under way begins at its own pace, and can only brake from there."""
    i, least = 0, 1.0
    while i < len(paces) and paces[i] < least:
        paces[i] = least
        least = _next_pace(terms[min(i, len(terms) - 1)], -spacing, least, -1.0)
        i += 1


@kernel
def _measure(
    world: Map, traffic: Traffic, half_keel: float, states: Floats, times: Floats, rooms: Floats
) -> None:
    """Lower `rooms` to the distance from each keel to land, or to a vessel's allowance."""
    for row in range(len(states)):
        keel, time = keel_at(states[row, 0], states[row, 1], states[row, 2], half_keel), times[row]
        rooms[row] = keel_clearance(world, keel, rooms[row])
        for vessel in traffic.vessels:
            track = track_of(traffic, vessel)
            if is_present(track, time):
                x, y, heading = pose_on_leg(track, leg_at(track, time), time)
                hull = keel_at(x, y, heading, half_keel_of(vessel))
                gap = hull_gap(keel, hull, vessel.beam / 2 + vessel.deviation)
                rooms[row] = min(rooms[row], gap.distance)


def _safe_paces(problem: Problem, model: SearchModel, states: Floats, times: Array) -> Floats:
    """For each state, the safe speed as a multiple of its own. `times` count from the start."""
    assert model.safe_speed is not None
    rooms = np.full(len(states), model.clearance + 2 * model.standoff(model.speed))
    places = np.array(states), problem.time + times
    _measure(problem.world, problem.tracks, model.ship.half_keel, *places, rooms)
    speeds = np.hypot(states[:, 3], states[:, 4])
    return np.asarray(model.safe_speed.at(rooms - model.clearance) / (speeds + 1e-12))


def speeding(problem: Problem, model: SearchModel, states: Floats) -> int:
    """At how many steps of a motion a ship in the tube might pass the model's safe speed."""
    if model.safe_speed is None:
        return 0
    times = model.ship.time_step * np.arange(len(states))
    return int((_safe_paces(problem, model, states, times)[1:] < 1).sum())


def _retimed(problem: Problem, model: SearchModel, given: Passage, effort: float) -> CoarseMotion:
    (states, thrusts, _), h = given, model.ship.time_step
    velocity = (states[1:, 3:] + states[:-1, 3:]) / 2
    a, c = velocity @ np.transpose(model.ship.mass), velocity @ np.transpose(model.ship.damping)
    normals, most = model.thrust_along(states[1:, 2])
    terms = np.stack([*(each @ normals.T for each in (a, thrusts - c, c)), effort * most], axis=1)
    paces, durations = np.ones(len(states)), np.full(len(thrusts), h)
    for _ in range(_ROUNDS if len(problem.tracks.vessels) else 1):
        times = np.append(0.0, np.cumsum(durations))
        paces = np.minimum(paces, _INSIDE * _safe_paces(problem, model, states, times))
        limit_changes(terms, terms, h, paces)
        if states[0, 3:].any():
            _allow_for_way(terms, h, paces)
        durations = 2 * h / (paces[1:] + paces[:-1])
    pace, change = (h / durations)[:, None], (np.diff(paces) / durations)[:, None]
    slower = np.hstack([states[:, :3], states[:, 3:] * paces[:, None]])
    return CoarseMotion(slower, a * change + ((thrusts - c) * pace + c) * pace, durations)


def slowed(problem: Problem, model: SearchModel, given: Passage) -> Passage:
    """A passage to rest that keeps to the model's safe speed, if that has one.

    Where none is found that solves the problem, it is the one that speeds least, if only the given.
    """
    best, fewest = given, speeding(problem, model, given.states)
    for effort in _EFFORTS:
        if not fewest:
            break
        passage = trace(model.limits, problem.world, _retimed(problem, model, given, effort))
        if passage and (count := speeding(problem, model, passage.states)) < fewest:
            with contextlib.suppress(PlanRejected):
                arrives = problem.arrives(model.certificate)
                problem.check(model.limits, Nominal.of(*passage), arrives)
                best, fewest = passage, count
    return best


def slowed_among_land(world: Map, model: SearchModel, given: Passage) -> Passage:
    """`slowed`, for a part of a voyage whose time is still to be chosen."""
    return slowed(Problem(world, given.states[0], None, whole_map=False), model, given)
