"""`Planner`: which searches are tried, in which tubes, before the verifier judges the result."""

import contextlib
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from robust_planner.errors import (
    GoalBlocked,
    NoPath,
    PlanningError,
    PlanRejected,
    SearchLimit,
    StartBlocked,
)
from robust_planner.lattice.library import Library
from robust_planner.lattice.search import TOO_NARROW, Problem
from robust_planner.planning.ends import refusal
from robust_planner.planning.lagging import follow, lead_of, searched_for
from robust_planner.planning.on_lattice import Passage, on_lattice
from robust_planner.planning.ship_library import library_for, mismatch
from robust_planner.proof.certificate import Certificate, certify
from robust_planner.proof.plan import Plan, checked_timing
from robust_planner.proof.tightening import tighter
from robust_planner.tubes.mechanics import Gains
from ship_env.arrays import Array, Floats
from ship_env.errors import InputError, ScenarioError, finite_array, number, show
from ship_env.maps.geometry import Map, on_land
from ship_env.maps.scenario import Scenario
from ship_env.physics.imperfections import Imperfections
from ship_env.physics.ship import SUPPLY_VESSEL, Ship
from ship_env.simulation.settings import as_scenario
from ship_env.tasks.task import Arrival


class _Draft(Plan):
    """What a search finds for an imperfect ship. It is judged by its stand-in's limits alone, so
    it must never leave the planner."""

    def verify(self) -> None:
        self._check_motion()


