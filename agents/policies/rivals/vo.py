"""`vo`: velocity obstacles with the rules of the road, in the manner of Kuwata et al. (2014).

A follower offers the velocity that keeps to a route around the land. Every two seconds, that and a
fan of other velocities are each given a cost, and the ship steers by the cheapest:

- its difference from the follower's velocity, and from the last choice;
- the velocity obstacles: `urgency` / (τ + 10 s), if it nears a vessel or the land in a time τ;
- the rules: `duty`, if it passes a vessel on the wrong side, or turns to port when standing on;
- `clinging`, if it keeps pace with such a vessel, since the two would then never pass.

Vectors are complex numbers, east + i · north.
"""

import cmath
import math
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ship_env.arrays import Array, Floats
from ship_env.env import ShipWindEnv
from ship_env.physics.dynamics import wrap_angle

from ..drivers import Act
from .parts import velocity_obstacles as obstacles
from .parts.guidance import Follower, FollowingRival
from .parts.sensing import MAP_AND_RADAR, Contact, Radar
from .settings import EVADING, Tuning, setting

# Our choices, for the default ship.
_COURSES = np.linspace(-math.pi, math.pi, 48, endpoint=False)  # From the follower's.
_SPEEDS = np.array([0.25, 0.5, 0.75, 1.0])  # Shares of the top speed. It may also stop.
_PERIOD = 2.0  # s between choices.
_ABREAST = 0.7  # Of the top speed. A smaller relative speed counts as keeping pace.
_LAND_HORIZON, _LAND_MARGIN = 40.0, 12.0  # s and m.
_UNDER_WAY = 0.5  # m/s. No rule applies to a slower vessel.
_HEAD_ON, _PORT_TURN = math.radians(5.0) + 1e-9, math.radians(5.0)
_ABAFT = math.radians(112.5)  # From rule 13.


@dataclass(frozen=True, kw_only=True)
class Vo(FollowingRival):
    """It has no solver: some velocity is always the cheapest. With no vessel, it only follows.

    Costs are in (m/s)², as the square of a difference in velocity is.

    Attributes:
        passing: the water to keep between a vessel and the circle around our hull.
        horizon: it heeds an obstacle that it would enter within this time.
        urgency: the weight of the obstacles.
        duty: the cost of breaking a rule.
        clinging: the cost of having the same velocity as a vessel that a rule applies to.
        risk: a rule applies to a vessel that would pass within this distance.
        foresight: and do so within this time.
        memory: it goes on applying until the two have drawn apart for this long, so that the ship
            does not waver.
        steadiness: the weight of a change from the last choice.
        slowing: the weight of a change in speed along the follower's course, against one across.
        turn: the time in which it means to bring the bow onto a chosen course.
    """

    sees = MAP_AND_RADAR
    by_task: ClassVar[Tuning] = {
        "berth": {"effort": 0.8, "caution": 5, "look_ahead": 2, "pull": 5},
        "maze": {"berth": 30, "caution": 5, "look_ahead": 2, "pull": 5},
        "traffic": dict(EVADING, fairing=0, response=2, clinging=20),
        "imperfect": {"effort": 1.4, "pace": 0.98},
        "gale": {"pace": 1, "pull": 8},
        "failure": {"pace": 1, "effort": 1.1},
    }

    berth: float = setting(60.0, 1, 200)
    effort: float = setting(1.1, 0.05, 2)
    fairing: int = setting(12, 0, 1000)
    response: float = setting(1.0, 0.5, 60)
    passing: float = setting(80.0, 0, 1000)
    horizon: float = setting(100.0, 10, 2000)
    urgency: float = setting(2000.0, 0, 1e6)
    duty: float = setting(20.0, 0, 1e6)
    clinging: float = setting(0.0, 0, 1e6)
    risk: float = setting(160.0, 0, 2000)
    foresight: float = setting(400.0, 10, 2000)
    memory: float = setting(20.0, 0, 1000)
    steadiness: float = setting(0.3, 0, 100)
    slowing: float = setting(2.0, 0.01, 100)
    turn: float = setting(8.0, 1, 200)

    def begin(self, env: Any, seed: int) -> Act:
        world = env.unwrapped
        return _Controller(self.on(world.task, bool(world.scenario.traffic)), world)


class _Duty(NamedTuple):
    """Our `_role` and heading as an encounter began, and the time at which it is forgotten."""

    role: str
    heading: float
    until: float


