"""The options that `compare` and `play` share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from agents.comparison.conditions import Conditions


@dataclass(frozen=True, kw_only=True)
class WorldOptions:
    scenario: str | None = None
    """A scenario file, a GeoJSON chart, or "paper". The default is a random map for each seed."""
    ship: str | None = None
    """A ship file. The default is the supply vessel."""
    max_steps: int | None = None
    """The time limit. The default suits the map's size."""
    time_column: str | None = None
    """For a wind record: the name of its time column."""
    speed_column: str | None = None
    """For a wind record: the name of its speed column."""
    direction_column: str | None = None
    """For a wind record: the name of its direction column."""
    speed_unit: str | None = None
    """For a wind record: m/s, knots, km/h or mph."""
    record_start: str | None = None
    """For a wind record: seconds into it, or a date and time. The default is drawn by the seed."""

    def conditions(
        self, winds: Sequence[str], scales: Sequence[float], densities: Sequence[float] | None
    ) -> "Conditions":
        from agents.comparison.conditions import RECORD_FLAGS, Conditions, WindFile
        from ship_env.errors import InputError
        from ship_env.wind import WINDS

        values = {k: getattr(self, flag[2:].replace("-", "_")) for k, flag in RECORD_FLAGS.items()}
        given = tuple((key, value) for key, value in values.items() if value is not None)
        if given and all(wind in WINDS for wind in winds):
            raise InputError(f"{RECORD_FLAGS[given[0][0]]} needs a wind record: --wind FILE")
        loaded = [wind if wind in WINDS else WindFile(wind, given) for wind in winds]
        return Conditions(loaded, scales, densities, self.scenario, self.ship, self.max_steps)
