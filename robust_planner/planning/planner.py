"""The paper's Algorithm 1 for the ship: a leg onto the lattice, a search, and the verifier."""

import math
import os
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from robust_planner.errors import GoalBlocked, StartBlocked
from robust_planner.lattice.library import Library
from robust_planner.lattice.search import Problem, find_route
from robust_planner.planning.legs import THOROUGH, USUAL, Effort, Legs
from robust_planner.planning.manoeuvres import stop_from
from robust_planner.planning.ship_library import library_for, mismatch
from robust_planner.proof.certificate import Certificate, certify
from robust_planner.proof.plan import Plan
from robust_planner.tubes.mechanics import Gains
from ship_env.arrays import Floats
from ship_env.errors import InputError, ScenarioError, number, show
from ship_env.maps.geometry import Map, keel_at, keel_clearance, on_land
from ship_env.maps.scenario import Scenario
from ship_env.physics.dynamics import rotate
from ship_env.physics.ship import SUPPLY_VESSEL, Ship
from ship_env.simulation.settings import as_scenario


class Passage(NamedTuple):
    """A nominal motion to the goal that has not been verified."""

    states: Floats
    thrusts: Floats
    joints: list[int]


class Planner:
    """Plans the quickest certified motions for one ship. It holds nothing between plans.

    Args:
        exact: find the quickest route on the lattice. The default is faster, for a slightly
            longer route.
        wind_scale, position_gains, heading_gains: what the tube is designed for, as in `certify`.
        margin: metres to keep around the hull, in place of what the tube needs. With less, a
            plan is returned even if it is not certified.
        library: a file from `shipwind primitives`, in place of the shipped or cached library.

    Raises:
        NoCertificate: no tube closes for this ship, wind and gains.
    """

    def __init__(
        self,
        ship: Ship = SUPPLY_VESSEL,
        *,
        exact: bool = False,
        wind_scale: float = 1.0,
        position_gains: Gains | None = None,
        heading_gains: Gains | None = None,
        margin: float | None = None,
        library: str | os.PathLike[str] | None = None,
    ) -> None:
        self.exact = bool(exact)
        self._certificate = certify(ship, wind_scale, position_gains, heading_gains)
        self._clearance = self.certificate.clearance
        if margin is not None:
            margin = number("margin", margin, 0, ship.length)
            self._clearance = self.certificate.bare_clearance + margin
        if library is None:
            self.library = library_for(self.certificate)
        else:
            self.library = Library.load(os.fspath(library))
            if problem := mismatch(self.library, self.certificate):
                raise InputError(f"The library {os.fspath(library)} cannot be used: {problem}.")
        self._limits = self.certificate.limits()
        # A hair more than the verifier asks for, so that rounding never rejects a plan.
        self._limits["clearance"] = self.clearance * (1 + 1e-6)

    @property
    def certificate(self) -> Certificate:
        return self._certificate

    @property
    def clearance(self) -> float:
        """What is kept between the nominal keel and obstacles, in metres."""
        return self._clearance

    def __deepcopy__(self, memo: dict[int, object]) -> "Planner":
        """It never changes, and Gymnasium copies a wrapper's arguments."""
        return self

    def plan(self, scenario: Scenario | str | os.PathLike[str]) -> Plan:
        """A plan from the scenario's start to rest on its goal.

        Raises:
            StartBlocked, GoalBlocked, NoPath, SearchLimit: each a `PlanningError`.
        """
        scenario = as_scenario(scenario)
        if scenario.start is None or scenario.goal is None:
            raise ScenarioError("The scenario has no start and goal. Give them by `with_route`.")
        for error, pose in ((StartBlocked, scenario.start), (GoalBlocked, scenario.goal)):
            if on_land(scenario.map, pose[0], pose[1]):
                name = "start" if error is StartBlocked else "goal"
                raise error(f"The {name} {show(pose[:2])} is on land or off the map.")
        passage = self.passage(scenario.map, np.array(scenario.start), scenario.goal)
        plan = Plan(self.certificate, scenario, *passage)
        if not plan.certified and self.clearance >= self.certificate.clearance:
            plan.verify()
        return plan

    def passage(self, world: Map, start: Floats, goal: Sequence[float]) -> Passage:
        """The search alone, among whatever pieces `world` holds."""
        anchor = goal[0], goal[1], goal[2]
        if shortfall := self._shortfall(world, anchor):
            raise GoalBlocked(f"At the goal {shortfall}")
        self._check_start(world, start)
        problem = Problem(world, anchor, float(self._limits["clearance"][0]), self.exact)
        failure = StartBlocked("No certified motion from the start keeps clear of obstacles.")
        for states, thrusts, effort in self._openings(world, start):
            legs = Legs(self._limits, world, self.library, states[-1], anchor, effort)
            if not len(legs.entries):
                continue
            try:
                route = find_route(self.library, problem, legs.entries)
            except StartBlocked as error:
                failure = error
                continue
            leg_states, leg_thrusts = legs.motion(route.entry)
            column, row, kind, _ = legs.entries[route.entry]
            onward, inputs, steps = self.library.follow((column, row), route.edges, heading=2)
            cos, sin = math.cos(anchor[2]), math.sin(anchor[2])
            onward[:, :2] = np.transpose(rotate(cos, sin, onward[:, 0], onward[:, 1])) + anchor[:2]
            onward[:, 2] += leg_states[-1, 2] - self.library.classes[kind, 2]
            joints = np.cumsum([len(thrusts), len(leg_thrusts), *steps])[:-1]
            return Passage(
                np.vstack([states, leg_states[1:], onward]),
                np.vstack([thrusts, leg_thrusts, inputs]),
                joints[joints > 0].tolist(),
            )
        raise failure

    def _openings(self, world: Map, start: Floats) -> Iterator[tuple[Floats, Floats, Effort]]:
        """Ways to begin, the cheapest first: a motion, and how hard to look for legs after it."""
        yield start[None], np.empty((0, 3)), USUAL
        stop = stop_from(self._limits, world, start) if start[3:].any() else None
        if stop is not None:
            yield *stop, USUAL
        yield start[None], np.empty((0, 3)), THOROUGH
        if stop is not None:
            yield *stop, THOROUGH

    def _shortfall(self, world: Map, pose: Sequence[float] | Floats) -> str | None:
        ship = self.certificate.ship
        keel = keel_at(pose[0], pose[1], pose[2], ship.half_keel)
        room = keel_clearance(world, keel, self.clearance)
        if room >= self.clearance:
            return None
        return (
            f"the hull has {max(room - ship.radius, 0):.3g} m of open water around it, and its "
            f"tube needs {self.clearance - ship.radius:.3g} m."
        )

    def _check_start(self, world: Map, start: Floats) -> None:
        (low, high), velocity = self.certificate.velocity, start[3:]
        if (speed := math.hypot(*velocity[:2])) > self.certificate.speed:
            raise StartBlocked(
                f"The start's speed is {speed:.3g} m/s, and a plan can be certified up to "
                f"{self.certificate.speed:.3g} m/s."
            )
        if ((velocity < low) | (velocity > high)).any():
            raise StartBlocked(
                f"The start's velocity {show(velocity.round(4))} is outside the range that the "
                f"tube holds for, {show(low.round(4))} to {show(high.round(4))}."
            )
        if shortfall := self._shortfall(world, start):
            raise StartBlocked(f"At the start {shortfall}")