class _Controller(Follower):
    def __init__(self, settings: Vo, world: ShipWindEnv) -> None:
        super().__init__(settings, world)
        self._settings, self._world, self._radar = settings, world, Radar(world)
        self._scale, self._root = world.ship.scale, math.sqrt(world.ship.scale)
        self._handling = obstacles.handling_of(world.ship, settings.turn)
        self._top = settings.pace * world.ship.speed_limit
        self._fan = self._top * np.outer(_SPEEDS, np.exp(1j * _COURSES)).ravel()
        # From our centre to a vessel's hull: where there is a risk, and then each obstacle.
        waters = np.append(settings.risk, settings.passing * obstacles.LAYERS) * self._scale
        self._distances = world.ship.length / 2 + waters
        self._period = max(round(_PERIOD * self._root / world.ship.time_step), 1)  # In steps.
        assert world.scenario.goal is not None
        self._goal, self._steps = world.scenario.goal[:2], 0
        self._duties: dict[float, _Duty] = {}
        self._evasion: complex | None = None  # The velocity chosen in place of the follower's.

    def command(self, state: Floats) -> tuple[complex, float]:
        is_due = self._steps % self._period == 0 and self._world.scenario.traffic
        self._steps += 1
        if is_due or self._evasion is None:
            command = super().command(state)
        if is_due:
            self._evasion = self._choose(state, command[0])
        if self._evasion is None:
            return command
        return obstacles.steer(self._handling, self._evasion, float(state[2]))

    def _choose(self, state: Floats, preferred: complex) -> complex | None:
        """The cheapest velocity, or None where the follower may steer."""
        settings, contacts = self._settings, self._radar.sweep(state)
        is_off_track = self.reference.is_off_track
        # With land between the ship and its reference, the follower's pull has no bound.
        if is_adrift := is_off_track and abs(preferred) > self._world.ship.speed_limit:
            preferred *= self._top / abs(preferred)
        ahead = cmath.rect(1, cmath.phase(preferred) if preferred else state[2])
        velocities = np.concatenate([[preferred, 0], ahead * self._fan])
        # What would happen after the arrival does not matter.
        left = math.dist(state[:2], self._goal) / self._top / self._root
        longest = left + obstacles.SETTLING
        horizon, foresight = min(settings.horizon, longest), min(settings.foresight, longest)
        present = complex(state[3], state[4]) * cmath.rect(1, state[2])
        like_present = int(np.abs(velocities - present).argmin())

        times = obstacles.times_to_reach(state, contacts, velocities, self._distances) / self._root
        at_risk = times[:, 0, [0, like_present]].min(axis=1) < foresight
        soonest = times[:, 1:].min(axis=0, initial=np.inf)
        costs = settings.urgency * obstacles.imminence(soonest, horizon).sum(axis=0)
        costs += self._encounter_costs(state, present, velocities, contacts, at_risk)
        if not (costs[0] or is_off_track):
            return None

        change = (velocities - preferred) / (ahead * self._root)
        costs += settings.slowing * change.real**2 + change.imag**2
        if self._evasion is not None:
            wavering = np.abs(velocities[1:] - self._evasion) / self._root
            costs[1:] += settings.steadiness * wavering**2
        ashore = self._land_costs(state, velocities, min(_LAND_HORIZON, left))
        # On its route, the follower keeps off the land by turning with that.
        ashore[0] *= is_off_track
        best = int((costs + ashore).argmin())
        # Off its route, the follower would swing the hull in another way than was just tried.
        is_own = best or is_adrift or (is_off_track and ashore.any())
        return complex(velocities[best]) if is_own else None

    def _land_costs(self, state: Floats, velocities: Array, horizon: float) -> Floats:
        """Each of the land's obstacles weighs as much as all of a vessel's."""
        land, waters = self._world.scenario.map, _LAND_MARGIN * self._scale * obstacles.LAYERS
        times = np.full((len(waters), len(velocities)), limit := horizon * self._root)
        obstacles.fill_times_ashore(land, self._handling, state, velocities, waters, times)
        costs = obstacles.imminence(times / self._root, limit / self._root).sum(axis=0)
        return len(obstacles.LAYERS) * self._settings.urgency * costs

    def _encounter_costs(
        self, state: Floats, present: complex, velocities: Array, contacts: Floats, at_risk: Array
    ) -> Floats:
        """An encounter keeps the role that it began with, until it is forgotten."""
        now, (x, y, heading) = self._world.bridge.time() / self._root, state[:3].tolist()
        duties = self._duties = {n: duty for n, duty in self._duties.items() if duty.until >= now}
        settings, costs = self._settings, np.zeros(len(velocities))
        for row, is_risk in zip(contacts.tolist(), at_risk.tolist(), strict=True):
            vessel = Contact(*row)
            motion, duty = complex(vessel.vx, vessel.vy), duties.get(vessel.number)
            offset = complex(vessel.x - x, vessel.y - y)
            if duty is None and is_risk and abs(motion) >= _UNDER_WAY * self._root:
                duty = _Duty(_role(offset, heading, vessel.heading), heading, now)
            if duty is not None:
                if is_risk or obstacles.dot(present - motion, offset) > 0:
                    duties[vessel.number] = duty._replace(until=now + settings.memory)
                costs += settings.duty * _breaks(duty, offset, motion, velocities)
                sameness = 1 - np.abs(velocities[1:] - motion) / (_ABREAST * self._top)
                costs[1:] += settings.clinging * np.maximum(sameness, 0)
        return costs


def _role(offset: complex, heading: float, other_heading: float) -> str:
    """Ours towards a vessel at `offset`. Head-on, both ships give way.

    Reciprocal courses count as head-on at any bearing, as rule 14(c) asks of a ship in doubt. That
    is wider than the sector by which a comparison judges encounters.
    """
    seen = wrap_angle(cmath.phase(offset) - heading)
    seen_from = wrap_angle(cmath.phase(-offset) - other_heading)
    if (widest := max(abs(seen), abs(seen_from))) > _ABAFT:
        return "overtaking or overtaken"
    is_head_on = min(abs(wrap_angle(other_heading - heading - math.pi)), widest) <= _HEAD_ON
    return "give way" if is_head_on or seen < 0 else "stand on"


def _breaks(duty: _Duty, offset: complex, motion: complex, velocities: Array) -> Array | bool:
    """Whether each velocity breaks the rule towards a vessel at `offset` that has this `motion`."""
    if duty.role == "give way":  # Rules 14 and 15: leave it to port.
        seen = (velocities - motion) / offset  # Real towards the vessel, and imaginary to its left.
        return (seen.real > 0) & (seen.imag > 0)
    if duty.role == "stand on" and wrap_angle(cmath.phase(offset) - duty.heading) > 0:
        turns = np.angle(velocities * cmath.rect(1, -duty.heading))  # Rule 17: no turn to port.
        return (turns > _PORT_TURN) & (velocities != 0)
    return False
