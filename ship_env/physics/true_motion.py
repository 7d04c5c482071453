"""The motion of an imperfect ship: thrust that lags, a current, and a model that is off.

    η' = R(ψ) w + c     m (M w' + C(w) w) + k (D w + Q |w| w) = τ + d     τ' = (command - τ) / lag

w = ν - R(ψ)ᵀc is the velocity through the water, and m and k are the model's two factors.
"""

import math
from typing import Any

from ship_env.kernels.compiled import Struct, Vector2, Vector3, formula
from ship_env.kernels.streams import Stream, in_disc, uniform
from ship_env.physics.dynamics import (
    Model,
    State,
    TrigState,
    Triple,
    advance,
    rotate,
    runge_kutta_between,
    substeps_for,
)
from ship_env.physics.imperfections import Imperfections

# A substep is at most this share of the lag plus the time since the command. We chose it to keep a
# step within 1e-6 of the exact flow.
_SHARE_OF_LAG = 0.25


class TrueDynamics(Struct):
    """An episode's true model and current, and the state of the thrust."""

    differs: bool  # From the perfect ship's motion. Where not, none of the rest is read.
    lag: float
    mass_factor: float
    damping_factor: float
    current: Vector2  # East and north.
    thrust: Vector3  # Now.
    excess: Vector3  # Thrust less command, as the last step began.
    model: Model


@formula
def draw_truth(truth: TrueDynamics, stream: Stream, bounds: Imperfections, model: Model) -> None:
    """Draw an episode's current and model within `bounds`."""
    truth.differs = bounds.thrust_lag > 0 or bounds.current > 0 or bounds.model_error > 0
    truth.lag = bounds.thrust_lag
    east, north = in_disc(stream)
    truth.current[0], truth.current[1] = bounds.current * east, bounds.current * north
    mass = truth.mass_factor = 1 + bounds.model_error * uniform(stream, -1.0, 1.0)
    damping = truth.damping_factor = 1 + bounds.model_error * uniform(stream, -1.0, 1.0)
    for axis in range(3):
        truth.thrust[axis] = truth.excess[axis] = 0.0
    true: Any = truth.model  # A record, which unlike a `Model` can be written.
    true.m11, true.m22 = mass * model.m11, mass * model.m22
    true.m23, true.m33 = mass * model.m23, mass * model.m33
    true.w11, true.w22 = model.w11 / mass, model.w22 / mass
    true.w23, true.w33 = model.w23 / mass, model.w33 / mass
    true.d11, true.d22, true.d23 = damping * model.d11, damping * model.d22, damping * model.d23
    true.d32, true.d33 = damping * model.d32, damping * model.d33
    true.d_uu, true.d_vv = damping * model.d_uu, damping * model.d_vv
    true.d_rr, true.quadratic = damping * model.d_rr, model.quadratic
    true.rate_at_rest = model.rate_at_rest * damping / mass
    true.rate_per_speed = model.rate_per_speed


@formula
def left_after(lag: float, time: float) -> float:
    """The share of the gap between thrust and command that is left after `time`."""
    return math.exp(-time / lag) if lag > 0 else 0.0


@formula
def follow_command(truth: TrueDynamics, command: Triple, time: float) -> None:
    """Note how far the thrust is from a new command, and move it on to the end of the step."""
    left = left_after(truth.lag, time)
    for axis in range(3):
        truth.excess[axis] = truth.thrust[axis] - command[axis] if truth.lag > 0 else 0.0
        truth.thrust[axis] = command[axis] + left * truth.excess[axis]


@formula
def force_at(truth: TrueDynamics, force: Triple, time: float) -> Triple:
    """τ + d at a time within the step, where `force` is the command plus the load."""
    left, excess = left_after(truth.lag, time), truth.excess
    return force[0] + left * excess[0], force[1] + left * excess[1], force[2] + left * excess[2]


@formula
def _current_at(truth: TrueDynamics, psi: float) -> tuple[float, float]:
    """Ahead and to port."""
    east, north = truth.current[0], truth.current[1]
    return rotate(math.cos(psi), -math.sin(psi), east, north) if east or north else (0.0, 0.0)


@formula
def through_water(truth: TrueDynamics, state: State) -> State:
    ahead, to_port = _current_at(truth, state.psi)
    return State(state.x, state.y, state.psi, state.u - ahead, state.v - to_port, state.r)


@formula
def advance_truly(truth: TrueDynamics, state: State, force: Triple, time: float) -> State:
    """`state_within_step` where `truth.differs`."""
    model, (east, north) = truth.model, (truth.current[0], truth.current[1])
    start, first = through_water(truth, state), force_at(truth, force, 0.0)
    substeps = max(substeps_for(model, start, first, time), substeps_for(model, start, force, time))
    z = TrigState(
        0.0, 0.0, 0.0, math.cos(state.psi), math.sin(state.psi), start.u, start.v, start.r
    )
    now = 0.0
    while now < time:
        longest = time / substeps
        if truth.lag > 0:
            longest = min(longest, max(_SHARE_OF_LAG * (truth.lag + now), 1e-9 * time))
        later = now + longest if now + 1.001 * longest < time else time
        middle, last = force_at(truth, force, (now + later) / 2), force_at(truth, force, later)
        z = runge_kutta_between(model, z, (first, middle, last), later - now)
        now, first = later, last
    psi = state.psi + z.psi
    ahead, to_port = _current_at(truth, psi)
    x, y = state.x + z.x + time * east, state.y + z.y + time * north
    return State(x, y, psi, z.u + ahead, z.v + to_port, z.r)


@formula
def state_within_step(
    model: Model, truth: TrueDynamics | None, state: State, force: Triple, time: float
) -> State:
    """The state `time` seconds into a step. `force` is the command plus the load."""
    if truth is not None:  # noqa: SIM102  Numba drops the branch only in this form.
        if truth.differs:
            return advance_truly(truth, state, force, time)
    return advance(model, state, force, time)
