"""Gives a motion a new timing: the quickest that the limits allow, and then the controller's steps.

A path is a `CoarseMotion` whose own time is s. At the pace s', it takes τ = a s'' + b s'² + c s',
with a = M ν, b = τ - D ν and c = D ν. A forward and a backward integration give the quickest pace:
time-optimal path parameterisation.

A ship in still air then tracks the coarse motion with the env's own step, and with the thrust that
was left spare. Its last steps are steered, so that it ends exactly on the goal.
"""

import contextlib
import itertools
import math
from typing import NamedTuple

import numpy as np

from robust_planner.errors import PlanRejected
from robust_planner.planning.manoeuvres import Passage, fitted, steer_between
from robust_planner.planning.search_model import SearchModel
from robust_planner.proof.controller import control_law, use_computed_torque
from robust_planner.proof.forecast import plus
from robust_planner.proof.nominal import MEMORY, Limits, Nominal, as_triple, clipped, next_state
from robust_planner.proof.problem import Problem
from robust_planner.tubes.mechanics import Gains
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import formula, kernel, store
from ship_env.maps.geometry import Map, hull_gap, keel_at, keel_clearance
from ship_env.maps.traffic import tracks
from ship_env.physics.dynamics import State, Triple, advance, as_state, store_state, times_mass

# Our choices.
_UNUSED = 1e-4  # The share of each limit on the velocity that is left unused.
_CORRECTIONS = 3  # Each shrinks an excess of velocity about twentyfold.
# The steps by which the steering may begin before the end, and by which it may end after it.
_LANDINGS = (0, 1, 2, 3, 4, 6, 8, 11, 15, 20, 27, 36, 47, 62, 81, 106)
_EFFORTS = (0.9, 0.6, 0.3)  # Shares of the thrust that a change of pace may use.
_INSIDE = 0.98  # Of a speed limit. The rest is for following the result by the env's step.
_ROUNDS = 6  # Slowing down changes where the vessels are met.
_STEADY, _CHANGING = 0.75, 0.9  # Shares of the thrust on a new path: at a steady pace, and in all.
_ENVELOPE, _TOP_SPEED = 0.93, 1.02  # Shares of the envelope, and of the cruise speed.
_RATES = (0.3, 0.6)  # k1 and k2 with which a new path is tracked, times the step.
_CAUGHT_UP = 0.97  # Of the envelope, which only catching up leads to.
_STALLED = 200  # Steps for one interval of a new path. Those that can be sailed take up to 30.


class CoarseMotion(NamedTuple):
    """(n + 1) states, and n thrusts that are each held for a duration in seconds."""

    states: Floats
    thrusts: Floats
    durations: Floats

    @classmethod
    def of(cls, passage: Passage, step: float) -> "CoarseMotion":
        """A copy, with each of its steps taking so many seconds."""
        thrusts = passage.thrusts.copy()
        return cls(passage.states.copy(), thrusts, np.full(len(thrusts), step))

    @property
    def duration(self) -> float:
        return float(self.durations.sum())

    @property
    def times(self) -> Floats:
        return np.append(0.0, np.cumsum(self.durations))

    def mean_thrusts(self, times: Floats) -> Floats:
        """The mean thrust between each of `times` and the next."""
        impulses = np.vstack([np.zeros(3), np.cumsum(self.thrusts * self.durations[:, None], 0)])
        return np.diff(_sample(times, self.times, impulses), axis=0) / np.diff(times)[:, None]

    def evenly(self, intervals: int) -> "CoarseMotion":
        """About the same motion, in intervals of one length."""
        times = np.linspace(0, self.times[-1], intervals + 1)
        states = _sample(times, self.times, self.states)
        return CoarseMotion(states, self.mean_thrusts(times), np.diff(times))


def _sample(times: Floats, known: Floats, rows: Floats) -> Floats:
    return np.column_stack([np.interp(times, known, column) for column in rows.T])


@formula
def _governed(limits: Limits, state: State, wanted: Triple) -> Triple:
    """About the nearest thrust that is within its limits and keeps the velocity within its own."""
    thrust, h, share = clipped(wanted, limits.thrust), limits.time_step, 1 - _UNUSED
    low, high = limits.velocity[0], limits.velocity[1]
    for _ in range(_CORRECTIONS):
        after = next_state(limits, state, thrust)
        v = min(max(after.v, share * low[1]), share * high[1])
        r = min(max(after.r, share * low[2]), share * high[2])
        fastest = math.sqrt(max((share * limits.speed) ** 2 - v * v, 0.0))
        u = min(max(after.u, share * low[0], -fastest), share * high[0], fastest)
        if (u, v, r) == after[3:]:
            break
        push = times_mass(limits.model, (after.u - u, after.v - v, after.r - r))
        thrust = clipped(plus(thrust, -1 / h, push), limits.thrust)
    return fitted(limits, state.psi, thrust)


@kernel
def _track(
    limits: Limits, coarse: CoarseMotion, states: Floats, thrusts: Floats, memory: Floats
) -> None:
    """`thrusts` come in as the coarse motion's, and go out with the feedback added."""
    state, interval, since = as_state(states[0]), 0, 0.0
    for step in range(len(thrusts)):
        while since >= coarse.durations[interval] and interval + 1 < len(coarse.durations):
            interval, since = interval + 1, since - coarse.durations[interval]
        node, held = as_state(coarse.states[interval]), as_triple(coarse.thrusts[interval])
        planned = advance(limits.model, node, held, since)
        wanted, _ = control_law(limits, planned, as_triple(thrusts[step]), state, memory)
        thrust = _governed(limits, state, wanted)
        state, since = next_state(limits, state, thrust), since + limits.time_step
        store(thrusts[step], thrust)
        store_state(states[step + 1], state)


def trace(limits: Array, world: Map, coarse: CoarseMotion) -> Passage | None:
    """The passage from the coarse motion's first state to its last, if it can be ended there."""
    h = float(limits["time_step"][0])
    steps = math.ceil(coarse.duration / h)
    thrusts = coarse.mean_thrusts(h * np.arange(steps + 1.0))
    states = np.tile(coarse.states[0], (steps + 1, 1))
    _track(limits[0], coarse, states, thrusts, np.zeros(MEMORY))
    for extra, back in itertools.product(_LANDINGS, repeat=2):  # The soonest end first.
        if back <= steps and extra + back >= 2:
            first, goal = steps - back, coarse.states[-1]
            if landing := steer_between(limits, world, states[first], goal, back + extra):
                return Passage(states[: first + 1], thrusts[:first]).then(landing)
    return None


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
    if not motion.durations.max() < _STALLED * model.ship.time_step:
        return None  # The weather leaves no thrust at one of its headings.
    limits, gains = model.limits.copy(), Gains(*np.divide(_RATES, model.ship.time_step))
    use_computed_torque(limits, gains, gains)
    if (passage := trace(limits, world, motion)) and model.certificate.imperfect:
        # One that fell behind and caught up at full thrust leaves none to steer a lagging ship.
        shares = passage.states[:, 3:] / model.velocity[:, None]
        return passage if shares.max() < _CAUGHT_UP else None
    return passage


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
