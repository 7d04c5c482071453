"""The one env class, which serves every task. Its docstring is the contract of `ShipWind-v0`."""

import contextlib
import math
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from ship_env.arrays import Array, Floats
from ship_env.base_env import BaseEnv, fixed
from ship_env.drawing.overlay import Overlay
from ship_env.errors import finite_array, whole
from ship_env.maps.generators.rocks import DEFAULT_DENSITY
from ship_env.maps.scenario import Scenario
from ship_env.physics.imperfections import Imperfections
from ship_env.physics.wind import WindFunction
from ship_env.simulation.reward import RewardTerms
from ship_env.simulation.schedule import checked_options
from ship_env.simulation.sensing import RAYS
from ship_env.simulation.settings import ScenarioLike, ShipLike
from ship_env.simulation.specs import read_settings
from ship_env.simulation.step import WHOLE_HOLD, step_first_ship
from ship_env.simulation.vessels import HITS, NO_VESSEL
from ship_env.tasks.task import Arrival, Task

_FLOAT32, _empty = np.dtype(np.float32), np.empty  # Each look-up in NumPy costs 1% of a step.
_TERMS = dict.fromkeys(RewardTerms._fields, 0.0)
_INFO: dict[str, Any] = {"cost": 0.0, "collision": False, "is_success": False, "overspeed": False}
_INFO |= dict.fromkeys(("clearance", "wind_load", "reward_terms"))


def action_space() -> gym.spaces.Box:
    return gym.spaces.Box(-1.0, 1.0, (3,), np.float32)


def action_values(action: Any) -> list[float]:
    """An action as three finite floats."""
    try:  # An array of three floats, for which this is the quickest test.
        surge, sway, yaw = values = action.tolist()
        if type(surge) is float and math.isfinite(surge + sway + yaw):
            return values
    except (AttributeError, TypeError, ValueError):
        pass
    return finite_array("The action", action, (3,)).tolist()


def _no_time_limit(env: Any) -> None:
    raise AttributeError("The time limit is Gymnasium's wrapper's: env.spec.max_episode_steps.")


