"""Guidance: a time-parameterised reference trajectory along the path, and a law that tracks it."""

import cmath
import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ship_env.arrays import Array, Floats
from ship_env.env import ShipWindEnv
from ship_env.kernels.compiled import kernel
from ship_env.maps.geometry import Keel, keel_clearance
from ship_env.maps.scenario import Scenario
from ship_env.physics.dynamics import Triple, resistance, rotate, times_mass, wrap_angle

from ...drivers import WHOLE_MAP
from ..settings import setting
from .control import DisturbanceObserver, ObservingRival, ThrustBudget, deceleration, wind_load
from .path import plan_path
from .sensing import clearances

# Our choices. Lengths are in ship lengths.
_SLOWEST = 0.3  # Of the top speed, where there is no water to spare.
_ASTRAY = 0.13  # Further than this from the reference, a ship has left it.
_BRAKING = 0.3  # The share of the surge thrust that a ship which has left it counts on to stop.
_LEAST_LEFT = 0.1  # The share of the thrust that it counts on, whatever the weather takes.
_WINDOW = 16  # The points among which the ship is looked for.
_STILL = 0.05  # m/s, for the default ship.
# What one step of `boldness` multiplies a setting by: towards caution, and away from it.
_PER_STEP = {
    "pace": (0.7, 1.1),
    "effort": (0.7, 1.4),
    "caution": (2.0, 0.3),
    "berth": (1.0, 0.5),
    "margin": (1.3, 0.3),
    "passing": (1.2, 0.4),
    "braking": (0.8, 1.6),
    "doubt": (1.3, 0.3),
}


@dataclass(frozen=True, kw_only=True)
class RouteRival(ObservingRival):
    """A rival that reads the map, and follows a `ReferenceTrajectory`.

    Attributes:
        boldness: 0 is as tuned. Above that, each setting that is not given changes for more speed
            and less room, and below it for the reverse. `mpc@cautious` has -1.
        berth: the route pays for having less water than this beside the hull.
        pace: the top speed, as a share of the speed limit.
        effort: the share of the thrust that the reference may need, of what any forecast
            leaves. Above 1, it runs ahead of what the ship can do.
        caution: with less water than this around the hull, the reference slows down.
        fairing: rounds of smoothing, which also lead the hull round the tightest corners.
        astern: what it costs to sail stern first, where sailing sideways costs 1.
        rejoin: a ship that has left the reference makes for where that is so much later, if there
            is open water between. With 0, it is pulled straight back.
    """

    sees = WHOLE_MAP

    boldness: float = setting(0.0, -3, 3)
    berth: float = setting(30.0, 1, 200)
    pace: float = setting(0.95, 0.05, 1)
    effort: float = setting(0.9, 0.05, 2)
    caution: float = setting(10.0, 0.1, 200)
    fairing: int = setting(0, 0, 1000)
    astern: float = setting(0.0, 0, 10)
    rejoin: float = setting(0.0, 0, 1000)

    def factor(self, name: str) -> float:
        return _PER_STEP.get(name, (1.0, 1.0))[self.boldness > 0] ** abs(self.boldness)


