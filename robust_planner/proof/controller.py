"""The two control laws that track a nominal motion, behind one interface.

A perfect ship has the paper's computed-torque law, which needs no memory:

    a = -k1 k2 e - (k1 + k2) e'          τ = M R(ψ)ᵀ (R(ψ̄) b̄ + a) - h(ν)

An imperfect ship has a linear law. Each a comes from `feedback.correct`, and the memory is that of
the three axes:

    command = nominal command - forecast load at ψ̄ + M (R(ψ̂)ᵀ a_position, a_heading)
"""

import math
from typing import Any

from robust_planner.proof.feedback import Feedback, correct
from robust_planner.proof.forecast import with_load
from robust_planner.proof.nominal import Limits, as_triple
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


def use_computed_torque(limits: Array, position: Gains, heading: Gains) -> None:
    """Give a `Limits` record the paper's law with these gains. Its tube then proves nothing."""
    limits["law"] = False, Feedback.of(position), Feedback.of(heading)


@formula
def thrust_for(model: Model, state: State, acceleration: Triple) -> Triple:
    """Inverse dynamics: the thrust that gives η'', along the body's axes, in still air."""
    u, v, r = state.u, state.v, state.r
    push = times_mass(model, (acceleration[0] + r * v, acceleration[1] - r * u, acceleration[2]))
    drag = resistance(model, u, v, r)
    return push[0] + drag[0], push[1] + drag[1], push[2] + drag[2]


@formula
def _computed_torque(limits: Limits, nominal: State, thrust: Triple, state: State) -> Triple:
    position, heading = limits.law.position, limits.law.heading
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
    """The command, never clipped, and the next memory.

    Args:
        nominal, planned: the nominal state and command of this step.
    """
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
    planned = with_load(limits.forecast, nominal.psi, planned, -1.0)
    return (planned[0] + added[0], planned[1] + added[1], planned[2] + added[2]), following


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
