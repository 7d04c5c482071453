"""DNV's traffic situations, in each layout that its ship traffic generator has written, as legs.

Their version keys are unreliable, so each fact is looked for wherever a layout has put it. Keys
are compared without case or underscores. In a file, speeds are knots and courses compass degrees.
Here a point is the complex number x + iy, at the published size. `maps.situations` scales it.
"""

import cmath
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ship_env.errors import FileFormatError, InputError, number, show
from ship_env.limits import MAX_EXTENT
from ship_env.readers.earth import transverse_mercator
from ship_env.storage import naming

NAUTICAL_MILE = 1852.0  # m
KNOT = NAUTICAL_MILE / 3600  # m/s
# Our choices.
_SAME_PLACE = 1.0  # m. Files round their degrees.
_ARC_STEP = math.radians(10)  # A chord is then within 0.4% of the radius of its arc.
_FASTEST = 200.0  # Knots.
_MOST_TARGETS, _MOST_WAYPOINTS = 500, 500
_FURTHEST = 5 * MAX_EXTENT  # m from the own ship.
_LEEWAY = {"course": 2.0, "heading": 15.0}  # Degrees by which each may differ from the first leg.
_AGREEMENT, _FLAT_EARTH = 50.0, 0.03  # Of degrees with metres: in m, and as a share of the range.
_AT_REST = ("at anchor", "moored", "aground", "1", "5", "6")
_RAMPS = ("interpstart", "interpend", "mbeforelegchange", "mafterlegchange")
# The keys of each part that are read, or that change no ship's motion.
_SITUATION = """title description starttime ownship targetship targetships version schemaversion
trafficgenversion $schema inputfilename commonvector latlon0"""
_PARTS = {
    "entry": "static initial startpose waypoints id",
    "initial": "position sog speed cog course heading navstatus",
    "waypoint": "position turnradius leg data id name lon lat longitude latitude north east",
    "leg": "sog data starboardxtd portsidextd",
    "dimensions": "length width height draught draft a b c d",
}
_MOTION = {*" ".join(_PARTS.values()).split(), "beam", "radius", "route"} - {"id", "name"}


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


def _distinct(points: Sequence[Waypoint]) -> list[Waypoint]:
    kept = [points[0]]
    for point in points[1:]:
        if abs(point.place - kept[-1].place) > _SAME_PLACE:
            kept.append(point)
    return kept


def _with_arcs(points: Sequence[Waypoint]) -> list[Waypoint]:
    """Each corner that has a radius becomes the arc that touches both its legs."""
    route = [points[0]]
    for before, corner, after in zip(points, points[1:], points[2:], strict=False):
        inward, outward = corner.place - before.place, after.place - corner.place
        turn = cmath.phase(outward / inward)
        cut = corner.radius * math.tan(abs(turn) / 2)
        if cut <= _SAME_PLACE:
            route.append(corner)
            continue
        if cut > min(abs(corner.place - route[-1].place), abs(outward)) + _SAME_PLACE:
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
    return _distinct([*route, points[-1]])


def _sail(points: Sequence[Waypoint], time: float) -> tuple[tuple[Leg, ...], float]:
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


def _fields(name: str, value: object) -> dict[str, Any]:
    """An object's keys that have a value. One that is absent has none."""
    if not isinstance(value, Mapping | None):
        raise InputError(f"{name} must be an object with keys, not {show(value)}.")
    pairs = (value or {}).items()
    return {str(key).lower().replace("_", ""): each for key, each in pairs if each is not None}


def _either(fields: Mapping[str, Any], *keys: str) -> Any:
    return next((fields[key] for key in keys if key in fields), None)


def _list(name: str, value: Any, most: int) -> list[Any]:
    if not isinstance(value, list | None) or len(value or ()) > most:
        raise InputError(f"{name} must be a list of at most {most}, not {show(value)}.")
    return value or []


