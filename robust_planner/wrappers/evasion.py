"""What to do where no certificate exists. Nothing here is proved.

It takes the last step's wind for a forecast, and tries manoeuvres on the ship's model with the
full thrust. Each ends by braking to rest, and is judged by the least gap that it leaves.
"""

import math
from typing import NamedTuple

import numpy as np

from robust_planner.planning.manoeuvres import next_state, thrust_towards
from robust_planner.proof.controller import as_triple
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


class _Manoeuvre(NamedTuple):
    action: Triple  # An axis with NaN brakes.
    steps: int  # For which it is held.
    effort: float  # The share of thrust that braking uses.


@formula
def _action_in(
    limits: Record, waters: Waters, state: State, manoeuvre: _Manoeuvre, step: int
) -> Triple:
    braking = _action_towards(limits, waters, state, (0.0, 0.0, 0.0))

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


@kernel
def _least_gap(
    limits: Record, waters: Waters, state: State, manoeuvre: _Manoeuvre, wanted: float
) -> float:
    """The least gap on the way to rest, up to `wanted`. On contact, minus the speed of it."""
    least, spare = wanted, 0.0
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
        if step >= manoeuvre.steps and moved < 1e-4 * waters.radius:
            break
    return least


@formula
def _gap_to_keep(limits: Record, waters: Waters, state: State) -> float:
    """The tube's margin, or what the ship has of it, less a hair for rounding."""
    gap = _gap(limits, waters, state.x, state.y, state.psi)
    return min(gap, limits.clearance - waters.radius) - 1e-9 * waters.radius


@kernel
def _best_escape(
    limits: Record, waters: Waters, state: State, wanted: float
) -> tuple[Triple, float]:
    """The first action of the manoeuvre that leaves the widest gap, and that gap."""
    action = _making_room(limits, waters, state)
    best = _least_gap(limits, waters, state, _Manoeuvre(action, as_int(1), 1.0), wanted)
    for k in range(len(_SWERVES) * len(_HOLDS)):
        if best >= wanted:
            break
        u, v, r = as_triple(_SWERVES[k // len(_HOLDS)])
        held = u if u else math.nan, v if v else math.nan, r if r else math.nan
        swerve = _Manoeuvre(held, _HOLDS[k % len(_HOLDS)], 1.0)
        gap = _least_gap(limits, waters, state, swerve, wanted)
        if gap > best + 0.05 * abs(best):  # A smaller gain is not worth leaving a simpler way for.
            first = _action_in(limits, waters, state, swerve, as_int(0))
            action, best = as_action(limits, as_thrust(limits, first)), gap
    return action, best


@kernel
def least_harm(
    limits: Record, waters: Waters, state: State, asked: Triple, eased: Triple
) -> Triple:
    """The shield's action. It overrules the agent only with a manoeuvre that promises more room.

    Args:
        eased: what was `asked`, but braking on each axis that is beyond the envelope.
    """
    wanted, once = _gap_to_keep(limits, waters, state), as_int(1)
    if _least_gap(limits, waters, state, _Manoeuvre(eased, once, _CAUTION), wanted) >= wanted:
        return eased
    away = _making_room(limits, waters, state)
    onward = eased[0], away[1], away[2]
    if _least_gap(limits, waters, state, _Manoeuvre(onward, once, _CAUTION), wanted) >= wanted:
        return onward
    escape, gap = _best_escape(limits, waters, state, wanted)
    if gap <= 0:
        return asked
    for steps in _HOLDS:
        if gap < wanted and gap < _least_gap(
            limits, waters, state, _Manoeuvre(asked, steps, 1.0), wanted
        ):
            return asked
    return escape


@kernel
def work_clear(limits: Array, world: Map, radius: float, state: Floats, load: Floats) -> Triple:
    """The baseline's action."""
    own, waters, now = limits[0], Waters(world, radius, as_triple(load)), as_state(state)
    return _best_escape(own, waters, now, _gap_to_keep(own, waters, now))[0]


@kernel
def can_make_room(limits: Array, world: Map, radius: float, state: Floats) -> bool:
    """Whether the hull is near land, and a small move would take it further off."""
    waters = Waters(world, radius, (0.0, 0.0, 0.0))
    ahead, to_port, round_ = _way_out(limits[0], waters, as_state(state))
    return bool(max(abs(ahead), abs(to_port), abs(round_)) > _LEVEL)
