"""What a user says of a chart, and what they are told of it."""

import collections
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ship_env.errors import InputError, ScenarioError, check_choice, number, numbers, show
from ship_env.limits import MAX_EXTENT
from ship_env.readers.earth import LonLatBox, check_degrees
from ship_env.storage import naming

SHAPES = ("land", "water", "coastline", "walls", "known")
GIVE_WINDOW = "window=(west, south, east, north) or --window"
GIVE_CRS = 'Name its coordinate system with crs= or --crs, as in "EPSG:32633".'
NEAR = 100.0  # m. Our choice: shapes are kept this far beyond a window, until they are projected.
_NORTHMOST = 89.0  # Degrees. Our choice: nearer a pole, a window is nothing like a rectangle.


class ChartRequest:
    """The arguments of `Scenario.from_chart`, checked before any of the chart is read. They follow
    the depth that the ship needs and its clearance under a span, in metres."""

    def __init__(
        self,
        ship_draught: float,
        air_draught: float,
        start: Sequence[float] | None = None,
        goal: Sequence[float] | None = None,
        window: Sequence[float] | None = None,
        shapes: str | None = None,
        layer: str | Sequence[str] | None = None,
        draught: float | None = None,
        crs: str | int | None = None,
    ) -> None:
        given = {"start": start, "goal": goal}
        route = {key: _pose(key, pose) for key, pose in given.items() if pose is not None}
        if len(route) == 1:
            raise InputError("Give both a start and a goal, or neither for random routes.")
        area = None if window is None else LonLatBox.checked("window", window)
        if area is not None:
            check_window(area, route, "window")
        if shapes is not None:
            check_choice("shapes", shapes, SHAPES)
        layers = () if layer is None else (layer,) if isinstance(layer, str) else layer
        if not isinstance(layers, list | tuple) or not all(isinstance(x, str) for x in layers):
            raise InputError(f"layer must be a layer's name, or a list of them, not {show(layer)}.")
        self.route, self.window, self.shapes, self.layers = route, area, shapes, tuple(layers)
        self.crs, self.air_draught, self.gave_draught = crs, air_draught, draught is not None
        self.draught = ship_draught if draught is None else number("draught (m)", draught, 0)


@dataclass
class ChartReport:
    """What a chart was taken to be. `used` and `left_out` count shapes."""

    kind: str = ""
    layers: list[str] = field(default_factory=list)
    systems: list[str] = field(default_factory=list)
    window: str = ""
    used: collections.Counter[str] = field(default_factory=collections.Counter)
    left_out: collections.Counter[str] = field(default_factory=collections.Counter)
    outside: int = 0
    warnings: list[str] = field(default_factory=list)


def _pose(name: str, pose: Any) -> tuple[float, ...]:
    values = numbers(f"{name}, (longitude, latitude, heading),", pose, 3)
    with naming(name):
        check_degrees(np.array([values[:2]]))
    if abs(values[2]) > math.tau + 0.02:  # 2π may have been rounded up.
        raise ScenarioError(
            f"The {name}'s heading {values[2]:g} looks like degrees. It must be in radians, "
            "anticlockwise from east, from -2π to 2π."
        )
    return values


def check_window(area: LonLatBox, route: dict[str, tuple[float, ...]], called: str) -> None:
    """Refuse what can be no map's extent. `called` is the word for where it came from."""
    if not area.has_area:
        raise ScenarioError(f"The {called} {area} has no area. Give another {GIVE_WINDOW}.")
    check_holds(area, route, called)
    check_size(area, called)


def check_holds(area: LonLatBox, route: dict[str, tuple[float, ...]], called: str) -> None:
    for name, pose in route.items():
        if not area.holds(*pose[:2]):
            hint = f"Give a {GIVE_WINDOW} that holds it."
            if area.holds(pose[1], pose[0]):
                hint = "The axes look swapped: longitude comes first."
            raise ScenarioError(f"The {name} {show(pose)} is outside the {called} {area}. {hint}")


def check_size(area: LonLatBox, called: str) -> None:
    width, height = area.size / 1000
    if area.size.max() > MAX_EXTENT:
        raise ScenarioError(
            f"The {called} {area} is {width:,.0f} km by {height:,.0f} km, and the limit is "
            f"{MAX_EXTENT / 1000:g} km. Give a smaller {GIVE_WINDOW}. If the coordinates are "
            "projected metres, give crs= or --crs."
        )
    if max(abs(area.south), abs(area.north)) > _NORTHMOST:
        raise ScenarioError(f"The {called} {area} reaches past {_NORTHMOST:g}° of latitude.")
