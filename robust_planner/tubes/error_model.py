"""Interval bounds on the nonlinear terms of the error dynamics, over an envelope and a tube."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from robust_planner.errors import NoCertificate
from robust_planner.tubes.intervals import Enclosure, a_priori, around_zero, magnitude, split
from robust_planner.tubes.mechanics import EulerLagrange, Group
from ship_env.arrays import Floats
from ship_env.errors import InputError, show, whole

# How finely boxes are cut. Finer is tighter and slower, and any choice is sound.
_POSE_PARTS, _VELOCITY_PARTS, _ERROR_PARTS, _SLICES = 4, 2, 4, 8
_PAST_POSE_CELLS = 128
_FLOAT32_ROUNDING = 2.0**-24  # Of an action within ±1.


@dataclass(frozen=True, eq=False)
class Envelope:
    """Where the nominal motion stays at every sample.

    Attributes:
        pose, velocity: (lows, highs) of x̄ and q̄. A pose that the model ignores may be infinite.
        input: the most |τ̄|.
        heading: the index of an angle in x by which the whole model, with the first two
            coordinates, may be turned without change. It needs no bounds.
        free_first_step: the first step may use any input within the system's limits.
    """

    pose: Any
    velocity: Any
    input: Any
    heading: int | None = None
    free_first_step: bool = False

    def __post_init__(self) -> None:
        for name in ("pose", "velocity", "input"):
            object.__setattr__(self, name, np.array(getattr(self, name), float))
        for name in ("pose", "velocity"):
            box = getattr(self, name)
            if box.shape != (2, len(self.input)) or not (box[0] <= box[1]).all():
                raise InputError(
                    f"The envelope's {name} must be {len(self.input)} lows and as many highs, "
                    f"not {show(box)}."
                )
        if not (np.isfinite(self.velocity).all() and (self.input >= 0).all()):
            raise InputError("The envelope needs finite velocities, and inputs of at least 0.")
        if self.heading is not None and whole("heading", self.heading, 2) >= len(self.input):
            raise InputError(f"heading must be below {len(self.input)}, not {self.heading}.")


class ErrorModel:
    """Each method bounds one term, given bounds `error` and `rate` on each group's e and e'."""

    def __init__(
        self,
        system: EulerLagrange,
        groups: Sequence[Group],
        envelope: Envelope,
        time_step: float,
        jump: Floats,
    ) -> None:
        self.system, self.groups, self.envelope = system, tuple(groups), envelope
        self.time_step, self.jump, n = time_step, jump, system.size
        self.rounding = _FLOAT32_ROUNDING * np.array(system.input_limits)
        if sorted(i for group in groups for i in group.coordinates) != list(range(n)):
            raise InputError(f"The groups must name each of the {n} coordinates once.")
        if len(envelope.input) != n:
            raise InputError(f"The envelope has {len(envelope.input)} coordinates, not {n}.")
        self._members = np.array([[i in g.coordinates for i in range(n)] for g in groups], float)

        nominal, thrust = casadi.SX.sym("z", 2 * n), casadi.SX.sym("t", n)
        error, rate, extra, load = (casadi.SX.sym(name, n) for name in "erfd")
        rates, acceleration = system.rates(nominal, thrust), system.acceleration(nominal, thrust)
        self._matters = np.array([casadi.depends_on(rates, nominal[i]) for i in range(n)])
        self._bounded = self._matters & (np.arange(n) != envelope.heading)
        self._rates = Enclosure(casadi.vertcat(nominal, thrust), rates)
        self._input_map = Enclosure(nominal[:n], casadi.jacobian(acceleration, thrust))  # Θ(x)

        pose = nominal[:n] + error
        state = casadi.vertcat(pose, system.to_body(pose) @ (rates[:n] + rate))
        errors = casadi.vertcat(error, rate)
        variables = casadi.vertcat(nominal, thrust, errors, extra, load)
        law = system.input_for(groups, nominal, thrust, state, error, rate)
        self._feedback = Enclosure(variables, casadi.jacobian(law, errors))
        # How fast the acceleration that the held input causes is changing.
        change = casadi.jtimes(acceleration, nominal, system.rates(nominal, thrust + load))
        jerk = casadi.Function("jerk", [nominal, thrust, load], [change])
        true_jerk = jerk(state, thrust + extra, load)
        self._jerk = Enclosure(variables, casadi.jacobian(true_jerk, variables[3 * n :]))
        travel = casadi.Function("travel", [nominal], [casadi.jacobian(rates[:n], nominal)])
        self._travel = Enclosure(variables, travel(state))
        self._velocity = Enclosure(variables, state[n:])

        self._check_symmetry()
        self.at_samples = self._sample_box()
        first = self.at_samples.copy()
        if envelope.free_first_step:
            first[:, 2 * n :] = around_zero(np.array(system.input_limits))
        self.in_first_step = self._widen(first)
        self.in_steps = np.hstack([self.in_first_step[:, : 2 * n], self.at_samples[:, 2 * n :]])
        self.fastest_change = self._change(self.in_first_step)
        """The most |x̄'| and |q̄'|, seen from the nominal's own heading."""

    def _check_symmetry(self) -> None:
        heading, n = self.envelope.heading, self.system.size
        if heading is None:
            return
        state, force = np.linspace(0.3, 0.9, 2 * n), np.array(self.system.input_limits) / 3
        before = self.system.acceleration(state, force).full().ravel()
        same = any(set(group.coordinates) == {0, 1} for group in self.groups)
        for angle in (0.7, 2.0, 4.1):
            turned = state + angle * np.eye(2 * n)[heading]
            after = self.system.acceleration(turned, force).full().ravel()
            planar = complex(*after[:2]) * complex(math.cos(angle), -math.sin(angle))
            same &= np.allclose([planar.real, planar.imag, *after[2:]], before, 1e-9, 1e-12)
        if not same or self._matters[:2].any():
            raise InputError(
                f"The model and its groups change when turned by coordinate {heading}, so that "
                "is no heading. Bound it in the envelope's pose instead."
            )

    def _sample_box(self) -> Floats:
        """(2, 3n): the nominal pose, velocity and input, seen from the nominal's own heading."""
        envelope, pose = self.envelope, np.where(self._bounded, self.envelope.pose, 0.0)
        if not np.isfinite(pose).all():
            index = int(np.argmin(np.isfinite(pose).all(axis=0)))
            raise InputError(f"The model depends on coordinate {index}, so it needs bounds.")
        return np.hstack([pose, envelope.velocity, around_zero(envelope.input)])

    def _change(self, box: Floats) -> Floats:
        return magnitude(self._rates(box[:, None]))[0, :, 0]

    def _widen(self, box: Floats) -> Floats:
        """A box that holds a nominal motion throughout a step between two samples in `box`."""
        moves, n = np.append(self._bounded, np.ones_like(self._bounded)), self.system.size

        def grown(reach: Floats) -> Floats:
            return box + around_zero(np.pad(reach, (0, n)))  # The input is held.

        def change(reach: Floats) -> Floats:
            return np.asarray(self.time_step * self._change(grown(reach)) * moves)

        if not np.isfinite(reach := a_priori(change, 2 * n, 1.01)).all():
            raise NoCertificate("The nominal motion can change without bound within a step.")
        # The step ends in the box too, so every instant is within half a step of it.
        return grown(change(reach) / 2 + self.jump * moves)

    def _norms(self, rows: Floats) -> Floats:
        """Each group's norm along the last axis."""
        return np.sqrt(rows**2 @ self._members.T)

    def _boxes(self, nominal: Floats, error: Floats, rate: Floats, extra: Any = 0.0) -> Floats:
        n, members = self.system.size, self._members
        radii = [error @ members, rate @ members, np.full(n, extra), self.system.disturbance_bound]
        box = np.hstack([nominal, around_zero(np.concatenate(radii))])
        parts = np.ones(7 * n, int)
        parts[:n] = np.where(nominal[1, :n] > nominal[0, :n], _POSE_PARTS, 1)
        parts[n : 2 * n] = _VELOCITY_PARTS
        parts[3 * n : 4 * n] = np.where(self._matters, _ERROR_PARTS, 1)
        return split(box, parts)

    def _mean_slopes(self, slopes: Enclosure, boxes: Floats) -> Floats:
        """f(ε) - f(0) = (∫ f'(t ε) dt) ε over 0 ≤ t ≤ 1. This bounds the integral in each box."""
        errors, sliced = slice(3 * self.system.size, None), np.repeat(boxes[:, None], _SLICES, 1)
        for k in range(_SLICES):
            ends = np.concatenate([boxes[..., errors] * t / _SLICES for t in (k, k + 1)])
            sliced[:, k, :, errors] = ends.min(axis=0), ends.max(axis=0)
        bounds = slopes(sliced.reshape(2, -1, boxes.shape[-1]))
        return np.asarray(bounds.reshape(2, _SLICES, -1, *slopes.shape).mean(axis=1))

    def drift(self, nominal: Floats, error: Floats, rate: Floats, reserve: Floats) -> Floats:
        """L for each group: δ' is the true jerk less the nominal's."""
        boxes = self._boxes(nominal, error, rate, reserve)
        slopes = magnitude(self._mean_slopes(self._jerk, boxes))
        by_error, by_rate, by_input, by_load = np.split(slopes, 4, axis=-1)
        rows = self._norms(by_error) @ error + self._norms(by_rate) @ rate + by_input @ reserve
        rows += np.linalg.norm(by_load * self.system.disturbance_bound, axis=-1)
        return np.asarray(self._norms(rows).max(axis=0))

    def feedback_slopes(self, error: Floats, rate: Floats) -> Floats:
        """(2, boxes, n, 2n): at a sample, τ - τ̄ is a matrix in one of the boxes times (e, e')."""
        n = self.system.size
        slopes = self._mean_slopes(self._feedback, self._boxes(self.at_samples, error, rate))
        poses = _POSE_PARTS ** int((self.at_samples[1, :n] > self.at_samples[0, :n]).sum())
        by_velocity = slopes.reshape(2, poses, _VELOCITY_PARTS**n, -1, n, 2 * n)
        return np.array([by_velocity[0].min(axis=(0, 2)), by_velocity[1].max(axis=(0, 2))])

    def jumps(self, error: Floats, rate: Floats) -> Floats:
        """(groups, 2): how far a jump in (x, q) moves e and e'."""
        slopes = self._travel(self._boxes(self.in_steps, error, rate))
        moved = magnitude(slopes).max(axis=0) @ self.jump
        return np.array([self._norms(self.jump[: self.system.size]), self._norms(moved)]).T

    def true_velocity(self, error: Floats, rate: Floats) -> Floats:
        """The most |q|."""
        boxes = self._boxes(self.in_steps, error, rate)
        return np.asarray(magnitude(self._velocity(boxes)).max(axis=0)[:, 0])

    def _poses(self, error: Floats, turn: float) -> Floats:
        """Boxes that hold the true pose, with the heading from -turn to turn."""
        box = self.in_steps[:, : self.system.size] + around_zero(error @ self._members)
        if self.envelope.heading is not None:
            box[:, self.envelope.heading] = -turn, turn
        cut = self._matters & (box[1] > box[0])
        parts = round(_PAST_POSE_CELLS ** (1 / max(cut.sum(), 1)))
        return split(box, np.where(cut, parts, 1))

    def pushes(self, error: Floats) -> tuple[Floats, Floats]:
        """For each group, the most acceleration from d, and from the input's rounding."""
        maps = self._input_map(self._poses(error, 0.0))  # Norms do not depend on the heading.
        if not np.isfinite(maps).all():
            raise NoCertificate("The model has no finite bound over the envelope and the tube.")
        scaled = maps * self.system.disturbance_bound
        middle, radius = scaled.mean(axis=0), (scaled[1] - scaled[0]) / 2
        disturbance = [
            np.linalg.norm([middle[:, rows], radius[:, rows]], 2, (2, 3)).sum(axis=0).max()
            for rows in (group.coordinates for group in self.groups)
        ]
        return np.array(disturbance), self._norms(magnitude(maps) @ self.rounding).max(axis=0)

    def past_input_maps(self, error: Floats) -> tuple[Floats, Floats]:
        """Bounds on Θ(x) times the disturbance's semi-axes, for poses as seen from the present
        nominal heading. Beside them, the least age of a step in which each pose is possible."""
        poses, heading = self._poses(error, math.pi), self.envelope.heading
        maps = self._input_map(poses) * self.system.disturbance_bound
        if heading is None:
            return maps, np.zeros(poses.shape[1])
        turn = self.time_step * self.fastest_change[heading] + self.jump[heading]
        nearest = np.maximum(np.maximum(poses[0, :, heading], -poses[1, :, heading]), 0.0)
        return maps, (nearest - (error @ self._members)[heading]) / (turn + 1e-300) - 1
