"""What to do where no certificate exists. Nothing here is proved.

It takes the last step's wind for a forecast, and tries manoeuvres on the ship's model with the
full thrust. Each ends by braking to rest, and is judged by the least gap that it leaves.
`shipping` is None where there are no other vessels, and Numba then leaves out all that is for them.
"""

import math
from typing import NamedTuple

import numpy as np

from robust_planner.planning.manoeuvres import next_state, thrust_towards
from robust_planner.proof.controller import as_triple
from robust_planner.wrappers.forecast import Shipping, vessel_gap
from robust_planner.wrappers.ways import USUAL_WAYS, Way, velocity_on, way_from
from robust_planner.wrappers.wrapping import as_action, as_thrust
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import Record, as_int, formula, kernel
from ship_env.maps.geometry import Map, keel_at, keel_clearance
from ship_env.physics.dynamics import State, Triple, as_state, over_mass, rotate

# All of these are our choices.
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
_RUNS = np.array([30, 70, 150])  # Steps for which a way out of a vessel's path is followed.
_HOLDS = np.array([4, 12, 32])  # Steps for which a swerve lasts.
# A swerve thrusts fully on these axes, and brakes on those with a 0.
_SWERVES = np.array(
    [(u, v, r) for u in (0, 1, -1) for v in (0, 1, -1) for r in (0, 1, -1) if u or v or r], float
)


class Waters(NamedTuple):
    """What a ship without a certificate goes by."""

    world: Map
    radius: float  # The hull's.
    load: Triple


@formula
def _gap(limits: Record, waters: Waters, x: float, y: float, psi: float) -> float:
    """The open water around the hull, as far as it matters."""
    keel = keel_at(x, y, psi, limits.half_keel)
    return keel_clearance(waters.world, keel, 3 * limits.clearance) - waters.radius


@formula
def _action_towards(limits: Record, waters: Waters, state: State, velocity: Triple) -> Triple:
    push, h = over_mass(limits.model, waters.load), limits.time_step
    aim = velocity[0] - h * push[0], velocity[1] - h * push[1], velocity[2] - h * push[2]
    most = limits.thrust_limits
    thrust = thrust_towards(limits, most, state, aim)
    return thrust[0] / most[0], thrust[1] / most[1], thrust[2] / most[2]


@kernel
def _way_out(limits: Record, waters: Waters, state: State) -> Triple:
    """How the gap grows for each metre that the keel's ends move: ahead, to port and round.

    Comparing both sides at a distance leads to the middle of a channel, and out of a corner.
    """
    x, y, psi, probe = state.x, state.y, state.psi, _PROBE * waters.radius
    if _gap(limits, waters, x, y, psi) >= _ENOUGH * (limits.clearance - waters.radius):
        return 0.0, 0.0, 0.0
    east, north = rotate(math.cos(psi), math.sin(psi), probe, 0.0)
    turn = probe / max(limits.half_keel, waters.radius)

    def slope(dx: float, dy: float, dpsi: float) -> float:
        more = _gap(limits, waters, x + dx, y + dy, psi + dpsi)
        return (more - _gap(limits, waters, x - dx, y - dy, psi - dpsi)) / (2 * probe)

    return slope(east, north, 0.0), slope(-north, east, 0.0), slope(0.0, 0.0, turn)


@kernel
def _making_room(limits: Record, waters: Waters, state: State) -> Triple:
    """The action that brakes, and near land moves slowly away from it."""
    ahead, to_port, round_ = _way_out(limits, waters, state)
    pace, lever = _PACE * limits.velocity[1, 0], max(limits.half_keel, waters.radius)
    velocity = pace * ahead, pace * to_port, pace * round_ / lever / 2
    return as_action(limits, as_thrust(limits, _action_towards(limits, waters, state, velocity)))


