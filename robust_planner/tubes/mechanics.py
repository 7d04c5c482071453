"""The paper's general Euler-Lagrange system, and its control law, in CasADi.

x' = J(x) q          M q' + V(q) q + F(q) q + G(x) = τ + d
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from robust_planner.tubes.polynomials import collected
from ship_env.arrays import Floats
from ship_env.errors import InputError, finite_array, numbers, positive, show


@dataclass(frozen=True)
class Gains:
    """The paper's k1 and k2, in 1/s: the two rates at which an error dies away."""

    k1: float
    k2: float

    def __post_init__(self) -> None:
        for name in ("k1", "k2"):
            object.__setattr__(self, name, positive(name, getattr(self, name)))

    @property
    def stiffness(self) -> float:
        return self.k1 * self.k2

    @property
    def damping(self) -> float:
        return self.k1 + self.k2


@dataclass(frozen=True)
class Group:
    """Coordinates of x that share a unit and gains. Their error is bounded in Euclidean norm."""

    coordinates: tuple[int, ...]
    gains: Gains


@dataclass(frozen=True, eq=False)
class EulerLagrange:
    """A fully actuated system. The functions take and give CasADi values.

    Attributes:
        mass: M, constant and invertible.
        kinematics: x -> J(x).
        resistance: q -> V(q) q + F(q) q.
        gravity: x -> G(x), or None for none.
        input_limits: |τ| may not exceed these.
        disturbance_bound: the semi-axes of the ellipsoid that holds d.
        inverse_kinematics: x -> J(x)⁻¹. A closed form gives a tighter tube than the default. It is
            tried at one pose only, so it is the caller's to get right.
    """

    mass: Floats
    kinematics: Callable[[Any], Any]
    resistance: Callable[[Any], Any]
    input_limits: Sequence[float]
    disturbance_bound: Sequence[float]
    gravity: Callable[[Any], Any] | None = None
    inverse_kinematics: Callable[[Any], Any] | None = None

    def __post_init__(self) -> None:
        n = self.size
        object.__setattr__(self, "mass", finite_array("mass", self.mass, (n, n)))
        if min(numbers("input_limits", self.input_limits, n)) <= 0:
            raise InputError(f"input_limits must be above 0, not {show(self.input_limits)}.")
        if min(numbers("disturbance_bound", self.disturbance_bound, n)) < 0:
            raise InputError(f"disturbance_bound is negative: {show(self.disturbance_bound)}.")
        if np.linalg.matrix_rank(self.mass) < n:
            raise InputError(f"mass must be invertible, not {show(self.mass)}.")
        pose = casadi.SX.sym("x", n)
        product = casadi.Function("product", [pose], [self.to_body(pose) @ self.kinematics(pose)])
        if not np.allclose(product(np.linspace(0.1, 0.4, n)).full(), np.eye(n)):
            raise InputError("inverse_kinematics must be the inverse of kinematics.")

    @property
    def size(self) -> int:
        return len(self.input_limits)

    def to_body(self, pose: Any) -> Any:
        """J(x)⁻¹."""
        if self.inverse_kinematics is None:
            return casadi.inv(casadi.SX(self.kinematics(pose)))
        return self.inverse_kinematics(pose)

    @functools.cached_property
    def rates(self) -> Any:
        """The function (state, force) -> (x', q'), for the state (x, q) and the force τ + d."""
        state, force = casadi.SX.sym("z", 2 * self.size), casadi.SX.sym("f", self.size)
        pose, velocity = state[: self.size], state[self.size :]
        held_back = self.resistance(velocity) + (self.gravity(pose) if self.gravity else 0)
        change = collected(casadi.DM(np.linalg.inv(self.mass)) @ (force - held_back))
        rates = casadi.vertcat(self.kinematics(pose) @ velocity, change)
        return casadi.Function("rates", [state, force], [rates])

    @functools.cached_property
    def acceleration(self) -> Any:
        """The function (state, force) -> x''."""
        state, force = casadi.SX.sym("z", 2 * self.size), casadi.SX.sym("f", self.size)
        rates = self.rates(state, force)
        acceleration = collected(casadi.jtimes(rates[: self.size], state, rates))
        return casadi.Function("acceleration", [state, force], [acceleration])

    def control(self, groups: Sequence[Group], nominal: Any, nominal_input: Any, state: Any) -> Any:
        """The input for which e'' = -k1 k2 e - (k1 + k2) e' at this instant, disturbance aside."""
        n = self.size
        error = state[:n] - nominal[:n]
        rate = self.kinematics(state[:n]) @ state[n:] - self.kinematics(nominal[:n]) @ nominal[n:]
        return self.input_for(groups, nominal, nominal_input, state, error, rate)

    def input_for(
        self,
        groups: Sequence[Group],
        nominal: Any,
        nominal_input: Any,
        state: Any,
        error: Any,
        rate: Any,
    ) -> Any:
        """`control`, with e and e' given."""
        wanted = self.acceleration(nominal, nominal_input)
        for group in groups:
            for i in group.coordinates:
                wanted[i] -= group.gains.stiffness * error[i] + group.gains.damping * rate[i]
        # x'' = J M⁻¹ (τ + d + h), so h is what gives the acceleration without any force.
        mass, z, n = casadi.DM(self.mass), casadi.SX.sym("z", 2 * self.size), self.size
        h = collected(mass @ (self.to_body(z[:n]) @ self.acceleration(z, 0)))
        return mass @ (self.to_body(state[:n]) @ wanted) - casadi.Function("h", [z], [h])(state)

    def controller(self, groups: Sequence[Group]) -> Any:
        """The function (nominal state, nominal input, state) -> input."""
        n = self.size
        symbols = [casadi.SX.sym("s", size) for size in (2 * n, n, 2 * n)]
        return casadi.Function("controller", symbols, [self.control(groups, *symbols)])
