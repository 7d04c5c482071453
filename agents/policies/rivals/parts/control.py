"""The inner loop: a feedback-linearising velocity controller, its thrust budget and its observer.

Thrusts and loads are shares of `Ship.thrust_scales`, as actions and the observed load are. The
observer lets a controller that was written for a perfect ship steer an imperfect one.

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
from ship_env.physics.beaufort import mean_loads
from ship_env.physics.dynamics import over_mass, resistance, rotate, times_mass
from ship_env.physics.ship import Ship, attainable_set
from ship_env.physics.true_motion import left_after
from ship_env.simulation.observation import DEFAULT_LAYOUT

from ..settings import Rival, setting


class ThrustBudget:
    """What a ship's thrusters can still give, and what the forecast weather will take of that.

    A ship without thrusters counts as having one on each axis.

    Attributes:
        failed, forecast: as `Bridge.failed_thruster` and `Bridge.forecast` give them.
        columns: (3, thrusters), the action that each one gives at full ahead.
        low, high: the limits of each one's force, as shares of that.
        faces: (faces, 3). An action a is attainable where `faces @ a <= 1`. Those through the
            origin are left out: they only say that an axis is lacking.
        reach: the most on each axis alone, whichever way that is the less.
    """

    def __init__(
        self, ship: Ship, failed: int | None = None, forecast: tuple[int, float] = (0, 0.0)
    ) -> None:
        self.ship, self.failed, self.forecast = ship, failed, forecast
        self.scales = np.array(ship.thrust_scales)
        self.columns, self.low, self.high = np.eye(3), -np.ones(3), np.ones(3)
        if ship.thrusters:
            full = np.array([np.multiply(each.column, each.ahead) for each in ship.thrusters])
            self.columns = (full / self.scales).T
            self.high = np.array([float(i != failed) for i in range(len(full))])
            self.low = -self.high * [each.astern / each.ahead for each in ship.thrusters]
        normals, offsets = attainable_set(ship, failed)
        self.faces = normals[offsets > 0] * self.scales / offsets[offsets > 0, None]
        steepest = np.abs(self.faces).max(axis=0, initial=0.0)
        self.reach = (steepest > 1e-9) / np.maximum(steepest, 1.0)

    def mean_load(self, headings: Floats | float) -> Floats:
        """The forecast load at a heading, of shape (3,), or at each of n, of shape (3, n)."""
        force, direction = self.forecast
        if not force:
            return np.zeros((3, *np.shape(headings)))
        table = mean_loads(self.ship, force) / self.scales
        angles, rows = (headings - direction) % math.tau, np.linspace(0, math.tau, len(table))
        return np.array([np.interp(angles, rows, axis) for axis in table.T])

    def limited(self, action: Floats, load: Floats | None = None) -> Floats:
        """An action within ±1, with as much of it as is attainable once the `load` is cancelled.

        The env's allocator would scale down the cancelling too.
        """
        if not self.ship.thrusters or (used := self.faces @ action).max(initial=0.0) <= 1:
            return action
        holding = np.zeros(3) if load is None else self.limited(-load)
        held, over = self.faces @ holding, used > 1
        share = ((1 - held[over]) / np.maximum(used[over] - held[over], 1e-12)).min()
        return holding + max(share, 0.0) * (action - holding)

    def velocity_control(
        self, velocity: Sequence[float], wanted: Sequence[float], response: float, load: Floats
    ) -> Floats:
        """The action for τ = M (wanted - ν) / response + resistance(ν) - load, within the budget.

        Velocities are (u, v, r), and `response` is in the default ship's seconds.
        """
        ship, (u, v, r) = self.ship, velocity
        time = max(response * math.sqrt(ship.scale), ship.time_step)
        change = (wanted[0] - u) / time, (wanted[1] - v) / time, (wanted[2] - r) / time
        push, drag = times_mass(ship.model, change), resistance(ship.model, u, v, r)
        axes = zip(push, drag, self.scales.tolist(), load.tolist(), strict=True)
        action = [min(max((a + b) / most - share, -1.0), 1.0) for a, b, most, share in axes]
        return self.limited(np.array(action), load)


def wind_load(observation: Array) -> Floats:
    return observation[DEFAULT_LAYOUT.wind_load].astype(float)


def deceleration(ship: Ship, share: float) -> float:
    """In m/s², from a share of the surge thrust."""
    return share * ship.thrust_scales[0] / ship.model.m11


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

    A perfect ship's readings pass unchanged. `budget` has the forecast and any failure, as `read`
    last found them.
    """

    def __init__(self, env: ShipWindEnv, settings: ObservingRival) -> None:
        self._env, self._ship, self.budget = env, env.ship, ThrustBudget(env.ship)
        faults, step = env.imperfections, env.ship.time_step
        self._is_needed, self._ahead = bool(faults), settings.lead * faults.thrust_lag
        memory = settings.drift_memory * math.sqrt(env.ship.scale)
        self._gain = min(step / memory, 1.0) if faults.current or faults.model_error else 0.0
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

        Without lag, the present `thrust` is the last command. `wind` is the last step's load.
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
