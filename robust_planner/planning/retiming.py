"""Time-optimal path parameterisation: sails a path as quickly as thrust and speed limits allow.

A path is a `CoarseMotion` whose own time is s. At the pace s', it takes τ = a s'' + b s'² + c s',
with a = M ν, b = τ - D ν and c = D ν. A forward and a backward integration give the quickest pace.
"""

import contextlib
import math

import numpy as np

from robust_planner.errors import PlanRejected
from robust_planner.planning.coarse_motion import CoarseMotion, trace
from robust_planner.planning.manoeuvres import Passage
from robust_planner.planning.search_model import SearchModel
from robust_planner.proof.controller import use_computed_torque
from robust_planner.proof.nominal import Nominal
from robust_planner.proof.problem import Problem
from robust_planner.tubes.mechanics import Gains
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import formula, kernel
from ship_env.maps.geometry import Map, hull_gap, keel_at, keel_clearance
from ship_env.maps.traffic import tracks

# Our choices.
_EFFORTS = (0.9, 0.6, 0.3)  # Shares of the thrust that a change of pace may use.
_INSIDE = 0.98  # Of a speed limit. The rest is for following the result by the env's step.
_ROUNDS = 6  # Slowing down changes where the vessels are met.
_STEADY, _CHANGING = 0.75, 0.9  # Shares of the thrust on a new path: at a steady pace, and in all.
_ENVELOPE, _TOP_SPEED = 0.93, 1.02  # Shares of the envelope, and of the cruise speed.
_RATES = (0.3, 0.6)  # k1 and k2 with which a new path is tracked, times the step.
_MOST_STEPS = 2_000_000


@formula
def _next_pace(terms: Floats, spacing: float, pace: float, sense: float) -> float:
    """With the most s'' times `sense` that the thrust allows. `terms` holds a, b, c and that."""
    change = math.inf
    for axis in range(terms.shape[1]):
        a, held = sense * terms[0, axis], (terms[1, axis] * pace + terms[2, axis]) * pace
        change = min(change, (terms[3, axis] - math.copysign(1.0, a) * held) / (abs(a) + 1e-300))
    return math.sqrt(max(pace**2 + 2 * spacing * max(change, 0.0), 0.0))


@kernel
def _limit_changes(terms: Floats, spacing: float, paces: Floats, under_way: bool) -> None:
    """Lower `paces` to what the thrust can follow. A ship under way can only brake from 1."""
    for i in range(len(terms)):
        paces[i + 1] = min(paces[i + 1], _next_pace(terms[i], spacing, paces[i], 1.0))
    for i in range(len(terms) - 1, -1, -1):
        paces[i] = min(paces[i], _next_pace(terms[i], spacing, paces[i + 1], -1.0))
    i, least = 0, 1.0
    while under_way and i < len(paces) and paces[i] < least:
        paces[i] = least
        i, least = i + 1, _next_pace(terms[min(i, len(terms) - 1)], -spacing, least, -1.0)


def _terms(model: SearchModel, path: CoarseMotion, effort: float) -> Floats:
    """(intervals, 4, rows of `thrust_along`): a, b, c, and a share of the most thrust."""
    velocity = (path.states[1:, 3:] + path.states[:-1, 3:]) / 2
    a, c = velocity @ np.transpose(model.ship.mass), velocity @ np.transpose(model.ship.damping)
    normals, most = model.thrust_along(path.states[1:, 2])
    return np.stack([*(each @ normals.T for each in (a, path.thrusts - c, c)), effort * most], 1)


def _paced(path: CoarseMotion, terms: Floats, paces: Floats, under_way: bool) -> CoarseMotion:
    """The path at these paces, which are first lowered in place to what the thrust can follow."""
    _limit_changes(terms, path.durations[0], paces, under_way)
    durations = 2 * path.durations / (paces[1:] + paces[:-1])
    pace, change = (path.durations / durations)[:, None], (np.diff(paces) / durations)[:, None]
    a, b, c, _ = terms[..., :3].transpose(1, 0, 2)
    states = np.hstack([path.states[:, :3], path.states[:, 3:] * paces[:, None]])
    return CoarseMotion(states, a * change + (b * pace + c) * pace, durations)


def from_rest(model: SearchModel, world: Map, path: CoarseMotion, effort: float) -> Passage | None:
    """Along any path, from rest to rest. With less `effort`, the ship keeps nearer to it."""
    terms, velocity = _terms(model, path, effort * _CHANGING), path.states[:, 3:]
    _, b, c, most = abs(terms.transpose(1, 0, 2))
    steady = most * (_STEADY / _CHANGING)
    by_thrust = (2 * steady / (c + np.sqrt(c * c + 4 * b * steady) + 1e-300)).min(axis=1)
    low, high = _ENVELOPE * model.velocity
    by_envelope = np.where(velocity < 0, -low, high) / (abs(velocity) + 1e-12)
    top = min(_TOP_SPEED * model.ship.cruise_speed, _INSIDE * model.speed)
    paces = np.minimum(by_envelope.min(axis=1), top / (np.hypot(*velocity.T[:2]) + 1e-12))
    paces = np.minimum(paces, np.minimum(np.append(0, by_thrust), np.append(by_thrust, 0)))
    motion = _paced(path, terms, paces, False)
    if not motion.duration < _MOST_STEPS * model.ship.time_step:
        return None
    limits, gains = model.limits.copy(), Gains(*np.divide(_RATES, model.ship.time_step))
    use_computed_torque(limits, gains, gains)
    return trace(limits, world, motion)


@kernel
def _measure(
    world: Map, traffic: tracks.Traffic, half: float, states: Floats, times: Floats, rooms: Floats
) -> None:
    """Lower `rooms` to the distance from each keel to land, or to a vessel's allowance."""
    for row in range(len(states)):
        keel, time = keel_at(states[row, 0], states[row, 1], states[row, 2], half), times[row]
        rooms[row] = keel_clearance(world, keel, rooms[row])
        for vessel in traffic.vessels:
            track = tracks.track_of(traffic, vessel)
            if tracks.is_present(track, time):
                x, y, heading = tracks.pose_on_leg(track, tracks.leg_at(track, time), time)
                hull = keel_at(x, y, heading, tracks.half_keel_of(vessel))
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


def slowed(problem: Problem, model: SearchModel, given: Passage) -> Passage:
    """A passage to rest that keeps to the model's safe speed, if that has one.

    Where none is found that solves the problem, it is the one that speeds least, if only the given.
    """
    best, fewest = given, speeding(problem, model, given.states)
    for effort in _EFFORTS:
        if not fewest:
            break
        motion = path = CoarseMotion.of(given, model.ship.time_step)
        terms, paces = _terms(model, path, effort), np.ones(len(path.states))
        for _ in range(_ROUNDS if len(problem.tracks.vessels) else 1):
            safe = _safe_paces(problem, model, path.states, motion.times)
            paces = np.minimum(paces, _INSIDE * safe)
            motion = _paced(path, terms, paces, bool(path.states[0, 3:].any()))
        passage = trace(model.limits, problem.world, motion)
        if passage and (count := speeding(problem, model, passage.states)) < fewest:
            with contextlib.suppress(PlanRejected):
                arrives = problem.arrives(model.certificate)
                problem.check(model.limits, Nominal.of(*passage), arrives)
                best, fewest = passage, count
    return best


def slowed_among_land(world: Map, model: SearchModel, given: Passage) -> Passage:
    """`slowed`, for a part of a voyage whose time is still to be chosen."""
    return slowed(Problem(world, given.states[0], None, whole_map=False), model, given)
