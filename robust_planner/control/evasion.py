"""What the baseline and the shield do where no certificate exists. Nothing here is proved.

It takes the last step's wind for a forecast, and simulates candidates on the ship's model with the
full thrust. Each ends by braking to rest, and is judged by the least gap that it leaves.
`vessels` is None where there are none, and Numba then leaves out all that is for them.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from robust_planner.control.evasive_manoeuvres import (
    USUAL_MANOEUVRES,
    Manoeuvre,
    manoeuvre_from,
    velocity_on,
)
from robust_planner.control.vessels import Vessels
from robust_planner.planning.manoeuvres import thrust_towards, within_faces
from robust_planner.proof.forecast import plus
from robust_planner.proof.nominal import Limits, as_triple, clipped, next_state
from robust_planner.proof.verifier import in_envelope
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import as_int, formula, kernel
from ship_env.maps.geometry import Map, hull_gap, keel_at, keel_clearance
from ship_env.maps.traffic.tracks import (
    half_keel_of,
    is_present,
    keel_speed_on_leg,
    leg_at,
    pose_on_leg,
    track_of,
)
from ship_env.physics.dynamics import State, Triple, advance_from, over_mass, rotate
from ship_env.simulation.step import clip_action

# All of these are our choices.
INSIDE = (0.95, 0.9, 0.9)  # Of the envelope: from there, the wind seldom pushes the ship out of it.
_WELL_INSIDE = (0.7, 0.4, 0.4)  # Likewise for the measured state of a ship with noise.
NONE = (0.0, 0.0, 0.0)
_SLOW = 0.05  # Of the envelope: below this, holding a pose takes over from braking.
_PACE = 0.08  # Of the envelope's top speed: how fast to move away from land.
_PROBE = 0.1  # Of the hull's radius: how far to each side the gap is compared.
_ENOUGH = 2.0  # Times the tube's margin: the gap at which making room ends.
_LEVEL = 0.1  # A gap that grows by less than this for each metre moved is as wide as it gets.
_CAUTION = 0.8  # The share of thrust that an agent's action may count on, since gusts change.
# A load above this share of the thrust is forecast for a few steps only. If it were to last, every
# manoeuvre would end on land, and the shield would never let the agent act.
_LASTING, _GUST_STEPS = 0.65, 4
_HORIZON = 200  # Steps.
_WATCH = 240  # Steps for which vessels are looked out for, though the ship is at rest sooner.
_LONGEST_SKIP = 40  # Steps between looks at the vessels. One may speed up on its next leg.
_RUNS = np.array([30, 70, 150])  # Steps for which an evasive manoeuvre is followed.
_HOLDS = np.array([4, 12, 32])  # Steps for which a swerve lasts.
# A swerve thrusts fully on these axes, and brakes on those with a 0.
_SWERVES = np.array(
    [(u, v, r) for u in (0, 1, -1) for v in (0, 1, -1) for r in (0, 1, -1) if u or v or r], float
)


class Surroundings(NamedTuple):
    """The land, and the forecast of the wind's load in N, N and N·m."""

    world: Map
    radius: float  # The hull's.
    load: Triple


@formula
def rounded(action: Triple) -> Triple:
    """The nearest float32 action within ±1."""
    surge, sway, yaw = clip_action(action)
    return np.float64(np.float32(surge)), np.float64(np.float32(sway)), np.float64(np.float32(yaw))


@formula
def as_action(limits: Limits, thrust: Triple) -> Triple:
    most = limits.thrust_limits
    return rounded((thrust[0] / most[0], thrust[1] / most[1], thrust[2] / most[2]))


@formula
def as_thrust(limits: Limits, action: Triple) -> Triple:
    most = limits.thrust_limits
    return action[0] * most[0], action[1] * most[1], action[2] * most[2]


class Box(NamedTuple):
    """The most velocity each way, in m/s and rad/s."""

    ahead: float
    astern: float
    abeam: float
    turning: float


@formula
def inside(limits: Limits, shares: Triple) -> Box:
    """These shares of the envelope's surge, sway and yaw rate."""
    low, high, (surge, sway, yaw) = limits.velocity[0], limits.velocity[1], shares
    return Box(surge * high[0], -surge * low[0], sway * high[1], yaw * high[2])


