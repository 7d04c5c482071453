"""An env's arguments as JSON, so that its spec survives `to_json` and `from_json`."""

import dataclasses
import enum
import json
import os
import pkgutil
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from ship_env.errors import InputError, from_fields, show
from ship_env.maps.projection import Projection
from ship_env.maps.scenario import Scenario
from ship_env.physics.imperfections import Imperfections
from ship_env.physics.ship import Ship
from ship_env.simulation.settings import Settings
from ship_env.storage import naming
from ship_env.tasks.task import Arrival, Task

_RECORDED_WIND = "ship_env:RecordedWind"  # If imported above, every env would load the readers.


def _plain(name: str, value: Any) -> Any:
    """A value as JSON holds it."""
    if isinstance(value, Scenario | Ship | Task | Imperfections):
        return value.to_dict()
    if isinstance(value, Arrival):
        return dataclasses.asdict(value)
    if isinstance(value, enum.Enum):
        return _plain(name, value.value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {key: _plain(str(key), each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(name, each) for each in value]
    if value is None or isinstance(value, str | int | float):
        return value
    if type(value) is pkgutil.resolve_name(_RECORDED_WIND):
        return _plain(name, value.to_dict())
    raise InputError(
        f"JSON cannot hold the argument {name}, which is {show(value)}. Pickle the spec instead, "
        "or pass that argument again when the env is made."
    )


class StorableSpec(EnvSpec):
    """An `EnvSpec` whose `kwargs` stay the objects that were given, until it is written."""

    @classmethod
    def of(cls, spec: EnvSpec) -> "StorableSpec":
        fields = (field.name for field in dataclasses.fields(spec) if field.init)
        return cls(**{name: getattr(spec, name) for name in fields})

    def to_json(self) -> str:
        wrappers = tuple(
            dataclasses.replace(wrapper, kwargs=_plain("kwargs", wrapper.kwargs))
            for wrapper in self.additional_wrappers
        )
        kwargs = _plain("kwargs", self.kwargs)
        return EnvSpec.to_json(
            dataclasses.replace(self, kwargs=kwargs, additional_wrappers=wrappers)
        )

    def __eq__(self, other: object) -> bool:
        """It equals what `from_json` makes of it."""
        if not isinstance(other, EnvSpec):
            return NotImplemented
        if vars(self) == vars(other):
            return True
        try:
            return bool(json.loads(self.to_json()) == json.loads(self.of(other).to_json()))
        except (TypeError, ValueError):
            return False


def _obstacle_from_fields(fields: Any) -> Any:
    if isinstance(fields, Mapping) and set(fields) == {"x", "y", "radius"}:
        return {"circle": [fields["x"], fields["y"], fields["radius"]]}
    if isinstance(fields, Mapping) and set(fields) == {"outline", "holes"}:
        return {"polygon": fields["outline"], "holes": fields["holes"]}
    return fields


def _read_scenario(data: Mapping[str, Any]) -> Scenario:
    """Gymnasium's own `EnvSpec` writes a dataclass's bare fields, with no format."""
    if "format" not in data and isinstance(data.get("obstacles"), list | tuple):
        data = {key: value for key, value in data.items() if value is not None}
        data["obstacles"] = list(map(_obstacle_from_fields, data["obstacles"]))
        fields = data.get("projection")
        if isinstance(fields, Mapping) and set(fields) == set(Projection.__dataclass_fields__):
            data["projection"] = Projection(**fields).to_dict()
    return Scenario.from_dict(data)


_READERS: dict[str, Any] = {
    "arrival": lambda data: from_fields(Arrival, "arrival", data),
    "scenario": _read_scenario,
    "ship": Ship.from_dict,
    "wind": lambda data: pkgutil.resolve_name(_RECORDED_WIND).from_dict(data),
    "imperfections": Imperfections.from_dict,
}


def read_settings(given: Mapping[str, Any]) -> Settings:
    """`Settings` from an env's arguments, any of which may be in the form that a spec stores."""
    arguments = {field.name: given[field.name] for field in dataclasses.fields(Settings)}
    for name, read in _READERS.items():
        if isinstance(arguments[name], Mapping):
            with naming(name):
                arguments[name] = read(arguments[name])
    return Settings(**arguments)
