"""A geometric route with a heading and a speed at each point, for a controller to follow."""

import cmath
import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ship_env.arrays import Floats
from ship_env.maps.geometry import Keel, keel_clearance
from ship_env.maps.scenario import Scenario
from ship_env.physics.dynamics import Triple, resistance, rotate, times_mass, wrap_angle
from ship_env.physics.ship import Ship

from ...drivers import WHOLE_MAP
from ..settings import setting
from .observer import ObservingRival
from .poses import eased, faired, headings_along
from .progress import locate, sample
from .route import find_route
from .shore import clearances

# Our choices. Lengths are in ship lengths.
_SLOWEST = 0.3  # Of the top speed, where there is no water to spare.
_ASTRAY = 0.13  # Further than this from the course, a ship has left it.
_BRAKING = 0.3  # The share of the surge thrust that a ship which has left it counts on to stop.


@dataclass(frozen=True, kw_only=True)
class RouteRival(ObservingRival):
    """A rival that reads the map, and follows a `Course`.

    Attributes:
        berth: the route pays for having less water than this beside the hull.
        pace: the top speed, as a share of the speed limit.
        effort: the share of each thrust that the course may need. Above 1, it runs ahead of
            what the ship can do.
        caution: with less water than this around the hull, the course slows down.
        fairing: rounds of smoothing, which also lead the hull round the tightest corners.
        astern: what it costs to sail stern first, where sailing sideways costs 1.
        rejoin: a ship that has left the course makes for where that is so much later, if there
            is open water between. With 0, it is pulled straight back.
    """

    sees = WHOLE_MAP

    berth: float = setting(30.0, 1, 200)
    pace: float = setting(0.95, 0.05, 1)
    effort: float = setting(0.9, 0.05, 2)
    caution: float = setting(10.0, 0.1, 200)
    fairing: int = setting(0, 0, 1000)
    astern: float = setting(0.0, 0, 10)
    rejoin: float = setting(0.0, 0, 1000)


class Course:
    """Nominal states along the route. Where there is no route, it stays at the start.

    Attributes:
        now: the course's time where it was nearest to the ship, when `onward` was last asked.
        is_left: whether the ship had then left it.
    """

    def __init__(self, scenario: Scenario, ship: Ship, settings: RouteRival) -> None:
        assert scenario.start is not None
        self._ship, self._land, self._top = ship, scenario.map, settings.pace * ship.speed_limit
        self._rejoin = settings.rejoin * math.sqrt(ship.scale) * np.array([1, 1 / 3, 1 / 9])
        self._passed, self.now, self.is_left = 0, 0.0, False
        points = find_route(scenario, ship, settings.berth * ship.scale)
        if points is None:
            self.times = np.array([0.0, 1.0])
            self.states = np.tile([*scenario.start[:3], 0, 0, 0], (2, 1)).astype(float)
        else:
            poses = np.column_stack(
                [points, headings_along(scenario, ship, points, settings.astern)]
            )
            poses = faired(scenario, ship, eased(scenario, ship, poses), settings.fairing)
            self.times, velocities = _timing(scenario, ship, settings, poses)
            self.states = np.ascontiguousarray(np.hstack([poses, velocities]))
        water = clearances(scenario.map, ship, self.states[:, :3], ship.length)
        self._water = ndimage.minimum_filter1d(water, 9)

    def onward(self, state: Floats, delays: Floats) -> Floats:
        """Where a ship in this state should be after each delay, the first of which is 0.

        The ship is looked for near where it last was, so that it never skips a bend.
        """
        length = self._ship.length
        self._passed, self.now = locate(self.times, self.states, self._passed, state, length / 2)
        states = self.at(self.now + delays)
        (x, y, heading), (east, north, psi) = states[0, :3].tolist(), state[:3].tolist()
        if turns := round((psi - heading) / math.tau):
            states[:, 2] += math.tau * turns
        self.is_left = math.hypot(x - east, y - north) > _ASTRAY * length
        if self.is_left and self._rejoin[0]:
            for target in self.at(self.now + self._rejoin).tolist():
                if (straight := self._straight_to(target, (east, north, psi), delays)) is not None:
                    return straight
        return states

    def _straight_to(self, target: list[float], pose: Triple, delays: Floats) -> Floats | None:
        """States on the line to one of the course's, bow first, or None if land is in the way."""
        ship, (x, y, psi) = self._ship, pose
        distance, bearing = cmath.polar(complex(target[0] - x, target[1] - y))
        way, is_far = cmath.rect(1, bearing), distance > ship.length
        middle = Keel((x + target[0]) / 2, (y + target[1]) / 2, way.real, way.imag, distance / 2)
        room = ship.beam if is_far else ship.length / 2
        if keel_clearance(self._land, middle, room) < room:
            return None
        heading = psi + wrap_angle((bearing if is_far else target[2]) - psi)
        braking = _BRAKING * ship.thrust_limits[0] / ship.model.m11
        speed = math.sqrt(target[3] ** 2 + target[4] ** 2 + 2 * braking * distance)
        speed = min(speed, self._top * (1 if is_far else 0.5))
        velocity, states = cmath.rect(speed, bearing - heading), []
        for delay in delays.tolist():
            run, own = (speed * delay, velocity) if speed * delay < distance else (distance, 0j)
            states.append([x + run * way.real, y + run * way.imag, heading, own.real, own.imag, 0])
        return np.array(states)

    def water_at(self, times: Floats) -> Floats:
        """The least water around the nominal hull near each time, up to a ship's length."""
        return np.interp(times, self.times, self._water)

    def at(self, times: Floats) -> Floats:
        """A nominal state for each time."""
        found = np.empty((len(times), 6))
        sample(self.times, self.states, times, found)
        return found