@kernel
def next_velocity(limits: Limits, state: State, force: Triple) -> Triple:
    """That of `next_state`, which does not depend on the heading."""
    _, _, _, u, v, r = advance_from(limits.model, state, 1.0, 0.0, force, limits.time_step)
    return u, v, r


@kernel
def kept_inside(limits: Limits, most: Floats, state: State, thrust: Triple, box: Box) -> Triple:
    """`thrust` within `most`, and eased on each axis that it would take out of the box."""
    thrust = clipped(thrust, most)
    after = next_velocity(limits, state, thrust)
    u = min(max(after[0], -box.astern), box.ahead)
    v = min(max(after[1], -box.abeam), box.abeam)
    r = min(max(after[2], -box.turning), box.turning)
    if (u, v, r) == after:
        return thrust
    eased = thrust_towards(limits, most, state, (u, v, r))
    return (
        thrust[0] if u == after[0] else eased[0],
        thrust[1] if v == after[1] else eased[1],
        thrust[2] if r == after[2] else eased[2],
    )


@formula
def _gap(limits: Limits, around: Surroundings, x: float, y: float, psi: float) -> float:
    """The open water around the hull, as far as it matters."""
    keel = keel_at(x, y, psi, limits.half_keel)
    return keel_clearance(around.world, keel, 3 * limits.clearance) - around.radius


@formula
def _action_towards(limits: Limits, around: Surroundings, state: State, velocity: Triple) -> Triple:
    push, most = over_mass(limits.model, around.load), limits.thrust_limits
    thrust = thrust_towards(limits, most, state, plus(velocity, -limits.time_step, push))
    return thrust[0] / most[0], thrust[1] / most[1], thrust[2] / most[2]


@kernel
def _gap_gradient(limits: Limits, around: Surroundings, state: State) -> Triple:
    """How the gap grows for each metre that the keel's ends move: ahead, to port and round.

    Comparing both sides at a distance leads to the middle of a channel, and out of a corner.
    """
    x, y, psi, probe = state.x, state.y, state.psi, _PROBE * around.radius
    if _gap(limits, around, x, y, psi) >= _ENOUGH * (limits.clearance - around.radius):
        return 0.0, 0.0, 0.0
    east, north = rotate(math.cos(psi), math.sin(psi), probe, 0.0)
    turn = probe / max(limits.half_keel, around.radius)

    def slope(dx: float, dy: float, dpsi: float) -> float:
        more = _gap(limits, around, x + dx, y + dy, psi + dpsi)
        return (more - _gap(limits, around, x - dx, y - dy, psi - dpsi)) / (2 * probe)

    return slope(east, north, 0.0), slope(-north, east, 0.0), slope(0.0, 0.0, turn)


@kernel
def _making_room(limits: Limits, around: Surroundings, state: State) -> Triple:
    """The action that brakes, and near land moves slowly away from it."""
    ahead, to_port, round_ = _gap_gradient(limits, around, state)
    pace, lever = _PACE * limits.velocity[1, 0], max(limits.half_keel, around.radius)
    velocity = pace * ahead, pace * to_port, pace * round_ / lever / 2
    return rounded(_action_towards(limits, around, state, velocity))


class _Candidate(NamedTuple):
    action: Triple  # An axis with NaN brakes.
    steps: int  # For which it is held.
    effort: float  # The share of thrust that braking uses.
    manoeuvre: Manoeuvre
    until: int  # The step up to which the manoeuvre is followed, between the action and braking.


@formula
def _held(action: Triple, steps: int, effort: float) -> _Candidate:
    return _Candidate(action, steps, effort, Manoeuvre(0.0, 0.0, 0.0), steps)


@formula
def _action_in(
    limits: Limits, around: Surroundings, state: State, candidate: _Candidate, step: int
) -> Triple:
    velocity = 0.0, 0.0, 0.0
    if candidate.steps <= step < candidate.until:
        velocity = velocity_on(limits, candidate.manoeuvre, state)
    braking = _action_towards(limits, around, state, velocity)

    def share(axis: int) -> float:
        if step < candidate.steps and not math.isnan(candidate.action[axis]):
            return float(candidate.action[axis])
        return float(min(max(braking[axis], -candidate.effort), candidate.effort))

    return share(0), share(1), share(2)


