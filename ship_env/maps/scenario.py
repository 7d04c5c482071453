"""A map with a start and a goal, and its file."""

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ship_env.errors import InputError, ScenarioError, check_keys, numbers, scenario_errors, show
from ship_env.formats.files import check_format, naming, read_json, write_json
from ship_env.limits import MAX_EXTENT, MAX_VERTICES, TIME_LIMIT, check_vertices
from ship_env.maps.generator import MAP_SIZE
from ship_env.maps.geometry import CONTACT, Map, hull_clearance, keel_at, make_map
from ship_env.maps.obstacles import (
    MAX_COORDINATE,
    Circle,
    Obstacle,
    Polygon,
    obstacle_from_dict,
    to_pieces,
)
from ship_env.physics.ship import SUPPLY_VESSEL, Ship

FORMAT = 1
PAPER = Path(__file__).with_name("paper.json")


@dataclass(frozen=True)
class Scenario:
    """Obstacles inside bounds, in metres and radians.

    Attributes:
        bounds: xmin, ymin, xmax, ymax. Touching them is a collision.
        start: x, y, ψ, u, v, r. A start given as a pose alone is at rest.
        goal: x, y, ψ. Without a start and a goal, the env draws a pair at each reset.
    """

    bounds: tuple[float, ...]
    start: tuple[float, ...] | None = None
    goal: tuple[float, ...] | None = None
    obstacles: tuple[Obstacle, ...] = ()
    name: str = ""

    def __post_init__(self) -> None:
        with scenario_errors():
            self._settle_route()
            self._settle_map()
        if not isinstance(self.name, str):
            raise ScenarioError(f"name must be text, not {show(self.name)}.")

    def _settle_route(self) -> None:
        if (self.start is None) != (self.goal is None):
            raise InputError("Give both a start and a goal, or neither for random routes.")
        if self.start is not None:
            start = numbers("start, [x, y, heading, u, v, r],", self.start, 3, 6)
            object.__setattr__(self, "start", (*start, 0.0, 0.0, 0.0)[:6])
            object.__setattr__(self, "goal", numbers("goal, [x, y, heading],", self.goal, 3))

    def _settle_map(self) -> None:
        bounds = numbers("bounds, [xmin, ymin, xmax, ymax],", self.bounds, 4)
        object.__setattr__(self, "bounds", bounds)
        if not 0 < min(self.size) <= max(self.size) <= MAX_EXTENT:
            raise InputError(
                f"bounds must be [xmin, ymin, xmax, ymax] with sides above 0 and up to "
                f"{MAX_EXTENT:g} m, not {show(bounds)}."
            )
        if max(map(abs, bounds)) > MAX_COORDINATE:
            raise InputError(f"bounds must lie within ±{MAX_COORDINATE:g} m, not {show(bounds)}.")
        if not isinstance(self.obstacles, Iterable):
            raise InputError(f"obstacles must be a list, not {show(self.obstacles)}.")
        object.__setattr__(self, "obstacles", tuple(self.obstacles))
        for obstacle in self.obstacles:
            if not isinstance(obstacle, Circle | Polygon):
                raise InputError(f"An obstacle must be a Circle or a Polygon: {show(obstacle)}.")
        sizes = (1 if isinstance(o, Circle) else sum(map(len, o.rings)) for o in self.obstacles)
        check_vertices(sum(sizes), MAX_VERTICES)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Scenario":
        """It never changes, and Gymnasium copies an env's arguments for every wrapper."""
        return self

    @property
    def size(self) -> tuple[float, float]:
        xmin, ymin, xmax, ymax = self.bounds
        return xmax - xmin, ymax - ymin

    @functools.cached_property
    def map(self) -> Map:
        """The obstacles in the form that kernels use."""
        return make_map(to_pieces(self.obstacles), self.bounds)

    def with_route(self, start: Sequence[float], goal: Sequence[float]) -> "Scenario":
        """The same map with another start and goal."""
        other = Scenario(self.bounds, tuple(start), tuple(goal), self.obstacles, self.name)
        vars(other)["map"] = self.map
        return other

    def clearance(self, pose: Sequence[float], ship: Ship = SUPPLY_VESSEL) -> float:
        """Metres of open water around the hull at (x, y, ψ). It is 0 on contact and on land."""
        keel = keel_at(float(pose[0]), float(pose[1]), float(pose[2]), ship.half_keel)
        return hull_clearance(self.map, keel, ship.radius)

    def check_afloat(self, name: str, pose: Sequence[float], ship: Ship) -> None:
        """Refuse a pose at which the ship would be in collision."""
        if self.clearance(pose, ship) < CONTACT * ship.scale:
            raise ScenarioError(
                f"The {name} ({pose[0]:g}, {pose[1]:g}, {pose[2]:g}) is on land or off the map: "
                f"the {ship.length:g} m hull must lie clear of every obstacle and inside "
                f"{show(self.bounds)}."
            )

    def time_limit(self, ship: Ship = SUPPLY_VESSEL) -> int:
        """Steps that suit this map: 2000 for each 1000 m of its longer side, and never fewer."""
        default_pace = SUPPLY_VESSEL.cruise_speed * SUPPLY_VESSEL.time_step
        sides = max(self.size) / MAP_SIZE * default_pace / (ship.cruise_speed * ship.time_step)
        return max(TIME_LIMIT, math.ceil(TIME_LIMIT * sides - 1e-6))

    def to_dict(self) -> dict[str, Any]:
        """The form that `from_dict` takes and `save` writes."""
        data: dict[str, Any] = {"format": FORMAT, "name": self.name, "bounds": list(self.bounds)}
        if self.start is not None and self.goal is not None:
            data |= {"start": list(self.start), "goal": list(self.goal)}
        return data | {"obstacles": [obstacle.to_dict() for obstacle in self.obstacles]}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Scenario":
        with scenario_errors():
            check_format("scenario", data, FORMAT)
            keys = ("format", "name", "bounds", "start", "goal", "obstacles")
            check_keys("scenario key", data, keys)
            if "bounds" not in data:
                raise InputError("The scenario has no 'bounds', [xmin, ymin, xmax, ymax].")
            entries = data.get("obstacles", [])
            if not isinstance(entries, list | tuple):
                raise InputError(f"obstacles must be a list, not {show(entries)}.")
            check_vertices(sum(map(_count_vertices, entries)), MAX_VERTICES)
            obstacles = []
            for index, entry in enumerate(entries):
                with naming(f"obstacles[{index}]"):
                    obstacles.append(obstacle_from_dict(entry))
        name = "" if data.get("name") is None else data["name"]
        return cls(data["bounds"], data.get("start"), data.get("goal"), tuple(obstacles), name)

    @classmethod
    def load(cls, path: str | Path) -> "Scenario":
        """Read a scenario file, or a GeoJSON chart as `from_geojson` does."""
        with naming(path):
            data = read_json(path)
            if isinstance(data, dict) and ("type" in data or "features" in data):
                return read_chart(data, Path(path).stem)
            return cls.from_dict(data)

    def save(self, path: str | Path) -> None:
        write_json(path, self.to_dict())

    @classmethod
    def from_geojson(
        cls,
        path: str | Path,
        start: Sequence[float] | None = None,
        goal: Sequence[float] | None = None,
        window: Sequence[float] | None = None,
    ) -> "Scenario":
        """Read land in longitude and latitude, and project it to metres.

        Args:
            start, goal: (longitude, latitude, heading in radians anticlockwise from east).
            window: (west, south, east, north) in degrees, to clip to. The default is the file's
                `bbox`, or else the extent of the land and the route, with a margin. A warning
                counts the shapes that lie wholly outside.
        """
        with naming(path):
            return read_chart(read_json(path), Path(path).stem, start, goal, window)


def read_chart(
    data: Any,
    name: str,
    start: Sequence[float] | None = None,
    goal: Sequence[float] | None = None,
    window: Sequence[float] | None = None,
) -> Scenario:
    """The scenario for parsed GeoJSON. `Scenario.from_geojson` documents the arguments."""
    from ship_env.maps.charts.chart import project_chart  # Shapely and pyproj are slow to import.

    return Scenario(*project_chart(data, name, start, goal, window), name)


def _count_vertices(entry: Any) -> int:
    """An unchecked obstacle's size, so that a huge file is refused before it is gone through."""
    if not isinstance(entry, Mapping):
        return 1
    holes = entry.get("holes")
    rings = [entry.get("polygon"), *(holes if isinstance(holes, list) else ())]
    return max(sum(len(ring) for ring in rings if isinstance(ring, list)), 1)
