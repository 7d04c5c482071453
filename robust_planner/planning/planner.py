"""`Planner`: which searches are tried, in which tubes, before the verifier judges the result."""

import contextlib
import functools
import math
import os
from collections.abc import Sequence
from typing import Any, NamedTuple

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
from robust_planner.lattice.search import TOO_NARROW
from robust_planner.planning.lag_compensation import follow, lead_of
from robust_planner.planning.manoeuvres import Passage
from robust_planner.planning.on_lattice import on_lattice
from robust_planner.planning.retiming import slowed, slowed_among_land
from robust_planner.planning.search_model import SearchModel, search_model
from robust_planner.planning.ship_lattice import library_for, mismatch
from robust_planner.proof.certificate import Certificate, certify, roomier, tighter
from robust_planner.proof.forecast import forecast_for
from robust_planner.proof.nominal import FIRST_THRUST, Nominal
from robust_planner.proof.plan import Plan, checked_timing, plan_of
from robust_planner.proof.problem import Problem, verify
from robust_planner.proof.verifier import holds_at
from robust_planner.tubes.mechanics import Gains
from ship_env.arrays import Floats
from ship_env.errors import InputError, finite_array, flag, number, show
from ship_env.maps.geometry import Map, on_land
from ship_env.maps.scenario import Scenario
from ship_env.physics.imperfections import Imperfections
from ship_env.physics.ship import SUPPLY_VESSEL, Ship
from ship_env.simulation.settings import as_scenario
from ship_env.tasks.task import Arrival

_HAIR = 1 + 1e-6  # Searches keep so much more clearance, so that rounding never rejects a plan.
_WITHIN = 0.99  # Of a search's envelope. Our choice.
_NO_HEADINGS = "No way was found that keeps to the headings at which the weather can be held."
_DETOUR = 1.2  # Times the straight line. Our choice.


