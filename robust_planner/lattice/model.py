"""What the lattice needs to know of any system: its nominal model and its moves."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import casadi
import numpy as np

from ship_env.arrays import Floats
from ship_env.errors import InputError, finite_array, number, positive, show, whole

SILENT = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}


@dataclass(frozen=True, eq=False)
class NominalModel:
    """A system without disturbance. Its state begins with a position (x, y) in metres, on which
    nothing depends: the paper's Assumption 1.

    Attributes:
        rates: (state, input) -> the state's derivative, in CasADi values.
        time_step: s. Each input is held for this long.
        state_bounds: lows and highs, which may be infinite. Those of the position are ignored.
        input_bounds: lows and highs, already tightened by what the feedback needs.
        radius, half_keel: the body is all points within `radius` of a segment along the heading.
        heading: the index of the heading in the state. A round body needs none.
        substeps: Runge-Kutta steps in each time step.
    """

    rates: Callable[[Any, Any], Any]
    time_step: float
    state_bounds: Any
    input_bounds: Any
    radius: float
    half_keel: float = 0.0
    heading: int | None = None
    substeps: int = 2

    def __post_init__(self) -> None:
        positive("time_step", self.time_step)
        positive("radius", self.radius)
        whole("substeps", self.substeps)
        if number("half_keel", self.half_keel, 0) and self.heading is None:
            raise InputError("A body with a keel needs the index of its heading.")
        for name in ("state_bounds", "input_bounds"):
            box = np.array(getattr(self, name), float)
            if box.ndim != 2 or len(box) != 2 or not (box[0] < box[1]).all():
                raise InputError(f"{name} must be lows and as many highs above them: {show(box)}.")
            object.__setattr__(self, name, box)
        finite_array("input_bounds", self.input_bounds, self.input_bounds.shape)
        self.state_bounds[:, :2] = [[-np.inf], [np.inf]]
        state, given = self.symbols()
        rates = casadi.SX(self.rates(state, given))
        if rates.shape != state.shape:
            raise InputError(f"rates must give {state.numel()} values, not {rates.numel()}.")
        if casadi.depends_on(rates, state[:2]):
            raise InputError("rates must not depend on the position, the state's first two values.")

    def symbols(self) -> tuple[Any, Any]:
        """A symbolic state and input."""
        sizes = self.state_bounds.shape[1], self.input_bounds.shape[1]
        return casadi.SX.sym("z", sizes[0]), casadi.SX.sym("t", sizes[1])

    @functools.cached_property
    def step(self) -> Any:
        """The function (state, input, duration) -> state."""
        (start, given), duration = self.symbols(), casadi.SX.sym("h")
        state, h = start, duration / self.substeps
        for _ in range(self.substeps):
            k1 = self.rates(state, given)
            k2 = self.rates(state + h / 2 * k1, given)
            k3 = self.rates(state + h / 2 * k2, given)
            state = state + h / 6 * (k1 + 2 * k2 + 2 * k3 + self.rates(state + h * k3, given))
        return casadi.Function("step", [start, given, duration], [state], {"cse": True})

    def keel_ends(self, states: Floats) -> Floats:
        """(states, 2, 2): both ends of the body's segment."""
        angle = np.zeros(len(states)) if self.heading is None else states[:, self.heading]
        along = self.half_keel * np.column_stack([np.cos(angle), np.sin(angle)])
        return np.stack([states[:, :2] - along, states[:, :2] + along], axis=1)


class Move(NamedTuple):
    """A primitive to solve for, from one class of states to another.

    Attributes:
        start, end: indices of classes. A class is a state whose position is left open.
        offset: the displacement in cells, or None for one near the quickest.
        speed, delay: it takes at least its distance / speed + delay, in m/s and s.
    """

    start: int
    end: int
    offset: tuple[int, int] | None = None
    speed: float = math.inf
    delay: float = 0.0
