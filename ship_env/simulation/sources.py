"""Where episodes come from: random maps, random routes on a chart, or one fixed scenario."""

import math
from typing import Any, NamedTuple

import numpy as np

from ship_env.arrays import Array
from ship_env.errors import ScenarioError, show
from ship_env.maps.generators import routes
from ship_env.maps.generators.rocks import MAP_SIZE
from ship_env.maps.generators.sheet import Plot
from ship_env.maps.geometry import CONTACT, hull_gap, keel_at
from ship_env.maps.scenario import Scenario
from ship_env.physics.ship import Ship
from ship_env.simulation.records import FIXED, NO_LIMIT, RANDOM_MAP, RANDOM_ROUTE, Route
from ship_env.simulation.reset import TRIES_ON_CHART

_FASTEST_START = 25.0  # Times the speed limit. Our choice: far past the top speed.


class Source(NamedTuple):
    """Where episodes come from: a given scenario, or random maps where that is None."""

    scenario: Scenario | None
    route: Route
    waters: Array  # The labels of a chart, or room for those of a random map.


def check_state(name: str, state: Any, scenario: Scenario, ship: Ship) -> None:
    scenario.check_afloat(name, state, ship)
    u, v, r = velocity = state[3:]
    speed = math.hypot(u, v) + abs(r) * ship.length / 2
    if speed > _FASTEST_START * ship.speed_limit:
        raise ScenarioError(
            f"The {name}'s velocity {show(velocity)} moves the hull at {speed:g} m/s, and the "
            f"most allowed is {_FASTEST_START * ship.speed_limit:.0f} m/s."
        )


def _check_start(start: Any, scenario: Scenario, ship: Ship) -> None:
    check_state("start", start, scenario, ship)
    keel = keel_at(start[0], start[1], start[2], ship.half_keel)
    for number, vessel in enumerate(scenario.traffic):
        if vessel.track[0][0] <= 0 <= vessel.track[-1][0]:
            x, y, heading = vessel.pose_at(0.0).tolist()
            other = keel_at(x, y, heading, vessel.half_keel)
            if hull_gap(keel, other, vessel.radius).distance - ship.radius < CONTACT * ship.scale:
                raise ScenarioError(f"At the start, the ship touches traffic[{number}].")


def make_source(
    scenario: Scenario | None, ship: Ship, side: float = MAP_SIZE, duration: float = math.inf
) -> Source:
    """`side` is that of a generator's maps, for the default ship. `duration` is the seconds for
    which the scenario's traffic is known."""
    last_step = math.floor(min(duration / ship.time_step, NO_LIMIT))
    if scenario is None:
        waters = routes.allocate_waters((side * ship.scale,) * 2, ship.scale)
        return Source(None, Route(RANDOM_MAP, last_step), waters)
    if scenario.start is not None:
        _check_start(scenario.start, scenario, ship)
        route = Route(FIXED, last_step, np.array(scenario.start), np.array(scenario.goal))
        return Source(scenario, route, np.zeros((0, 0), np.int32))
    if scenario.traffic:
        raise ScenarioError(
            "A scenario with traffic needs a start and a goal, since a random start might lie in "
            "a vessel's way."
        )
    waters, probe = routes.allocate_waters(scenario.size, ship.scale), np.zeros(1, Plot.dtype)[0]
    routes.label_waters(scenario.map, ship.scale, waters)
    if not routes.draw_route(probe, scenario.map, waters, ship.scale, TRIES_ON_CHART):
        raise ScenarioError(
            f"The map has no stretch of water {2 * routes.PASSAGE_RADIUS * ship.scale:.3g} m wide "
            "that is long enough for random routes. Give a start and a goal."
        )
    return Source(scenario, Route(RANDOM_ROUTE, last_step, probe["start"], probe["goal"]), waters)
