"""The native vector env behind `gym.make_vec`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ship_env.arrays import Array, Floats
from ship_env.env import METADATA, action_space, observation_space
from ship_env.errors import InputError, finite_array, show, unknown, whole
from ship_env.kernels.compiled import BoundKernel
from ship_env.kernels.threads import available_cores, share_work
from ship_env.limits import TIME_LIMIT
from ship_env.maps.generator import DEFAULT_DENSITY
from ship_env.maps.scenario import Scenario
from ship_env.physics.ship import SUPPLY_VESSEL, Ship
from ship_env.physics.wind import WindFunction
from ship_env.simulation.batch import (
    Batch,
    batch_info,
    blank_batch,
    blank_claims,
    report_starts,
    step_batch,
)
from ship_env.simulation.bridge import Bridge
from ship_env.simulation.fleet import Fleet
from ship_env.simulation.settings import ScenarioLike, Settings, as_scenario, check_render_mode

if TYPE_CHECKING:
    from ship_env.drawing.viewer import Viewer

_SHIPS_PER_THREAD = 256  # With fewer, waking a thread costs more than it saves.
_NO_LIMIT = 2**62


class ShipWindVectorEnv(VectorEnv[Array, Array, Array]):
    """Many `ShipWindEnv`s in one compiled, threaded step. It takes all of their arguments.

    Ship i under seed s runs the very episodes of a single env under seed s + i.

    Args:
        max_episode_steps: the time limit, which this env applies itself. None or -1 for none.
        autoreset_mode: a `gymnasium.vector.AutoresetMode`, or its value.
        threads: by default one for every 256 ships, up to the number of cores.
    """

    metadata: dict[str, Any] = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = None,
        wind: str | WindFunction = "gusty",
        wind_scale: float = 1.0,
        render_mode: str | None = None,
        density: float = DEFAULT_DENSITY,
        ship: Ship = SUPPLY_VESSEL,
        max_episode_steps: int | None = TIME_LIMIT,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int | None = None,
    ) -> None:
        self.num_envs = whole("num_envs", num_envs)
        check_render_mode(render_mode)
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            modes = [mode.value for mode in AutoresetMode]
            raise InputError(unknown("autoreset_mode", autoreset_mode, modes)) from None
        limit = _NO_LIMIT if max_episode_steps in (None, -1) else max_episode_steps
        self._limit = min(whole("max_episode_steps", limit), _NO_LIMIT)
        if threads is None:
            threads = max(min(available_cores(), num_envs // _SHIPS_PER_THREAD), 1)
        self.threads = whole("threads", threads)
        fixed = None if scenario is None else as_scenario(scenario)
        self.fleet = Fleet(Settings(fixed, wind, wind_scale, density, ship), self.num_envs)
        self.bridge = Bridge(self.fleet)
        self.metadata = METADATA | {"autoreset_mode": self.autoreset_mode}
        self.render_mode = render_mode
        self.single_action_space = action_space()
        self.single_observation_space = observation_space()
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._viewer: Viewer | None = None
        if render_mode is not None:
            from ship_env.drawing import viewer

            self._viewer = viewer.Viewer(render_mode, self.metadata["render_fps"])
        self._step = BoundKernel(step_batch)
        self._report_starts = BoundKernel(report_starts)
        self._started = False

    @property
    def settings(self) -> Settings:
        """The arguments that the env was made with. They never change."""
        return self.fleet.settings

    @property
    def ship(self) -> Ship:
        return self.settings.ship

    @property
    def states(self) -> Floats:
        """A copy of every ship's (x, y, ψ, u, v, r)."""
        self._require_reset()
        return self.fleet.memory.ships["state"].copy()

    def scenario(self, index: int) -> Scenario:
        """The scenario of one ship's present episode."""
        self._require_reset()
        return self.fleet.scenario(range(self.num_envs)[index])

    def _require_reset(self) -> None:
        if not self._started:
            raise ResetNeeded("There is no episode yet. Call reset() on every ship first.")

    def _seeds(self, seed: int | Sequence[int | None] | None) -> Sequence[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if isinstance(seed, np.ndarray):
            return self._seeds(seed.tolist())
        if not isinstance(seed, list | tuple | range):
            return range(whole("seed", seed, 0), whole("seed", seed, 0) + self.num_envs)
        if len(seed) != self.num_envs:
            raise InputError(f"A list of seeds needs {self.num_envs} entries, not {len(seed)}.")
        return [None if each is None else whole("seed", each, 0) for each in seed]

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Array, dict[str, Any]]:
        """Reset every ship, or those in the boolean array `options["reset_mask"]`."""
        seeds, source = self._seeds(seed), self.fleet.source_for(options, "reset_mask")
        mask = np.array((options or {}).get("reset_mask", np.ones(self.num_envs, bool)))
        if mask.dtype != bool or mask.shape != (self.num_envs,):
            raise InputError(f"reset_mask must be {self.num_envs} booleans, not {show(mask)}.")
        if not mask.all():
            self._require_reset()
        super().reset(seed=seeds[0])
        indices, batch = np.flatnonzero(mask).tolist(), blank_batch(self.num_envs)
        for index in indices:
            if seeds[index] is not None or not self._started:
                self.fleet.seed(index, seeding.np_random(seeds[index])[0])
        self.fleet.reset(indices, source, batch.observations)
        self.fleet.observe(~mask, batch.observations)
        self._started = True
        self._report_starts.call(self.fleet.memory, mask, batch)
        self._show(batch.collision)
        return batch.observations, batch_info(batch, mask)

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        actions = finite_array("The actions", actions, (self.num_envs, 3))
        self._require_reset()
        fleet, batch = self.fleet, blank_batch(self.num_envs)
        waiting = fleet.memory.ships["ended"]
        if self.autoreset_mode is AutoresetMode.DISABLED and waiting.any():
            raise ResetNeeded(
                f"Ships {show(np.flatnonzero(waiting))} have ended. With autoreset disabled, call "
                "reset(options={'reset_mask': ...}) before step()."
            )
        if callable(self.settings.wind):
            fleet.ask_wind(np.flatnonzero(~waiting).tolist())
        claims = blank_claims(self.threads)

        def work(thread: int) -> object:
            arguments = *fleet.source.for_thread(), actions, self._limit, batch, claims, thread
            return self._step.call(fleet.memory, *arguments)

        share_work(work, self.threads)
        terminated = batch.collision | batch.arrived
        final: dict[str, Any] = {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP:
            final = self._reset_at_once(batch, terminated | batch.truncated)
        self._show(batch.collision)
        info = batch_info(batch) | final
        return batch.observations, batch.rewards, terminated, batch.truncated, info

    def _reset_at_once(self, batch: Batch, ended: Array) -> dict[str, Any]:
        """Begin new episodes in `batch`, and give what the old ones ended with."""
        indices = np.flatnonzero(ended).tolist()
        if not indices:
            return {}
        last = np.full(self.num_envs, None, object)
        for index in indices:
            last[index] = batch.observations[index].copy()
        final_info = batch_info(batch, ended)
        self.fleet.reset(indices, self.fleet.source, batch.observations)
        self._report_starts.call(self.fleet.memory, ended, batch)
        masks = {"_final_obs": ended, "_final_info": ended.copy()}
        return {"final_obs": last, "final_info": final_info, **masks}

    def _show(self, collision: Array) -> None:
        if self._viewer is not None:
            for index in range(self.num_envs):
                self._viewer.follow(self.fleet, index, bool(collision[index]))
            if self.render_mode == "human":
                self.render()

    def render(self) -> Any:
        """A frame for every ship, or with `human`, a window on the first."""
        if self._viewer is None:
            return None
        self._require_reset()
        shown = range(1 if self.render_mode == "human" else self.num_envs)
        frames = tuple(self._viewer.draw(self.fleet, index, None) for index in shown)
        return None if self.render_mode == "human" else frames

    def close_extras(self, **kwargs: Any) -> None:
        if self._viewer is not None:
            self._viewer.close()
