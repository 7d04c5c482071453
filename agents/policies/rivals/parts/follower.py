"""The velocity that keeps a ship on its course, for the rivals that have no horizon."""

import cmath
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ship_env.arrays import Floats

from ..settings import setting
from .course import Course, RouteRival
from .helm import action_for

_STILL = 0.05  # m/s, for the default ship. Our choice.


@dataclass(frozen=True, kw_only=True)
class FollowingRival(RouteRival):
    """A rival with a `Follower`.

    Attributes:
        look_ahead: the follower takes its velocity from so much later on the course.
        pull: the time in which it means to close an error in its pose.
        response: the time in which it means to close an error in its velocity.
    """

    look_ahead: float = setting(3.0, 0.5, 60)
    pull: float = setting(8.0, 1, 200)
    response: float = setting(2.0, 0.5, 60)


class Order(NamedTuple):
    """A velocity over the ground, as east + i · north, and a rate of turn."""

    velocity: complex
    turning: float


class Follower:
    """For the episode that an env has begun."""

    def __init__(self, world: Any, settings: FollowingRival) -> None:
        self._ship = ship = world.ship
        self.course, root = Course(world.scenario, ship, settings), math.sqrt(ship.scale)
        self._times, self._pull = np.array([0, settings.look_ahead * root]), settings.pull * root
        self._response = max(settings.response * root, ship.time_step)
        self._still, self._closing = _STILL * root, False

    def order(self, state: Floats) -> Order:
        """The course's own velocity, plus a pull towards it."""
        here, later = self.course.onward(state, self._times).tolist()
        x, y, psi, u, v, _ = state.tolist()
        # Looking ahead stops the ship a little short of the end. It is then pulled on to there.
        ending = self.course.now + self._times[1] >= self.course.times[-1]
        self._closing = ending and (self._closing or math.hypot(u, v) < self._still)
        if self._closing:
            here = later
        onward = complex(later[3], later[4]) * cmath.rect(1, later[2])
        back = complex(here[0] - x, here[1] - y)
        return Order(onward + back / self._pull, later[5] + (here[2] - psi) / self._pull)

    def action(self, state: Floats, order: Order, load: Floats) -> Floats:
        _, _, psi, *velocity = state.tolist()
        wanted = order.velocity * cmath.rect(1, -psi)
        wanted_body = wanted.real, wanted.imag, order.turning
        return action_for(self._ship, velocity, wanted_body, self._response, load)
