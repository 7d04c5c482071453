"""A published situation, scaled so that our ship meets the targets as the own ship did.

All distances take one factor and all speeds another, which keeps every bearing, course and ratio
of speeds. Hulls keep their ratio to the own ship's. Each figure here is our choice.
"""

import cmath
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from ship_env.errors import ScenarioError
from ship_env.limits import MAX_EXTENT, TIME_LIMIT
from ship_env.maps.projection import Projection
from ship_env.maps.scenario import Scenario
from ship_env.maps.traffic.vessel import Vessel
from ship_env.physics.ship import KNOT, Ship
from ship_env.readers.situations import Situation, Voyage

# In lengths of our ship.
_RUN = 20.0  # From the start to the last meeting, and from there to the goal.
_SHORTEST_RUN = 6.0  # To the first meeting.
_NEAREST_TARGET = 3.0  # Between the centres, at the start.
_SEA_ROOM = 4.0  # Around the route, before the map is made square.

# Ships meet if they come this near within this time, as published.
_MEETING_DISTANCE, _MEETING_TIME = 1852.0, 3 * 3600.0  # A nautical mile, and 3 hours.
_CROSSINGS = 4.0  # Tracks last this many crossings of the map, which is past `time_limit`.
_UNROUTED = 1800.0  # s that an own ship without waypoints sails, where it meets nobody.
_STRAIGHT = math.radians(1.0)


class Factors(NamedTuple):
    distances: float = 1.0
    speeds: float = 1.0
    hulls: float = 1.0

    @property
    def times(self) -> float:
        return self.distances / self.speeds


def _meetings(situation: Situation) -> Iterator[float]:
    """The times at which targets that close with the own ship first come nearest."""
    own = situation.own
    for target in situation.targets:
        begin, nearest = max(own.legs[0].time, target.legs[0].time), []
        turns = {leg.time for leg in own.legs + target.legs if begin < leg.time < _MEETING_TIME}
        for start, end in itertools.pairwise([begin, *sorted(turns), max(begin, _MEETING_TIME)]):
            ours, theirs = own.leg_at(start), target.leg_at(start)
            apart, closing = theirs.at(start) - ours.at(start), theirs.velocity - ours.velocity
            wait = -(apart.conjugate() * closing).real / max(abs(closing), 1e-6) ** 2
            wait = min(max(wait, 0.0), end - start)
            nearest.append((abs(apart + wait * closing), start + wait))
        distance, time = min(nearest)
        if distance <= _MEETING_DISTANCE and begin < time < _MEETING_TIME:
            yield time


def _fitted(situation: Situation, ship: Ship) -> tuple[Factors, float]:
    """The factors, and the published time at which the own ship is at our goal."""
    own = situation.own
    if not own.legs[0].speed:
        cause = "The own ship starts at rest, so its speed cannot be fitted to our cruise speed."
        raise ScenarioError(f"{cause} Load the situation as it stands, with fit=False.")
    hulls = ship.length / (own.length or ship.length)
    runs = [own.sailed(time) for time in _meetings(situation)]
    last = max(runs, default=own.sailed(own.ends or _UNROUTED) / 2)
    present = (target for target in situation.targets if target.legs[0].time <= 0)
    ranges = [abs(target.leg_at(0).at(0) - own.legs[0].place) for target in present]
    wanted = [(_RUN, last), *((_SHORTEST_RUN, run) for run in runs)]
    wanted += [(_NEAREST_TARGET, apart) for apart in ranges]
    # At the hulls' own factor there is as much room as was published, and more is never needed.
    distances = min(max(n * ship.length / max(metres, 1e-9) for n, metres in wanted), hulls)
    arrival = own.time_after(last + _RUN * ship.length / distances)
    return Factors(distances, ship.cruise_speed / own.legs[0].speed, hulls), arrival