class ReferenceTrajectory:
    """States of shape (n, 6) at `times`. Where there is no route, it stays at the start.

    Attributes:
        now: the reference's time where it was nearest to the ship, when `onward` was last asked.
        is_off_track: whether the ship was then far from it.
        water: the least around the nominal hull near each state, up to a ship's length.
        budget: the one that it is timed for.
    """

    def __init__(self, scenario: Scenario, budget: ThrustBudget, settings: RouteRival) -> None:
        self._ship, self._land, self._settings = (ship := budget.ship), scenario.map, settings
        self._top = settings.pace * ship.speed_limit
        self._rejoin = settings.rejoin * math.sqrt(ship.scale) * np.array([1, 1 / 3, 1 / 9])
        self._passed, self.now, self.is_off_track = 0, 0.0, False
        self._poses = plan_path(scenario, ship, settings.berth, settings.astern, settings.fairing)
        water = clearances(scenario.map, ship, self._poses, ship.length)
        self.water = ndimage.minimum_filter1d(water, 9)
        self.retime(budget)

    def retime(self, budget: ThrustBudget) -> None:
        """Time-optimal path parameterisation, by a forward and a backward pass.

        With the distance s along the poses and the speed w = s', the velocity is ν = w q(s), and
        the thrust that it needs is M (w² dq/ds + w' q) + resistance(ν) - the forecast load.
        """
        ship, settings, poses = self._ship, self._settings, self._poses
        self.budget, faces = budget, budget.faces / budget.scales
        legs = np.linalg.norm(np.diff(poses, axis=0) * [1, 1, ship.length / 4], axis=1) + 1e-9
        along = np.append(0.0, legs.cumsum())
        east, north, turning = np.gradient(poses, along, axis=0).T
        q = np.array([*rotate(np.cos(poses[:, 2]), -np.sin(poses[:, 2]), east, north), turning])
        bend = ndimage.gaussian_filter1d(np.gradient(q, along, axis=1), 2.0, mode="nearest")
        left = 1 + budget.faces @ budget.mean_load(poses[:, 2])
        allowed = settings.effort * np.maximum(left, _LEAST_LEFT)

        top, caution = self._top, settings.caution * ship.scale
        tried = top * np.linspace(0.05, 1, 39)[:, None, None]
        drag = np.stack(resistance(ship.model, *(tried * q).transpose(1, 0, 2)), axis=1)
        needed = drag + tried**2 * np.array(times_mass(ship.model, tuple(bend)))
        fitting = (faces @ needed <= allowed).all(1).cumprod(0).sum(0)
        speeds = tried.ravel()[np.maximum(fitting - 1, 0)]
        water = clearances(self._land, ship, poses, caution).clip(0) / caution
        speeds = np.minimum(speeds, top * (_SLOWEST + (1 - _SLOWEST) * water))

        # From rest to rest, w² may change by twice the acceleration for each metre.
        inertia, squares = faces @ np.array(times_mass(ship.model, tuple(q))) / allowed, speeds**2
        gain, loss = (
            np.append(0.0, (2 * legs / each.max(0, initial=1e-9)[1:]).cumsum())
            for each in (inertia, -inertia)
        )
        squares[[0, -1]] = 0.0
        squares = gain + np.minimum.accumulate(squares - gain)
        squares = np.minimum.accumulate((squares + loss)[::-1])[::-1] - loss
        speeds = np.sqrt(squares.clip(0))
        self.times = np.append(0.0, (2 * legs / (speeds[:-1] + speeds[1:] + 1e-9)).cumsum())
        self.states = np.ascontiguousarray(np.hstack([poses, (speeds * q).T]))

    def onward(self, state: Floats, delays: Floats) -> Floats:
        """Where a ship in this state should be after each delay, the first of which is 0.

        The ship is looked for near where it last was, so that it never skips a bend.
        """
        length, states = self._ship.length, np.empty((len(delays), 6))
        near = self.times, self.states, self._passed, state, length / 2
        self._passed, self.now = _sample(*near, delays, states)
        (x, y, heading), (east, north, psi) = states[0, :3].tolist(), state[:3].tolist()
        if turns := round((psi - heading) / math.tau):
            states[:, 2] += math.tau * turns
        self.is_off_track = math.hypot(x - east, y - north) > _ASTRAY * length
        if self.is_off_track and self._rejoin[0]:
            _sample(*near, self._rejoin, targets := np.empty((len(self._rejoin), 6)))
            for target in targets.tolist():
                if (straight := self._straight_to(target, (east, north, psi), delays)) is not None:
                    return straight
        return states

    def _straight_to(self, target: list[float], pose: Triple, delays: Floats) -> Floats | None:
        """States on the line to a `target` state, bow first, or None if land is in the way."""
        ship, (x, y, psi) = self._ship, pose
        distance, bearing = cmath.polar(complex(target[0] - x, target[1] - y))
        way, is_far = cmath.rect(1, bearing), distance > ship.length
        middle = Keel((x + target[0]) / 2, (y + target[1]) / 2, way.real, way.imag, distance / 2)
        room = ship.beam if is_far else ship.length / 2
        if keel_clearance(self._land, middle, room) < room:
            return None
        heading = psi + wrap_angle((bearing if is_far else target[2]) - psi)
        square = target[3] ** 2 + target[4] ** 2 + 2 * deceleration(ship, _BRAKING) * distance
        speed = min(math.sqrt(square), self._top * (1 if is_far else 0.5))
        velocity, states = cmath.rect(speed, bearing - heading), []
        for delay in delays.tolist():
            run, own = (speed * delay, velocity) if speed * delay < distance else (distance, 0j)
            states.append([x + run * way.real, y + run * way.imag, heading, own.real, own.imag, 0])
        return np.array(states)


