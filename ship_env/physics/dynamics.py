"""The ship's equations of motion, written once for Numba, CasADi and plain Python.

    η' = R(ψ) ν          M ν' + C(ν) ν + D ν + Q |ν| ν = τ + d

x is east, y north and ψ anticlockwise from east. Surge u is forward, sway v to port and the yaw
rate r anticlockwise. Q is diagonal, and for the paper's ship 0. Units are SI. A `model` is a
`Model`, or a record with the same fields.
"""

import math
from typing import Any, NamedTuple, TypeAlias

from ship_env.arrays import Floats
from ship_env.kernels.compiled import formula, inlined

Scalar: TypeAlias = Any
"""A float, or a symbol or interval that stands for one."""
Triple: TypeAlias = tuple[Scalar, Scalar, Scalar]

# The most that the motion may change in one Runge-Kutta step, as rate times duration. We chose
# it to keep the default ship's step within 1e-6 of the exact flow at any speed that it can reach.
_CHANGE_PER_SUBSTEP = 0.09


class Model(NamedTuple):
    """The entries of M, D, Q and W = M⁻¹ for a ship that is symmetric about its keel."""

    m11: float
    m22: float
    m23: float
    m33: float
    d11: float
    d22: float
    d23: float
    d32: float
    d33: float
    w11: float
    w22: float
    w23: float
    w33: float
    rate_at_rest: float  # 1/s: the fastest decay that damping causes.
    rate_per_speed: float  # 1/m: how fast the Munk moment couples sway and yaw, per m/s.
    d_uu: float = 0.0  # Q.
    d_vv: float = 0.0
    d_rr: float = 0.0
    quadratic: bool = False  # Whether any of Q is above 0. If not, the equations are polynomial.


class State(NamedTuple):
    """Pose in the world frame and velocity in the body frame."""

    x: Scalar
    y: Scalar
    psi: Scalar
    u: Scalar
    v: Scalar
    r: Scalar


@formula
def as_state(row: Floats) -> State:
    return State(row[0], row[1], row[2], row[3], row[4], row[5])


@formula
def store_state(row: Floats, state: State) -> None:
    row[0], row[1], row[2], row[3], row[4], row[5] = state


@formula
def rotate(cos: Scalar, sin: Scalar, x: Scalar, y: Scalar) -> tuple[Scalar, Scalar]:
    """(x, y) turned anticlockwise by the angle with this cosine and sine."""
    return cos * x - sin * y, sin * x + cos * y


@formula
def clip(value: float, most: float = 1.0) -> float:
    """To ±`most`. NaN stays NaN."""
    value = -most if value < -most else value  # Each is one instruction, unlike `min` and `max`.
    return most if value > most else value


@formula
def wrap_angle(angle: float) -> float:
    """The same direction, in [-π, π)."""
    return angle - math.tau * math.floor(angle / math.tau + 0.5)


@formula
def _signed_square(x: Scalar) -> Scalar:
    """|x| x, without `abs`, which not every CasADi has."""
    return x * x * (2.0 * (x > 0) - 1.0)


@inlined
def resistance(model: Model, u: Scalar, v: Scalar, r: Scalar) -> Triple:
    """C(ν)ν + Dν + Q|ν|ν, in N, N and N·m."""
    sway_momentum = model.m22 * v + model.m23 * r
    surge_momentum = model.m11 * u
    surge = model.d11 * u - sway_momentum * r
    sway = model.d22 * v + model.d23 * r + surge_momentum * r
    yaw = model.d32 * v + model.d33 * r + ((model.m22 - model.m11) * v + model.m23 * r) * u
    if model.quadratic:
        return (
            surge + model.d_uu * _signed_square(u),
            sway + model.d_vv * _signed_square(v),
            yaw + model.d_rr * _signed_square(r),
        )
    return surge, sway, yaw


@formula
def times_mass(model: Model, a: Triple) -> Triple:
    """M a."""
    return (
        model.m11 * a[0],
        model.m22 * a[1] + model.m23 * a[2],
        model.m23 * a[1] + model.m33 * a[2],
    )


@formula
def over_mass(model: Model, f: Triple) -> Triple:
    """M⁻¹ f."""
    return (
        model.w11 * f[0],
        model.w22 * f[1] + model.w23 * f[2],
        model.w23 * f[1] + model.w33 * f[2],
    )


