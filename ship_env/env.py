"""`ShipWind-v0`."""

import math
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from ship_env.arrays import Array, Floats
from ship_env.errors import finite_array, whole
from ship_env.kernels.compiled import BoundKernel
from ship_env.maps.generator import DEFAULT_DENSITY
from ship_env.maps.scenario import Scenario
from ship_env.physics.ship import SUPPLY_VESSEL, Ship
from ship_env.physics.wind import WindFunction
from ship_env.simulation.bridge import Bridge
from ship_env.simulation.episode import step_first_ship
from ship_env.simulation.fleet import Fleet
from ship_env.simulation.settings import (
    RENDER_MODES,
    ScenarioLike,
    Settings,
    as_scenario,
    check_render_mode,
)
from ship_env.simulation.task import FIRST_RAY, OBSERVATION_SIZE, RewardTerms

if TYPE_CHECKING:
    from ship_env.drawing.marks import Overlay
    from ship_env.drawing.viewer import Viewer

METADATA: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": 60}
_FLOAT32, _FLOAT64 = np.dtype(np.float32), np.dtype(np.float64)


def action_space() -> gym.spaces.Box:
    return gym.spaces.Box(-1.0, 1.0, (3,), np.float32)


def observation_space() -> gym.spaces.Box:
    low = np.full(OBSERVATION_SIZE, -1.0, np.float32)
    low[2] = low[FIRST_RAY:] = 0.0
    return gym.spaces.Box(low, np.ones_like(low))


def action_values(action: Any) -> list[float]:
    """An action as three finite floats."""
    if type(action) is np.ndarray and action.shape == (3,):
        dtype = action.dtype
        if dtype is _FLOAT32 or dtype is _FLOAT64:
            values: list[float] = action.tolist()
            if math.isfinite(values[0] + values[1] + values[2]):
                return values
    return finite_array("The action", action, (3,)).tolist()