@kernel
def _vessel_gap(
    limits: Limits, vessels: Vessels | None, radius: float, state: State, step: int
) -> tuple[float, int]:
    """The least gap to a vessel `step` steps from now, and the steps for which none will matter.

    Each is taken to stay as far off its track as it is now. It may well stray further, so a gap
    counts for less than one to land: the tube's margin stands for that margin plus the straying.
    """
    if vessels is None:
        return math.inf, _HORIZON + _WATCH
    h, margin = limits.time_step, limits.clearance - radius
    time, own = vessels.time + step * h, keel_at(state.x, state.y, state.psi, limits.half_keel)
    own_speed = max(math.hypot(state.u, state.v), limits.velocity[1, 0])
    own_speed += limits.half_keel * limits.velocity[1, 2]
    least, quiet = math.inf, _LONGEST_SKIP * h
    for number in range(len(vessels.traffic.vessels)):
        vessel = vessels.traffic.vessels[number]
        track = track_of(vessels.traffic, vessel)
        if not is_present(track, time):
            quiet = min(quiet, track.begin - time) if time < track.begin else quiet
            continue
        leg, half_keel = leg_at(track, time), half_keel_of(vessel)
        pose = pose_on_leg(track, leg, time)
        seen, east, north = vessels.sightings[number], 0.0, 0.0
        if seen.present:
            now = pose_on_leg(track, leg_at(track, vessels.time), vessels.time)
            east, north = seen.x - now.x, seen.y - now.y
        other = keel_at(pose.x + east, pose.y + north, pose.heading, half_keel)
        gap = hull_gap(own, other, vessel.beam / 2).distance - radius
        enough = margin + max(vessel.deviation, math.hypot(east, north))
        least = min(least, gap * margin / enough)
        quiet = min(quiet, (gap - enough) / (own_speed + keel_speed_on_leg(track, leg, half_keel)))
    return least, max(math.ceil(quiet / h), 1)


@kernel
def _least_gap(
    limits: Limits,
    around: Surroundings,
    vessels: Vessels | None,
    state: State,
    candidate: _Candidate,
    wanted: float,
) -> float:
    """The least gap on the way to rest, up to `wanted`. On contact it is not positive: with land,
    it is minus the speed of it."""
    least, spare, due = wanted, 0.0, 1
    for step in range(_HORIZON):
        if step == _GUST_STEPS:
            most: Any = as_thrust(limits, (_LASTING, _LASTING, _LASTING))
            around = Surroundings(around.world, around.radius, clipped(around.load, most))
        thrust = as_thrust(limits, _action_in(limits, around, state, candidate, step))
        thrust = within_faces(limits, NONE, NONE, thrust, True)
        before, state = state, next_state(limits, state, plus(thrust, 1.0, around.load))
        moved = math.hypot(state.x - before.x, state.y - before.y)
        moved += limits.half_keel * abs(state.psi - before.psi)
        spare -= moved
        if spare < 0:
            gap = _gap(limits, around, state.x, state.y, state.psi)
            if gap <= 0:
                return -moved / limits.time_step
            least = min(least, gap)
            spare = gap - least
        if step + 1 == due:
            gap, quiet = _vessel_gap(limits, vessels, around.radius, state, due)
            least, due = min(least, gap), due + quiet
            if gap <= 0:
                return gap
        if step >= candidate.until and moved < 1e-4 * around.radius:
            break
    while due <= _WATCH and least > 0:
        gap, quiet = _vessel_gap(limits, vessels, around.radius, state, due)
        least, due = min(least, gap), due + quiet
    return least


@formula
def _gap_to_keep(
    limits: Limits, around: Surroundings, vessels: Vessels | None, state: State
) -> float:
    """The tube's margin, or what the ship has of it, less a hair for rounding."""
    gap = _gap(limits, around, state.x, state.y, state.psi)
    gap = min(gap, _vessel_gap(limits, vessels, around.radius, state, as_int(0))[0])
    return min(gap, limits.clearance - around.radius) - 1e-9 * around.radius


