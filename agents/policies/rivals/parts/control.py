"""The inner loop: a feedback-linearising velocity controller, and a disturbance observer.

The observer lets a controller that was written for a perfect ship steer an imperfect one.

**Lag compensation.** With a thrust that lags by T, the *lead* z + T z' moves very nearly as a ship
without lag does under the same command, and the ship follows it. So the controller steers the lead.

**The current and the model's error** act as a further load. Each step's change in the measured
velocity shows it, against what the known thrust and wind explain. That is noisy, so it is filtered:

    drift += (h / memory) (M Δν / h + C(ν)ν + Dν - τ - wind - drift)
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ship_env.arrays import Array, Floats
from ship_env.env import ShipWindEnv
from ship_env.physics.dynamics import over_mass, resistance, rotate, times_mass
from ship_env.physics.ship import Ship
from ship_env.physics.true_motion import left_after
from ship_env.simulation.observation import DEFAULT_LAYOUT

from ..settings import Rival, setting
from .thrust import ThrustBudget


def wind_load(observation: Array) -> Floats:
    """The last step's, as shares of the thrust limits."""
    return observation[DEFAULT_LAYOUT.wind_load].astype(float)


def deceleration(ship: Ship, share: float) -> float:
    """In m/s², from a share of the surge thrust."""
    return share * ship.thrust_scales[0] / ship.model.m11


def velocity_control(
    budget: ThrustBudget,
    velocity: Sequence[float],
    wanted: Sequence[float],
    response: float,
    load: Floats,
) -> Floats:
    """The action for τ = M (wanted - ν) / response + resistance(ν) - load, within the budget.

    Velocities are (u, v, r). `response` is in the default ship's seconds, and `load` in shares.
    """
    ship = budget.ship
    (u, v, r), response = velocity, max(response * math.sqrt(ship.scale), ship.time_step)
    change = (wanted[0] - u) / response, (wanted[1] - v) / response, (wanted[2] - r) / response
    push, drag = times_mass(ship.model, change), resistance(ship.model, u, v, r)
    axes = zip(push, drag, budget.scales.tolist(), load.tolist(), strict=True)
    action = [min(max((a + b) / most - share, -1.0), 1.0) for a, b, most, share in axes]
    return budget.limited(np.array(action), load)


@dataclass(frozen=True, kw_only=True)
class ObservingRival(Rival):
    """A rival with a `DisturbanceObserver`.

    Attributes:
        lead: it steers the state that lies so many times the thrust's lag ahead.
        drift_memory: the time constant of its estimate of the load that its model leaves out.
    """

    lead: float = setting(1.0, 0, 10)
    drift_memory: float = setting(4.0, 0.5, 1e6)


class DisturbanceObserver:
    """For one episode. Of the ship's imperfections, it knows only those that are stated.

    Thrusts and loads are shares of the thrust limits. A perfect ship's readings pass unchanged.

    Attributes:
        budget: with the forecast and any failure, as `read` last found them.
    """

    def __init__(self, env: ShipWindEnv, settings: ObservingRival) -> None:
        self._env, self._ship, ship = env, env.ship, env.ship
        self.budget = ThrustBudget(ship)
        faults, step = env.imperfections, ship.time_step
        self._is_needed, self._ahead = bool(faults), settings.lead * faults.thrust_lag
        self._gain = min(step / (settings.drift_memory * math.sqrt(ship.scale)), 1.0)
        if not (faults.current or faults.model_error):
            self._gain = 0.0
        # A step's mean thrust lies this share of the way back from its last thrust to its first.
        left = left_after(faults.thrust_lag, step)
        self._back = faults.thrust_lag / step - left / (1 - left)
        self._limits, self._drift = self.budget.scales, np.zeros(3)
        self._last: tuple[Floats, Floats, Floats] | None = None

    def read(self, wind: Floats) -> tuple[Floats, Floats]:
        """`update`, from the env's instruments."""
        known = self._env.bridge.failed_thruster(), self._env.bridge.forecast()
        if known != (self.budget.failed, self.budget.forecast):
            self.budget = ThrustBudget(self._ship, *known)
        if not self._is_needed:
            return self._env.measured_state, wind
        return self.update(self._env.measured_state, self._env.bridge.thrust() / self._limits, wind)

    def update(self, state: Floats, thrust: Floats, wind: Floats) -> tuple[Floats, Floats]:
        """Once a step: the state to steer, and the whole load on the ship.

        Args:
            thrust: the present one, which without lag is the last command.
            wind: the last step's load.
        """
        if not self._is_needed:
            return state, wind
        model, (_, _, psi, u, v, r) = self._ship.model, state.tolist()
        drag = resistance(model, u, v, r) / self._limits
        if self._last is not None:
            last_state, last_thrust, last_drag = self._last
            rates = ((state[3:] - last_state[3:]) / self._ship.time_step).tolist()
            needed = times_mass(model, rates) / self._limits + (drag + last_drag) / 2
            given = thrust + self._back * (last_thrust - thrust) + wind
            self._drift += self._gain * (needed - given - self._drift)
        self._last, load = (state, thrust, drag), wind + self._drift
        rates = over_mass(model, ((thrust + load - drag) * self._limits).tolist())
        motion = *rotate(math.cos(psi), math.sin(psi), u, v), r, *rates
        return state + self._ahead * np.array(motion), load
