"""The native vector env behind `gym.make_vec`."""

import contextlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ship_env.arrays import Array, Floats
from ship_env.base_env import BaseEnv, fixed, refuse_assignment
from ship_env.env import action_space
from ship_env.errors import InputError, finite_array, show, unknown, whole
from ship_env.kernels.threads import available_cores, share_work
from ship_env.maps.generators.rocks import DEFAULT_DENSITY
from ship_env.maps.scenario import Scenario
from ship_env.physics.imperfections import Imperfections
from ship_env.physics.wind import WindFunction
from ship_env.simulation.batch import BatchResult, allocate_claims, report_batch, step_batch
from ship_env.simulation.records import NO_LIMIT
from ship_env.simulation.schedule import CHANGEABLE, checked_options, each_ship
from ship_env.simulation.sensing import RAYS
from ship_env.simulation.settings import ScenarioLike, ShipLike
from ship_env.simulation.specs import read_settings
from ship_env.tasks.task import Arrival, Task

_SHIPS_PER_THREAD = 256  # With fewer, waking a thread costs more than it saves.


class ShipWindVectorEnv(BaseEnv, VectorEnv[Array, Array, Array]):
    """Many `ShipWindEnv`s in one compiled, threaded step. It takes all of their arguments.

    Ship i under seed s runs the very episodes of a single env under seed s + i. Each option
    of `reset`, and each assignment to `wind`, `wind_scale`, `beaufort` or `density`, takes one
    value or one for each ship. Options last for one episode, so an autoreset drops them.

    Args:
        num_envs: the number of ships, each in an episode of its own.
        max_episode_steps: the calls to `step` after which this env truncates an episode. None or -1
            for no limit. By default it is the task's. `time_limit` is the same in time steps.
        autoreset_mode: a `gymnasium.vector.AutoresetMode`, or its value.
        threads: by default one for every 256 ships, up to the number of cores.
    """

    metadata: dict[str, Any] = BaseEnv.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    num_envs: int = fixed("num_envs", lambda env: env._size)

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = None,
        wind: str | WindFunction = "gusty",
        wind_scale: float | None = None,
        render_mode: str | None = None,
        density: float = DEFAULT_DENSITY,
        ship: ShipLike = None,
        max_episode_steps: int | str | None = "task",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int | None = None,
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
        self._size = whole("num_envs", num_envs)
        self.metadata = dict(self.metadata)
        self.autoreset_mode, self.threads = autoreset_mode, threads
        settings = read_settings(locals())
        super().__init__(settings, self.num_envs, render_mode)
        limit: Any = max_episode_steps
        self.max_episode_steps = settings.task.holds(settings.hold) if limit == "task" else limit
        self._claims = allocate_claims(1)  # Of the last step.
        self._observed: Array | None = None  # The last observations, for a partial reset.
        self.single_action_space = action_space()
        self.single_observation_space = settings.observation_layout.space()
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "scenario":  # It would only hide the method.
            raise refuse_assignment(name)
        super().__setattr__(name, value)

    def _assign(self, name: str, value: Any) -> None:
        self.set_attr(name, value)

    @property
    def autoreset_mode(self) -> AutoresetMode:
        return self._mode

    @autoreset_mode.setter
    def autoreset_mode(self, mode: AutoresetMode | str) -> None:
        try:
            self._mode = self.metadata["autoreset_mode"] = AutoresetMode(mode)
        except ValueError:
            modes = [each.value for each in AutoresetMode]
            raise InputError(unknown("autoreset_mode", mode, modes)) from None

    @property
    def time_limit(self) -> int | None:
        return None if self._limit == NO_LIMIT else self._limit

    @time_limit.setter
    def time_limit(self, steps: int | None) -> None:
        limit = NO_LIMIT if steps in (None, -1) else steps
        self._limit = min(whole("max_episode_steps", limit), NO_LIMIT)

    @property
    def max_episode_steps(self) -> int | None:
        return self.time_limit and self.task.holds(self.hold, self._limit)

    @max_episode_steps.setter
    def max_episode_steps(self, calls: int | None) -> None:
        self.time_limit = calls
        if (calls := self.time_limit) is not None:
            # The hold that reaches the task's own limit is cut short there.
            cut = -self.task.time_limit % self.hold if calls >= self.task.holds(self.hold) else 0
            self.time_limit = calls * self.hold - cut

    @property
    def threads(self) -> int:
        return self._threads

    @threads.setter
    def threads(self, threads: int | None) -> None:
        if threads is None:
            threads = max(min(available_cores(), self.num_envs // _SHIPS_PER_THREAD), 1)
        self._threads = whole("threads", threads)

    @property
    def states(self) -> Floats:
        """A copy of every ship's (x, y, ψ, u, v, r)."""
        self._require_reset()
        return self.batch.memory.ships["state"].copy()

    @property
    def measured_states(self) -> Floats:
        """The same, as each ship's instruments show it."""
        self._require_reset()
        return self.batch.memory.ships["measured"].copy()

    @property
    def traffic(self) -> tuple[Floats, ...]:
        """For each ship, what a single env's `traffic` is."""
        return self.get_attr("traffic")

    def scenario(self, index: int) -> Scenario:
        """The scenario of one ship's present episode."""
        return self._of_episode("scenario", index)

    def get_attr(self, name: str, indices: Iterable[int] | None = None) -> tuple[Any, ...]:
        """What each ship, or each of some, would have under this name as a single env."""
        ships = self._ships(indices)
        if name in CHANGEABLE or name == "settings":
            standing = [self.batch.schedule.standing[ship] for ship in ships]
            return tuple(each if name == "settings" else getattr(each, name) for each in standing)
        if name in ("state", "measured_state", "traffic", "scenario"):
            return tuple(self._of_episode(name, ship) for ship in ships)
        if name in ("action_space", "observation_space"):
            name = f"single_{name}"
        return (getattr(self, name),) * len(ships)

    def set_attr(self, name: str, values: Any, indices: Iterable[int] | None = None) -> None:
        """Assign `wind`, `wind_scale`, `beaufort`, `density` or `state`, for all ships or some.

        `values` is one for all of them, or a list. Any other attribute is the whole env's.
        """
        ships, self._observed = self._ships(indices), None
        if name in CHANGEABLE:
            each = each_ship(name, values, len(ships))
            self.batch.schedule.assign(name, dict(zip(ships, each, strict=True)))
        elif name == "state":
            self._require_reset()
            many = isinstance(values, list | tuple | np.ndarray) and any(map(np.ndim, values))
            each = each_ship(name, values if many else [values] * len(ships), len(ships))
            self.batch.move(dict(zip(ships, each, strict=True)))
        elif len(set(ships)) == self.num_envs:
            setattr(self, name, values)
        else:
            raise refuse_assignment(f"One ship's {name}", "All the ships share it.")

    def _ships(self, indices: Iterable[int] | None) -> list[int]:
        ships = range(self.num_envs)
        return list(ships) if indices is None else [ships[index] for index in indices]

    def _seeds(self, seed: Any) -> Sequence[int | None]:
        seed = seed.tolist() if isinstance(seed, np.ndarray) else seed
        if not isinstance(seed, list | tuple | range | None):
            return range(first := whole("seed", seed, 0), first + self.num_envs)
        seeds = each_ship("seed", seed, self.num_envs)
        return [None if each is None else whole("seed", each, 0) for each in seeds]

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Any = None
    ) -> tuple[Array, dict[str, Any]]:
        """Reset every ship, or those in the boolean array `options["reset_mask"]`."""
        seeds, given = self._seeds(seed), checked_options(options, "reset_mask")
        mask = np.array(given.get("reset_mask", np.ones(self.num_envs, bool)))
        if mask.dtype != bool or mask.shape != (self.num_envs,):
            raise InputError(f"reset_mask must be {self.num_envs} booleans, not {show(mask)}.")
        if not mask.all():
            self._require_reset()
        episodes = self.batch.schedule.asked_for(np.flatnonzero(mask).tolist(), given)
        super().reset(seed=seeds[0])
        for index in episodes:
            if seeds[index] is not None or not self._started:
                self.batch.seed(index, seeding.np_random(seeds[index])[0])
        observed, self._observed = self._observed, None
        result = BatchResult.blank(self._size, self._observation_size, observed)
        self.batch.reset(episodes, result.observations)
        self.batch.bound(report_batch).call(self.batch.memory, ~mask & (observed is None), result)
        self._started = True
        return result.observations, self._conclude(result, mask)

    def _conclude(self, result: BatchResult, present: Array | None = None) -> dict[str, Any]:
        """Show a step or a reset, and give its info."""
        if self._mode is AutoresetMode.DISABLED:  # A copy costs less than sensing again.
            self._observed = result.observations.copy()
        info = result.info(self.batch.memory, present)
        self._show(info["collision"])
        return info

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Step every ship, by actions of shape (num_envs, 3)."""
        actions = finite_array("The actions", actions, (self._size, 3))
        self._require_reset()
        if (
            self._mode is AutoresetMode.DISABLED
            and (over := self.batch.memory.ships["ended"]).any()
        ):
            raise ResetNeeded(
                f"Ships {show(np.flatnonzero(over))} have ended. With autoreset disabled, call "
                "reset(options={'reset_mask': ...}) before step()."
            )
        result, self._observed = BatchResult.blank(self._size, self._observation_size), None
        final: dict[str, Any] = {}
        with contextlib.closing(self.bridge.parts_of_hold(actions)) as parts:
            for part, actions in parts:
                self._advance(actions, part, result)
        rewards, terminated, truncated = result.values[0], result.flags[0], result.flags[1]
        if self._mode is AutoresetMode.SAME_STEP and (ended := terminated | truncated).any():
            result, final = self._reset_at_once(result, ended)
        return result.observations, rewards, terminated, truncated, self._conclude(result) | final

    def _advance(self, actions: Floats, part: int, result: BatchResult) -> None:
        """Take a whole hold or one step of it. Its first step resets the ships that have ended."""
        batch, ships, source = self.batch, self.batch.memory.ships, self.batch.schedule.source
        if batch.draws_in_python and part <= 0 and ships["ended"].any():
            batch.autoreset(indices := np.flatnonzero(ships["ended"]).tolist(), result.observations)
            ships["idle"][indices] = True
        last, self._claims = self._claims, allocate_claims(self._threads)
        # A late thread must find these as they are now.
        step, shared = batch.bound(step_batch), (batch.memory, batch.schedule.upcoming, actions)
        arguments = *shared, part, self._limit, batch.generator, result, self._claims, last

        def work(thread: int) -> object:
            """A generator writes to the waters, so each thread has its own."""
            waters = source.waters if source.scenario else np.empty_like(source.waters)
            return step.call(*arguments, waters, thread)

        share_work(work, self._threads)

    def _reset_at_once(self, old: BatchResult, ended: Array) -> tuple[BatchResult, dict[str, Any]]:
        """The result with new episodes begun, and the info of what the old ones ended with."""
        last, indices = np.full(self.num_envs, None, object), np.flatnonzero(ended).tolist()
        for index in indices:
            last[index] = old.observations[index].copy()
        final = {"final_obs": last, "final_info": old.info(self.batch.memory, ended)}
        new = BatchResult.blank(self._size, self._observation_size, old.observations)
        self.batch.autoreset(indices, new.observations)
        self.batch.bound(report_batch).call(self.batch.memory, np.zeros_like(ended), new)
        return new, final | {"_final_obs": ended, "_final_info": ended.copy()}

    def render(self) -> Any:
        """A frame for every ship, or with `human`, a window on the first."""
        if self.render_mode != "rgb_array":
            return self.render_ship(0)
        return tuple(map(self.render_ship, range(self.num_envs)))

    def render_ship(self, index: int) -> Array | None:
        """One ship's frame. With `human`, only the first ship is shown."""
        if self._viewer is None or (self.render_mode == "human" and index):
            return None
        self._require_reset()
        return self._viewer.draw(self.batch, range(self.num_envs)[index], None)
