"""A chart with the arguments that it is read with, so that a replay can give them again."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ship_env.errors import InputError
from ship_env.maps.built_in import NAMES
from ship_env.maps.loading import MapFile, read_map
from ship_env.maps.scenario import Scenario
from ship_env.physics.ship import SUPPLY_VESSEL, Ship
from ship_env.simulation.settings import as_scenario


@dataclass(frozen=True)
class ChartFile:
    """A chart, and arguments of `Scenario.from_chart`. Each has a flag of the same name."""

    path: str
    arguments: tuple[tuple[str, Any], ...] = ()

    @property
    def flags(self) -> dict[str, tuple[str, ...]]:
        """Each flag's words."""
        listed = ((k, v if isinstance(v, tuple | list) else (v,)) for k, v in self.arguments)
        return {f"--{name}": tuple(map(as_word, values)) for name, values in listed}

    def refuse_arguments(self, what: str) -> None:
        """For a file that turns out to be no chart."""
        if self.arguments:
            raise InputError(f"--{self.arguments[0][0]} is for a chart, and this is {what}.")

    def read(self, ship: Ship) -> MapFile:
        """The file, which must be a chart if it has arguments."""
        return read_map(self.path, ship, chart=dict(self.arguments) or None)


def as_word(value: Any) -> str:
    # As -1e-05, a number would be taken for a flag.
    return np.format_float_positional(value, trim="-") if isinstance(value, float) else str(value)


def load_scenario(given: Any, ship: Ship = SUPPLY_VESSEL) -> Scenario:
    if not isinstance(given, ChartFile):
        return as_scenario(given, ship)
    if given.path in NAMES:
        given.refuse_arguments("a built-in scenario")
    if given.path in NAMES or not Path(given.path).is_file():
        return as_scenario(given.path, ship)
    return given.read(ship).with_warnings()