def _degrees(position: Mapping[str, Any]) -> tuple[float, float] | None:
    lon, lat = _either(position, "lon", "longitude"), _either(position, "lat", "latitude")
    if lon is None and lat is None:
        return None
    return number("The longitude", lon, -180, 180), number("The latitude", lat, -89, 89)


class _Ship:
    """One ship's entry, with its parts found, and `notes` on the keys that are not read."""

    def __init__(self, entry: Any) -> None:
        fields = _fields("A ship", entry)
        self.initial = _fields("initial", _either(fields, "initial", "startpose"))
        self.static = _fields("static", fields.get("static"))
        self.dimensions = _fields("dimensions", self.static.get("dimensions"))
        self.position = _fields("position", self.initial.get("position"))
        entries = _list("waypoints", fields.get("waypoints"), _MOST_WAYPOINTS)
        self.waypoints = [_fields("A waypoint", each) for each in entries]
        self.legs = [_fields("leg", each.get("leg")) for each in self.waypoints]
        self.places = [_fields("position", each.get("position", each)) for each in self.waypoints]
        self.positions = [self.position, *self.places] if self.position else self.places
        self.delay = number("initDelay", self.static.get("initdelay", 0), 0, 1e6)
        if not self.positions:
            raise InputError("It has neither an initial position nor waypoints.")
        self.notes = []
        parts = [fields], [self.initial], self.waypoints, self.legs, [self.dimensions]
        for (part, known), own in zip(_PARTS.items(), parts, strict=True):
            unread = sorted({key for each in own for key in each} - {*known.split()})
            if misplaced := ", ".join(show(key) for key in unread if key in _MOTION):
                raise InputError(f"Its {part} has {misplaced}, and the keys there are: {known}.")
            if keys := ", ".join(map(show, unread)):
                self.notes.append(f"has {part} keys that are not read: {keys}")


class _Frame:
    """Metres east and north. The oldest layout gives them, and the others give only degrees."""

    def __init__(self, positions: list[dict[str, Any]]) -> None:
        # Some layouts write a north and an east of 0 beside the degrees that count.
        metres = [(each.get("north"), each.get("east")) for each in positions]
        self._in_metres = all(None not in pair for pair in metres) and any(map(any, metres))
        self.origin = None
        if centre := _degrees(positions[0]):
            self._project = transverse_mercator(*centre)
            self._offset = self._metres(positions[0]) if self._in_metres else 0j
            self.origin = centre, (self._offset.real, self._offset.imag)

    def _metres(self, position: Mapping[str, Any]) -> complex:
        return complex(*(number(k, position[k], -_FURTHEST, _FURTHEST) for k in ("east", "north")))

    def place(self, position: Mapping[str, Any]) -> complex:
        degrees = _degrees(position) if self.origin else None
        if self._in_metres and not (degrees and any(degrees)):
            return self._metres(position)
        if degrees is None:
            raise InputError(f"A position needs lon and lat, and is {show(position)}.")
        place = complex(*self._project(*degrees)) + self._offset
        if not abs(place) <= _FURTHEST:
            raise InputError(
                f"The position {show(degrees)} is {abs(place) / 1000:.0f} km from the own ship, "
                f"and the limit is {_FURTHEST / 1000:g} km."
            )
        stated = self._metres(position) if self._in_metres else place
        if abs(stated - place) > _AGREEMENT + _FLAT_EARTH * abs(stated):
            raise InputError(
                f"Its north and east are {abs(stated - place):.0f} m from its degrees, "
                f"{show(degrees)}. Delete the pair that is wrong."
            )
        return stated

    def direction(self, name: str, course: object, place: complex) -> complex | None:
        """True north leans on the map, away from its central meridian."""
        if course is None:
            return None
        direction = from_compass(number(name, course, -360, 360))
        if self._in_metres or self.origin is None:
            return direction
        lon, lat = self._project(place.real, place.imag, inverse=True)
        north = complex(*self._project(lon, lat + 1e-3)) - place
        return direction * north / abs(north) / 1j