@inlined
def velocity_rates(model: Model, u: Scalar, v: Scalar, r: Scalar, force: Triple) -> Triple:
    """ν' under the body-frame `force` τ + d."""
    drag = resistance(model, u, v, r)
    return over_mass(model, (force[0] - drag[0], force[1] - drag[1], force[2] - drag[2]))


class TrigState(NamedTuple):
    """A state that carries cos ψ and sin ψ too, so that the equations need neither."""

    x: Scalar
    y: Scalar
    psi: Scalar
    cos: Scalar
    sin: Scalar
    u: Scalar
    v: Scalar
    r: Scalar


@inlined
def motion_rates(model: Model, z: TrigState, force: Triple) -> TrigState:
    """The time derivative of `z`."""
    east, north = rotate(z.cos, z.sin, z.u, z.v)
    du, dv, dr = velocity_rates(model, z.u, z.v, z.r, force)
    return TrigState(east, north, z.r, -z.r * z.sin, z.r * z.cos, du, dv, dr)


@formula
def _along(z: TrigState, rate: TrigState, time: Scalar) -> TrigState:
    return TrigState(
        z.x + time * rate.x,
        z.y + time * rate.y,
        z.psi + time * rate.psi,
        z.cos + time * rate.cos,
        z.sin + time * rate.sin,
        z.u + time * rate.u,
        z.v + time * rate.v,
        z.r + time * rate.r,
    )


@inlined
def runge_kutta_between(
    model: Model, z: TrigState, forces: tuple[Triple, Triple, Triple], time: Scalar
) -> TrigState:
    """One step of the classical fourth-order method, with forces for its start, middle and end."""
    k1 = motion_rates(model, z, forces[0])
    k2 = motion_rates(model, _along(z, k1, time / 2), forces[1])
    k3 = motion_rates(model, _along(z, k2, time / 2), forces[1])
    k4 = motion_rates(model, _along(z, k3, time), forces[2])
    return _along(z, _along(_along(k1, k4, 1.0), _along(k2, k3, 1.0), 2.0), time / 6)


@inlined
def runge_kutta(model: Model, z: TrigState, force: Triple, time: Scalar) -> TrigState:
    """The same, with `force` held."""
    return runge_kutta_between(model, z, (force, force, force), time)


@formula
def drag_rate(model: Model, u: float, v: float, r: float) -> float:
    """The fastest decay that Q causes at these speeds, in 1/s."""
    sway_and_yaw = model.w22 * model.d_vv * v + model.w33 * model.d_rr * r
    return 2 * max(model.w11 * model.d_uu * u, sway_and_yaw)


@inlined
def substeps_for(model: Model, state: State, force: Triple, time: float) -> int:
    """At least one. A faster motion is also larger, so its substeps must change it less."""
    du, dv, dr = over_mass(model, force)
    speed = abs(state.u) + abs(state.v) + time * (abs(du) + abs(dv))
    turning = abs(state.r) + time * abs(dr)
    change = time * (model.rate_at_rest + model.rate_per_speed * speed + turning)
    if model.quadratic:
        surge, sway = abs(state.u) + time * abs(du), abs(state.v) + time * abs(dv)
        change += time * drag_rate(model, surge, sway, turning)
    return 1 + int(min(change * (1 + change) / _CHANGE_PER_SUBSTEP, 1e4))


@inlined
def advance_from(
    model: Model, state: State, cos: float, sin: float, force: Triple, time: float
) -> State:
    """`advance`, for a caller that has cos ψ and sin ψ."""
    substeps = substeps_for(model, state, force, time)
    z = TrigState(0.0, 0.0, 0.0, cos, sin, state.u, state.v, state.r)
    if substeps == 1:  # As a branch, so that the processor need not wait for the count.
        z = runge_kutta(model, z, force, time)
    else:
        for _ in range(substeps):
            z = runge_kutta(model, z, force, time / substeps)
    return State(state.x + z.x, state.y + z.y, state.psi + z.psi, z.u, z.v, z.r)


@formula
def advance(model: Model, state: State, force: Triple, time: float) -> State:
    """The state `time` seconds later, with `force` held in the body frame."""
    return advance_from(model, state, math.cos(state.psi), math.sin(state.psi), force, time)
