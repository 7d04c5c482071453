"""Decides which nominal motion the baseline follows in one episode, and when to plan again.

This one knows the whole map, and the vessels' announced tracks. `partial_map` and `radar` limit
what is known. Nothing here is trusted: the monitor verifies whatever is offered to it.
"""

import contextlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from robust_planner.control.backup import backup_from, is_sound
from robust_planner.control.evasion import NONE, Surroundings, has_settled, work_clear
from robust_planner.control.vessels import Vessels, vessels_around
from robust_planner.errors import PlanningError, StartBlocked
from robust_planner.planning.lag_compensation import lead, lead_of
from robust_planner.planning.planner import Planner, Solution
from robust_planner.planning.search_model import SearchModel, search_model
from robust_planner.proof.certificate import Certificate, roomier, tighter
from robust_planner.proof.forecast import NO_FORECAST, forecast_for
from robust_planner.proof.nominal import Nominal
from robust_planner.proof.plan import Plan
from robust_planner.proof.problem import Problem, first_row
from ship_env.arrays import Array, Floats
from ship_env.errors import require
from ship_env.maps.scenario import Scenario
from ship_env.physics.dynamics import Triple, as_state
from ship_env.simulation.bridge import Bridge
from ship_env.simulation.settings import Settings

NEVER = 2**62
# Our choices, in steps.
LOOK_EVERY = 10
_RETRY_AT_REST = 40  # The most between tries at a plan, where the start is what blocks it.
_FIRST_PAUSE = 120  # Among vessels, before a refused plan is asked for again. It then doubles.


class Reference(NamedTuple):
    """What the baseline is to track."""

    certificate: Certificate  # Whose control law tracks it.
    nominal: Nominal | None = None  # None where the ship is to take `Replanner.evade`.
    plan: Plan | None = None  # The one whose motion it is, if any.
    trouble: str | None = None  # Why it does not lead on to the goal, or None if it does.
    refused: bool = False  # It is only holding station.
    review: int = NEVER  # The step of the motion at which the replanner is to be asked again.
    fresh: bool = True  # It starts at the measured state, not on the present row of the last.
    slowing: bool = False  # It only brakes, from a start too fast for the planner's own tube.


def planned(planner: Planner, scenario: Scenario, settings: Settings, **asked: Any) -> Plan:
    """Passes only what the plan needs, since a user's planner may take nothing but a scenario."""
    if settings.has_traffic or scenario.traffic:
        asked["arrival"] = settings.task.arrival
    if settings.constrained:
        asked["safe_speed"] = True
    plan = planner.plan(scenario, **asked)
    require(isinstance(plan, Plan), "The planner must return a Plan", plan)
    return plan