@kernel
def drifting(limits: Record, waters: Waters, state: State, speed: float) -> State:
    """The state with up to this speed added, towards any land that is near."""
    ahead, to_port, _ = _way_out(limits, waters, state)
    x, y, psi, u, v, r = state
    return State(x, y, psi, u - speed * ahead, v - speed * to_port, r)


class _Manoeuvre(NamedTuple):
    action: Triple  # An axis with NaN brakes.
    steps: int  # For which it is held.
    effort: float  # The share of thrust that braking uses.
    way: Way
    until: int  # The step up to which the way is followed, between the action and braking.


@formula
def _held(action: Triple, steps: int, effort: float) -> _Manoeuvre:
    return _Manoeuvre(action, steps, effort, Way(0.0, 0.0, 0.0), steps)


@formula
def _action_in(
    limits: Record, waters: Waters, state: State, manoeuvre: _Manoeuvre, step: int
) -> Triple:
    velocity = 0.0, 0.0, 0.0
    if manoeuvre.steps <= step < manoeuvre.until:
        velocity = velocity_on(limits, manoeuvre.way, state)
    braking = _action_towards(limits, waters, state, velocity)

    def share(axis: int) -> float:
        if step < manoeuvre.steps and not math.isnan(manoeuvre.action[axis]):
            return float(manoeuvre.action[axis])
        return float(min(max(braking[axis], -manoeuvre.effort), manoeuvre.effort))

    return share(0), share(1), share(2)


@formula
def _lasting(limits: Record, load: Triple) -> Triple:
    surge, sway, yaw = as_thrust(limits, (_LASTING, _LASTING, _LASTING))
    return (
        min(max(load[0], -surge), surge),
        min(max(load[1], -sway), sway),
        min(max(load[2], -yaw), yaw),
    )


@formula
def _vessel_gap(
    limits: Record, waters: Waters, shipping: Shipping | None, state: State, step: int
) -> tuple[float, int]:
    if shipping is None:
        return math.inf, _HORIZON + _WATCH
    return vessel_gap(limits, shipping, waters.radius, state, step)


@kernel
def _least_gap(
    limits: Record,
    waters: Waters,
    shipping: Shipping | None,
    state: State,
    manoeuvre: _Manoeuvre,
    wanted: float,
) -> float:
    """The least gap on the way to rest, up to `wanted`. On contact it is not positive: with land,
    it is minus the speed of it."""
    least, spare, due = wanted, 0.0, 1
    for step in range(_HORIZON):
        if step == _GUST_STEPS:
            waters = Waters(waters.world, waters.radius, _lasting(limits, waters.load))
        load = waters.load
        thrust = as_thrust(limits, _action_in(limits, waters, state, manoeuvre, step))
        force = thrust[0] + load[0], thrust[1] + load[1], thrust[2] + load[2]
        before, state = state, next_state(limits, state, force)
        moved = math.hypot(state.x - before.x, state.y - before.y)
        moved += limits.half_keel * abs(state.psi - before.psi)
        spare -= moved
        if spare < 0:
            gap = _gap(limits, waters, state.x, state.y, state.psi)
            if gap <= 0:
                return -moved / limits.time_step
            least = min(least, gap)
            spare = gap - least
        if step + 1 == due:
            gap, quiet = _vessel_gap(limits, waters, shipping, state, due)
            least, due = min(least, gap), due + quiet
            if gap <= 0:
                return gap
        if step >= manoeuvre.until and moved < 1e-4 * waters.radius:
            break
    while due <= _WATCH and least > 0:
        gap, quiet = _vessel_gap(limits, waters, shipping, state, due)
        least, due = min(least, gap), due + quiet
    return least


@formula
def _gap_to_keep(limits: Record, waters: Waters, shipping: Shipping | None, state: State) -> float:
    """The tube's margin, or what the ship has of it, less a hair for rounding."""
    gap = _gap(limits, waters, state.x, state.y, state.psi)
    gap = min(gap, _vessel_gap(limits, waters, shipping, state, as_int(0))[0])
    return min(gap, limits.clearance - waters.radius) - 1e-9 * waters.radius


