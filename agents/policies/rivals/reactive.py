"""`reactive`: gap-following obstacle avoidance, from the range finder alone.

It has no map and no learning. It looks along many directions for how far a corridor of the ship's
width stays open, and takes the one that ends nearest the goal, preferring the way that it already
goes. It sails no faster than it can stop in that corridor, and edges away from whatever comes near
the hull. It avoids the vessels in its observation by velocity obstacles.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ship_env.arrays import Array, Floats
from ship_env.env import ShipWindEnv
from ship_env.physics.dynamics import Triple, wrap_angle
from ship_env.physics.ship import Ship
from ship_env.simulation.observation import decode_goal_distance, decode_ray
from ship_env.simulation.sensing import ray_angles

from ..drivers import Act
from .parts import control
from .parts.sensing import observed_contacts
from .parts.velocity_obstacles import LAYERS, SETTLING, imminence, times_to_reach
from .settings import Tuning, setting

# Our choices.
_WAYS = np.exp(1j * np.linspace(-math.pi, math.pi, 72, endpoint=False))
_SPEEDS = np.array([1 / 3, 2 / 3, 1])  # Shares of the top speed, for dodging. It may also stop.
_URGENCY, _STEADINESS = 2000.0, 0.3  # Weights, as for `vo`.
_LOOK_EVERY = 4  # Steps.
_TRACK_LENGTH, _TRACK_EVERY = 400, 2  # In looks.
_STILL = 0.6  # So far into the shyness, the hull may close no further.
_RECALL_REACH, _GRAIN = 1.0, 0.04  # In ship lengths.
# The lanes into a berth. Lengths are in ship lengths, and angles in radians.
_LANES = np.array([1.35, -1.35, 0.55j, -0.55j])  # Where each begins. All end on the goal.
_SWINGING_ROOM = 0.45
_GATE, _GATE_ANGLE = 0.2, 0.3  # So near to a lane and to the goal's heading, the ship is in it.
_TRUE, _TRUE_ANGLE = 0.06, 0.15  # So far off, it stops to line itself up.
_STRIDE = 0.2  # How far ahead in the lane it aims.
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
class Reactive(control.ObservingRival):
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

    by_task: ClassVar[Tuning] = {
        "berth": dict(_NARROW, shyness=6, push=0.1, foresight=12, lanes=1),
        "maze": dict(_NARROW, persistence=240, shyness=11, push=0.2, foresight=4),
        "traffic": {"shyness": 60, "push": 1.6},
        "imperfect": {"drift_memory": 2},
        "failure": {"turn": 8},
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
        return _Controller(self.on(env.unwrapped.task), env.unwrapped)


class _Controller:
    """One episode's `act`. Points are complex numbers in the body frame: ahead + i · to port."""

    def __init__(self, settings: Reactive, world: ShipWindEnv) -> None:
        self._settings, self._ship, self._layout = settings, world.ship, world.observation_layout
        self._observer = control.DisturbanceObserver(world, settings)
        self._budget, self._top = self._observer.budget, settings.pace * world.ship.speed_limit
        self._braking, self._steps = control.deceleration(world.ship, settings.braking), 0
        self._action, self._rays = np.zeros(3), np.arange(len(self._layout.hull))
        self._ray_ways = np.exp(1j * (ray_angles(len(self._rays))))
        self._course, self._track = 0j, deque[complex](maxlen=_TRACK_LENGTH)
        self._recalled, self._lanes = np.empty(0, complex), _BerthLanes(world.ship)

    def __call__(self, observation: Array) -> Array:
        observation, scales = observation.astype(float), self._layout.scales
        surge, sway, yaw = observation[self._layout.velocity].tolist()
        # `decode_velocity` rounds the yaw rate otherwise, and in a maze that changes the voyage.
        velocity = scales.surge * surge, scales.sway * sway, 2 * scales.sway * yaw / scales.length
        if self._steps % _LOOK_EVERY == 0:
            self._wanted = self._decide(observation, complex(*velocity[:2]))
        self._steps += 1
        if not len(thrust := observation[self._layout.thrust]):
            thrust = self._action
        if self._budget.failed is None and (failure := observation[self._layout.failure]).any():
            failed = np.abs(self._budget.columns.T - failure[1:]).sum(axis=1).argmin()
            self._budget = control.ThrustBudget(self._ship, int(failed))
        state = np.array([0, 0, 0, *velocity])
        state, load = self._observer.update(state, thrust, control.wind_load(observation))
        lead, response = state[3:].tolist(), self._settings.response
        self._action = self._budget.velocity_control(lead, self._wanted, response, load)
        return self._action

    def _decide(self, observation: Floats, motion: complex) -> Triple:
        """The velocity to sail at."""
        settings, ship, scale, layout = self._settings, self._ship, self._ship.scale, self._layout
        distance = decode_goal_distance(layout, observation)
        goal = complex(*observation[layout.goal_direction])
        to_goal_heading = math.atan2(*observation[layout.goal_heading][::-1])
        ends = decode_ray(layout, observation, self._rays) * self._ray_ways
        points = ends[observation[layout.rays] > 0]

        # The goal's pose is a fixed frame, in which the ship knows where it is and has been.
        to_fixed = np.exp(-1j * to_goal_heading)
        here, is_in_lane = -goal * distance * to_fixed, False
        if settings.lanes:
            self._lanes.note(here + points * to_fixed)
            aim, is_in_lane = self._lanes.aim(complex(here), to_goal_heading)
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
        if not len(contacts := observed_contacts(self._layout, observation, motion)):
            return None
        # What would happen after the arrival does not matter.
        horizon = min(settings.horizon, distance / self._top / root + SETTLING)
        distances = ship.length / 2 + settings.passing * ship.scale * LAYERS

        def danger(velocities: Array) -> Floats:
            times = times_to_reach(np.zeros(2), contacts, velocities, distances).min(axis=0)
            return _URGENCY * imminence(times / root, horizon).sum(axis=0)

        if not danger(np.array([wanted]))[0]:
            return None
        most = np.sqrt(2 * self._braking * self._runs(points, _WAYS))
        fan = np.minimum(self._top * _SPEEDS[:, None], most) * _WAYS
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

    def _edge_away(self, points: Array, wanted: complex, turning: float) -> Triple:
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
        ways = np.append(_WAYS, goal)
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
            turns = np.abs(np.angle(courses * self._course.conjugate()))
            scores -= settings.persistence * scale * turns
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


