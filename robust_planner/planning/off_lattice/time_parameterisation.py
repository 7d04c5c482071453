"""Time-optimal path parameterisation: sails a path of poses as quickly as the limits allow.

Along a path q(s), the thrust is τ = a s'' + b s'² + c s'. Limits on τ and ν bound s' and s'', and
a forward and a backward integration give s'. Some of each limit is held back, and with it the ship,
in still air, is steered along the result, so that the motion obeys the env's own step.
"""

import numpy as np
from scipy.interpolate import CubicSpline

from robust_planner.planning.manoeuvres import Passage, fitted, steer_between, thrust_to
from robust_planner.planning.retiming import limit_changes
from robust_planner.planning.search_model import SearchModel
from robust_planner.proof.nominal import clipped, next_state
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import as_int, kernel
from ship_env.maps.geometry import Map
from ship_env.physics.dynamics import as_state, rotate, store_state

# Our choices.
_PARTS = 4  # Places between two poses at which the limits are applied.
_STEADY, _CHANGING = 0.75, 0.9  # Shares of the thrust: at a steady pace, and with its changes.
_INSIDE = 0.93  # Of the envelope.
_TOP_SPEED = 1.02  # Of the cruise speed, as on the lattice.
_AHEAD, _SETTLING = 3, 8  # Steps: to the state that is steered for, and to come to rest exactly.
_MOST_STEPS = 2_000_000


def _paces(search: SearchModel, curve: CubicSpline, places: Floats, effort: float) -> Floats:
    """s' at each of the evenly spaced places."""
    heading, rates, bends = curve(places)[:, 2], curve(places, 1), curve(places, 2)
    cos, sin, ship, model = np.cos(heading), -np.sin(heading), search.ship, search.ship.model
    (u, v), r = rotate(cos, sin, rates[:, 0], rates[:, 1]), rates[:, 2]
    ahead, to_port = rotate(cos, sin, bends[:, 0], bends[:, 1])
    velocity, change = np.column_stack([u, v, r]), [ahead + r * v, to_port - r * u, bends[:, 2]]
    sway_momentum = model.m22 * v + model.m23 * r
    coriolis = [-sway_momentum * r, model.m11 * u * r, (sway_momentum - model.m11 * v) * u]
    a, c = velocity @ np.transpose(ship.mass), velocity @ np.transpose(ship.damping)
    b = (np.array(ship.mass) @ change + coriolis).T
    b += ship.quadratic_damping * abs(velocity) * velocity
    normals, allowed = search.thrust_along(heading)
    a, b, c, steady = a @ normals.T, b @ normals.T, c @ normals.T, effort * _STEADY * allowed
    by_thrust = 2 * steady / (abs(c) + np.sqrt(c * c + 4 * abs(b) * steady) + 1e-300)
    low, high = _INSIDE * search.velocity
    by_envelope = np.where(velocity < 0, -low, high) / (abs(velocity) + 1e-12)
    top = min(_TOP_SPEED * ship.cruise_speed, 0.98 * search.speed)
    paces = np.column_stack([by_thrust, by_envelope, top / (np.hypot(u, v) + 1e-12)]).min(axis=1)
    paces[[0, -1]] = 0.0
    terms = np.stack([a, b, c, effort * _CHANGING * allowed], axis=1)
    limit_changes(terms[:-1], terms[1:], places[1], paces)
    return np.asarray(paces)


def _aims(search: SearchModel, path: Floats, effort: float) -> Floats | None:
    """The pose and its rate of change at each step, from rest to rest."""
    curve = CubicSpline(np.arange(len(path)), path, bc_type="natural")
    places = np.linspace(0, len(path) - 1, _PARTS * (len(path) - 1) + 1)
    paces = _paces(search, curve, places, effort)
    times = np.append(0, np.cumsum(2 * places[1] / (paces[1:] + paces[:-1])))
    if not times[-1] < _MOST_STEPS * search.ship.time_step:
        return None
    clock = np.append(np.arange(0, times[-1], search.ship.time_step), [times[-1]] * (_AHEAD + 1))
    part = np.minimum(np.searchsorted(times, clock, "right") - 1, len(times) - 2)
    pace = np.interp(clock, times, paces)
    place = places[part] + (paces[part] + pace) / 2 * (clock - times[part])
    return np.hstack([curve(place), curve(place, 1) * pace[:, None]])


@kernel
def _follow(limits: Array, aims: Floats, states: Floats, thrusts: Floats) -> None:
    own = limits[0]
    for step in range(len(thrusts)):
        state = as_state(states[step])
        wanted = thrust_to(own, state, as_state(aims[step + _AHEAD]), as_int(_AHEAD))
        thrust = fitted(own, state.psi, clipped(wanted, own.thrust))
        thrusts[step, 0], thrusts[step, 1], thrusts[step, 2] = thrust
        store_state(states[step + 1], next_state(own, state, thrust))


def sail(search: SearchModel, world: Map, path: Floats, effort: float) -> Passage | None:
    """The motion along a path, from rest to rest.

    Args:
        effort: the share of the thrust to plan with. With less, the ship keeps nearer the path.
    """
    if (aims := _aims(search, path, effort)) is None:
        return None
    states, thrusts = np.zeros((len(aims) - _AHEAD + 1, 6)), np.empty((len(aims) - _AHEAD, 3))
    states[0, :3] = path[0]
    limits, end = search.limits, np.append(path[-1], (0, 0, 0))
    _follow(limits, aims, states, thrusts)
    for steps in (_SETTLING // 4, _SETTLING, 4 * _SETTLING):
        if last := steer_between(limits, world, states[-1], end, steps):
            return Passage(states, thrusts).then(last)
    return None