def _speed(knots: Any) -> float | None:
    return None if knots is None else number("A speed in knots", knots, 0, _FASTEST) * KNOT


def _speeds(ship: _Ship, initial: float | None) -> list[float]:
    """The speed up to each waypoint. A leg that states none keeps the one before."""
    stated, is_gradual = [], False
    for waypoint, leg in zip(ship.waypoints, ship.legs, strict=True):
        data = _fields("data", leg.get("data", waypoint.get("data")))  # Where older layouts had it.
        sog = _fields("data.sog", data.pop("sog", None))
        if data:
            raise InputError(f"Its leg data has {show(list(data))}, and only 'sog' is followed.")
        stated.append(_speed(sog.get("value", leg.get("sog"))))
        is_gradual |= any(map(sog.get, _RAMPS))
    changes = len(set(stated) - {None}) > 1
    if changes and is_gradual:
        raise InputError(
            "Its speed changes over a distance, which cannot be followed. Delete interpStart "
            "and interpEnd to change it at each waypoint, and add waypoints for a gradual change."
        )
    if changes and any("data" in waypoint for waypoint in ship.waypoints):
        raise InputError(
            "Its speeds are under 'data' in the waypoints, which leaves open whether each is for "
            "the leg before or after. Put each under 'leg', at the waypoint where its leg ends."
        )
    speed = next((each for each in (initial, *stated[:2]) if each is not None), None)
    if speed is None and str(ship.initial.get("navstatus")).lower() not in _AT_REST:
        raise InputError("It has no speed. Give 'sog' under 'initial', or in the first leg.")
    last = speed or 0.0
    return [last := last if each is None else each for each in stated or [None]]


def _route(ship: _Ship, frame: _Frame) -> list[Waypoint]:
    initial = _speed(_either(ship.initial, "sog", "speed"))
    kind = str(ship.static.get("pathtype", "rtz")).lower()
    speeds, route = _speeds(ship, initial), []
    for waypoint, position, speed in zip(ship.waypoints, ship.places, speeds, strict=False):
        radius = number("turnRadius", waypoint.get("turnradius", 0), 0, 1000) * NAUTICAL_MILE
        route.append(Waypoint(frame.place(position), speed, 0.0 if kind == "linear" else radius))
    if ship.position:
        start = Waypoint(frame.place(ship.position), speeds[0])
        if len(route) > 1 and (apart := abs(route[0].place - start.place)) > _SAME_PLACE:
            # How far along its first leg it starts, and to one side, as shares of that leg.
            share = (start.place - route[0].place) / (route[1].place - route[0].place or 1)
            if 0 < share.real < 1 and abs(share.imag) < 0.01:
                route = route[1:]
            elif share.real > -abs(share.imag):
                raise InputError(
                    f"It starts {apart:.0f} m from its first waypoint, neither behind it nor on "
                    "its first leg. Make its initial position the first waypoint."
                )
        route = [start, *route]
    route = _distinct(route)
    if len(route) > 2 and kind not in ("rtz", "linear"):
        raise InputError(f"Its pathType is {show(kind)}, and only 'rtz' and 'linear' are read.")
    for first in (speeds[0], initial):
        if len(route) > 1 and first is not None and abs(first - route[1].speed) > 0.05 * KNOT:
            raise InputError(
                f"Its initial speed is {first / KNOT:.3g} knots, and that of its first leg, "
                f"stated at the leg's end, is {route[1].speed / KNOT:.3g}. Make them agree."
            )
    return route


def _size(ship: _Ship) -> tuple[float | None, float | None, complex]:
    """a, b, c and d run from the reference point to the bow, the stern, port and starboard."""
    stated, totals, offsets = ship.static | ship.dimensions, [], []
    for keys in (("length", "a", "b"), ("width", "c", "d")):
        whole, near, far = (number(key, stated.get(key, 0), 0, 2000) for key in keys)
        near, far = (near, far) if keys[1] in stated and keys[2] in stated else (0.0, 0.0)
        name, parts = keys[0], near + far
        if whole and parts and abs(whole - parts) > 1:
            raise InputError(f"Its {name} is {whole:g} m, but the two parts make {parts:g} m.")
        totals.append(whole or parts or None)
        offsets.append((near - far) / 2)
    if totals[0] and totals[1] and totals[1] > totals[0]:
        raise InputError(f"Its width {totals[1]:g} exceeds its length {totals[0]:g}.")
    return totals[0], totals[1], complex(*offsets)


