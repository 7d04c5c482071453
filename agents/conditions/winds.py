"""Loads `--wind`: a built-in name, a wind record or a user's function."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import ship_env
from ship_env.errors import InputError, show, unknown
from ship_env.physics.ship import Ship
from ship_env.physics.wind import WINDS, is_measured
from ship_env.storage import naming

from ..policies.serialisation import Pickled, digest
from ..policies.user_code import NamedObject, check_name
from .inputs import Input, InputFile, as_file


@dataclass(frozen=True)
class _UserWind:
    """Gives each episode a fresh copy of a wind, which may keep state."""

    pickled: Pickled
    measured: bool

    def for_episode(self, generator: Any, ship: Ship) -> Any:
        wind = self.pickled.open()
        return wind.for_episode(generator, ship) if hasattr(wind, "for_episode") else wind

    def __call__(self, time: float, state: Any) -> Any:
        return self.pickled.open()(time, state)


def load_wind(given: Any) -> Input[Any]:
    text = given.path if isinstance(given, InputFile) else given
    if isinstance(text, str) and text in WINDS:
        return Input(text, text, text, InputFile(text))
    file = given if isinstance(given := as_file(given), InputFile) else None
    if file and Path(file.path).is_file():
        wind, name = ship_env.RecordedWind.load(file.path, **file.arguments), Path(file.path).name
    elif file and (reference := NamedObject.named(file.path)):
        with naming(f"Wind {show(file.path)}"):
            file.refuse_arguments("needs a wind record")
            wind, name = reference.load(), reference.name
            if not callable(wind):
                raise InputError(f"It must be a function of (time, state), not {show(wind)}.")
    elif callable(given):
        wind, name = given, getattr(given, "__name__", type(given).__name__)
    else:
        allowed = [*WINDS, "the path of an existing wind record", "file.py:NAME"]
        raise InputError(unknown("wind", file.path if file else given, allowed))
    check_name("A wind", name)
    name = f"own {name}" if name in WINDS else name
    if type(wind) is ship_env.RecordedWind:  # Its numbers and its start count, and not its file.
        arrays = (each.astype("<f8").tobytes() for each in wind.readings[:3])
        return Input(name, wind, digest(*arrays, repr(wind.start).encode()), file)
    pickled = Pickled.of(wind, f"The wind {show(name)}")
    is_record = isinstance(wind, ship_env.RecordedWind)
    value = wind if is_record else _UserWind(pickled, is_measured(wind))
    return Input(name, value, pickled.digest, file, is_user_code=True)
