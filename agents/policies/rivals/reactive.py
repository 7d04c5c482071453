"""`reactive`: steering from the range finder alone, with no map and no learning.

It looks along many directions for how far a corridor of the ship's width stays open, and takes
the one that ends nearest the goal, preferring the way that it already goes. It sails no faster
than it can stop in that corridor, and edges away from whatever comes near the hull.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from ship_env.arrays import Array, Floats
from ship_env.physics.dynamics import wrap_angle
from ship_env.physics.ship import Ship
from ship_env.simulation.sensing import RAY_ANGLES, RAY_RANGE, RAYS, hull_reach
from ship_env.simulation.task import FIRST_RAY

from ..drivers import Act
from .helm import action_for, felt_wind
from .settings import Rival, setting

# Our choices.
_BEARINGS = np.linspace(-math.pi, math.pi, 72, endpoint=False)
_LOOK_EVERY = 4  # Steps.
_TRACK_LENGTH, _TRACK_EVERY = 400, 2  # In looks.
_STILL = 0.6  # So far into the shyness, the hull may close no further.
_HALF_WAY = 500.0  # m: the distance at which the observation's reading of it is a half.


@dataclass(frozen=True, kw_only=True)
class Reactive(Rival):
    """It knows its own ship, and reads nothing of the world but the observation.

    It has no solver, and remembers only its own track, and nothing that it has seen.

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
    """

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

    def begin(self, env: Any, seed: int) -> Act:
        return _Steersman(self, env.unwrapped.ship)


class _Steersman:
    """One episode's `act`. Points are complex numbers in the body frame: ahead + i · to port."""

    def __init__(self, settings: Reactive, ship: Ship) -> None:
        self._settings, self._ship, self._steps = settings, ship, 0
        self._hull = np.array(
            [hull_reach(ship.half_keel, ship.radius, i) for i in range(RAYS)], float
        )
        self._rays, self._ways = np.exp(1j * RAY_ANGLES), np.exp(1j * _BEARINGS)
        self._course, self._track = 0j, deque[complex](maxlen=_TRACK_LENGTH)

    def __call__(self, observation: Array) -> Array:
        ship, limit = self._ship, self._ship.speed_limit
        surge, sway, yaw = observation[7:10].tolist()
        velocity = 1.5 * limit * surge, limit * sway, 2 * limit * yaw / ship.length
        if self._steps % _LOOK_EVERY == 0:
            self._wanted = self._decide(observation.astype(float), complex(*velocity[:2]))
        self._steps += 1
        response = max(self._settings.response * math.sqrt(ship.scale), ship.time_step)
        return action_for(ship, velocity, self._wanted, response, felt_wind(observation))

    def _decide(self, observation: Floats, motion: complex) -> tuple[float, float, float]:
        """The velocity to sail at."""
        settings, ship, scale = self._settings, self._ship, self._ship.scale
        distance = _HALF_WAY * scale * observation[2] / max(1 - observation[2], 1e-9)
        goal, to_goal_heading = complex(*observation[:2]), math.atan2(*observation[[6, 5]])
        readings = observation[FIRST_RAY:]
        ranges = self._hull + (1 - readings) ** 2 * (RAY_RANGE * scale - self._hull)
        points = (ranges * self._rays)[readings > 0]

        way, run = self._choose(points, goal, distance, to_goal_heading)
        braking = settings.braking * ship.thrust_limits[0] / ship.model.m11
        speed = min(settings.pace * ship.speed_limit, math.sqrt(2 * braking * run))
        if distance < settings.docking * scale:
            error, speed = to_goal_heading, min(speed, distance / (8 * math.sqrt(scale)))
        else:
            error = wrap_angle(2 * np.angle(way)) / 2  # Bow or stern first, whichever is nearer.
        speed *= 0.4 + 0.6 * way.real**2  # Sideways, the thrust is soon used up.
        quickest = 0.8 * ship.speed_limit / ship.length
        turning = min(max(error / (settings.turn * math.sqrt(scale)), -quickest), quickest)
        return self._edge_away(points, speed * way, turning)

    def _edge_away(
        self, points: Array, wanted: complex, turning: float
    ) -> tuple[float, float, float]:
        """The velocity, changed to keep the hull off the nearest point in each quarter."""
        settings, ship, gyration = self._settings, self._ship, self._ship.length / 3
        levers = points.real.clip(-ship.half_keel, ship.half_keel)
        nearness = 1 - (np.abs(levers - points) - ship.radius) / (settings.shyness * ship.scale)
        quarters = 2 * (points.real > 0) + (points.imag > 0)
        nearest = {quarters[i]: i for i in nearness.argsort(kind="stable") if nearness[i] > 0}
        for i in sorted(nearest.values(), key=nearness.__getitem__):
            away = (levers[i] - points[i]) / abs(levers[i] - points[i])
            opening = ((wanted + 1j * levers[i] * turning) * away.conjugate()).real
            lack = max(settings.push * ship.speed_limit * (nearness[i] - _STILL) - opening, 0.0)
            arm = levers[i] * away.imag / gyration
            wanted += lack * away / (1 + arm**2)
            turning += lack * arm / (1 + arm**2) / gyration
        return wanted.real, wanted.imag, turning

    def _choose(
        self, points: Array, goal: complex, distance: float, to_goal_heading: float
    ) -> tuple[complex, float]:
        """A direction, and how far the ship can go that way."""
        settings, ship, scale = self._settings, self._ship, self._ship.scale
        ways = np.append(self._ways, goal)
        seen = points[None, :] * ways.conj()[:, None]
        half_width = ship.radius + settings.berth * scale
        blocks = (seen.real > 0) & (np.abs(seen.imag) < half_width)
        stops = seen.real - ship.half_keel - np.sqrt(np.abs(half_width**2 - seen.imag**2))
        runs = np.where(blocks, stops, np.inf).min(axis=1, initial=np.inf).clip(0)
        # The goal's pose is a fixed frame, in which the ship knows where it is and has been.
        to_fixed = np.exp(-1j * to_goal_heading)
        here, courses = -goal * distance * to_fixed, ways * to_fixed
        self._track.append(here)
        sight = settings.sight * scale
        if runs[-1] >= min(distance - ship.length / 2, sight) and (
            distance < sight or not self._visits(here + ship.length * courses[-1:])[0]
        ):
            best, runs[-1] = -1, min(max(runs[-1], ship.length / 2), distance)
        else:
            runs = np.minimum(runs, sight)
            ends = here + np.minimum(runs, max(distance, ship.length)) * courses
            scores = settings.openness * runs - np.abs(ends)
            scores -= (
                settings.persistence * scale * np.abs(np.angle(courses * self._course.conjugate()))
            )
            scores -= settings.boredom * scale * self._visits(ends)
            scores -= 10 * np.maximum(ship.length / 2 - runs, 0)  # Such a way is as good as shut.
            best = int(scores.argmax())
        self._course = complex(courses[best])
        return complex(ways[best]), float(runs[best])

    def _visits(self, places: Array) -> Array:
        """How often the ship has lately been near each place."""
        track = np.array(self._track)[::-_TRACK_EVERY][1:]
        return (np.abs(places[:, None] - track) < 0.8 * self._ship.length).sum(axis=1)
