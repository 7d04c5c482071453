"""A geometric route with a heading and a speed at each point, for a controller to follow."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ship_env.arrays import Floats
from ship_env.maps.scenario import Scenario
from ship_env.physics.dynamics import resistance, rotate, times_mass
from ship_env.physics.ship import Ship

from ..drivers import WHOLE_MAP
from .route import find_route
from .settings import Rival, setting
from .shore import clearances, gaps_around

# Our choices. Lengths are in ship lengths.
_DRIFT_ANGLES = np.linspace(0, math.tau, 36, endpoint=False)
_TURNS = np.arange(-2, 3)  # How far along that list the angle may move between two points.
_SWING = 0.5  # The distance over which the ship turns onto its route, in open water.
_TIGHT = 0.15  # With less water than this around it, the hull's heading suits the shore.
_SLOWEST = 0.3  # Of the top speed, where there is no water to spare.
_EASING_ROUNDS = 8
_LOOK_AHEAD = 16  # Points among which the ship is looked for.


@dataclass(frozen=True, kw_only=True)
class RouteRival(Rival):
    """A rival that reads the map, and follows a `Course`.

    Attributes:
        berth: the route pays for having less water than this beside the hull.
        pace: the top speed, as a share of the speed limit.
        effort: the share of each thrust that the course may need. Above 1, it runs ahead of
            what the ship can do.
        caution: with less water than this around the hull, the course slows down.
    """

    sees = WHOLE_MAP

    berth: float = setting(30.0, 1, 200)
    pace: float = setting(0.95, 0.05, 1)
    effort: float = setting(0.9, 0.05, 2)
    caution: float = setting(10.0, 0.1, 200)


class Course:
    """Nominal states along the route. Where there is no route, it stays at the start."""

    def __init__(self, scenario: Scenario, ship: Ship, settings: RouteRival) -> None:
        assert scenario.start is not None
        self._lengths = np.array([1, 1, ship.length / 2])  # Makes a heading a length.
        self._passed = 0
        points = find_route(scenario, ship, settings.berth * ship.scale)
        if points is None:
            self.times = np.array([0.0, 1.0])
            self.states = np.tile([*scenario.start[:3], 0, 0, 0], (2, 1)).astype(float)
        else:
            poses = np.column_stack([points, _headings(scenario, ship, points)])
            poses = _eased(scenario, ship, poses)
            self.times, velocities = _timing(scenario, ship, settings, poses)
            self.states = np.hstack([poses, velocities])
        water = clearances(scenario.map, ship, self.states[:, :3], ship.length)
        self._water = ndimage.minimum_filter1d(water, 9)
        self._places = self.states[:, :3] * self._lengths

    def time_at(self, state: Floats) -> float:
        """The course's time where it is nearest to the ship. It never skips a bend."""
        first = max(self._passed - 1, 0)
        places = self._places[first : first + _LOOK_AHEAD]
        offsets, legs = state[:3] * self._lengths - places[:-1], places[1:] - places[:-1]
        shares = ((offsets * legs).sum(1) / ((legs * legs).sum(1) + 1e-12)).clip(0, 1)
        leg = int(((offsets - shares[:, None] * legs) ** 2).sum(1).argmin())
        self._passed = index = first + leg
        return float(self.times[index] + shares[leg] * (self.times[index + 1] - self.times[index]))

    def water_at(self, times: Floats) -> Floats:
        """The least water around the nominal hull near each time, up to a ship's length."""
        return np.interp(times, self.times, self._water)

    def at(self, times: Floats) -> Floats:
        """A nominal state for each time."""
        place = np.interp(times, self.times, np.arange(len(self.times), dtype=float))
        index = np.minimum(place.astype(int), len(self.times) - 2)
        before, after = self.states[index], self.states[index + 1]
        return before + (place - index)[:, None] * (after - before)


def _headings(scenario: Scenario, ship: Ship, points: Floats) -> Floats:
    """Dynamic programming over the angle between the keel and the route at each point.

    The ship lies along its route, bow or stern first, and turns where it has the room.
    """
    assert scenario.start is not None and scenario.goal is not None
    east, north = np.gradient(points[:, 0]), np.gradient(points[:, 1])
    tangent, count = np.unwrap(np.arctan2(north, east)), len(_DRIFT_ANGLES)
    options = (tangent[:, None] + _DRIFT_ANGLES).ravel()
    poses, tight = np.column_stack([points.repeat(count, 0), options]), _TIGHT * ship.length
    lack = 1 - clearances(scenario.map, ship, poses, tight).reshape(-1, count) / tight
    costs = np.sin(_DRIFT_ANGLES) ** 2 + 10 * lack**2 + 1000 * np.maximum(lack - 1, 0)

    stride, notch = max(math.hypot(east[0], north[0]), 0.01 * ship.length), _DRIFT_ANGLES[1]
    turn_costs = (_SWING * ship.length * notch * _TURNS / stride) ** 2
    wanted = np.array([scenario.start[2], scenario.goal[2]])
    first, last = np.rint((wanted - tangent[[0, -1]]) / notch).astype(int) % count
    # From the goal backwards: the least cost of going on from each angle, and the turn to make.
    following = (np.arange(count)[:, None] + _TURNS) % count
    onward, turns = np.where(np.arange(count) == last, 0.0, np.inf), []
    for cost in costs[-2::-1]:
        choices = onward[following] + turn_costs
        turns.append(_TURNS[choices.argmin(1)])
        onward = cost + choices.min(1)
    angles = [first]
    for turn in reversed(turns):
        angles.append(angles[-1] + turn[angles[-1] % count])

    headings = ndimage.gaussian_filter1d(tangent + notch * np.array(angles), 2.0, mode="nearest")
    headings += math.tau * round((wanted[0] - headings[0]) / math.tau)
    misses = (wanted - headings[[0, -1]] + math.pi) % math.tau - math.pi
    fading = np.maximum(1 - np.arange(len(points)) / 8, 0)
    return headings + misses[0] * fading + misses[1] * fading[::-1]


def _eased(scenario: Scenario, ship: Ship, poses: Floats) -> Floats:
    """The poses, moved until the whole hull lies in the middle of each narrow place.

    The route suits only the ship's centre. These are damped Newton steps on Σ -log(gap).
    """
    tight, arm = _TIGHT * ship.length, ship.length / 4
    steps = np.arange(len(poses))
    freedom = (np.minimum(steps, steps[::-1]) / 8).clip(0, 1)[:, None]  # The ends stay.
    for _ in range(_EASING_ROUNDS):
        gaps = gaps_around(scenario.map, ship, poses, tight, 2)
        if np.isinf(gaps.width).all():
            break
        slopes = np.stack([gaps.ahead, gaps.to_port, gaps.lever * gaps.to_port / arm], axis=1)
        nearness = 1 / gaps.width.clip(tight / 20)[:, None]
        push = -(slopes * (nearness - 1 / tight)).sum(axis=2, keepdims=True)
        stiffness = (slopes * nearness**2) @ slopes.transpose(0, 2, 1) + np.eye(3) * 16 / tight**2
        ahead, to_port, turn = np.linalg.solve(stiffness, push)[..., 0].T
        east, north = rotate(np.cos(poses[:, 2]), np.sin(poses[:, 2]), ahead, to_port)
        moves = np.column_stack([east, north, turn / arm])
        poses = poses + freedom * ndimage.gaussian_filter1d(moves, 3.0, axis=0)
    return poses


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