class Replanner:
    """For one episode of the bridge's ship `index`.

    Args:
        no_tube: why the ship has no tube, if it has none. It then only brakes and keeps clear.
    """

    def __init__(
        self, planner: Planner, scenario: Scenario, bridge: Bridge, index: int, no_tube: str | None
    ) -> None:
        assert scenario.goal is not None
        self._planner, self._scenario, self._goal = planner, scenario, scenario.goal
        self._bridge, self._index, self._no_tube = bridge, index, no_tube
        self._world = scenario.map  # The land that is known.
        self._in_traffic = bridge.settings.has_traffic or bool(scenario.traffic)
        self._model, self._forecast = search_model(planner.certificate), NO_FORECAST
        if planner.certificate.beaufort:
            self._forecast = forecast_for(self._model.certificate.ship, bridge.forecast(index))
        if planner.clearance > self._model.clearance:
            self._model = self._model.keeping(planner.clearance)
        self._evading = self._model.limits.copy()
        if planner.certificate.imperfect:  # Evasion may have to outrun a vessel, at any thrust.
            self._evading["velocity"][0, 1, 0] = self._model.ship.speed_limit
        self._recovering, self._pause = False, _FIRST_PAUSE
        self._patience = self._wait = 0  # Steps between tries at a plan, and until the next.

    def _known(self) -> Scenario:
        """The scenario, with the vessels as they are known."""
        return self._scenario

    def _vessels(self) -> Vessels | None:
        return vessels_around(self._bridge, self._index) if self._in_traffic else None

    def _look(self) -> None:
        """Learn what has come into sight."""

    def _can_see(self, limits: Array, motion: Nominal) -> bool:
        """Whether all land that could be in a motion's way is known."""
        return True

    @property
    def _row(self) -> Floats:
        """The first row of a nominal motion that starts now."""
        state = self._bridge.measured_state(self._index)
        if not self._planner.certificate.imperfections.thrust_lag:
            return np.append(state, np.zeros(3))
        return first_row(self._forecast, state, self._bridge.thrust(self._index))

    def plan_behind(self, reference: Reference) -> Plan | None:
        return reference.plan

    def adopt(self, plan: Plan) -> Reference:
        """The reference for a plan that should start at the measured state."""
        cramped = plan.certificate.clearance < self._planner.certificate.clearance
        review = LOOK_EVERY if cramped and self._recovering else NEVER
        self._patience, self._pause = 0, _FIRST_PAUSE
        nominal = Nominal.of(plan.states, plan.thrusts, plan.joints)
        return Reference(plan.certificate, nominal, plan, review=review)

    def take_over(self) -> Reference:
        """`set_out`, from a state that the ship was brought to by someone else."""
        self._recovering = True
        return self.set_out()

    def set_out(self) -> Reference:
        """A reference that starts at the measured state."""
        self._look()
        if self._no_tube is not None:
            own = self._planner.certificate
            return Reference(own, trouble=self._no_tube, refused=True, review=1)
        try:
            return self._slowing_down() or self._towards_goal()
        except PlanningError as error:
            self._recovering = True
            return self._without_plan(error)

    def review(self, reference: Reference, step: int) -> Reference:
        """The reference from now on, at this step of the present one. With the same `nominal`, the
        ship goes on along it."""
        if reference.nominal is None:
            self._wait -= step
            if self._wait <= 0:
                return self.set_out()
            self._look()
            return reference
        if reference.slowing:
            stopped = step >= len(reference.nominal.commands)
            other = None if self._is_too_fast() else self.set_out()
            if other and (other.trouble is None or (stopped and other.refused)):
                return other
            return reference._replace(review=step + (LOOK_EVERY if other else 1))
        if reference.trouble is None:
            return self._under_way(reference, reference.nominal, step)
        other = self.set_out()
        if other.trouble is None:
            return other
        # Starting to hold again, from where the wind has pushed the ship, would let it drift.
        wait = max(other.review, _RETRY_AT_REST)
        return reference._replace(trouble=other.trouble, review=step + wait)

    def evade(self) -> Triple:
        """The action that brakes and makes room, among what is known."""
        bridge, index, ship = self._bridge, self._index, self._model.ship
        lag, measured = bridge.settings.imperfections.thrust_lag, bridge.measured_state(index)
        state = lead(ship.model, lag, as_state(measured), tuple(bridge.thrust(index)))
        load = tuple(bridge.situation.ships["load"][index])
        around = Surroundings(self._world, ship.radius, load)
        return work_clear(self._evading, around, self._vessels(), state)

    def _is_too_fast(self) -> bool:
        row, too_fast = self._row, self._model.too_fast
        return bool(too_fast(row) or too_fast(lead_of(self._planner.certificate, row)))

    def _slowing_down(self) -> Reference | None:
        """An imperfect ship's roomier envelopes hardly let it turn. So where it can stop, it brakes
        in one of them, and plans once it is slow enough for its own."""
        own, vessels = self._planner.certificate, self._vessels()
        if not (own.imperfect and self._is_too_fast()):
            return None
        for runs_on in (False, True) if vessels else (False,):
            if stop := self._stop(vessels, roomier(own), runs_on):
                return Reference(*stop, review=1, slowing=True)
        return None

    def _towards_goal(self) -> Reference:
        return self.adopt(self._plan_in(self._known()))

    def _plan_in(self, scenario: Scenario) -> Plan:
        row, asked = self._row, dict[str, Any]()
        if self._in_traffic:
            asked["time"] = self._bridge.time(self._index)
        if self._planner.certificate.imperfections.thrust_lag:
            asked["thrust"] = self._bridge.thrust(self._index)
        if self._planner.certificate.beaufort:
            asked["forecast"] = self._forecast[:2]
        scenario = scenario.with_route(row[:6].tolist(), self._goal)
        return planned(self._planner, scenario, self._bridge.settings, **asked)

    def _under_way(self, reference: Reference, nominal: Nominal, step: int) -> Reference:
        """After a near miss, the first tube that fits may leave little thrust for the voyage. So
        plan once more where the planner's own fits, and keep the plan that arrives first."""
        if self._refusal(self._model):
            return reference._replace(review=step + LOOK_EVERY)
        try:
            plan = self._plan_in(self._known())
        except PlanningError:
            return reference._replace(review=step + _RETRY_AT_REST)
        if plan.certified and len(plan.thrusts) < len(nominal.commands) - step:
            reference = self.adopt(plan)
        return reference._replace(review=NEVER)

    def _refusal(self, model: SearchModel) -> PlanningError | None:
        """What a planner with this model would raise before it searched, if anything."""
        state = lead_of(self._planner.certificate, self._row)
        return model.refusal(self._world, state, self._goal)

    def _stop(
        self,
        vessels: Vessels | None,
        tubes: Sequence[Certificate] | None = None,
        runs_on: bool = False,
    ) -> Solution | None:
        """`backup_from` here, in the first tube that fits. By default they are the planner's."""
        own = self._planner.certificate
        for certificate in (own, *tighter(own)) if tubes is None else tubes:
            limits = certificate.limits(self._forecast)
            stop = backup_from(limits, self._world, vessels, self._row, runs_on)
            if stop and is_sound(limits, self._world, stop) and self._can_see(limits, stop):
                return Solution(certificate, stop)
        return None

    def _problem(self, row: Floats, goal: Sequence[float] | None) -> Problem:
        """From this row and the present time, among all that is known."""
        known, settings, time = self._known(), self._bridge.settings, self._bridge.time(self._index)
        problem = Problem(self._world, row, goal, known.traffic, known.tracks, time)
        problem = problem._replace(arrival=settings.task.arrival, forecast=self._forecast)
        return problem._replace(safe_speed=settings.constrained)

    def _refuge(self) -> Solution | None:
        """A motion to rest at a place to which no vessel comes."""
        with contextlib.suppress(PlanningError):
            found = self._stop(self._vessels()) or self._planner.solve(
                self._problem(self._row, None)
            )
            if self._can_see(found.certificate.limits(), found.nominal):
                return found
        return None

    def _without_plan(self, error: PlanningError) -> Reference:
        """Work clear while that may lead to a plan. Then lie still, inside a tube if one fits."""
        own, lasting = self._planner.certificate, not isinstance(error, StartBlocked)
        calm = Surroundings(self._world, own.ship.radius, NONE)
        refused = lasting or has_settled(self._model.limits, calm, as_state(self._row))
        trouble = str(error).strip() or f"The planner raised {type(error).__name__}."
        evading = Reference(own, None, None, trouble, refused, review=1)
        if refused and (stop := self._stop(None)):
            self._wait = NEVER if lasting else _RETRY_AT_REST
            if self._in_traffic:
                if lasting:  # The vessels move on.
                    self._wait, self._pause = self._pause, 2 * self._pause
                stop = self._refuge()
            if stop is None:
                return evading
            return evading._replace(**stop._asdict(), review=self._wait)
        # A refusal at a glance can be asked for again at every step. A failed search takes longer.
        glances = self._model, search_model((own, *tighter(own))[-1])
        searched = all(str(self._refusal(each)) != str(error) for each in glances)
        self._patience = min(2 * self._patience or 1, _RETRY_AT_REST) if searched else 0
        self._wait = LOOK_EVERY if refused and not searched else self._patience
        return evading
