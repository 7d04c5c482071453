"""An env's settings as its attributes, so that assigning one takes effect or raises."""

from typing import Any

from gymnasium.envs.registration import EnvSpec

from ship_env.physics.imperfections import Imperfections
from ship_env.physics.ship import Ship
from ship_env.simulation.fleet import Fleet
from ship_env.simulation.settings import Settings
from ship_env.simulation.specs import StorableSpec
from ship_env.tasks.task import Task


def refuse_assignment(name: str, remedy: str = "") -> AttributeError:
    remedy = remedy or f"Make another env with {name}=..."
    return AttributeError(f"{name} cannot be assigned. {remedy}")


def _changeable(name: str) -> Any:
    def read(env: "SettingsAsAttributes") -> Any:
        values = tuple(getattr(settings, name) for settings in env.fleet.schedule.standing)
        return values[0] if values.count(values[0]) == len(values) else values

    return property(read, lambda env, value: env._assign(name, value))


def _fixed(name: str) -> Any:
    def refuse(env: "SettingsAsAttributes", value: Any) -> None:
        raise refuse_assignment(name)

    return property(lambda env: getattr(env.fleet.settings, name), refuse)


class SettingsAsAttributes:
    """What the single and the vector env share.

    Each attribute is the standing value, which an episode's options do not change. Where the ships
    of a vector env have different ones, it is a tuple of them.
    """

    fleet: Fleet
    _spec: EnvSpec | None = None

    wind = _changeable("wind")
    wind_scale = _changeable("wind_scale")
    density = _changeable("density")
    ship: Ship = _fixed("ship")
    rays: int = _fixed("rays")
    ray_range: float | None = _fixed("ray_range")
    task: Task = _fixed("task")
    imperfections: Imperfections = _fixed("imperfections")
    noise: str = _fixed("noise")
    stray: str = _fixed("stray")
    stray_scale: float = _fixed("stray_scale")

    @property
    def settings(self) -> Settings:
        """The arguments that the env was made with, as assigned since. Of the first ship."""
        return self.fleet.settings

    @settings.setter
    def settings(self, value: Any) -> None:
        raise refuse_assignment("settings", "Assign wind, wind_scale or density.")

    @property
    def spec(self) -> EnvSpec | None:
        """What the env was made from. Later assignments are not in it."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = StorableSpec.of(spec) if type(spec) is EnvSpec else spec

    def _assign(self, name: str, value: Any) -> None:
        raise NotImplementedError