class ShipWindEnv(BaseEnv, gym.Env[Array, Array]):
    """Steer a ship to a goal pose among obstacles, in bounded wind.

    This is `ShipWind-v0`. Each module of `ship_env.tasks` says how its task differs.
    Figures are for the default ship. For another, lengths scale with its length, and speeds with
    the square root of that.

    **Action.** float32 `Box(-1, 1, (3,))`: surge, sway and yaw thrust as shares of their limits,
    held for 0.5 s. Values outside are clipped.

    **Observation.** float32 `Box` of 45 values within [-1, 1], all in the body frame. d is the
    distance to the goal. `observation_layout` names the fields, with their slices and scales.

    | Index | Meaning |
    |---|---|
    | 0, 1 | Unit vector to the goal: ahead, to port |
    | 2 | d / (d + 500 m) |
    | 3, 4 | Offset to the goal / (d + 40 m) |
    | 5, 6 | Cosine and sine of the goal's heading less the ship's |
    | 7, 8, 9 | u / 12 knots, v / 8 knots, r · half the length / 8 knots, clipped |
    | 10, 11, 12 | The last step's wind load, as shares of the thrust limits, clipped |
    | 13 to 44 | 32 rays, or `rays`, anticlockwise from the bow, to 250 m or `ray_range` from the centre. Each reads 1 - √(gap from the hull / longest gap): 0 for nothing in range, 1 for contact |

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
    0.5 m/s. `gym.make` adds the task's limit, here 2000 steps, which sets only `truncated`. So does
    the end of recorded traffic.

    **Info.** `cost` (1.0 on collision, else 0.0), `collision`, `is_success`, `overspeed`,
    `clearance` (m, after the step), `wind_load` (N, N and N·m, in this step) and `reward_terms`.

    **Constrained form.** A step that ends faster than the safe speed, 0.5 m/s + clearance / 10 s
    and at most 8 knots, has a `cost` of 1. A collision has one of 100. `cost_budget` is 25 for an
    episode. The terms `time`, `speeding` and `collision` are 0. `arrival` is multiplied by
    8 / (1 + t / T)², where t is the time taken, and T that of the start's d at the speed limit.

    **Changes.** `reset(options=...)` takes `scenario`, `wind`, `wind_scale`, `beaufort` and
    `density` for one episode. Assigning `density` takes effect with the next map, and `wind`,
    `wind_scale`, `beaufort` or `render_mode` at once. Assigning any other argument raises.

    Args:
        scenario: None for a new random one at each reset, a `Scenario`, a path, or a built-in name,
            which is "paper" or one like "imazu-07".
        wind: "none", "steady", "gusty", "adversarial", or a callable `(time, state) -> load` in
            the body frame. A load outside the bound is scaled back onto it, unless the wind's
            attribute `measured` is true, as a `RecordedWind`'s is. A wind that has a method
            `for_episode(generator, ship)` is asked for such a callable in each episode.
        wind_scale: the bound, as a multiple of the ship's `wind_bound`. None is the task's: 1 here.
            A measured wind acts in full whatever it is.
        render_mode: None, "human" or "rgb_array".
        density: the summed area of random obstacles, as a share of the map, from 0 to 0.35.
        ship: a `Ship`, its file, or "supply", "dp-supply" or "otter". None is the task's. With
            thrusters, an action that they cannot attain is scaled down in its own direction.
        rays: how many rays the range finder has, from 1 to 1024.
        ray_range: how far they reach from the centre, in metres whatever the ship.
        task: a `Task`, or a registered one's name. Each id of `gym.make` sets its own.
        imperfections: an `Imperfections`. None is the task's, and so a perfect ship here. With
            noise, the observation is made from `measured_state`, and all else from the truth. With
            a lag, the observation goes on with the present thrust, as shares of the limits.
        noise: "random", or "adversarial", which hides how near the nearest obstacle is.
        traffic: a `RecordedTraffic`, to sail on the chart that is given as `scenario`. A scenario
            with a start and a goal may have vessels too. The rays see them. To observe the nearest
            four as `tasks.traffic` does, give `task=dataclasses.replace(task, vessels_seen=4)`.
        stray: how vessels leave their tracks: "none", "random" (smoothly, by the seed alone) or
            "adversarial" (towards our ship).
        stray_scale: how far, in deviations. Above 1, it breaks the certificate's assumption.
        hold: the time steps for which `step` keeps an action, unless the episode ends first. The
            rewards and costs add up, `overspeed` is of any of them, and all else is of the last.
            `max_episode_steps` counts calls, and by default ends an episode after the same time.
        constrained: the constrained form, which each id gives with "Safe" in front.
        arrival: an `Arrival`, in place of the task's.
        beaufort: a force from 3 to 11, in place of `wind_scale`. None is the task's. Its mean load
            comes from a direction that the seed draws, and `wind` gives the gusts around it:
            "steady" has none. "none" and a measured wind replace the whole weather. With a force,
            or with thrusters, the observation ends with the fields `forecast` and `failure`.
        thruster_failure: "none", "random", "adversarial" or (index, seconds). None is the task's.
            The allocator and the observation learn of it one step later.
        current: the water's velocity, east and north in m/s, in place of a drawn one.
            `imperfections.current` is widened to hold it.
    """  # noqa: E501

    def __init__(
        self,
        scenario: ScenarioLike = None,
        wind: str | WindFunction = "gusty",
        wind_scale: float | None = None,
        render_mode: str | None = None,
        density: float = DEFAULT_DENSITY,
        ship: ShipLike = None,
        rays: int = RAYS,
        ray_range: float | None = None,
        task: Task | str = "wind",
        imperfections: Imperfections | None = None,
        noise: str = "random",
        traffic: Any = None,
        stray: str = "random",
        stray_scale: float = 1.0,
        hold: int = 1,
        constrained: bool = False,
        arrival: Arrival | None = None,
        beaufort: int | None = None,
        thruster_failure: str | tuple[int, float] | None = None,
        current: tuple[float, float] | None = None,
    ) -> None:
        settings = read_settings(locals())
        super().__init__(settings, 1, render_mode)
        self.action_space = action_space()
        self.observation_space = settings.observation_layout.space()
        self.overlay: Overlay | None = None
        """A plan to draw. Each reset clears it."""
        self._schedule, self._supervisors = self.batch.schedule, self.bridge.supervisors
        self._seeded_from: np.random.Generator | None = None
        self._running = False

    measured_state: Floats = fixed("measured_state", lambda env: env._of_episode("measured_state"))
    """A copy of the state as the instruments show it. Without noise, it is `state`."""
    traffic: Floats = fixed("traffic", lambda env: env._of_episode("traffic"))
    """For each vessel of the scenario, its x, y, heading, vx and vy, or NaN while absent."""
    scenario: Scenario = fixed("scenario", lambda env: env._of_episode("scenario"))
    """The present episode's scenario."""
    max_episode_steps = fixed("max_episode_steps", _no_time_limit)

    @property
    def state(self) -> Floats:
        """A copy of (x, y, ψ, u, v, r). ψ is not wrapped. Assign to it to move the ship."""
        return self._of_episode("state")

    @state.setter
    def state(self, state: Any) -> None:
        self._require_reset()
        self.batch.move({0: state})

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Begin an episode. A seed fixes its map, wind and noise, and those of the later ones."""
        given = {name: [value] for name, value in checked_options(options).items()}
        episodes = self._schedule.asked_for([0], given)
        super().reset(seed=None if seed is None else whole("seed", seed, 0))
        if self.np_random is not self._seeded_from:
            self._seeded_from = self.np_random
            self.batch.seed(0, self.np_random)
        observations = np.empty((1, self._observation_size), np.float32)
        self._running = False  # A refused map ends the old episode too.
        self.batch.reset(episodes, observations)
        self._step, self._has_traffic = self.batch.bound(step_first_ship), self.bridge.has_traffic
        self._started, self._running, self.overlay = True, True, None
        self._show()
        ships, info = self.batch.memory.ships, _INFO.copy()
        info["overspeed"], info["wind_load"] = ships["hold"]["overspeed"].item(), np.zeros(3)
        info["clearance"] = ships["gap"]["distance"].item() - self.batch.settings.ship.radius
        info["reward_terms"] = _TERMS.copy()
        if self._has_traffic:
            self._note_hit(info)
        return observations[0], info

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Keep an action for `hold` time steps. After `terminated`, it raises `ResetNeeded`."""
        surge, sway, yaw = action_values(action)
        if not self._running:
            raise ResetNeeded("No episode is running. Call reset() before step().")
        observation, load = _empty(self._observation_size, _FLOAT32), _empty(3)
        if self._supervisors or self._schedule.any_callable:
            parts = self.bridge.parts_of_hold(np.array([(surge, sway, yaw)]))
            with contextlib.closing(parts):
                for part, actions in parts:
                    arguments = *actions[0].tolist(), part, observation, load
                    outcome = self._step.call(self.batch.memory, *arguments)
        else:
            call = self._step.call  # Python would look for a method first.
            outcome = call(self.batch.memory, surge, sway, yaw, WHOLE_HOLD, observation, load)
        (terminated, truncated, collision, arrived, overspeed, reward, cost, clearance,
         progress, time, speeding, crash, prize) = outcome  # fmt: skip
        info, terms = _INFO.copy(), _TERMS.copy()  # Filling in a copy is the quickest way.
        info["cost"], info["overspeed"], info["clearance"] = cost, overspeed, clearance
        terms["progress"], terms["time"], terms["speeding"] = progress, time, speeding
        info["wind_load"], info["reward_terms"] = load, terms
        if terminated:
            self._running, info["collision"], info["is_success"] = False, collision, arrived
            terms["collision"], terms["arrival"] = crash, prize
        if self._viewer is not None:
            self._show(collision)
        if self._has_traffic:
            self._note_hit(info)
        return observation, reward, terminated, truncated, info

    def _note_hit(self, info: dict[str, Any]) -> None:
        vessel = int(self.batch.memory.ships["struck"][0]) if info["collision"] else NO_VESSEL
        info["hit"], info["hit_vessel"] = HITS[info["collision"] + (vessel != NO_VESSEL)], vessel

    def render(self) -> Any:
        """A uint8 frame of shape (640, 960, 3), or with `human`, None and a frame in the window."""
        if self._viewer is None:
            gym.logger.warn("render() needs a render_mode, such as render_mode='rgb_array'.")
            return None
        self._require_reset()
        return self._viewer.draw(self.batch, 0, self.overlay)

    def close(self) -> None:
        self.close_extras()
