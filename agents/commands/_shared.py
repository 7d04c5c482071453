"""The options that `compare`, `play` and `train` share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ._chart_options import ChartOptions
from ._wind_options import WindOptions

if TYPE_CHECKING:
    from ..conditions.worlds import Conditions


@dataclass(frozen=True, kw_only=True)
class WorldOptions(WindOptions, ChartOptions):
    scenario: str | None = None
    """A scenario file, a chart, or "paper". The default is a random map for each seed."""
    ship: str | None = None
    """A ship file. The default is the supply vessel."""
    max_steps: int | None = None
    """The time limit. The default suits the map's size."""

    def conditions(
        self, winds: Sequence[str], scales: Sequence[float], densities: Sequence[float] | None
    ) -> "Conditions":
        from ..conditions.worlds import Conditions

        loaded, scenario = self.winds(winds), self.chart(self.scenario)
        return Conditions(loaded, scales, densities, scenario, self.ship, self.max_steps)
