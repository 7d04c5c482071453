"""The planning problem, and `verify`, the one way by which a motion comes to be certified."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from robust_planner.errors import PlanRejected
from robust_planner.proof.certificate import Certificate
from robust_planner.proof.forecast import NO_FORECAST, Forecast, with_load
from robust_planner.proof.nominal import FIRST_THRUST, ROW, Nominal
from robust_planner.proof.verifier import check_motion, check_traffic
from ship_env.arrays import Array, Floats
from ship_env.errors import ScenarioError
from ship_env.maps.geometry import Map, on_land
from ship_env.maps.scenario import Scenario
from ship_env.maps.traffic.encounters import Encounter, find_encounters
from ship_env.maps.traffic.tracks import Traffic, make_traffic
from ship_env.maps.traffic.vessel import Vessel
from ship_env.physics.ship import Ship
from ship_env.tasks.task import Arrival


class Problem(NamedTuple):
    """What is known, where a motion begins, and where it may end.

    A ship with a sensor or a radar has the same problem, with less land or with forecasts in it.
    """

    world: Map  # The land that is known.
    start: Floats  # A nominal row: the state, and the thrust, which counts only where it lags.
    goal: Sequence[float] | None  # x, y and ψ to rest on, or None for any place off the tracks.
    vessels: Sequence[Vessel] = ()  # The predictions.
    tracks: Traffic = make_traffic(())  # The same, in the form that kernels take.
    time: float = 0.0  # That of the start, in the seconds of the tracks.
    arrival: Arrival | None = None  # The tolerances within which the episode ends, if it does.
    tubes: Sequence[Certificate] | None = None  # To search under, widest first, or the planner's.
    whole_map: bool = True  # Or else `world` holds loose pieces, with no side that is land.
    safe_speed: bool = False  # Keep to the constrained form's. The verifier does not check that.
    forecast: Forecast = NO_FORECAST  # The weather's mean, which the thrust must have room for.

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        time: float = 0.0,
        arrival: Arrival | None = None,
        thrust: Sequence[float] | Floats = (0.0, 0.0, 0.0),
        forecast: Forecast = NO_FORECAST,
    ) -> "Problem":
        """That of a ship which knows the whole scenario. `thrust` is the true one."""
        if scenario.start is None:
            raise ScenarioError("The scenario has no start and goal. Give them by `with_route`.")
        start, traffic = first_row(forecast, scenario.start, thrust), scenario.traffic
        known = scenario.map, start, scenario.goal, traffic, scenario.tracks
        return cls(*known, time, arrival, forecast=forecast)

    def arrives(self, certificate: Certificate) -> bool:
        """Whether every ship in the tube, around a nominal at rest on the goal, has arrived. The
        episode is then sure to end, and the goal need not stay clear."""
        if self.goal is None or (arrival := self.arrival) is None:
            return False
        tube, scale, off_goal = certificate.tube, certificate.ship.scale, 2 * certificate.residual
        return bool(
            tube.position + math.hypot(*off_goal[:2]) < arrival.distance * scale
            and tube.heading + off_goal[2] < arrival.heading
            and tube.speed * (1 + 1e-9) < arrival.speed * math.sqrt(scale)
        )

    def encounters(self, ship: Ship, states: Floats) -> list[Encounter]:
        """Those of a motion that begins at `time`, with every vessel as predicted."""
        times = self.time + ship.time_step * np.arange(len(states))
        return find_encounters(self.vessels, times, states[:, :6], ship)

    def check(self, limits: Array, nominal: Nominal, arrives: bool) -> None:
        """`verify` under any `Limits`, such as a search's. By itself it certifies nothing."""
        if (force := self.forecast.beaufort) > limits["beaufort"][0]:
            raise PlanRejected("weather", f"its certificate does not hold at Beaufort {force}.")
        if limits["beaufort"][0]:
            limits = limits.copy()
            limits["forecast"] = self.forecast
        check_motion(limits, self.world, nominal)
        first, given = nominal.rows[0], ROW if limits["lag"][0] else FIRST_THRUST
        if first[:given].tolist() != self.start[:given].tolist():
            raise PlanRejected("start", "it does not begin in the scenario's start.")
        if self.whole_map and on_land(self.world, first[0], first[1]):
            raise PlanRejected("clearance", "it lies on land.")
        if self.goal is not None and not ends_on(nominal, self.goal, limits):
            raise PlanRejected("goal", "it does not end on the goal pose.")
        if len(self.tracks.vessels):
            check_traffic(limits, self.tracks, nominal.rows, self.time, arrives)


def ends_on(nominal: Nominal, goal: Sequence[float] | Floats, limits: Array) -> bool:
    east, north, turn = (nominal.rows[-1, :3] - goal).tolist()
    turn = math.remainder(turn, math.tau) if math.isfinite(turn) else turn
    return bool((np.abs([east, north, turn]) <= limits["residual"][0, :3]).all())


def first_row(forecast: Forecast, state: Any, thrust: Any) -> Floats:
    """That of a motion from this state and true thrust. Until it is cancelled, the load pushes."""
    return np.array([*state, *with_load(forecast, state[2], thrust)])


def broken_rules(encounters: Sequence[Encounter]) -> list[tuple[int, int]]:
    """A vessel and a rule's number, for each rule of the road that an encounter breaks."""
    return [(e.vessel, rule) for e in encounters for rule, kept in e.kept.items() if not kept]


def verify(problem: Problem, certificate: Certificate, nominal: Nominal) -> None:
    """Raise `PlanRejected` unless the motion solves the problem, with the tube clear."""
    problem.check(certificate.limits(), nominal, problem.arrives(certificate))
