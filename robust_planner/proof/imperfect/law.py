"""An imperfect ship's control law and nominal step, and the record that kernels know them by.

    command = nominal command + M (R(ψ̂)ᵀ a_position, a_heading)

Each a comes from `feedback.correct`. The law's memory is the three pushes and the three guesses.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from robust_planner.proof.imperfect.feedback import Feedback, correct
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import Record, formula, kernel, record_type
from ship_env.physics.dynamics import (
    MODEL,
    Scalar,
    State,
    Triple,
    as_state,
    rotate,
    store_state,
    times_mass,
    wrap_angle,
)
from ship_env.physics.ship import Ship
from ship_env.physics.true_motion import left_after, state_within_step

COMMAND_TOLERANCE = 1e-5
"""How far a command may be from the law's, as a share of its limit. It covers float32."""
THRUST_RESIDUAL = 1e-6
"""How far a nominal thrust may be from where the last command leads, likewise."""
MEMORY = 6  # How many numbers the law remembers. All are 0 at the start of a nominal motion.
FIRST_THRUST = len(State._fields)  # Where the thrust lags, a nominal row is a state and then that.

_FEEDBACK = record_type(**dict.fromkeys(Feedback._fields, "f8"))
LAW = record_type(
    in_force="?",  # Or else the ship is perfect, and has the law of `controller`.
    model=MODEL,
    time_step="f8",
    lag="f8",
    left="f8",
    position=_FEEDBACK,
    heading=_FEEDBACK,
)


def row_width(lags: bool) -> int:
    """The columns of a nominal motion's states."""
    return FIRST_THRUST + 3 if lags else FIRST_THRUST


def make_law(ship: Ship, lag: float, position: Feedback, heading: Feedback) -> Array:
    h = ship.time_step
    return np.array([(True, ship.model, h, lag, left_after(lag, h), position, heading)], LAW)


@formula
def feedback_thrust(
    law: Record, heading: tuple[Scalar, Scalar], errors: State, memory: Any
) -> tuple[Triple, State]:
    """What is added to the nominal command, and the next memory.

    Args:
        heading: the cosine and sine of the measured heading.
        errors: the measured e and e', along x and y.
    """
    left, h = law.left, law.time_step
    x = correct(law.position, left, h, (errors[0], errors[3], memory[0], memory[3]))
    y = correct(law.position, left, h, (errors[1], errors[4], memory[1], memory[4]))
    psi = correct(law.heading, left, h, (errors[2], errors[5], memory[2], memory[5]))
    ahead, to_port = rotate(heading[0], -heading[1], x[0], y[0])
    thrust = times_mass(law.model, (ahead, to_port, psi[0]))
    return thrust, State(x[1], y[1], psi[1], x[2], y[2], psi[2])


@formula
def command_at(
    law: Record, motion: tuple[Floats, Floats], step: int, measured: State, memory: Floats
) -> tuple[Triple, State]:
    """The command at a step of a nominal motion's states and commands, and the next memory. From
    its end on, the nominal lies still."""
    states, commands = motion
    planned, nominal = (0.0, 0.0, 0.0), as_state(states[min(step, len(commands))])
    if step < len(commands):
        planned = commands[step, 0], commands[step, 1], commands[step, 2]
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
    added, following = feedback_thrust(law, (cos, sin), errors, memory)
    return (planned[0] + added[0], planned[1] + added[1], planned[2] + added[2]), following


@kernel
def next_command(
    law: Array, motion: tuple[Floats, Floats], step: int, measured: Floats, memory: Floats
) -> Triple:
    """`command_at` for Python. It moves `memory` on by a step."""
    command, following = command_at(law[0], motion, step, as_state(measured), memory)
    store_state(memory, following)
    return command


class _Lagging(NamedTuple):
    """The env's `TRUTH` for a ship whose only fault is its lag."""

    differs: bool
    lag: float
    current: tuple[float, float]
    excess: Triple
    model: Record


@formula
def lagging_step(law: Record, row: Floats, command: Triple) -> tuple[State, Triple]:
    """Where a nominal state and thrust, nine numbers in a row, are a step later."""
    thrust = row[FIRST_THRUST:]
    excess = thrust[0] - command[0], thrust[1] - command[1], thrust[2] - command[2]
    truth = _Lagging(True, law.lag, (0.0, 0.0), excess, law.model)
    state = state_within_step(law.model, truth, as_state(row), command, law.time_step)
    return state, (
        command[0] + law.left * excess[0],
        command[1] + law.left * excess[1],
        command[2] + law.left * excess[2],
    )