class ShipWindEnv(gym.Env[Array, Array]):
    """Steer a ship to a goal pose among obstacles, in bounded wind.

    Figures are for the default ship. For another, lengths scale with its length, and speeds with
    the square root of that.

    **Action.** float32 `Box(-1, 1, (3,))`: surge, sway and yaw thrust as shares of their limits,
    held for 0.5 s. Values outside are clipped.

    **Observation.** float32 `Box` of 45 values within [-1, 1], all in the body frame. d is the
    distance to the goal.

    | Index | Meaning |
    |---|---|
    | 0, 1 | Unit vector to the goal: ahead, to port |
    | 2 | d / (d + 500 m) |
    | 3, 4 | Offset to the goal / (d + 40 m) |
    | 5, 6 | Cosine and sine of the goal's heading less the ship's |
    | 7, 8, 9 | u / 12 knots, v / 8 knots, r · half the length / 8 knots, clipped |
    | 10, 11, 12 | The last step's wind load, as shares of the thrust limits, clipped |
    | 13 to 44 | 32 rays, anticlockwise from the bow, to 250 m from the centre. Each reads 1 - √(gap from the hull / longest gap): 0 for nothing in range, 1 for contact |

    **Reward.** The sum of the terms in `info["reward_terms"]`.

    | Term | Value |
    |---|---|
    | `progress` | The rise of -0.01 d + (3 (1 - heading error / π) + 2 / (1 + speed)) / (1 + (d / 60)²) |
    | `time` | -0.002 |
    | `speeding` | -0.05 for each m/s above 8 knots |
    | `collision` | -25 |
    | `arrival` | 15 |

    **Start.** The scenario's. A random one is at rest, at least 600 m from the goal.

    **Endings.** `terminated` on a collision, which is any contact of the hull with an obstacle or
    the map's edge at any instant, and on arrival: within 15 m and 15° of the goal, slower than
    0.5 m/s. `gym.make` adds the limit of 2000 steps, which sets only `truncated`.

    **Info.** `cost` (1.0 on collision, else 0.0), `collision`, `is_success`, `overspeed`,
    `clearance` (m, after the step), `wind_load` (N, N and N·m, in this step) and `reward_terms`.

    Args:
        scenario: None for a new random one at each reset, "paper", a `Scenario`, or a path.
            `reset(options={"scenario": ...})` overrides it for one episode.
        wind: "none", "steady", "gusty", "adversarial", or a callable `(time, state) -> load` in
            the body frame. A load outside the bound is scaled back onto it. A wind that has a
            method `for_episode(generator, ship)` is asked for such a callable in each episode.
        wind_scale: the bound, as a multiple of the ship's `wind_bound`.
        render_mode: None, "human" or "rgb_array".
        density: the summed area of random obstacles, as a share of the map, from 0 to 0.35.
        ship: a `Ship`.
    """  # noqa: E501

    metadata = METADATA

    def __init__(
        self,
        scenario: ScenarioLike = None,
        wind: str | WindFunction = "gusty",
        wind_scale: float = 1.0,
        render_mode: str | None = None,
        density: float = DEFAULT_DENSITY,
        ship: Ship = SUPPLY_VESSEL,
    ) -> None:
        check_render_mode(render_mode)
        fixed = None if scenario is None else as_scenario(scenario)
        self.fleet = Fleet(Settings(fixed, wind, wind_scale, density, ship), 1)
        self.bridge = Bridge(self.fleet)
        self.action_space = action_space()
        self.observation_space = observation_space()
        self.render_mode = render_mode
        self.overlay: Overlay | None = None
        """A plan to draw. Each reset clears it."""
        self._viewer: Viewer | None = None
        if render_mode is not None:
            from ship_env.drawing import viewer

            self._viewer = viewer.Viewer(render_mode, self.metadata["render_fps"])
        self._step = BoundKernel(step_first_ship)
        self._asks_wind = callable(wind)
        self._seeded_from: np.random.Generator | None = None
        self._running = False

    @property
    def settings(self) -> Settings:
        """The arguments that the env was made with. They never change."""
        return self.fleet.settings

    @property
    def ship(self) -> Ship:
        return self.settings.ship

    @property
    def state(self) -> Floats:
        """A copy of (x, y, ψ, u, v, r). ψ is not wrapped. Assign to it to move the ship."""
        self._require_reset()
        return self.fleet.memory.ships["state"][0].copy()

    @state.setter
    def state(self, state: Any) -> None:
        self._require_reset()
        self.fleet.move(0, state)

    @property
    def scenario(self) -> Scenario:
        """The present episode's scenario."""
        if self._seeded_from is None and self.settings.scenario is not None:
            return self.settings.scenario
        self._require_reset()
        return self.fleet.scenario(0)

    def _require_reset(self) -> None:
        if self._seeded_from is None:
            raise ResetNeeded("There is no episode yet. Call reset() first.")

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        source = self.fleet.source_for(options)
        super().reset(seed=None if seed is None else whole("seed", seed, 0))
        if self.np_random is not self._seeded_from:
            self._seeded_from = self.np_random
            self.fleet.seed(0, self.np_random)
        observations = np.empty((1, OBSERVATION_SIZE), np.float32)
        self.fleet.reset([0], source, observations)
        self._running, self.overlay = True, None
        if self._viewer is not None:
            self._show()
        gap = float(self.fleet.memory.ships["gap"]["distance"][0])
        return observations[0], {
            "cost": 0.0,
            "collision": False,
            "is_success": False,
            "overspeed": math.hypot(*self.state[3:5]) > self.ship.speed_limit,
            "clearance": gap - self.ship.radius,
            "wind_load": np.zeros(3),
            "reward_terms": dict.fromkeys(RewardTerms._fields, 0.0),
        }

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        surge, sway, yaw = action_values(action)
        if not self._running:
            raise ResetNeeded("No episode is running. Call reset() before step().")
        if self._asks_wind:
            self.fleet.ask_wind([0])
        observation, load = np.empty(OBSERVATION_SIZE, _FLOAT32), np.empty(3)
        (
            reward,
            collision,
            arrived,
            overspeed,
            clearance,
            progress,
            time,
            speeding,
            crash,
            prize,
        ) = self._step.call(self.fleet.memory, surge, sway, yaw, observation, load)
        terminated = collision or arrived
        self._running = not terminated
        if self._viewer is not None:
            self._show(collision)
        info = {
            "cost": 1.0 if collision else 0.0,
            "collision": collision,
            "is_success": arrived,
            "overspeed": overspeed,
            "clearance": clearance,
            "wind_load": load,
            "reward_terms": {
                "progress": progress,
                "time": time,
                "speeding": speeding,
                "collision": crash,
                "arrival": prize,
            },
        }
        return observation, reward, terminated, False, info

    def _show(self, collision: bool = False) -> None:
        assert self._viewer is not None
        self._viewer.follow(self.fleet, 0, collision)
        if self.render_mode == "human":
            self.render()

    def render(self) -> Any:
        if self._viewer is None:
            gym.logger.warn("render() needs a render_mode, such as render_mode='rgb_array'.")
            return None
        self._require_reset()
        return self._viewer.draw(self.fleet, 0, self.overlay)

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()
