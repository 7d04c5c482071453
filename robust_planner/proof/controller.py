"""The paper's control law for the ship, and the record that kernels know a certificate by.

a = -k1 k2 e - (k1 + k2) e'          τ = M R(ψ)ᵀ (R(ψ̄) b̄ + a) - h(ν)
"""

import math

from robust_planner.tubes.mechanics import Gains
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import Record, formula, kernel, record_type
from ship_env.physics.dynamics import (
    MODEL,
    State,
    Triple,
    as_state,
    resistance,
    rotate,
    times_mass,
    velocity_rates,
    wrap_angle,
)

FEEDBACK = record_type(stiffness="f8", damping="f8")
LIMITS = record_type(
    model=MODEL,
    time_step="f8",
    half_keel="f8",
    thrust_limits=("f8", 3),
    position=FEEDBACK,
    heading=FEEDBACK,
    # What a nominal motion keeps to, under the names that `Certificate` explains.
    velocity=("f8", (2, 3)),
    thrust=("f8", 3),
    speed="f8",
    residual=("f8", 6),
    clearance="f8",
)


def set_gains(limits: Array, position: Gains, heading: Gains) -> None:
    limits["position"] = position.stiffness, position.damping
    limits["heading"] = heading.stiffness, heading.damping


@formula
def as_triple(row: Floats) -> Triple:
    return row[0], row[1], row[2]


@formula
def thrust_for(model: Record, state: State, acceleration: Triple) -> Triple:
    """The thrust that gives η'' in still air. η'' is given along the body's axes."""
    u, v, r = state.u, state.v, state.r
    push = times_mass(model, (acceleration[0] + r * v, acceleration[1] - r * u, acceleration[2]))
    drag = resistance(model, u, v, r)
    return push[0] + drag[0], push[1] + drag[1], push[2] + drag[2]


@formula
def tracking_thrust(limits: Record, nominal: State, thrust: Triple, state: State) -> Triple:
    """τ for the true `state`, beside the nominal state and thrust of the same step."""
    position, heading = limits.position, limits.heading
    du, dv, dr = velocity_rates(limits.model, nominal.u, nominal.v, nominal.r, thrust)
    turn = wrap_angle(state.psi - nominal.psi)
    cos, sin = math.cos(turn), -math.sin(turn)
    # Every vector is taken along the true ship's axes.
    planned = rotate(cos, sin, du - nominal.r * nominal.v, dv + nominal.r * nominal.u)
    u, v = rotate(cos, sin, nominal.u, nominal.v)
    ahead, to_port = rotate(
        math.cos(state.psi), -math.sin(state.psi), state.x - nominal.x, state.y - nominal.y
    )
    wanted = (
        planned[0] - position.stiffness * ahead - position.damping * (state.u - u),
        planned[1] - position.stiffness * to_port - position.damping * (state.v - v),
        dr - heading.stiffness * turn - heading.damping * (state.r - nominal.r),
    )
    return thrust_for(limits.model, state, wanted)


@formula
def thrust_at(limits: Record, states: Floats, thrusts: Floats, step: int, state: State) -> Triple:
    """τ at a step of a nominal motion. From its end on, the nominal lies still."""
    if step < len(thrusts):
        return tracking_thrust(limits, as_state(states[step]), as_triple(thrusts[step]), state)
    end = as_state(states[len(thrusts)])
    return tracking_thrust(
        limits, State(end.x, end.y, end.psi, 0.0, 0.0, 0.0), (0.0, 0.0, 0.0), state
    )


@kernel
def control(limits: Array, states: Floats, thrusts: Floats, step: int, state: Floats) -> Triple:
    return thrust_at(limits[0], states, thrusts, step, as_state(state))