class Planner:
    """Plans the quickest certified motions for one ship. It holds nothing between plans.

    It searches the lattice in the tube of `certificate`. Where that finds nothing, it goes on to a
    tighter tube, and then off the lattice. So a plan's own `certificate` may be another.
    Where the scenario has traffic, it searches in time too, and may slow down, wait or stand aside.

    Args:
        exact: find the quickest route on the lattice. The default is faster, for a slightly
            longer route.
        wind_scale, position_gains, heading_gains: what the tube is designed for, as in `certify`.
            Gains that are given are kept, so there is then no tighter tube.
        imperfections, pace: as in `certify`. The searches then work at that pace, in one tube. The
            ship's true start may be off the scenario's by as much as the noise.
        margin: metres to keep around the hull, in place of what the tube needs. With less, a
            plan is returned even if it is not certified. It keeps to the lattice.
        off_lattice: with a `margin`, go on off the lattice where that has no route.
        library: a file from `shipwind primitives`, in place of the shipped or cached library.
        refine: optimise each plan with CasADi for a quicker voyage. Where that gains nothing that
            the verifier passes, the plan stands as it was.
        rules: among other vessels, keep the rules of the road where there is room. A plan's
            `broken_rules` says where there was none.
        within: an `Arrival`. A tube that is wider than its distance or heading is passed over for
            a tighter one that is not, since a steady wind could hold the ship off the goal.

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
        refine: bool = False,
        rules: bool = True,
        off_lattice: bool = False,
        within: Arrival | None = None,
        imperfections: Imperfections | None = None,
        pace: float | None = None,
    ) -> None:
        self.exact, self.refine, self.rules = bool(exact), bool(refine), bool(rules)
        if refine and margin is not None:
            raise InputError("Give refine or margin, not both: refining keeps only the tube clear.")
        self._certificate = certify(
            ship, wind_scale, position_gains, heading_gains, imperfections, pace
        )
        self._searched = searched_for(self.certificate)
        self._clearance = self.certificate.clearance
        if margin is not None:
            margin = number("margin", margin, 0, ship.length)
            self._clearance = self.certificate.bare_clearance + margin
        self._library: Library | None = None
        if library is not None:
            self._library = Library.load(os.fspath(library))
            if problem := mismatch(self._library, self._searched):
                raise InputError(f"The library {os.fspath(library)} cannot be used: {problem}.")
        elif not imperfections:  # An imperfect ship's wide tube may never get to need one.
            self._library = library_for(self._searched)
        self._room = self.clearance + (self._searched.clearance - self.certificate.clearance)
        self._limits = _limits_of(self._searched, self._room)
        self._leaves_lattice = margin is None or bool(off_lattice)
        # The tighter tubes of an imperfect ship's stand-in would be a perfect ship's.
        chosen = margin is None and position_gains is None and heading_gains is None
        self._tightens = chosen and not imperfections
        if not isinstance(within, Arrival | None):
            raise InputError(f"within must be a ship_env.Arrival or None, not {show(within)}.")
        self._too_wide = _too_wide(self.certificate, within) if within and self._tightens else 0

    @property
    def certificate(self) -> Certificate:
        return self._certificate

    @property
    def library(self) -> Library:
        return library_for(self._searched) if self._library is None else self._library

    @library.setter
    def library(self, library: Library) -> None:
        self._library = library

    @property
    def clearance(self) -> float:
        """What is kept between the nominal keel and obstacles, in metres."""
        return self._clearance

    def __deepcopy__(self, memo: dict[int, object]) -> "Planner":
        """It never changes, and Gymnasium copies a wrapper's arguments."""
        return self

    def plan(
        self,
        scenario: Scenario | str | os.PathLike[str],
        *,
        time: float = 0.0,
        arrival: Arrival | None = None,
        thrust: Sequence[float] | Floats = (0.0, 0.0, 0.0),
    ) -> Plan:
        """A plan from the scenario's start to rest on its goal.

        Args:
            time: when the ship sets out, in the seconds of the vessels' tracks.
            arrival: the tolerances within which the episode ends, as in `task.arrival`. Without
                them, the plan ends only when no vessel will come to the goal again.
            thrust: what the ship has at the start, in N, N and N·m. Only lagging thrust needs it.

        Raises:
            StartBlocked, GoalBlocked, NoPath, SearchLimit: each a `PlanningError`.
        """
        scenario = as_scenario(scenario, self.certificate.ship)
        time, arrival = checked_timing(time, arrival)
        if scenario.start is None or scenario.goal is None:
            raise ScenarioError("The scenario has no start and goal. Give them by `with_route`.")
        for error, pose in ((StartBlocked, scenario.start), (GoalBlocked, scenario.goal)):
            if on_land(scenario.map, pose[0], pose[1]):
                name = "start" if error is StartBlocked else "goal"
                raise error(f"The {name} {show(pose[:2])} is on land or off the map.")
        ship, lag = self.certificate.ship, self.certificate.imperfections.thrust_lag
        thrust = finite_array("thrust", thrust, (3,))
        if (abs(thrust) > (1 + 1e-9) * np.array(ship.thrust_limits)).any():
            raise InputError(f"thrust must be within the ship's limits, not {show(thrust)}.")
        if not self.certificate.imperfections:
            return self._plan(scenario, time, arrival)
        start = np.concatenate([scenario.start, thrust])
        lead = lead_of(ship, lag, start)
        for state in (lead, start[:6]):
            if blocked := refusal(ship, self._limits, scenario.map, state, scenario.goal):
                raise blocked
        found = self._plan(scenario.with_route(lead.tolist(), scenario.goal), time + lag, arrival)
        motion = follow(self.certificate, start, found.states, found.thrusts)
        timing: dict[str, Any] = {"time": time, "arrival": arrival}
        try:
            return self._judged(Plan(self.certificate, scenario, *motion, found.joints, **timing))
        except PlanRejected as rejection:  # From a calmer start, there may well be a plan.
            raise StartBlocked(f"The lagging thrust cannot follow from here. {rejection}") from None

    def _judged(self, plan: Plan) -> Plan:
        if not plan.certified and self.clearance >= self.certificate.clearance:
            plan.verify()
        return plan

    def _plan(self, scenario: Scenario, time: float, arrival: Arrival | None) -> Plan:
        """For a ship whose thrust acts at once."""
        assert scenario.goal is not None
        if scenario.traffic:
            certificate, passage = self._search_in_time(scenario, time, arrival)
        else:
            certificate, passage = self._search(
                scenario.map, np.array(scenario.start), scenario.goal
            )
        kind = _Draft if self.certificate.imperfections else Plan
        plan = self._judged(kind(certificate, scenario, *passage, time=time, arrival=arrival))
        if self.refine:
            from robust_planner.planning.refinement import refine

            return refine(plan)
        return plan

    def passage(self, world: Map, start: Floats, goal: Sequence[float]) -> Passage:
        """The search alone, in the planner's own tube, among whatever pieces `world` holds.

        It leaves the lattice only where that is too large to search. It verifies nothing, and knows
        nothing of a lag.
        """
        try:
            return self._on_lattice(self._limits, world, start, goal, hasty=False)
        except SearchLimit:
            return self._off_lattice([self._limits], world, start, goal)[1]
        except NoPath:
            from robust_planner.planning.off_lattice.water import are_parted

            if are_parted(world, np.array([start[:2], goal[:2]]), self._room):
                raise NoPath(TOO_NARROW) from None
            raise

    def _search_in_time(
        self, scenario: Scenario, time: float, arrival: Arrival | None
    ) -> tuple[Certificate, Passage]:
        # Scenarios without traffic need not load its kernels.
        from robust_planner.planning.among_traffic.voyage import Found, Voyage, among_traffic

        def find_route(world: Map) -> Found:
            assert scenario.goal is not None
            tube, passage = self._search(world, np.array(scenario.start), scenario.goal)
            return Found(tube, self._limits_in(tube), passage)

        voyage = Voyage(self._searched.ship, self.library, scenario, time, arrival, self.rules)
        found = among_traffic(voyage, find_route)
        return found.certificate, found.passage

    def _limits_in(self, tube: Certificate) -> Array:
        return self._limits if tube is self._searched else _limits_of(tube)

    def _search(
        self, world: Map, start: Floats, goal: Sequence[float]
    ) -> tuple[Certificate, Passage]:
        """On the lattice in the planner's own tube, then in a tighter one, and then off it."""
        if not self._leaves_lattice:
            return self._searched, self.passage(world, start, goal)
        hasty, gave_up = not self.exact, False
        try:
            if not self._too_wide:
                return self._searched, self._on_lattice(self._limits, world, start, goal, hasty)
        except PlanningError as error:
            gave_up = hasty and isinstance(error, SearchLimit)
        tubes = self._tubes_that_fit(world, start, goal)
        with_primitives = [tube for tube in tubes if mismatch(self.library, tube) is None]
        if with_primitives and (tube := with_primitives[-1]) is not self._searched:
            with contextlib.suppress(PlanningError):
                return tube, self._on_lattice(_limits_of(tube), world, start, goal, hasty=True)
        try:
            limits = list(map(self._limits_in, tubes))
            index, passage = self._off_lattice(limits, world, start, goal)
            return tubes[index], passage
        except (SearchLimit, StartBlocked):
            if gave_up:
                with contextlib.suppress(PlanningError):
                    passage = self._on_lattice(self._limits, world, start, goal, hasty=False)
                    return self._searched, passage
            raise

    def _tubes_that_fit(
        self, world: Map, start: Floats, goal: Sequence[float]
    ) -> list[Certificate]:
        """From the widest to the tightest. Where none fits, this raises the tightest's refusal."""
        ship, own = self._searched.ship, self._searched
        tubes = (own, *tighter(own)) if self._tightens else (own,)
        refusals = [refusal(ship, self._limits_in(tube), world, start, goal) for tube in tubes]
        if None not in refusals:
            assert refusals[-1] is not None
            raise refusals[-1]
        fitting = [tube for tube, error in zip(tubes, refusals, strict=True) if error is None]
        return [tube for tube in fitting if tube not in tubes[: self._too_wide]] or fitting

    def _on_lattice(
        self, limits: Array, world: Map, start: Floats, goal: Sequence[float], hasty: bool
    ) -> Passage:
        if error := refusal(self._searched.ship, limits, world, start, goal):
            raise error
        anchor, clearance = (goal[0], goal[1], goal[2]), float(limits["clearance"][0])
        problem = Problem(world, anchor, clearance, self.exact, hasty)
        return on_lattice(self.library, limits, problem, start)

    def _off_lattice(
        self, tubes: list[Array], world: Map, start: Floats, goal: Sequence[float]
    ) -> tuple[int, Passage]:
        # SciPy's splines and Shapely are slow to import, and most plans need neither.
        from robust_planner.planning.off_lattice.passage import off_lattice

        index, motion = off_lattice(self._searched.ship, tubes, world, start, goal)
        return index, Passage(*motion, [])


def _too_wide(own: Certificate, arrival: Arrival) -> int:
    """How many tubes, from `own` on, come before one that fits in the arrival, if any does."""

    def fits(certificate: Certificate) -> bool:
        tube, distance = certificate.tube, arrival.distance * own.ship.scale
        return tube.position < distance and tube.heading < arrival.heading

    if fits(own):
        return 0
    return next((place for place, tube in enumerate(tighter(own), 1) if fits(tube)), 0)


def _limits_of(certificate: Certificate, clearance: float | None = None) -> Array:
    limits = certificate.limits()
    # A hair more than the verifier asks for, so that rounding never rejects a plan.
    limits["clearance"] = (clearance or certificate.clearance) * (1 + 1e-6)
    return limits
