"""A nominal motion, its step, and the record by which kernels know a certificate.

A row is x, y, ψ, u, v and r, and then the three thrusts that carry over into the step. Those follow
the commands by T τ' = command - τ. Without lag they are written as zero, and never read.
"""

from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np

from robust_planner.proof.forecast import Forecast, plus
from ship_env.arrays import Floats
from ship_env.kernels.compiled import Struct, Vector3, Vector6, formula, kernel
from ship_env.physics.dynamics import Model, State, Triple, advance, as_state, clip, store_state
from ship_env.physics.thrusters import MAX_THRUSTERS
from ship_env.physics.true_motion import state_within_step

ROW, FIRST_THRUST = 9, 6
MEMORY = 6
"""How many numbers a control law may remember. All are 0 at the start of a nominal motion."""
COMMAND_TOLERANCE = 1e-5
"""How far a command may be from the linear law's, as a share of its limit. It covers float32."""
THRUST_RESIDUAL = 1e-6
"""How far a nominal thrust may be from where the last command leads, likewise."""


class EnvelopeScale(NamedTuple):
    """Factors on a proof's usual envelope of velocities."""

    ahead: float = 1.0
    astern: float = 1.0
    abeam: float = 1.0
    turning: float = 1.0
    steering: float = 1.0  # On the sway and yaw thrust that an imperfect ship's envelope takes.


USUAL_ENVELOPE = EnvelopeScale()


class Feedback(NamedTuple):
    """k1 k2 and k1 + k2, the lead that offsets the lag, and the complementary filter's blend."""

    stiffness: float
    damping: float
    lead: float = 0.0
    blend: float = 1.0


class Law(Struct):
    """Which control law tracks the motion, and its gains."""

    linear: bool  # An imperfect ship's law. Otherwise it is the paper's computed torque.
    position: Feedback
    heading: Feedback


class Limits(Struct):
    """A certificate: the nominal ship, its control law, and what its motion must keep to."""

    model: Model
    time_step: float
    half_keel: float
    thrust_limits: Vector3  # The ship's own.
    reach: Vector3  # The most of any nominal thrust.
    lag: float  # T, in s.
    left: float  # The share of the gap between thrust and command that a step leaves.
    law: Law
    # `Certificate` explains these.
    velocity: Annotated[Floats, ("f8", (2, 3))]
    thrust: Vector3
    speed: float
    residual: Vector6
    clearance: float
    least_thrust: Vector3
    beaufort: int
    forecast: Forecast  # The episode's, which the law cancels.
    # A face n of the attainable set, and the room n · τ that the reserve leaves. Where the set is
    # the box of the ship's limits and there is no forecast, `thrust` says all, and there are none.
    face_count: int
    faces: Annotated[Floats, ("f8", (MAX_THRUSTERS * (MAX_THRUSTERS - 1) + 6, 4))]


class Nominal(NamedTuple):
    """A nominal motion, verified or not.

    Attributes:
        rows, commands: (n + 1, 9), and (n, 3) in N, N and N·m, one for each time step.
        joints: the steps at which one primitive or leg ends and the next begins.
    """

    rows: Floats
    commands: Floats
    joints: Sequence[int] = ()

    @classmethod
    def of(cls, states: Floats, commands: Floats, joints: Sequence[int] = ()) -> "Nominal":
        """From copies of the arrays. States of six columns get no thrust."""
        rows = np.zeros((len(states), ROW))
        rows[:, : states.shape[1]] = states
        return cls(rows, np.array(commands, float, order="C"), joints)


@formula
def as_triple(row: Floats) -> Triple:
    return row[0], row[1], row[2]


@formula
def clipped(thrust: Triple, most: Floats) -> Triple:
    return clip(thrust[0], most[0]), clip(thrust[1], most[1]), clip(thrust[2], most[2])


@formula
def thrust_in(row: Floats) -> Triple:
    return row[FIRST_THRUST], row[FIRST_THRUST + 1], row[FIRST_THRUST + 2]


@formula
def store_row(limits: Limits, row: Floats, state: State, thrust: Triple) -> None:
    store_state(row, state)
    for axis in range(3):
        row[FIRST_THRUST + axis] = thrust[axis] if limits.lag else 0.0


@kernel
def next_state(limits: Limits, state: State, force: Triple) -> State:
    """The env's step, for a force that acts at once."""
    return advance(limits.model, state, force, limits.time_step)


class _OnlyLag(NamedTuple):
    """What the env reads of its `TrueDynamics`, for a ship whose only fault is its lag."""

    differs: bool
    lag: float
    current: tuple[float, float]
    excess: Triple
    model: Model


@kernel
def _next_with_lag(limits: Limits, state: State, excess: Triple, command: Triple) -> State:
    truth: Any = _OnlyLag(True, limits.lag, (0.0, 0.0), excess, limits.model)
    return state_within_step(limits.model, truth, state, command, limits.time_step)


@formula
def next_row(limits: Limits, row: Floats, command: Triple) -> tuple[State, Triple]:
    """The nominal state and thrust a step later, by the env's integrator."""
    if not limits.lag:
        return next_state(limits, as_state(row), command), (0.0, 0.0, 0.0)
    excess = plus(thrust_in(row), -1.0, command)
    state = _next_with_lag(limits, as_state(row), excess, command)
    return state, plus(command, limits.left, excess)


@formula
def step_nominal(
    limits: Limits, rows: Floats, commands: Floats, step: int, command: Triple
) -> State:
    """Write `commands[step]` and `rows[step + 1]`. Returns the new state, which is unchecked."""
    state, thrust = next_row(limits, rows[step], command)
    commands[step, 0], commands[step, 1], commands[step, 2] = command
    store_row(limits, rows[step + 1], state, thrust)
    return state


def keel_ends(poses: Floats, half_keel: float) -> Floats:
    """(n, 2, 2): the bow's end and the stern's, for each pose."""
    ahead = half_keel * np.column_stack([np.cos(poses[:, 2]), np.sin(poses[:, 2])])
    return np.stack([poses[:, :2] + ahead, poses[:, :2] - ahead], axis=1)
