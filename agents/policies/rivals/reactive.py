"""`reactive`: steering from the range finder alone, with no map and no learning.

It looks along many directions for how far a corridor of the ship's width stays open, and takes
the one that ends nearest the goal, preferring the way that it already goes. It sails no faster
than it can stop in that corridor, and edges away from whatever comes near the hull. Where that
velocity leads near one of the vessels that it observes, it takes the nearest that does not.
"""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ship_env.arrays import Array, Floats
from ship_env.physics.dynamics import wrap_angle
from ship_env.physics.ship import Ship
from ship_env.simulation.sensing import RAY_ANGLES, RAY_RANGE, RAYS, hull_reach
from ship_env.simulation.task import FIRST_RAY

from ..drivers import Act
from .parts.approach import Approach
from .parts.evasion import LAYERS, SETTLING, imminence
from .parts.helm import action_for, felt_wind
from .parts.observer import Observer, ObservingRival
from .parts.radar import observed_contacts, times_to_reach
from .settings import setting

# Our choices.
_BEARINGS = np.linspace(-math.pi, math.pi, 72, endpoint=False)
_SPEEDS = np.array([1 / 3, 2 / 3, 1])  # Shares of the top speed, for dodging. It may also stop.
_URGENCY, _STEADINESS = 2000.0, 0.3  # Weights, as for `vo`.
_LOOK_EVERY = 4  # Steps.
_TRACK_LENGTH, _TRACK_EVERY = 400, 2  # In looks.
_STILL = 0.6  # So far into the shyness, the hull may close no further.
_RECALL_REACH, _GRAIN = 1.0, 0.04  # In ship lengths.
_HALF_WAY = 500.0  # m: the distance at which the observation's reading of it is a half.
# The settings that both tasks in narrow water have.
_NARROW = {
    "berth": 0,
    "sight": 140,
    "response": 1,
    "docking": 40,
    "bands": 2,
    "recall": 150,
    "stalled": 0.06,
}


@dataclass(frozen=True, kw_only=True)
class Reactive(ObservingRival):
    """It knows its own ship, and reads nothing of the world but the observation.

    It has no solver, and builds no map. It remembers its own track.

    Attributes:
        pace: the top speed, as a share of the speed limit.
        berth: the water that a corridor has on each side of the hull.
        sight: how far along a corridor it plans.
        persistence: the metres of progress that it gives up so as not to change course by a radian.
        openness: the metres of progress that a metre of open corridor is worth.
        boredom: the metres of progress that it gives up to avoid a place, for each 4 s spent there.
        braking: the share of the surge thrust that it counts on to stop.
        shyness: it slows down towards what is nearer to the hull than this, and then backs off.
        push: how firmly: the share of the speed limit that this changes by, over that distance.
        turn: the time in which it means to close an error in its heading.
        response: the same for an error in its velocity.
        docking: within this distance of the goal, it turns to the goal's heading.
        foresight: it begins to slow down so many times `shyness` away.
        bands: it heeds the nearest point in each quarter, and in so many further bands along it.
        recall: how many past returns it keeps near the hull, since a corner can lie between rays.
        stalled: below this share of the speed limit, it tires of the place that it makes for too.
        lanes: with 1, it enters the goal by a straight lane that it has not seen to be shut.
        passing: the water to keep between a vessel and the circle around our hull.
        horizon: it dodges a vessel that it would come so near to within this time.
    """

    by_task: ClassVar[Mapping[str, Mapping[str, float]]] = {
        "berth": dict(_NARROW, shyness=6, push=0.1, foresight=12, lanes=1),
        "maze": dict(_NARROW, persistence=240, shyness=11, push=0.2, foresight=4),
        "traffic": {"shyness": 60, "push": 1.6},
        "imperfect": {"drift_memory": 2},
    }

    pace: float = setting(0.95, 0.05, 1)
    berth: float = setting(30.0, 0, 100)
    sight: float = setting(180.0, 20, 250)
    persistence: float = setting(80.0, 0, 1000)
    openness: float = setting(1.0, 0, 10)
    boredom: float = setting(8.0, 0, 1000)
    braking: float = setting(0.4, 0.01, 1)
    shyness: float = setting(13.0, 0.1, 200)
    push: float = setting(0.6, 0, 5)
    turn: float = setting(12.0, 1, 200)
    response: float = setting(2.0, 0.5, 60)
    docking: float = setting(90.0, 1, 500)
    foresight: float = setting(1.0, 1, 100)
    bands: int = setting(0, 0, 10)
    recall: int = setting(0, 0, 10_000)
    stalled: float = setting(0.0, 0, 1)
    lanes: int = setting(0, 0, 1)
    passing: float = setting(80.0, 0, 1000)
    horizon: float = setting(100.0, 0, 2000)

    def begin(self, env: Any, seed: int) -> Act:
        return _Steersman(self.on(env.unwrapped.task), env.unwrapped)


