"""The native vector env behind `gym.make_vec`."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ship_env.compiled import Array, BoundKernel, Floats, Record, formula, kernel
from ship_env.env import METADATA, action_space, observation_space
from ship_env.episode import Outcome, reset_ship, step_ship, total
from ship_env.errors import InputError, finite_array, show, unknown, whole
from ship_env.fleet import Fleet
from ship_env.generator import DEFAULT_DENSITY
from ship_env.records import Memory
from ship_env.scenario import TIME_LIMIT, Scenario
from ship_env.settings import ScenarioLike, Settings, as_scenario, check_render_mode
from ship_env.ship import SUPPLY_VESSEL, Ship
from ship_env.task import OBSERVATION_SIZE, RewardTerms
from ship_env.threads import available_cores, run_in_ranges
from ship_env.wind import WindFunction

if TYPE_CHECKING:
    from ship_env.rendering import Viewer

_SHIPS_PER_THREAD = 256  # With fewer, waking a thread costs more than it saves.


class _Batch(NamedTuple):
    """One step's results, with a row for each ship."""

    observations: Array
    rewards: Floats
    truncated: Array
    collision: Array
    arrived: Array
    overspeed: Array
    clearance: Floats
    load: Floats
    terms: Floats  # (terms, ships)


def _empty_batch(size: int) -> _Batch:
    return _Batch(
        np.empty((size, OBSERVATION_SIZE), np.float32),
        np.zeros(size),
        *np.zeros((4, size), bool),
        np.zeros(size),
        np.zeros((size, 3)),
        np.zeros((len(RewardTerms._fields), size)),
    )


@formula
def _report(batch: _Batch, index: int, ship: Record, outcome: Outcome) -> None:
    batch.collision[index], batch.arrived[index] = outcome.collision, outcome.arrived
    batch.overspeed[index], batch.clearance[index] = outcome.overspeed, outcome.clearance
    for axis in range(3):
        batch.load[index, axis] = ship.load[axis]
    for term in range(len(outcome.terms)):
        batch.terms[term, index] = outcome.terms[term]


@kernel
def _advance(
    memory: Memory,
    sources: Array,
    waters: Array,
    actions: Floats,
    limit: int,
    batch: _Batch,
    first: int,
    stop: int,
) -> None:
    """Step the ships in a range. One whose episode has ended is reset instead."""
    for index in range(first, stop):
        ship, observation = memory.ships[index], batch.observations[index]
        if ship.ended:
            reset_ship(memory, index, sources, waters, observation)
            continue
        action = (actions[index, 0], actions[index, 1], actions[index, 2])
        outcome = step_ship(memory, index, action, observation)
        _report(batch, index, ship, outcome)
        batch.rewards[index] = total(outcome.terms)
        batch.truncated[index] = ship.steps >= limit
        ship.ended |= ship.steps >= limit


