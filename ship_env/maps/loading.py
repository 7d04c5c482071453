"""From a stored map of any kind to a `Scenario`. The chart reader is loaded only for a chart."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ship_env.errors import InputError, scenario_errors
from ship_env.maps.obstacles import Circle, Polygon
from ship_env.maps.projection import Projection
from ship_env.maps.scenario import Scenario
from ship_env.maps.situations import Factors, lay_out
from ship_env.physics.ship import Ship, as_ship
from ship_env.readers.charts.source import SCENARIO, SITUATION, MapSource, open_source
from ship_env.readers.situations import read_situation
from ship_env.storage import naming, parse_json

if TYPE_CHECKING:
    from ship_env.readers.charts.chart import Chart

AIR_DRAUGHT = 35.0  # m. Our choice, for the default ship and any smaller one.


class MapFile(NamedTuple):
    """A scenario, with how it was read: from a `chart`, or from a situation scaled by `factors`."""

    scenario: Scenario
    warnings: Sequence[str] = ()
    chart: Chart | None = None
    factors: Factors | None = None

    def with_warnings(self) -> Scenario:
        """The scenario, with each warning raised at the caller's caller."""
        for text in self.warnings:
            warnings.warn(f"{self.scenario.name}: {text}", stacklevel=3)
        return self.scenario


def read_map(
    path: str | Path, ship: Ship, fit: bool = True, chart: Mapping[str, Any] | None = None
) -> MapFile:
    """As `Scenario.load`. With `chart`, the arguments of `from_chart`, it must be a chart."""
    ship = as_ship(ship)
    with naming(path), scenario_errors():
        source = open_source(path)
        if source.kind not in (SCENARIO, SITUATION):
            return _read_chart(source, ship, chart or {})
        data = parse_json(source.text)
        if chart is not None:
            given = [f"--{name}" for name, value in chart.items() if value is not None] or ["This"]
            raise InputError(
                f"{given[0]} is for a chart, and the file is none. A scenario file or a traffic "
                "situation has its own bounds and route, and opens with Scenario.load."
            )
        if source.kind == SCENARIO:
            return MapFile(Scenario.from_dict(data))
        situation = read_situation(data, source.name)
        scenario, factors = lay_out(situation, ship, fit)
        return MapFile(scenario, situation.warnings, factors=factors)


def _read_chart(source: MapSource, ship: Ship, arguments: Mapping[str, Any]) -> MapFile:
    from ship_env.readers.charts.chart import read_chart
    from ship_env.readers.charts.request import ChartRequest

    draughts = ship.keel_depth, AIR_DRAUGHT * max(ship.scale, 1)
    chart = read_chart(source, ChartRequest(*draughts, **arguments))
    polygons: list[Any] = chart.polygons
    obstacles: list[Any] = [Polygon(outline, tuple(holes)) for outline, *holes in polygons]
    obstacles += [Circle(*row) for row in chart.circles.tolist()]
    (start, goal), projection = chart.route or (None, None), Projection(*chart.projection)
    scenario = Scenario(chart.bounds, start, goal, tuple(obstacles), source.name, projection)
    return MapFile(scenario, chart.report.warnings, chart)