class Solution(NamedTuple):
    """A nominal motion, and the certificate whose controller is to track it."""

    certificate: Certificate
    nominal: Nominal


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
        imperfections, pace: as in `certify`. The searches then work at that pace, and at a slower
            one in a tighter tube. The true start may be off the scenario's by as much as the noise.
        margin: metres to keep around the hull, in place of what the tube needs. With less, a
            plan is returned even if it is not certified. It keeps to the lattice.
        off_lattice: with a `margin`, go on off the lattice where that has no route.
        beaufort, thruster_failure: as in `certify`. Each plan then takes its own `forecast`.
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
        ship: Ship | str = SUPPLY_VESSEL,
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
        beaufort: int | None = None,
        thruster_failure: bool = False,
    ) -> None:
        self.exact, self.refine, self.rules = bool(exact), bool(refine), bool(rules)
        if refine and margin is not None:
            raise InputError("Give refine or margin, not both: refining keeps only the tube clear.")
        design = ship, wind_scale, position_gains, heading_gains, imperfections, pace
        own = certify(*design, beaufort=beaufort, thruster_failure=thruster_failure)
        self._certificate, self._clearance, model = own, own.clearance, search_model(own)
        if margin is not None:
            self._clearance = own.bare_clearance + number("margin", margin, 0, own.ship.length)
        if library is not None:
            self.library = Library.load(os.fspath(library))
            if problem := mismatch(self.library, own):
                raise InputError(f"The library {os.fspath(library)} cannot be used: {problem}.")
        elif not own.imperfect:  # Whose wide tube may never get to need one.
            self.library = library_for(own)
        self._model = model.keeping((self.clearance + (model.clearance - own.clearance)) * _HAIR)
        self._leaves_lattice = margin is None or bool(off_lattice)
        self._tightens = margin is None and position_gains is None and heading_gains is None
        if not isinstance(within, Arrival | None):
            raise InputError(f"within must be a ship_env.Arrival or None, not {show(within)}.")
        self._too_wide = _too_wide(own, within) if within and self._tightens else 0

    @property
    def certificate(self) -> Certificate:
        return self._certificate

    @functools.cached_property
    def library(self) -> Library:
        return library_for(self.certificate)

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
        safe_speed: bool = False,
        forecast: tuple[int, float] | None = None,
    ) -> Plan:
        """A plan from the scenario's start to rest on its goal.

        Args:
            time: when the ship sets out, in the seconds of the vessels' tracks.
            arrival: the tolerances within which the episode ends, as in `task.arrival`. Without
                them, the plan ends only when no vessel will come to the goal again.
            thrust: what the ship has at the start, in N, N and N·m. Only lagging thrust needs it.
            safe_speed: keep to that of the constrained form, anywhere in the tube.
            forecast: the Beaufort force, and where it comes from in radians anticlockwise from
                east, as `bridge.forecast()` gives them. A planner for `beaufort` needs it.

        Raises:
            StartBlocked, GoalBlocked, NoPath, SearchLimit: each a `PlanningError`.
        """
        own = self.certificate
        scenario, (time, arrival) = as_scenario(scenario, own.ship), checked_timing(time, arrival)
        thrust = finite_array("thrust", thrust, (3,))
        if thrust.any() and (abs(thrust) > (1 + 1e-9) * own.budget.reach).any():
            raise InputError(f"thrust must be within the ship's limits, not {show(thrust)}.")
        if (forecast is None) != (not own.beaufort):
            raise InputError("Give a forecast if and only if the planner is made with beaufort=.")
        problem = Problem.of(scenario, time, arrival, thrust, forecast_for(own.ship, forecast))
        problem = problem._replace(safe_speed=flag("safe_speed", safe_speed))
        tube, nominal = found = self._propose(problem)
        plan = plan_of(tube, scenario, nominal, problem)  # A plan verifies itself.
        if not plan.certified:
            self._verify(problem, found)
        return plan

    def solve(self, problem: Problem) -> Solution:
        """`plan` for a ship that may know only a part of its scenario: search, refine and verify.

        With a `margin` that is less than the tube needs, the result is not verified.
        """
        self._verify(problem, found := self._propose(problem))
        return found

    def passage(
        self, world: Map, start: Floats, goal: Sequence[float], *, safe_speed: bool = False
    ) -> Passage:
        """The search alone, in the planner's own tube, among whatever pieces `world` holds.

        It leaves the lattice only where that is too large to search. It verifies nothing, and knows
        nothing of a lag. With `safe_speed` it prefers roomy water, but does not slow down.
        """
        model = self._model.at_safe_speed if safe_speed else self._model
        try:
            return self._on_lattice(model, world, start, goal, hasty=False)
        except SearchLimit:
            return _off_lattice([model], world, start, goal)[1]
        except NoPath:
            from robust_planner.planning.off_lattice.pose_search import are_parted

            if are_parted(world, np.array([start[:2], goal[:2]]), model.clearance / _HAIR):
                raise NoPath(TOO_NARROW) from None
            raise

    def _propose(self, problem: Problem) -> Solution:
        """Search and refine for the ship without lag, from the lead, and follow the result."""
        own, start = self.certificate, problem.start
        _check_ends(own, problem)
        lead = np.array([*lead_of(own, start), 0.0, 0.0, 0.0])
        if own.imperfect and (tubes := problem.tubes or self._tubes_at_speed(lead, start)):
            problem = problem._replace(tubes=tubes)  # The steering makes up for a faster start.
            lead[3:6] = lead[3:6].clip(*_WITHIN * search_model(tubes[0]).velocity)
        ahead = problem._replace(start=lead, time=problem.time + own.imperfections.thrust_lag)
        try:
            model, passage = self._search(ahead)
        except SearchLimit as error:
            raise (error if own.bearings.all() else SearchLimit(_NO_HEADINGS)) from None

        def followed(model: SearchModel, passage: Passage) -> Solution:
            tube = model.certificate
            return Solution(tube, follow(tube, start, passage, problem.forecast))

        passage = slowed(ahead, model, passage)
        if self.refine and problem.goal is not None:
            from robust_planner.planning.refinement.rounds import refined

            quicker = refined(ahead, model, passage, self._search)
            with contextlib.suppress(PlanningError):  # A lagging thrust may fail to follow it.
                verify(problem, *(found := followed(*quicker)))
                return found
        return followed(model, passage)

    def _tubes_at_speed(self, *rows: Floats) -> list[Certificate] | None:
        """For a start outside the planner's own envelope, the roomier ones that hold it."""
        if not (error := next(filter(None, map(self._model.too_fast, rows)), None)):
            return None
        others = roomier(self.certificate) if self._tightens else ()
        whole = (SearchModel(each, each.ship, each.limits()) for each in others)
        if tubes := [each.certificate for each in whole if not any(map(each.too_fast, rows))]:
            return tubes
        raise error

    def _verify(self, problem: Problem, found: Solution) -> None:
        try:
            if self.clearance >= self.certificate.clearance:
                verify(problem, *found)
        except PlanRejected as rejection:
            if not self.certificate.imperfect:
                raise
            # From a calmer start, there may well be a plan.
            raise StartBlocked(f"The lagging thrust cannot follow from here. {rejection}") from None

    def _search(self, problem: Problem) -> tuple[SearchModel, Passage]:
        if problem.goal is not None and not len(problem.tracks.vessels):
            return self._route(problem)
        # Problems without traffic need not load its kernels.
        from robust_planner.planning.among_traffic.voyage import among_traffic, refuge

        if problem.goal is None:
            return (model := self._model_of(problem)), refuge(problem, model, self.library)
        return among_traffic(problem, self._model.ship, self.library, self.rules, self._route)

    def _has_lattice(self, tube: Certificate) -> bool:
        """Whether the tube leaves what the primitives need."""
        own = self.certificate
        if own.budget.coupled:  # Primitives could use only the thrust of the worst heading.
            return False
        alike = not own.imperfect or (tube.pace, tube.envelope) == (own.pace, own.envelope)
        return tube is own or (alike and mismatch(self.library, tube) is None)

    def _model_of(self, problem: Problem, tube: Certificate | None = None) -> SearchModel:
        """By default, that of the problem's widest tube."""
        model, tube = self._model, tube or (problem.tubes or [self.certificate])[0]
        if tube is not self.certificate:
            model = search_model(tube).keeping(search_model(tube).clearance * _HAIR)
        return model.suited_to(problem)

    def _tubes(self) -> tuple[Certificate, ...]:
        return self.certificate, *(tighter(self.certificate) if self._tightens else ())

    def _models_that_fit(self, problem: Problem) -> list[SearchModel]:
        """From the widest to the tightest. Where none fits, this raises the tightest's refusal."""
        models = [self._model_of(problem, tube) for tube in problem.tubes or self._tubes()]
        errors = [model.refusal(*problem[:3]) for model in models]
        if all(errors) and errors[-1]:
            raise errors[-1]
        fitting = [model for model, error in zip(models, errors, strict=True) if not error]
        too_wide = [] if problem.tubes else models[: self._too_wide]
        return [model for model in fitting if model not in too_wide] or fitting

    def _route(self, problem: Problem) -> tuple[SearchModel, Passage]:
        """The way among land, at any safe speed. The lattice cannot keep to the middle of a
        channel, so where its route had to be slowed, one off it may be quicker. So may one through
        a narrow, where the lattice's goes a long way round. That is looked for only where the way
        round is unknown, or the plan is to be refined."""
        world, (model, found) = problem.world, self._among_land(problem)
        route = slowed_among_land(world, model, found)
        unsure = (self.refine or not problem.whole_map) and _detours(found)
        if found.joints and self._leaves_lattice and (unsure or route is not found):
            with contextlib.suppress(PlanningError):
                models = self._models_that_fit(problem) if unsure else [model]
                other_model, other = _off_lattice(models, world, found.states[0], problem.goal)
                other = slowed_among_land(world, other_model, other)
                if len(other.thrusts) < len(route.thrusts):
                    return other_model, other
        return model, route

    def _among_land(self, problem: Problem) -> tuple[SearchModel, Passage]:
        """On the lattice in the widest tube, then in a tighter one, and then off the lattice."""
        voyage: tuple[Map, Floats, Any] = problem.world, problem.start[:FIRST_THRUST], problem.goal
        if not self._leaves_lattice:
            # A subclass may not take it.
            asked: Any = {"safe_speed": True} if problem.safe_speed else {}
            return self._model.suited_to(problem), self.passage(*voyage, **asked)
        if problem.safe_speed and not (problem.tubes or self.certificate.imperfect):
            # A tube's width costs speed, so begin with the tightest that the lattice can use.
            tubes = self._tubes()[self._too_wide :]
            if usable := list(filter(self._has_lattice, tubes)):
                problem = problem._replace(tubes=tubes[tubes.index(usable[-1]) :])
        widest, gave_up = self._model_of(problem), False
        try:
            if (problem.tubes or not self._too_wide) and self._has_lattice(widest.certificate):
                return widest, self._on_lattice(widest, *voyage, hasty=not self.exact)
        except PlanningError as error:
            gave_up = isinstance(error, SearchLimit) and not self.exact
        models = self._models_that_fit(problem)
        served = [each for each in models if self._has_lattice(each.certificate)]
        if served and served[-1].certificate is not widest.certificate:
            with contextlib.suppress(PlanningError):
                return served[-1], self._on_lattice(served[-1], *voyage, hasty=True)
        try:
            return _off_lattice(models, *voyage)
        except (SearchLimit, StartBlocked):
            if gave_up:
                with contextlib.suppress(PlanningError):
                    return widest, self._on_lattice(widest, *voyage, hasty=False)
            raise

    def _on_lattice(
        self, model: SearchModel, world: Map, start: Floats, goal: Any, hasty: bool
    ) -> Passage:
        if error := model.refusal(world, start, goal):
            raise error
        query = model.query(self.library, world, goal, self.exact)._replace(hasty=hasty)
        return on_lattice(model.limits, query, start)


