"""One interval of the least-time problem: its variables, its cost and its constraints.

All are scaled by `Units`, so that one set of weights and tolerances serves every ship.
"""

import math
from types import SimpleNamespace
from typing import Any, NamedTuple

import casadi
import numpy as np

from robust_planner.planning.refinement.fences import FENCES
from robust_planner.planning.refinement.stagewise import Stage
from robust_planner.proof.certificate import Certificate
from ship_env.arrays import Floats
from ship_env.kernels.compiled import record_type
from ship_env.physics.dynamics import Motion, State, motion_rates, runge_kutta

VARIABLES = record_type(
    state=("f8", 6),
    thrust=("f8", 3),
    duration="f8",
    trespass="f8",  # On the fences, at a high price, so that tight water is never infeasible.
    swings=("f8", FENCES),  # From -1 to 1.
)
PARAMETERS = record_type(
    usual_duration="f8",
    leash="f8",
    price="f8",  # Of trespassing, as a multiple of the usual.
    anchors=("f8", (2, 2)),  # Where the keel's ends are leashed to.
    posts=("f8", (FENCES, 2)),
    angles=("f8", FENCES),  # In the middle of the swing.
    half_swings=("f8", FENCES),
)
CONSTRAINTS = record_type(
    gap=("f8", 6),
    speed_squared="f8",
    midway_speed_squared="f8",
    midway_sway_and_yaw=("f8", 2),
    leashes=("f8", 2),
    room=("f8", (FENCES, 3, 2)),  # From each post: first, midway and last, for bow and stern.
)

# Our choices, made on validation seeds.
_CHANGE = 1.0  # The motion's fastest rate times the usual interval.
_TRAVEL = 1 / 3  # The most ship's lengths in the usual interval.
# Weights against time. The first three only single out one of the quickest motions.
_EVENNESS, _EFFORT, _STILLNESS, _TRESPASS = 0.1, 0.002, 0.003, 100.0


class Units(NamedTuple):
    """What counts as 1. The time is the usual length of an interval."""

    length: float
    time: float
    state: Floats
    thrust: Floats


def units_for(certificate: Certificate) -> Units:
    ship, speed, (_, sway, yaw) = certificate.ship, certificate.speed, certificate.velocity[1]
    speed = min(speed, math.hypot(certificate.velocity[1, 0], sway))
    rate = ship.model.rate_at_rest + ship.model.rate_per_speed * speed + yaw
    time = min(_CHANGE / rate, _TRAVEL * ship.length / speed)
    state = np.array([ship.length, ship.length, 1.0, speed, sway, yaw])
    return Units(ship.length, time, state, certificate.thrust)


def _symbols(layout: Any) -> tuple[Any, SimpleNamespace]:
    """A column of symbols, and its parts by field. A field's rows become columns."""
    flat, parts = casadi.SX.sym("s", layout.itemsize // 8), SimpleNamespace()
    for name, (kind, offset) in layout.fields.items():
        part = flat[offset // 8 : (offset + kind.itemsize) // 8]
        setattr(parts, name, casadi.reshape(part, kind.shape[-1] if kind.shape else 1, -1))
    return flat, parts


def interval_stage(certificate: Certificate, units: Units) -> Stage:
    ship = certificate.ship
    (variables, own), (parameters, given) = _symbols(VARIABLES), _symbols(PARAMETERS)
    now = State(*casadi.vertsplit(own.state * casadi.DM(units.state)))
    force = tuple(casadi.vertsplit(own.thrust * casadi.DM(units.thrust)))
    time = own.duration * units.time
    before = Motion(now.x, now.y, now.psi, casadi.cos(now.psi), casadi.sin(now.psi), *now[3:])
    after = runge_kutta(ship.model, before, force, time)
    reached = casadi.vertcat(after.x, after.y, after.psi, after.u, after.v, after.r)

    # A parabola stays inside the triangle of its two ends and this point on its first tangent.
    rates = motion_rates(ship.model, before, force)
    midway = Motion(*(value + time / 2 * rate for value, rate in zip(before, rates, strict=True)))
    *_, speed, sway, yaw = units.state.tolist()
    ends = [
        casadi.vertcat(z.x + lever * z.cos, z.y + lever * z.sin) / units.length
        for z in (before, midway, after)
        for lever in (ship.half_keel, -ship.half_keel)
    ]
    rows = [(z.u**2 + z.v**2) / speed**2 for z in (before, midway)]
    rows += [midway.v / sway, midway.r / yaw]
    rows += [casadi.sumsqr(ends[i] - given.anchors[:, i]) / given.leash**2 for i in range(2)]
    pardon = own.trespass / (_TRESPASS * given.price)
    for i in range(FENCES):
        angle = given.angles[i] + given.half_swings[i] * own.swings[i]
        normal = casadi.vertcat(casadi.cos(angle), casadi.sin(angle))
        rows += [casadi.dot(normal, end - given.posts[:, i]) + pardon for end in ends]

    cost = own.duration + own.trespass + _EVENNESS * (own.duration - given.usual_duration) ** 2
    cost += _EFFORT * casadi.sumsqr(own.thrust) + _STILLNESS * casadi.sumsqr(own.swings)
    reached /= casadi.DM(units.state)
    return Stage(variables, parameters, cost, reached, casadi.vertcat(*rows))