def _voyage(ship: _Ship, frame: _Frame, time: float) -> Voyage:
    route, ends = _route(ship, frame), None
    place, speed, _ = route[0]
    course = frame.direction("The course", _either(ship.initial, "cog", "course"), place)
    heading = frame.direction("The heading", ship.initial.get("heading"), place)
    if len(route) > 1:
        legs, ends = _sail(route, time)
    elif direction := course or heading:
        legs = (Leg(time, place, direction, speed),)
    else:
        raise InputError(
            "It has no course. Give 'cog' or 'heading' under 'initial', or a second waypoint."
        )
    if not legs[0].speed:
        legs, course = (legs[0]._replace(direction=heading or legs[0].direction),), None
    for (name, most), stated in zip(_LEEWAY.items(), (course, heading), strict=True):
        if stated and (off := math.degrees(abs(cmath.phase(stated / legs[0].direction)))) > most:
            raise InputError(f"Its initial {name} is {off:.0f}° off its track. Mend or delete it.")
    return Voyage(legs, *_size(ship), ends)


def _missing_sizes(voyage: Voyage, is_own: bool) -> Iterator[str]:
    if is_own and not voyage.length:
        yield "has no length, and is taken to be as long as our ship"
    elif not is_own and not (voyage.length or voyage.beam):
        yield "has no size, and is taken to be as long as the own ship"
    elif not is_own and not (voyage.length and voyage.beam):
        yield f"has no {'width' if voyage.length else 'length'}, and gets our ship's proportions"


def read_situation(data: Any, name: str) -> Situation:
    """The situation in a file's parsed JSON. `name` is the file's."""
    if isinstance(data, list) and len(data) > 1:
        raise FileFormatError(
            f"The file is a list of {len(data):,} entries, and a scenario is one traffic "
            "situation. Save each situation as a file of its own. The commands take their folder."
        )
    fields = _fields("A traffic situation", data[0] if isinstance(data, list) else data)
    entries = _either(fields, "targetships", "targetship")
    if entries is None and ("encounters" in fields or "encounter" in fields):
        raise InputError(
            "This is an input to DNV's traffic generator, which asks for encounters and has no "
            "target ships. Give a situation that `trafficgen gen-situation` has made from it."
        )
    entries = [fields.get("ownship"), *_list("targetShips", entries, _MOST_TARGETS)]
    labels = ["The own ship", *(f"Target ship {index}" for index in range(1, len(entries)))]
    ships, voyages, warnings = [], [], []
    for label, entry in zip(labels, entries, strict=True):
        with naming(label):
            ships.append(_Ship(entry))
    with naming(labels[0]):
        frame = _Frame([position for ship in ships for position in ship.positions])
    for label, ship in zip(labels, ships, strict=True):
        with naming(label):
            voyages.append(_voyage(ship, frame, ship.delay - ships[0].delay))
        notes = *ship.notes, *_missing_sizes(voyages[-1], ship is ships[0])
        warnings += [f"{label} {note}." for note in notes]
    if len(ships) == 1:
        warnings.append("The situation has no target ships.")
    if unread := sorted(set(fields) - {*_SITUATION.split()}):
        hint = " Wind and current are the env's own arguments." * ("environment" in unread)
        warnings.append(f"These keys are not read: {', '.join(map(show, unread))}.{hint}")
    title = " ".join(str(fields.get("title", "")).split())
    name = ": ".join(filter(None, (name, title)))
    return Situation(name, voyages[0], tuple(voyages[1:]), frame.origin, tuple(warnings))
