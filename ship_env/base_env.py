"""What the single and the vector env share: their attributes, render mode and pickling."""

import contextlib
import functools
import importlib.metadata
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import DependencyNotInstalled, ResetNeeded

from ship_env.arrays import Array
from ship_env.drawing.viewer import Viewer
from ship_env.errors import check_choice, other_version
from ship_env.physics.imperfections import Imperfections
from ship_env.physics.ship import Ship
from ship_env.simulation.batch_state import BatchState
from ship_env.simulation.bridge import Bridge
from ship_env.simulation.observation import ObservationLayout
from ship_env.simulation.settings import Settings
from ship_env.simulation.specs import StorableSpec
from ship_env.tasks.registry import TaskSpec
from ship_env.tasks.task import Arrival, Task

_REMEDIES = {
    "scenario": "Pass reset(options={'scenario': ...}).",
    "settings": "Assign wind, wind_scale, beaufort or density.",
}


def _let_text_through_array_conversion() -> None:
    """Gymnasium's `NumpyToTorch` and its like garble a string in `info`, and fail on an array of
    objects, which is how a vector env holds text. Their table of conversions is open to additions.
    """
    from gymnasium.wrappers.array_conversion import array_conversion

    convert_numbers = array_conversion.dispatch(np.ndarray)

    def convert(array: Array, xp: Any, device: Any = None) -> Any:
        if array.dtype != object:
            return convert_numbers(array, xp, device)
        converted = array.copy()
        for place, item in np.ndenumerate(array):
            if not isinstance(item, str):
                converted[place] = array_conversion(item, xp, device)
        return converted

    array_conversion.register(np.ndarray, convert)
    array_conversion.register(str, lambda text, xp, device=None: text)


with contextlib.suppress(DependencyNotInstalled, ImportError):  # Those wrappers are optional.
    _let_text_through_array_conversion()


@functools.cache
def _version() -> str:
    return next((each.version for each in importlib.metadata.distributions(name="shipwind")), "?")


def _unpickle(kind: type, version: str) -> object:
    """An empty env. This runs before any of its contents is read."""
    if version != _version():
        raise other_version(version)
    return object.__new__(kind)


def refuse_assignment(name: str, remedy: str = "") -> AttributeError:
    remedy = _REMEDIES.get(name) or remedy or f"Make another env with {name}=..."
    return AttributeError(f"{name} cannot be assigned. {remedy}")


def fixed(name: str, read: Callable[[Any], Any] | None = None) -> Any:
    """A property that refuses assignment, and by default reads the setting of its name."""

    def refuse(env: "BaseEnv", value: Any) -> None:
        raise refuse_assignment(name)

    return property(read or operator.attrgetter(f"batch.settings.{name}"), refuse)


def _changeable(name: str) -> Any:
    def read(env: "BaseEnv") -> Any:
        values = tuple(getattr(settings, name) for settings in env.batch.schedule.standing)
        return values[0] if values.count(values[0]) == len(values) else values

    return property(read, lambda env, value: env._assign(name, value))


class BaseEnv:
    """An env's settings are its attributes, and assigning one takes effect or raises.

    Each attribute is the standing value, which an episode's options do not change. Where the ships
    of a vector env have different ones, it is a tuple of them.
    """

    metadata: dict[str, Any] = {"render_modes": ["human", "rgb_array"], "render_fps": 60}  # noqa: RUF012
    _started = False  # Whether it has been reset.
    _viewer: Viewer | None = None  # Some Gymnasiums close an env whose arguments were refused.
    _spec: EnvSpec | None = None

    wind = _changeable("wind")
    wind_scale = _changeable("wind_scale")
    density = _changeable("density")
    beaufort = _changeable("beaufort")
    ship: Ship = fixed("ship")
    rays: int = fixed("rays")
    ray_range: float | None = fixed("ray_range")
    task: Task = fixed("task")
    imperfections: Imperfections = fixed("imperfections")
    observation_layout: ObservationLayout = fixed("observation_layout")
    noise: str = fixed("noise")
    stray: str = fixed("stray")
    stray_scale: float = fixed("stray_scale")
    hold: int = fixed("hold")
    constrained: bool = fixed("constrained")
    arrival: Arrival | None = fixed("arrival")
    thruster_failure: str | tuple[int, float] = fixed("thruster_failure")
    current: tuple[float, float] | None = fixed("current")
    cost_budget: float | None = fixed("cost_budget")
    settings: Settings = fixed("settings", operator.attrgetter("batch.settings"))
    """The arguments that the env was made with, as assigned since. Of the first ship."""

    def __init__(self, settings: Settings, size: int, render_mode: str | None) -> None:
        self.batch = BatchState(settings, size)
        self.bridge = Bridge(self.batch)
        """What a controller may read of the episodes, beyond the observations."""
        self._observation_size = settings.observation_size
        self._viewer, self.render_mode = None, render_mode

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return _unpickle, (type(self), _version()), *super().__reduce_ex__(2)[2:]

    @property
    def spec(self) -> EnvSpec | None:
        """What the env was made from. Later assignments are not in it."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = StorableSpec.of(spec) if spec and type(spec) in (EnvSpec, TaskSpec) else spec

    @property
    def render_mode(self) -> str | None:
        """None, "human" or "rgb_array". Assigning it takes effect at once."""
        return None if self._viewer is None else self._viewer.mode

    @render_mode.setter
    def render_mode(self, mode: str | None) -> None:
        if mode is not None:
            check_choice("render_mode", mode, BaseEnv.metadata["render_modes"])
        if mode != self.render_mode:
            self.close_extras()
            self._viewer = None if mode is None else Viewer(mode, self.metadata["render_fps"])
            if self._viewer is not None and self._started:
                self._viewer.follow(self.batch)

    def _show(self, collisions: Any = False) -> None:
        """After a reset or a step, which may have been a collision for each ship."""
        if self._viewer is not None:
            self._viewer.follow(self.batch, collisions)
            if self.render_mode == "human":
                self.render()  # type: ignore[attr-defined]

    def close_extras(self, **kwargs: Any) -> None:
        if self._viewer is not None:
            self._viewer.close()

    def _require_reset(self) -> None:
        if not self._started:
            raise ResetNeeded("There is no episode yet. Call reset() first, for every ship.")

    def _of_episode(self, name: str, index: int = 0) -> Any:
        """What the bridge's method of this name says of one ship's present episode."""
        if name == "scenario" and not self._started and self.settings.scenario is not None:
            return self.settings.scenario
        self._require_reset()
        return getattr(self.bridge, name)(index)

    def _assign(self, name: str, value: Any) -> None:
        self.batch.schedule.assign(name, {0: value})
