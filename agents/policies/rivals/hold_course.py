"""`hold-course`: pure pursuit guidance to the goal at cruise speed, blind to land and vessels.

It is a yardstick and no contender: its collisions show how much of a task is about avoiding things.
"""

import cmath
import math
from dataclasses import dataclass
from typing import Any

from ship_env.arrays import Array
from ship_env.physics.dynamics import wrap_angle

from ..drivers import Act
from .parts.control import ThrustBudget, deceleration, wind_load
from .settings import Rival

# Our choices, for the default ship.
_PULL, _RESPONSE = 8.0, 2.0  # s: in which it means to close an error in its pose, and its velocity.
_BRAKING = 0.4  # The share of the surge thrust that it counts on to stop.


@dataclass(frozen=True, kw_only=True)
class HoldCourse(Rival):
    """It turns for the goal, holds that course against the wind, and stops there."""

    sees = "only the goal"

    def begin(self, env: Any, seed: int) -> Act:
        world, ship = env.unwrapped, env.unwrapped.ship
        goal, pull = world.scenario.goal, _PULL * math.sqrt(ship.scale)
        braking, quickest = deceleration(ship, _BRAKING), ship.cruise_speed / ship.length
        budget = ThrustBudget(ship)

        def act(observation: Array) -> Array:
            x, y, psi, *velocity = world.measured_state.tolist()
            distance, bearing = cmath.polar(complex(goal[0] - x, goal[1] - y))
            speed = min(ship.cruise_speed, math.sqrt(2 * braking * distance), distance / pull)
            if distance < ship.length / 4:
                error = wrap_angle(goal[2] - psi)
            else:
                error = wrap_angle(bearing - psi)
                speed *= max(math.cos(error), 0.0) ** 2
            way = cmath.rect(speed, bearing - psi)
            wanted = way.real, way.imag, min(max(error / pull, -quickest), quickest)
            return budget.velocity_control(velocity, wanted, _RESPONSE, wind_load(observation))

        return act