@formula
def _run_count(shipping: Shipping | None) -> int:
    return 0 if shipping is None else USUAL_WAYS * len(_RUNS)


@formula
def _escape(state: State, number: int, runs: int) -> _Manoeuvre:
    """The `runs` along a way come first, and then the swerves."""
    if number < runs:
        way, steps = way_from(state, number % USUAL_WAYS), _RUNS[number // USUAL_WAYS]
        return _Manoeuvre((0.0, 0.0, 0.0), as_int(0), 1.0, way, steps)
    u, v, r = as_triple(_SWERVES[(number - runs) // len(_HOLDS)])
    action = u if u else math.nan, v if v else math.nan, r if r else math.nan
    return _held(action, _HOLDS[(number - runs) % len(_HOLDS)], 1.0)


@kernel
def _best_escape(
    limits: Record, waters: Waters, shipping: Shipping | None, state: State, wanted: float
) -> tuple[Triple, float]:
    """The first action of the manoeuvre that leaves the widest gap, and that gap."""
    action, runs = _making_room(limits, waters, state), _run_count(shipping)
    best = _least_gap(limits, waters, shipping, state, _held(action, as_int(1), 1.0), wanted)
    for number in range(runs + len(_SWERVES) * len(_HOLDS)):
        if best >= wanted:
            break
        escape = _escape(state, number, runs)
        gap = _least_gap(limits, waters, shipping, state, escape, wanted)
        if gap > best + 0.05 * abs(best):  # A smaller gain is not worth leaving a simpler way for.
            first = _action_in(limits, waters, state, escape, as_int(0))
            action, best = as_action(limits, as_thrust(limits, first)), gap
    return action, best


@kernel
def least_harm(
    limits: Record,
    waters: Waters,
    shipping: Shipping | None,
    state: State,
    asked: Triple,
    eased: Triple,
) -> Triple:
    """The shield's action. It overrules the agent only with a manoeuvre that promises more room.

    Args:
        eased: what was `asked`, but braking on each axis that is beyond the envelope.
    """
    wanted, once = _gap_to_keep(limits, waters, shipping, state), as_int(1)

    def gap_of(manoeuvre: _Manoeuvre) -> float:
        return _least_gap(limits, waters, shipping, state, manoeuvre, wanted)

    if gap_of(_held(eased, once, _CAUTION)) >= wanted:
        return eased
    if shipping is not None:  # In a lane, carrying on may be safe where stopping is not.
        for steps in _RUNS:
            if gap_of(_Manoeuvre(eased, once, _CAUTION, way_from(state, 0), steps)) >= wanted:
                return eased
    away = _making_room(limits, waters, state)
    onward = eased[0], away[1], away[2]
    if gap_of(_held(onward, once, _CAUTION)) >= wanted:
        return onward
    escape, gap = _best_escape(limits, waters, shipping, state, wanted)
    if gap <= 0:
        return asked
    for steps in _HOLDS:
        if gap < wanted and gap < gap_of(_held(asked, steps, 1.0)):
            return asked
    return escape


@kernel
def work_clear(
    limits: Array,
    world: Map,
    radius: float,
    state: Floats,
    load: Floats,
    shipping: Shipping | None = None,
) -> Triple:
    """The baseline's action."""
    own, waters, now = limits[0], Waters(world, radius, as_triple(load)), as_state(state)
    return _best_escape(own, waters, shipping, now, _gap_to_keep(own, waters, shipping, now))[0]


@kernel
def can_make_room(limits: Array, world: Map, radius: float, state: Floats) -> bool:
    """Whether the hull is near land, and a small move would take it further off."""
    waters = Waters(world, radius, (0.0, 0.0, 0.0))
    ahead, to_port, round_ = _way_out(limits[0], waters, as_state(state))
    return bool(max(abs(ahead), abs(to_port), abs(round_)) > _LEVEL)
