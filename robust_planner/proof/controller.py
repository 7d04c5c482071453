"""The two control laws that track a nominal motion, behind one interface.

A perfect ship has the paper's computed-torque law, which needs no memory:

    a = -k1 k2 e - (k1 + k2) e'          τ = M R(ψ)ᵀ (R(ψ̄) b̄ + a) - h(ν)

An imperfect ship has a linear law. East, north and the heading each remember a push and a guess:

    estimate = guess + blend (e - guess)           a = -k1 k2 estimate - (k1 + k2) e' - lead push
    next guess = estimate + h e'                   next push = left push + (1 - left) a
    command = nominal command - forecast load at ψ̄ + M (R(ψ̂)ᵀ a_position, a_heading)

e and e' are measured. The push is the lagging effect of a, and both are accelerations.
"""

import math
from typing import Any

from robust_planner.proof.forecast import plus, with_load
from robust_planner.proof.nominal import Feedback, Limits, as_triple
from robust_planner.tubes.mechanics import Gains
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import formula, kernel
from ship_env.physics.dynamics import (
    Model,
    Scalar,
    State,
    Triple,
    as_state,
    resistance,
    rotate,
    store_state,
    times_mass,
    velocity_rates,
    wrap_angle,
)
from ship_env.physics.imperfections import Imperfections

# Our choices. A saved plan holds only the gains, so these are part of its format.
_LEADS = 0.5, 0.9  # For position and heading, as shares of the lead that would hide the whole lag.
_FILTER_RATE = 0.5  # Of the slower gain.
_MOST_DRIFT = 4.0  # How far the rate's noise may carry the estimate, in the error's own noise.


def feedbacks(faults: Imperfections, h: float, gains: tuple[Gains, Gains]) -> list[Feedback]:
    """For position and for heading. Without faults they have neither lead nor filter."""
    noises = faults.position_noise, faults.heading_noise
    rate_noises, found = (faults.velocity_noise, faults.yaw_rate_noise), []
    for own, share, noise, rate_noise in zip(gains, _LEADS, noises, rate_noises, strict=True):
        # Summing the rate keeps the error's noise from the thrust, but lets the estimate drift.
        drift = rate_noise / (_MOST_DRIFT * noise) if noise else math.inf
        blend = min(h * max(_FILTER_RATE * min(own.k1, own.k2), drift), 1.0)
        lead = share * faults.thrust_lag * own.damping
        found.append(Feedback(own.stiffness, own.damping, lead, blend))
    return found


def use_computed_torque(limits: Array, position: Gains, heading: Gains) -> None:
    """Give a `Limits` record the paper's law with these gains. Its tube then proves nothing."""
    limits["law"] = False, *(Feedback(each.stiffness, each.damping) for each in (position, heading))


@formula
def correct(feedback: Feedback, left: float, h: float, axis: tuple[Scalar, ...]) -> Triple:
    """The linear law on one axis, from (e, e', push, guess) to a, and the next push and guess.
    The proof and the kernels both run this."""
    error, rate, push, guess = axis
    estimate = guess + feedback.blend * (error - guess)
    command = -feedback.stiffness * estimate - feedback.damping * rate - feedback.lead * push
    return command, command + left * (push - command), estimate + h * rate


@formula
def thrust_for(model: Model, state: State, acceleration: Triple) -> Triple:
    """Inverse dynamics: the thrust that gives η'', along the body's axes, in still air."""
    u, v, r = state.u, state.v, state.r
    push = times_mass(model, (acceleration[0] + r * v, acceleration[1] - r * u, acceleration[2]))
    return plus(push, 1.0, resistance(model, u, v, r))


@formula
def _computed_torque(limits: Limits, nominal: State, thrust: Triple, state: State) -> Triple:
    position, heading = limits.law.position, limits.law.heading
    du, dv, dr = velocity_rates(limits.model, nominal.u, nominal.v, nominal.r, thrust)
    turn = wrap_angle(state.psi - nominal.psi)
    cos, sin = math.cos(turn), -math.sin(turn)
    # Every vector is taken along the true ship's axes.
    planned = rotate(cos, sin, du - nominal.r * nominal.v, dv + nominal.r * nominal.u)
    u, v = rotate(cos, sin, nominal.u, nominal.v)
    east, north = state.x - nominal.x, state.y - nominal.y
    ahead, to_port = rotate(math.cos(state.psi), -math.sin(state.psi), east, north)
    wanted = (
        planned[0] - position.stiffness * ahead - position.damping * (state.u - u),
        planned[1] - position.stiffness * to_port - position.damping * (state.v - v),
        dr - heading.stiffness * turn - heading.damping * (state.r - nominal.r),
    )
    return thrust_for(limits.model, state, wanted)


@formula
def linear_feedback(
    limits: Limits, heading: tuple[Scalar, Scalar], errors: State, memory: Any
) -> tuple[Triple, State]:
    """What the linear law adds to the nominal command, and its next memory. It takes symbols too.

    Args:
        heading: the cosine and sine of the measured heading.
        errors: the measured e and e', along x and y.
    """
    law, left, h = limits.law, limits.left, limits.time_step
    x = correct(law.position, left, h, (errors[0], errors[3], memory[0], memory[3]))
    y = correct(law.position, left, h, (errors[1], errors[4], memory[1], memory[4]))
    psi = correct(law.heading, left, h, (errors[2], errors[5], memory[2], memory[5]))
    ahead, to_port = rotate(heading[0], -heading[1], x[0], y[0])
    thrust = times_mass(limits.model, (ahead, to_port, psi[0]))
    return thrust, State(x[1], y[1], psi[1], x[2], y[2], psi[2])


@formula
def control_law(
    limits: Limits, nominal: State, planned: Triple, measured: State, memory: Floats
) -> tuple[Triple, State]:
    """From a step's nominal state and command: the command, never clipped, and the next memory."""
    if not limits.law.linear:
        thrust = _computed_torque(limits, nominal, planned, measured)
        return thrust, State(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    cos, sin = math.cos(measured.psi), math.sin(measured.psi)
    east, north = rotate(cos, sin, measured.u, measured.v)
    travel = rotate(math.cos(nominal.psi), math.sin(nominal.psi), nominal.u, nominal.v)
    errors = State(
        measured.x - nominal.x,
        measured.y - nominal.y,
        wrap_angle(measured.psi - nominal.psi),
        east - travel[0],
        north - travel[1],
        measured.r - nominal.r,
    )
    added, following = linear_feedback(limits, (cos, sin), errors, memory)
    return plus(with_load(limits.forecast, nominal.psi, planned, -1.0), 1.0, added), following


@formula
def command_at(
    limits: Limits, rows: Floats, commands: Floats, step: int, measured: State, memory: Floats
) -> tuple[Triple, State]:
    """`control_law` at a step of a nominal motion. From its end on, the nominal lies still."""
    if step < len(commands):
        nominal, planned = as_state(rows[step]), as_triple(commands[step])
    else:
        end = rows[len(commands)]
        nominal, planned = State(end[0], end[1], end[2], 0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    return control_law(limits, nominal, planned, measured, memory)


@kernel
def next_command(
    limits: Array, rows: Floats, commands: Floats, step: int, measured: Floats, memory: Floats
) -> Triple:
    """`command_at` for Python, which holds the limits as an array of one. It updates `memory`."""
    command, following = command_at(limits[0], rows, commands, step, as_state(measured), memory)
    store_state(memory, following)
    return command