@formula
def _escape(state: State, number: int, runs: int) -> _Candidate:
    """The `runs` along a manoeuvre come first, and then the swerves."""
    if number < runs:
        manoeuvre = manoeuvre_from(state, number % USUAL_MANOEUVRES)
        return _Candidate(NONE, as_int(0), 1.0, manoeuvre, _RUNS[number // USUAL_MANOEUVRES])
    u, v, r = as_triple(_SWERVES[(number - runs) // len(_HOLDS)])
    action = u if u else math.nan, v if v else math.nan, r if r else math.nan
    return _held(action, _HOLDS[(number - runs) % len(_HOLDS)], 1.0)


@kernel
def _best_escape(
    limits: Limits, around: Surroundings, vessels: Vessels | None, state: State, wanted: float
) -> tuple[Triple, float]:
    """The first action of the manoeuvre that leaves the widest gap, and that gap."""
    action = _making_room(limits, around, state)
    runs = 0 if vessels is None else USUAL_MANOEUVRES * len(_RUNS)
    best = _least_gap(limits, around, vessels, state, _held(action, as_int(1), 1.0), wanted)
    for number in range(runs + len(_SWERVES) * len(_HOLDS)):
        if best >= wanted:
            break
        escape = _escape(state, number, runs)
        gap = _least_gap(limits, around, vessels, state, escape, wanted)
        if gap > best + 0.05 * abs(best):  # A smaller gain is not worth leaving a simpler way for.
            first = _action_in(limits, around, state, escape, as_int(0))
            action, best = rounded(first), gap
    return action, best


@kernel
def filtered_action(
    limits: Limits,
    around: Surroundings,
    vessels: Vessels | None,
    state: State,
    asked: Triple,
    regaining: bool,
    drift: float,
) -> Triple:
    """The shield's action. It overrules the agent only with a candidate that promises more room.

    Args:
        regaining: slow down until even a noisy measurement lies inside the envelope.
        drift: the speed in m/s at which the ship may be creeping towards land, unseen.
    """
    thrust, eased = as_thrust(limits, asked), asked  # Eased to brake on axes beyond the envelope.
    if regaining or not in_envelope(limits, next_state(limits, state, thrust)):
        box = inside(limits, _WELL_INSIDE if regaining else INSIDE)
        eased = as_action(limits, kept_inside(limits, limits.thrust_limits, state, thrust, box))
    if drift:
        ahead, to_port, _ = _gap_gradient(limits, around, state)
        x, y, psi, u, v, r = state
        state = State(x, y, psi, u - drift * ahead, v - drift * to_port, r)
    wanted, once = _gap_to_keep(limits, around, vessels, state), as_int(1)

    def gap_of(candidate: _Candidate) -> float:
        return _least_gap(limits, around, vessels, state, candidate, wanted)

    if gap_of(_held(eased, once, _CAUTION)) >= wanted:
        return eased
    if vessels is not None:  # In a lane, carrying on may be safe where stopping is not.
        for steps in _RUNS:
            if gap_of(_Candidate(eased, once, _CAUTION, manoeuvre_from(state, 0), steps)) >= wanted:
                return eased
    away = _making_room(limits, around, state)
    onward = eased[0], away[1], away[2]
    if gap_of(_held(onward, once, _CAUTION)) >= wanted:
        return onward
    escape, gap = _best_escape(limits, around, vessels, state, wanted)
    if gap <= 0:
        return asked
    for steps in _HOLDS:
        if gap < wanted and gap < gap_of(_held(asked, steps, 1.0)):
            return asked
    return escape


@kernel
def work_clear(limits: Array, around: Surroundings, vessels: Vessels | None, now: State) -> Triple:
    """The baseline's action."""
    wanted = _gap_to_keep(limits[0], around, vessels, now)
    return _best_escape(limits[0], around, vessels, now, wanted)[0]


@kernel
def has_settled(limits: Array, around: Surroundings, now: State) -> bool:
    """Whether `work_clear` can do no more: the ship is slow, and no small move gains it room."""
    most, (ahead, to_port, round_) = limits[0].velocity[1], _gap_gradient(limits[0], around, now)
    slow = math.hypot(now.u, now.v) < _SLOW * most[0] and abs(now.r) < 2 * _SLOW * most[2]
    return bool(slow and max(abs(ahead), abs(to_port), abs(round_)) <= _LEVEL)