class _Steersman:
    """One episode's `act`. Points are complex numbers in the body frame: ahead + i · to port."""

    def __init__(self, settings: Reactive, world: Any) -> None:
        self._settings, self._steps, ship = settings, 0, world.ship
        self._ship: Ship = ship
        self._observer, self._lags = Observer(world, settings), world.imperfections.thrust_lag > 0
        self._action, self._top = np.zeros(3), settings.pace * ship.speed_limit
        self._braking = settings.braking * ship.thrust_limits[0] / ship.model.m11
        self._hull = np.array(
            [hull_reach(ship.half_keel, ship.radius, i) for i in range(RAYS)], float
        )
        self._rays, self._ways = np.exp(1j * RAY_ANGLES), np.exp(1j * _BEARINGS)
        self._course, self._track = 0j, deque[complex](maxlen=_TRACK_LENGTH)
        self._recalled, self._approach = np.empty(0, complex), Approach(ship)

    def __call__(self, observation: Array) -> Array:
        ship, limit = self._ship, self._ship.speed_limit
        surge, sway, yaw = observation[7:10].tolist()
        velocity = 1.5 * limit * surge, limit * sway, 2 * limit * yaw / ship.length
        if self._steps % _LOOK_EVERY == 0:
            self._wanted = self._decide(observation.astype(float), complex(*velocity[:2]))
        self._steps += 1
        response = max(self._settings.response * math.sqrt(ship.scale), ship.time_step)
        thrust = observation[-3:].astype(float) if self._lags else self._action
        state = np.array([0, 0, 0, *velocity])
        state, load = self._observer.update(state, thrust, felt_wind(observation))
        self._action = action_for(ship, state[3:].tolist(), self._wanted, response, load)
        return self._action

    def _decide(self, observation: Floats, motion: complex) -> tuple[float, float, float]:
        """The velocity to sail at."""
        settings, ship, scale = self._settings, self._ship, self._ship.scale
        distance = _HALF_WAY * scale * observation[2] / max(1 - observation[2], 1e-9)
        goal, to_goal_heading = complex(*observation[:2]), math.atan2(*observation[[6, 5]])
        readings = observation[FIRST_RAY : FIRST_RAY + RAYS]
        ranges = self._hull + (1 - readings) ** 2 * (RAY_RANGE * scale - self._hull)
        points = (ranges * self._rays)[readings > 0]

        # The goal's pose is a fixed frame, in which the ship knows where it is and has been.
        to_fixed = np.exp(-1j * to_goal_heading)
        here, is_in_lane = -goal * distance * to_fixed, False
        if settings.lanes:
            self._approach.note(here + points * to_fixed)
            aim, is_in_lane = self._approach.aim(complex(here), to_goal_heading)
            distance = max(abs(aim - here), 1e-9)
            goal = (aim - here) / to_fixed / distance

        if is_in_lane:
            way, run = goal, distance
        else:
            way, run = self._choose(points, goal, distance, here, to_fixed)
            if abs(motion) < settings.stalled * ship.speed_limit:
                self._track.append(here + min(run, distance) * way * to_fixed)
        speed = min(self._top, math.sqrt(2 * self._braking * run))
        if is_docking := is_in_lane or distance < settings.docking * scale:
            speed = min(speed, distance / (8 * math.sqrt(scale)))
        if dodge := self._dodge(observation, points, speed * way, motion, distance):
            (way, speed), is_docking = dodge, False
        # Under way, it goes bow or stern first, whichever is nearer.
        error = to_goal_heading if is_docking else wrap_angle(2 * np.angle(way)) / 2
        speed *= 0.4 + 0.6 * way.real**2  # Sideways, the thrust is soon used up.
        quickest = 0.8 * ship.speed_limit / ship.length
        turning = min(max(error / (settings.turn * math.sqrt(scale)), -quickest), quickest)
        if settings.recall:
            points = self._with_recalled(points, here, to_fixed)
        return self._edge_away(points, complex(speed * way), float(turning))

    def _dodge(
        self, observation: Floats, points: Array, wanted: complex, motion: complex, distance: float
    ) -> tuple[complex, float] | None:
        """Another direction and speed, or None where the wanted velocity is the best."""
        settings, ship, root = self._settings, self._ship, math.sqrt(self._ship.scale)
        if not len(contacts := observed_contacts(observation, ship, motion)):
            return None
        # What would happen after the arrival does not matter.
        horizon = min(settings.horizon, distance / self._top / root + SETTLING)
        distances = ship.length / 2 + settings.passing * ship.scale * LAYERS

        def danger(velocities: Array) -> Floats:
            times = times_to_reach(np.zeros(2), contacts, velocities, distances).min(axis=0)
            return _URGENCY * imminence(times / root, horizon).sum(axis=0)

        if not danger(np.array([wanted]))[0]:
            return None
        most = np.sqrt(2 * self._braking * self._runs(points, self._ways))
        fan = np.minimum(self._top * _SPEEDS[:, None], most) * self._ways
        velocities = np.append([wanted, 0], fan)
        changes = np.abs(velocities - wanted) ** 2 + _STEADINESS * np.abs(velocities - motion) ** 2
        if not (best := int((danger(velocities) + changes / ship.scale).argmin())):
            return None
        speed = float(abs(velocities[best]))
        return complex(velocities[best]) / speed if speed else 1 + 0j, speed

    def _with_recalled(self, points: Array, here: complex, to_fixed: complex) -> Array:
        """The returns, and earlier ones near the ship, with at most one in each small square."""
        known, ship = np.append(here + points * to_fixed, self._recalled), self._ship
        known = known[np.abs(known - here) < _RECALL_REACH * ship.length]
        newest = np.unique((known / (_GRAIN * ship.length)).round(), return_index=True)[1]
        self._recalled = known[np.sort(newest)[: self._settings.recall]]
        return np.append(points, (self._recalled - here) / to_fixed)

    def _edge_away(
        self, points: Array, wanted: complex, turning: float
    ) -> tuple[float, float, float]:
        """The velocity, changed to keep the hull off the nearest point in each quarter."""
        settings, ship, gyration = self._settings, self._ship, self._ship.length / 3
        levers = points.real.clip(-ship.half_keel, ship.half_keel)
        nearness = 1 - (np.abs(levers - points) - ship.radius) / (settings.shyness * ship.scale)
        quarters = 2 * (points.real > 0) + (points.imag > 0)
        quarters += 4 * (settings.bands * np.abs(levers) / max(ship.half_keel, 1e-9)).astype(int)
        order = nearness.argsort(kind="stable")
        order = order[nearness[order] > 1 - settings.foresight]
        nearest = dict(zip(quarters[order].tolist(), order.tolist(), strict=True))
        heeded = sorted(nearest.values(), key=nearness.__getitem__)
        near = zip(*(each[heeded].tolist() for each in (points, levers, nearness)), strict=True)
        # Each change may undo an earlier one, so with more points it goes over them more often.
        for point, lever, share in list(near) * (1 + settings.bands):
            away = (lever - point) / max(abs(lever - point), 1e-300)
            opening = ((wanted + 1j * lever * turning) * away.conjugate()).real
            lack = max(settings.push * ship.speed_limit * (share - _STILL) - opening, 0.0)
            arm = lever * away.imag / gyration
            wanted += lack * away / (1 + arm**2)
            turning += lack * arm / (1 + arm**2) / gyration
        return wanted.real, wanted.imag, turning

    def _choose(
        self, points: Array, goal: complex, distance: float, here: complex, to_fixed: complex
    ) -> tuple[complex, float]:
        """A direction, and how far the ship can go that way."""
        settings, ship, scale = self._settings, self._ship, self._ship.scale
        ways = np.append(self._ways, goal)
        runs = self._runs(points, ways)
        courses, aim = ways * to_fixed, here + goal * distance * to_fixed
        self._track.append(here)
        sight = settings.sight * scale
        if runs[-1] >= min(distance - ship.length / 2, sight) and (
            distance < sight or not self._visits(here + ship.length * courses[-1:])[0]
        ):
            best, runs[-1] = -1, min(max(runs[-1], ship.length / 2), distance)
        else:
            runs = np.minimum(runs, sight)
            ends = here + np.minimum(runs, max(distance, ship.length)) * courses
            scores = settings.openness * runs - np.abs(ends - aim)
            scores -= (
                settings.persistence * scale * np.abs(np.angle(courses * self._course.conjugate()))
            )
            scores -= settings.boredom * scale * self._visits(ends)
            scores -= 10 * np.maximum(ship.length / 2 - runs, 0)  # Such a way is as good as shut.
            best = int(scores.argmax())
        self._course = complex(courses[best])
        return complex(ways[best]), float(runs[best])

    def _runs(self, points: Array, ways: Array) -> Floats:
        """How far the corridor in each direction stays open."""
        ship, seen = self._ship, points[None, :] * ways.conj()[:, None]
        half_width = ship.radius + self._settings.berth * ship.scale
        blocks = (seen.real > 0) & (np.abs(seen.imag) < half_width)
        stops = seen.real - ship.half_keel - np.sqrt(np.abs(half_width**2 - seen.imag**2))
        return np.where(blocks, stops, np.inf).min(axis=1, initial=np.inf).clip(0)

    def _visits(self, places: Array) -> Array:
        """How often the ship has lately been near each place."""
        track = np.array(list(self._track)[::-_TRACK_EVERY][1:], complex)
        east, north = places.real[:, None] - track.real, places.imag[:, None] - track.imag
        return (east * east + north * north < (0.8 * self._ship.length) ** 2).sum(axis=1)