class _BerthLanes:
    """A berth is entered straight: ahead, astern or from either side, whichever is open.

    Points are complex numbers in the goal's frame.
    """

    def __init__(self, ship: Ship) -> None:
        self._ship, self._lanes = ship, _LANES * ship.length
        self._is_open = np.ones(len(_LANES), bool)

    def note(self, points: Array) -> None:
        """Shut each lane that has some of this shore in it, or no room to turn where it begins."""
        ship, lanes = self._ship, self._lanes[:, None]
        along = np.abs(points.real - lanes.real / 2) - np.abs(lanes.real) / 2 - ship.half_keel
        across = np.abs(points.imag - lanes.imag / 2) - np.abs(lanes.imag) / 2
        is_swept = np.hypot(along.clip(0), across.clip(0)) < ship.radius
        is_cramped = np.abs(points - lanes) < _SWINGING_ROOM * ship.length
        self._is_open &= ~(is_swept | is_cramped).any(axis=1)

    def aim(self, here: complex, heading_error: float) -> tuple[complex, bool]:
        """Where to make for, and whether the ship is in a lane, and so can slide straight there."""
        lanes, length = self._lanes[self._is_open].tolist(), self._ship.length
        for lane in sorted(lanes, key=lambda lane: abs(here - lane)):
            way = lane / abs(lane)
            along, across = (here / way).real, abs((here / way).imag)
            is_beside = -_GATE * length < along < abs(lane) + _GATE * length
            if is_beside and across < _GATE * length and abs(heading_error) < _GATE_ANGLE:
                astray = max(across / (_TRUE * length), abs(heading_error) / _TRUE_ANGLE)
                return way * max(along - _STRIDE * length * max(1 - astray, 0), 0), True
        return min(lanes, key=lambda lane: abs(here - lane), default=0j), False