@kernel
def _sample(
    times: Floats, states: Floats, passed: int, state: Floats, arm: float, waits: Floats, out: Array
) -> tuple[int, float]:
    """The leg near `passed` that is nearest to the ship, and the reference's time there.

    `out` gets the state after each wait from then, or the last one. `arm` makes an angle a length.
    """
    first = max(passed - 1, 0)
    nearest, time, least = first, times[first], np.inf
    for leg in range(first, min(first + _WINDOW, len(times)) - 1):
        a, b = states[leg], states[leg + 1]
        x, y, turn = state[0] - a[0], state[1] - a[1], arm * wrap_angle(state[2] - a[2])
        dx, dy, swing = b[0] - a[0], b[1] - a[1], arm * (b[2] - a[2])
        share = (x * dx + y * dy + turn * swing) / (dx * dx + dy * dy + swing * swing + 1e-12)
        share = min(max(share, 0.0), 1.0)
        miss = (x - share * dx) ** 2 + (y - share * dy) ** 2 + (turn - share * swing) ** 2
        if miss < least:
            nearest, time, least = leg, times[leg] + share * (times[leg + 1] - times[leg]), miss
    for i in range(len(waits)):
        later = time + waits[i]
        leg = np.searchsorted(times[1:-1], later, side="right")
        share = min(max((later - times[leg]) / (times[leg + 1] - times[leg]), 0.0), 1.0)
        for j in range(states.shape[1]):
            out[i, j] = states[leg, j] + share * (states[leg + 1, j] - states[leg, j])
    return nearest, time


@dataclass(frozen=True, kw_only=True)
class FollowingRival(RouteRival):
    """A rival with a `Follower`.

    Attributes:
        look_ahead: the follower takes its velocity from so much later on the reference.
        pull: the time in which it means to close an error in its pose.
        response: the time in which it means to close an error in its velocity.
    """

    look_ahead: float = setting(3.0, 0.5, 60)
    pull: float = setting(8.0, 1, 200)
    response: float = setting(2.0, 0.5, 60)


class Follower:
    """One episode's `act`: tracking by velocity feedforward and feedback on the pose."""

    def __init__(self, settings: FollowingRival, world: ShipWindEnv) -> None:
        self._observer, self._response = DisturbanceObserver(world, settings), settings.response
        self.reference = ReferenceTrajectory(world.scenario, self._observer.budget, settings)
        root = math.sqrt(world.ship.scale)
        self._times, self._pull = np.array([0, settings.look_ahead * root]), settings.pull * root
        self._still, self._closing = _STILL * root, False

    def __call__(self, observation: Array) -> Floats:
        (state, load), budget = self._observer.read(wind_load(observation)), self._observer.budget
        if budget is not self.reference.budget:
            self.reference.retime(budget)
        (over_ground, yaw_rate), (_, _, psi, *velocity) = self.command(state), state.tolist()
        way = over_ground * cmath.rect(1, -psi)
        wanted = way.real, way.imag, yaw_rate
        return budget.velocity_control(velocity, wanted, self._response, load)

    def command(self, state: Floats) -> tuple[complex, float]:
        """The reference's velocity, as east + i · north, and its yaw rate, plus a pull to it."""
        here, later = self.reference.onward(state, self._times).tolist()
        x, y, psi, u, v, _ = state.tolist()
        # Looking ahead stops the ship a little short of the end. It is then pulled on to there.
        ending = self.reference.now + self._times[1] >= self.reference.times[-1]
        self._closing = ending and (self._closing or math.hypot(u, v) < self._still)
        if self._closing:
            here = later
        onward = complex(later[3], later[4]) * cmath.rect(1, later[2])
        back = complex(here[0] - x, here[1] - y)
        return onward + back / self._pull, later[5] + (here[2] - psi) / self._pull