def _info(batch: _Batch, present: Array | None = None) -> dict[str, Any]:
    """Gymnasium's batched info, in which `_key` says which ships have a `key`."""

    def with_masks(values: dict[str, Any]) -> dict[str, Any]:
        masks = np.empty((len(values), len(batch.rewards)), bool)
        masks[:] = True if present is None else present
        return values | {f"_{key}": mask for key, mask in zip(values, masks, strict=True)}

    if present is not None:
        rows = (
            np.where(present[:, None], x, 0) if x is batch.load else x * present for x in batch[1:]
        )
        batch = _Batch(batch.observations, *rows)
    return with_masks(
        {
            "cost": batch.collision.astype(float),
            "collision": batch.collision,
            "is_success": batch.arrived,
            "overspeed": batch.overspeed,
            "clearance": batch.clearance,
            "wind_load": batch.load,
            "reward_terms": with_masks(dict(zip(RewardTerms._fields, batch.terms, strict=True))),
        }
    )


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
        unlimited = max_episode_steps in (None, -1)
        self._limit = 2**62 if unlimited else whole("max_episode_steps", max_episode_steps)
        if threads is None:
            threads = max(min(available_cores(), num_envs // _SHIPS_PER_THREAD), 1)
        self.threads = whole("threads", threads)
        fixed = None if scenario is None else as_scenario(scenario)
        self.settings = Settings(fixed, wind, wind_scale, density, ship)
        self.fleet = Fleet(self.settings, self.num_envs)
        self.metadata = METADATA | {"autoreset_mode": self.autoreset_mode}
        self.render_mode = render_mode
        self.single_action_space = action_space()
        self.single_observation_space = observation_space()
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._viewer: Viewer | None = None
        if render_mode is not None:
            from ship_env import rendering

            self._viewer = rendering.Viewer(render_mode, self.metadata["render_fps"])
        self._advance = BoundKernel(_advance)
        self._started = False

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
        if not isinstance(seed, list | tuple | range | np.ndarray):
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
        seeds, options = self._seeds(seed), dict(options or {})
        mask = np.asarray(options.pop("reset_mask", np.ones(self.num_envs, bool)))
        if mask.dtype != bool or mask.shape != (self.num_envs,):
            raise InputError(f"reset_mask must be {self.num_envs} booleans, not {show(mask)}.")
        source = self.fleet.source_for(options)
        if not mask.all():
            self._require_reset()
        super().reset(seed=seeds[0])
        indices, batch = np.flatnonzero(mask).tolist(), _empty_batch(self.num_envs)
        for index in indices:
            if seeds[index] is not None or not self._started:
                self.fleet.seed(index, seeding.np_random(seeds[index])[0])
        self.fleet.reset(indices, source, batch.observations)
        self.fleet.observe(~mask, batch.observations)
        self._started = True
        self._report_starts(batch, mask)
        self._show()
        return batch.observations, _info(batch, mask)

    def _report_starts(self, batch: _Batch, begun: Array) -> None:
        ships = self.fleet.memory.ships
        for index in np.flatnonzero(begun).tolist():
            batch.collision[index] = batch.arrived[index] = False
            batch.load[index] = batch.terms[:, index] = 0.0
            batch.overspeed[index] = math.hypot(*ships["state"][index, 3:5]) > self.ship.speed_limit
            batch.clearance[index] = ships["gap"]["distance"][index] - self.ship.radius

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        actions = finite_array("The actions", actions, (self.num_envs, 3))
        self._require_reset()
        fleet, batch = self.fleet, _empty_batch(self.num_envs)
        waiting = fleet.memory.ships["ended"].copy()
        if self.autoreset_mode is AutoresetMode.DISABLED and waiting.any():
            raise ResetNeeded(
                f"Ships {show(np.flatnonzero(waiting))} have ended. With autoreset disabled, call "
                "reset(options={'reset_mask': ...}) before step()."
            )
        if callable(self.settings.wind):
            fleet.ask_wind(np.flatnonzero(~waiting).tolist())

        def advance(first: int, stop: int) -> None:
            source = fleet.source.for_thread()
            self._advance.call(fleet.memory, *source, actions, self._limit, batch, first, stop)

        run_in_ranges(advance, self.num_envs, self.threads)
        self._report_starts(batch, waiting)
        terminated = batch.collision | batch.arrived
        final: dict[str, Any] = {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP:
            final = self._reset_at_once(batch, terminated | batch.truncated)
        self._show()
        return batch.observations, batch.rewards, terminated, batch.truncated, _info(batch) | final

    def _reset_at_once(self, batch: _Batch, ended: Array) -> dict[str, Any]:
        """Begin new episodes in `batch`, and give what the old ones ended with."""
        indices = np.flatnonzero(ended).tolist()
        if not indices:
            return {}
        last = np.full(self.num_envs, None, object)
        for index in indices:
            last[index] = batch.observations[index].copy()
        final_info = _info(batch, ended)
        self.fleet.reset(indices, self.fleet.source, batch.observations)
        self._report_starts(batch, ended)
        masks = {"_final_obs": ended, "_final_info": ended.copy()}
        return {"final_obs": last, "final_info": final_info, **masks}

    def _show(self) -> None:
        if self._viewer is not None:
            for index in range(self.num_envs):
                self._viewer.follow(self.fleet, index)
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
