"""The paper's Algorithm 1 for any position-invariant model, with a tube that the user supplies."""

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from robust_planner.errors import GoalBlocked, PlanRejected, StartBlocked
from robust_planner.lattice.fields import Frame
from robust_planner.lattice.library import Library
from robust_planner.lattice.model import Move, NominalModel
from robust_planner.lattice.search import Query, find_route
from ship_env.arrays import Floats
from ship_env.errors import InputError, finite_array, number, numbers, positive, show
from ship_env.maps.geometry import Map, keel_at, keel_clearance, on_land
from ship_env.maps.scenario import Scenario

RESIDUAL = 1e-6
"""The most by which any entry of a plan's next state differs from the model's step."""
# Our choices.
_PARTS = 8  # Of a step, at which clearance is measured.
_ENTRY_CLASSES = 3  # Those nearest the start are tried.


def _within(bounds: Floats, rows: Floats) -> bool:
    return bool(((bounds[0] <= rows) & (rows <= bounds[1])).all())


class Trajectory(NamedTuple):
    """(n + 1) nominal states and the n inputs between them, one for each time step."""

    states: Floats
    inputs: Floats


class LatticePlanner:
    """Solves primitives for a model, and then plans with them.

    The plans are safe if the true system stays within `tube` of any nominal motion that keeps to
    the model's bounds. That is the paper's Assumption 2, and it is the caller's to establish. The
    tube must also cover what `verify` does not bound: the error of the model's integrator,
    `RESIDUAL` at each step, states that pass their bounds between samples, and the bend of a path
    within an eighth of a step.

    Args:
        classes: (classes, state size), the lattice's states with their positions left open. Every
            plan ends in the first.
        moves: the primitives to solve for. One that the model cannot make is left out.
        cell: the lattice's spacing, in metres.
        tube: the most that any point of the body strays from the nominal, in metres.
        exact: find the quickest route on the lattice, which takes longer.
        progress: called with the moves done and the moves in all.
    """

    def __init__(
        self,
        model: NominalModel,
        classes: Any,
        moves: Sequence[Move],
        cell: float,
        tube: float,
        *,
        exact: bool = False,
        progress: Callable[[int, int], None] | None = None,
    ) -> None:
        from robust_planner.lattice.primitives import solve_moves

        self.model, self.tube, self.exact = model, number("tube", tube, 0), exact
        classes = finite_array("classes", classes, (len(classes), model.state_bounds.shape[1]))
        classes[:, :2] = 0.0
        if not _within(model.state_bounds, classes):
            raise InputError("Every class must lie within the model's state_bounds.")
        moves = [Move(*move) for move in moves]
        for move in moves:
            if not {move.start, move.end} <= set(range(len(classes))):
                raise InputError(f"{move} names a class outside 0 to {len(classes) - 1}.")
        primitives = solve_moves(model, classes, moves, positive("cell", cell), progress)
        self.library = Library.of(primitives, classes, cell=cell, radius=model.radius, made_for={})
        longest = max(self._travel(primitive.states).max() for primitive in primitives)
        self._clearance = model.radius + self.tube + longest / 2

    def _travel(self, states: Floats) -> Floats:
        """The furthest that a point of the keel moves from each state to the next."""
        moved = np.linalg.norm(np.diff(self.model.keel_ends(states), axis=0), axis=2)
        return np.asarray(moved.max(axis=1))

    def _room(self, world: Map, state: Floats) -> float:
        """Metres between the body's tube and the nearest obstacle."""
        model = self.model
        heading = 0.0 if model.heading is None else state[model.heading]
        keel = keel_at(state[0], state[1], heading, float(model.half_keel))
        return keel_clearance(world, keel, 2 * self._clearance) - model.radius - self.tube

    def _fits(self, world: Map, state: Floats) -> bool:
        return not on_land(world, state[0], state[1]) and self._room(world, state) > 0

    def verify(self, scenario: Scenario, trajectory: Trajectory) -> None:
        """Raise `PlanRejected` unless the trajectory keeps to the model and its tube is clear."""
        model, (states, inputs) = self.model, trajectory
        if len(states) != len(inputs) + 1:
            raise PlanRejected("shape", f"{len(states)} states do not fit {len(inputs)} inputs.")
        if not _within(model.state_bounds, states):
            raise PlanRejected("envelope", "a state is outside the model's bounds.")
        if not _within(model.input_bounds, inputs):
            raise PlanRejected("thrust", "an input is outside the model's bounds.")
        times = np.linspace(0, model.time_step, _PARTS + 1)[None]
        for step, given in enumerate(inputs):
            between = model.step(states[step], given, times).full().T
            if not np.abs(between[-1] - states[step + 1]).max() <= RESIDUAL:
                raise PlanRejected("dynamics", f"step {step} does not lead to the next state.")
            room = min(self._room(scenario.map, state) for state in between)
            if not room > self._travel(between).max() / 2:
                raise PlanRejected("clearance", f"at step {step}, the tube meets an obstacle.")
        if not self._fits(scenario.map, states[-1]):  # Every step may be clear of a shore, inland.
            raise PlanRejected("clearance", "the tube meets an obstacle, or lies inside one.")

    def _legs(self, scenario: Scenario, start: Floats, goal: Floats) -> dict[Any, Trajectory]:
        """Clear motions from the start to lattice states, by their entries to `find_route`."""
        from robust_planner.lattice.primitives import MotionSolver

        cell, classes, legs = self.library.cell, self.library.classes, {}
        solver, shift = MotionSolver(self.model, cell), np.zeros_like(start)
        shift[:2] = goal + cell * np.floor((start[:2] - goal) / cell)
        misses = [math.dist(start[2:], solver.ending(start, kind)[2:]) for kind in classes]
        for kind in np.argsort(misses)[:_ENTRY_CLASSES]:
            for states, inputs, _ in solver.motions(start - shift, classes, Move(kind, kind)):
                leg = Trajectory(np.vstack([start, states[1:] + shift]), inputs)
                with contextlib.suppress(PlanRejected):
                    self.verify(scenario, leg)
                    legs[*np.rint((leg.states[-1, :2] - goal) / cell), kind, len(inputs)] = leg
        return legs

    def plan(self, scenario: Scenario, start: Any, goal: Sequence[float]) -> Trajectory:
        """A verified motion from the state `start` to the position `goal`, in the first class.

        Only the scenario's bounds and obstacles are read, so it keeps clear of no vessel.
        """
        library, world, first = self.library, scenario.map, self.library.classes[0]
        start, (x, y) = finite_array("start", start, first.shape), numbers("goal", goal, 2)
        end = np.append((x, y), first[2:])
        for error, name, state in ((StartBlocked, "start", start), (GoalBlocked, "goal", end)):
            if not self._fits(world, state):
                raise error(f"The body and its tube do not fit at the {name}, {show(state[:2])}.")
        is_within = _within(self.model.state_bounds, start)
        if not (is_within and (legs := self._legs(scenario, start, end[:2]))):
            raise StartBlocked("No clear motion within the model's bounds leads from the start.")
        anchor = Frame.at(x, y, 0.0, library.cell)
        query = Query(library, world, anchor, self._clearance, self.exact)
        entry, edges = find_route(query, np.array([*legs], np.int64))
        found = library.follow(*legs[*entry], edges, anchor, self.model.heading)
        self.verify(scenario, trajectory := Trajectory(*found))
        return trajectory
