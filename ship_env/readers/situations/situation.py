"""An encounter in open water at its published size. A point is the complex number x + iy."""

import cmath
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ship_env.errors import InputError

NAUTICAL_MILE = 1852.0  # m
KNOT = NAUTICAL_MILE / 3600  # m/s
SAME_PLACE = 1.0  # m. Our choice: files round their degrees.
_ARC_STEP = math.radians(10)  # Our choice: a chord is then within 0.4% of the radius of its arc.


def from_compass(degrees: float) -> complex:
    """The unit vector of a course, which runs clockwise from north."""
    return cmath.rect(1.0, math.radians(90 - degrees))


class Leg(NamedTuple):
    """Straight sailing from a time and a place, until the next leg begins or else for ever."""

    time: float
    place: complex
    direction: complex
    speed: float

    @property
    def velocity(self) -> complex:
        return self.speed * self.direction

    def at(self, time: float) -> complex:
        return self.place + (time - self.time) * self.velocity


class Voyage(NamedTuple):
    """One ship's motion and size, in SI units. What is not known is None."""

    legs: tuple[Leg, ...]  # In order of time. Before the first, the ship is absent.
    length: float | None = None
    beam: float | None = None
    centre: complex = 0j  # Of the hull, ahead and to port of the point that sails the legs.
    ends: float | None = None  # The time at its last waypoint, if it has a route.

    def leg_at(self, time: float) -> Leg:
        return next((leg for leg in reversed(self.legs) if leg.time <= time), self.legs[0])

    def spans(self, until: float) -> Iterator[tuple[Leg, float]]:
        """Each leg that begins before `until`, and when it ends."""
        legs = [leg for leg in self.legs if leg.time < until]
        return zip(legs, [*(leg.time for leg in legs[1:]), until], strict=False)

    def sailed(self, time: float) -> float:
        """Metres along the legs by this time."""
        return sum(leg.speed * (end - leg.time) for leg, end in self.spans(time))

    def time_after(self, distance: float) -> float:
        """When the ship has sailed so far, or else when it stops."""
        for leg, end in self.spans(math.inf):
            if not leg.speed:
                break
            if distance <= leg.speed * (end - leg.time):
                return leg.time + distance / leg.speed
            distance -= leg.speed * (end - leg.time)
        return self.legs[-1].time


class Situation(NamedTuple):
    """The own ship, which sets out at time 0, and the targets."""

    name: str
    own: Voyage
    targets: tuple[Voyage, ...]
    origin: tuple[tuple[float, ...], ...] | None = None  # A longitude and latitude, and their x, y.
    warnings: tuple[str, ...] = ()  # Of keys that bear on no track, and of defaults.


class Waypoint(NamedTuple):
    place: complex
    speed: float  # m/s, on the leg that ends here.
    radius: float = 0.0  # m, of the turn here.


def distinct(points: Sequence[Waypoint]) -> list[Waypoint]:
    kept = [points[0]]
    for point in points[1:]:
        if abs(point.place - kept[-1].place) > SAME_PLACE:
            kept.append(point)
    return kept


def _with_arcs(points: Sequence[Waypoint]) -> list[Waypoint]:
    """Each corner that has a radius becomes the arc that touches both its legs."""
    route = [points[0]]
    for before, corner, after in zip(points, points[1:], points[2:], strict=False):
        inward, outward = corner.place - before.place, after.place - corner.place
        turn = cmath.phase(outward / inward)
        cut = corner.radius * math.tan(abs(turn) / 2)
        if cut <= SAME_PLACE:
            route.append(corner)
            continue
        if cut > min(abs(corner.place - route[-1].place), abs(outward)) + SAME_PLACE:
            raise InputError(
                f"A turn of {math.degrees(abs(turn)):.0f}° with a radius of {corner.radius:.0f} m "
                "does not fit between its waypoints. turnRadius is in nautical miles."
            )
        ahead, steps = inward / abs(inward), 2 * math.ceil(abs(turn) / _ARC_STEP / 2)
        spoke = -1j * ahead * math.copysign(corner.radius, turn)
        hub = corner.place - cut * ahead - spoke
        for step in range(steps + 1):
            speed = corner.speed if 2 * step <= steps else after.speed
            route.append(Waypoint(hub + spoke * cmath.rect(1, turn * step / steps), speed))
    return distinct([*route, points[-1]])


def sail(points: Sequence[Waypoint], time: float) -> tuple[tuple[Leg, ...], float]:
    """The legs through two or more distinct points, and the time at which they end.

    A leg with no speed never ends, so the ship stays where that begins.
    """
    legs = []
    for a, b in itertools.pairwise(_with_arcs(points)):
        step = b.place - a.place
        legs.append(Leg(time, a.place, step / abs(step), b.speed))
        if not b.speed:
            break
        time += abs(step) / b.speed
    return tuple(legs), time