def _timing(
    scenario: Scenario, ship: Ship, settings: RouteRival, poses: Floats
) -> tuple[Floats, Floats]:
    """When each pose is reached, and the body-frame velocity there.

    With the distance s along the poses and the speed w = s', the velocity is ν = w q(s), and
    the thrust that it needs is M (w² dq/ds + w' q) + C(ν)ν + Dν.
    """
    legs = np.linalg.norm(np.diff(poses, axis=0) * [1, 1, ship.length / 4], axis=1) + 1e-9
    along = np.append(0.0, legs.cumsum())
    east, north, turning = np.gradient(poses, along, axis=0).T
    q = np.array([*rotate(np.cos(poses[:, 2]), -np.sin(poses[:, 2]), east, north), turning])
    bend = ndimage.gaussian_filter1d(np.gradient(q, along, axis=1), 2.0, mode="nearest")
    allowed = settings.effort * np.array(ship.thrust_limits)[:, None]

    top, caution = settings.pace * ship.speed_limit, settings.caution * ship.scale
    tried = top * np.linspace(0.05, 1, 39)[:, None, None]
    drag = np.stack(resistance(ship.model, *(tried * q).transpose(1, 0, 2)), axis=1)
    needed = drag + tried**2 * np.array(times_mass(ship.model, tuple(bend)))
    fitting = (np.abs(needed) <= allowed).all(1).cumprod(0).sum(0)
    speeds = tried.ravel()[np.maximum(fitting - 1, 0)]
    water = clearances(scenario.map, ship, poses, caution).clip(0) / caution
    speeds = np.minimum(speeds, top * (_SLOWEST + (1 - _SLOWEST) * water))

    # From rest to rest, w² may change by twice the acceleration for each metre.
    inertia = np.abs(times_mass(ship.model, tuple(q)))
    rise = 2 * legs / np.maximum((inertia / allowed).max(0), 1e-9)[1:]
    room, squares = np.append(0.0, rise.cumsum()), speeds**2
    squares[[0, -1]] = 0.0
    squares = room + np.minimum.accumulate(squares - room)
    squares = np.minimum.accumulate((squares + room)[::-1])[::-1] - room
    speeds = np.sqrt(squares.clip(0))
    times = np.append(0.0, (2 * legs / (speeds[:-1] + speeds[1:] + 1e-9)).cumsum())
    return times, (speeds * q).T