def _check_ends(tube: Certificate, problem: Problem) -> None:
    """Refuse a voyage that begins or ends on land, or must take a heading that cannot be held."""
    first, last = problem.start, problem.start if problem.goal is None else problem.goal
    ends = (StartBlocked, "start", first), (GoalBlocked, "goal", last)
    for error, name, pose in ends:
        if problem.whole_map and on_land(problem.world, pose[0], pose[1]):
            place = show(tuple(map(float, pose[:2])))
            raise error(f"The {name} {place} is on land or off the map.")
    if (force := problem.forecast.beaufort) > tube.beaufort:
        raise StartBlocked(f"Beaufort {force} is more than the certificate's {tube.beaufort}.")
    if not force or tube.bearings.all():
        return
    holds = functools.partial(holds_at, tube.limits(problem.forecast).view(np.recarray)[0])
    why = f"Beaufort {force} leaves too little thrust for the feedback."
    for error, name, pose in ends:
        if not holds(pose[2]):
            raise error(f"At the {name}'s heading, {why}")
    turns = (last[2] - first[2]) % math.tau - np.array([0, math.tau])
    if not any(all(map(holds, first[2] + np.linspace(0, turn, 36))) for turn in turns):
        raise NoPath(f"Whichever way the ship turns to the goal's heading, {why}")


def _detours(passage: Passage) -> bool:
    track = passage.states[:, 0] + 1j * passage.states[:, 1]
    return bool(abs(np.diff(track)).sum() > _DETOUR * abs(track[-1] - track[0]))


def _off_lattice(models: list[SearchModel], *voyage: Any) -> tuple[SearchModel, Passage]:
    # SciPy's splines and Shapely are slow to import, and most plans need neither.
    from robust_planner.planning.off_lattice.passage import off_lattice

    return off_lattice(models, *voyage)


def _too_wide(own: Certificate, arrival: Arrival) -> int:
    """How many tubes, from `own` on, come before one that fits in the arrival, if any does."""

    def fits(certificate: Certificate) -> bool:
        tube, distance = certificate.tube, arrival.distance * own.ship.scale
        return tube.position < distance and tube.heading < arrival.heading

    return 0 if fits(own) else next((i for i, tube in enumerate(tighter(own), 1) if fits(tube)), 0)