def _vessel(target: Voyage, own: Voyage, ship: Ship, factors: Factors, lasts: float) -> Vessel:
    """It turns at a waypoint within a length on each side, since a track cannot turn at once."""
    # A size that is not known has the proportions of our ship, or else the own ship's length.
    slimness = ship.length / ship.beam
    length = target.length or (target.beam and target.beam * slimness) or own.length or ship.length
    size = factors.hulls * length, factors.hulls * min(target.beam or length / slimness, length)
    rows: list[tuple[float, ...]] = []
    spans = list(target.spans(max(lasts / factors.times, target.legs[0].time + 1)))
    for index, (leg, end) in enumerate(spans):
        to_sail = size[0] / factors.distances / leg.speed if leg.speed else math.inf
        turning = min(to_sail, (end - leg.time) / 3)
        moments = [(leg.time, leg.direction)]
        if index:
            before = spans[index - 1][0].direction
            halfway = before * cmath.rect(1, cmath.phase(leg.direction / before) / 2)
            moments = [(leg.time, halfway), (leg.time + turning, leg.direction)]
        moments.append((end if index == len(spans) - 1 else end - turning, leg.direction))
        for time, direction in moments:
            centre = factors.distances * leg.at(time) + factors.hulls * target.centre * direction
            rows.append((factors.times * time, centre.real, centre.imag, cmath.phase(direction)))
    return Vessel(*size, tuple(rows))


def _bounds(points: list[complex], room: float) -> tuple[float, ...]:
    xs, ys = [point.real for point in points], [point.imag for point in points]
    half = max(max(xs) - min(xs), max(ys) - min(ys)) / 2 + room
    if 2 * half > MAX_EXTENT:
        sizes = f"{half / 500:.0f} km, and the limit is {MAX_EXTENT / 1000:g} km"
        raise ScenarioError(f"The own ship's route needs a map of {sizes}.")
    x, y = (max(xs) + min(xs)) / 2, (max(ys) + min(ys)) / 2
    return x - half, y - half, x + half, y + half


def lay_out(situation: Situation, ship: Ship, fit: bool = True) -> tuple[Scenario, Factors]:
    """The situation for our ship, or without `fit` at its published size and speeds."""
    own, factors = situation.own, Factors()
    if fit:
        factors, arrival = _fitted(situation, ship)
    else:  # At the last waypoint, or else as far past the last meeting again.
        arrival = own.ends or 2 * max(_meetings(situation), default=_UNROUTED / 2)
        if not own.sailed(arrival):
            raise ScenarioError("The own ship never moves, so the situation has no goal.")
    for leg in own.legs:
        bends = abs(cmath.phase(leg.direction / own.legs[0].direction)) > _STRAIGHT
        if bends or abs(leg.speed - own.legs[0].speed) > 0.05 * KNOT:
            raise ScenarioError(
                f"The own ship's route changes {'course' if bends else 'speed'} after "
                f"{own.sailed(leg.time):,.0f} m, and a scenario has only a start and a goal, so "
                "the ships might never meet. Give it two waypoints and one speed."
            )
    legs = [leg for leg, _ in own.spans(arrival)]
    route = [factors.distances * at for at in (*(leg.place for leg in legs), legs[-1].at(arrival))]
    bounds = _bounds(route, _SEA_ROOM * ship.length)
    crossing = (bounds[2] - bounds[0]) / ship.cruise_speed
    lasts = max(_CROSSINGS * crossing, 2 * TIME_LIMIT * ship.time_step)
    speed = ship.cruise_speed if fit else legs[0].speed
    origin = situation.origin if factors.distances == 1 else None
    start = route[0].real, route[0].imag, cmath.phase(legs[0].direction), speed, 0.0, 0.0
    goal = route[-1].real, route[-1].imag, cmath.phase(legs[-1].direction)
    traffic = tuple(_vessel(each, own, ship, factors, lasts) for each in situation.targets)
    projection = Projection(*origin) if origin else None
    return Scenario(bounds, start, goal, (), situation.name, projection, traffic), factors
