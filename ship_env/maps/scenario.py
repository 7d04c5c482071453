"""A map with a start and a goal, and its file."""

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ship_env.errors import InputError, ScenarioError, check_keys, numbers, scenario_errors, show
from ship_env.limits import MAX_EXTENT, MAX_VERTICES, TIME_LIMIT
from ship_env.maps.generators.rocks import MAP_SIZE
from ship_env.maps.geometry import CONTACT, Map, hull_clearance, keel_at, make_map
from ship_env.maps.obstacles import MAX_COORDINATE, Obstacle, as_obstacles, to_pieces
from ship_env.maps.projection import Projection
from ship_env.maps.traffic.tracks import Traffic, make_traffic
from ship_env.maps.traffic.vessel import Vessel, as_vessels
from ship_env.physics.ship import SUPPLY_VESSEL, Ship
from ship_env.storage import check_format, write_json

FORMAT = 2
# Each key of a scenario file, and the format that brought it.
_KEYS = {"format": 1, "name": 1, "bounds": 1, "start": 1, "goal": 1, "obstacles": 1}
_KEYS |= {"projection": 2, "traffic": 2}


@dataclass(frozen=True)
class Scenario:
    """Obstacles inside bounds, in metres and radians.

    Attributes:
        bounds: xmin, ymin, xmax, ymax. Touching them is a collision.
        start: x, y, ψ, u, v, r. A start given as a pose alone is at rest.
        goal: x, y, ψ. Without a start and a goal, the env draws a pair at each reset.
        obstacles: each a `Circle` or a `Polygon`. They may overlap, and reach past the bounds.
        name: for frames and reports.
        projection: where the map lies on the Earth, if it was made from a chart.
        traffic: other vessels, each on an announced track. Time 0 is the start of the episode.
    """

    bounds: tuple[float, ...]
    start: tuple[float, ...] | None = None
    goal: tuple[float, ...] | None = None
    obstacles: tuple[Obstacle, ...] = ()
    name: str = ""
    projection: Projection | None = None
    traffic: tuple[Vessel, ...] = ()

    @scenario_errors()
    def __post_init__(self) -> None:
        settle = functools.partial(object.__setattr__, self)
        if (self.start is None) != (self.goal is None):
            raise InputError("Give both a start and a goal, or neither for random routes.")
        if self.start is not None:
            start = numbers("start, [x, y, heading, u, v, r],", self.start, 3, 6)
            settle("start", (*start, 0.0, 0.0, 0.0)[:6])
            settle("goal", numbers("goal, [x, y, heading],", self.goal, 3))
        settle("bounds", bounds := numbers("bounds, [xmin, ymin, xmax, ymax],", self.bounds, 4))
        if not 0 < min(self.size) <= max(self.size) <= MAX_EXTENT:
            sides = f"sides above 0 and up to {MAX_EXTENT:g} m"
            raise InputError(f"bounds, [xmin, ymin, xmax, ymax], need {sides}, not {show(bounds)}.")
        if max(map(abs, bounds)) > MAX_COORDINATE:
            raise InputError(f"bounds must lie within ±{MAX_COORDINATE:g} m, not {show(bounds)}.")
        settle("obstacles", as_obstacles(self.obstacles, MAX_VERTICES))
        settle("traffic", as_vessels(self.traffic))
        if not isinstance(self.name, str):
            raise InputError(f"name must be text, not {show(self.name)}.")
        if not isinstance(self.projection, Projection | None):
            raise InputError(f"projection must be a Projection, not {show(self.projection)}.")

    def __deepcopy__(self, memo: dict[int, Any]) -> "Scenario":
        """It never changes, and Gymnasium copies an env's arguments for every wrapper."""
        return self

    @property
    def size(self) -> tuple[float, float]:
        """Its width and height."""
        xmin, ymin, xmax, ymax = self.bounds
        return xmax - xmin, ymax - ymin

    @functools.cached_property
    def map(self) -> Map:
        """The obstacles in the form that kernels use."""
        return make_map(to_pieces(self.obstacles), self.bounds)

    @functools.cached_property
    def tracks(self) -> Traffic:
        """The traffic in the form that kernels use."""
        return make_traffic(self.traffic)

    def with_route(self, start: Sequence[float], goal: Sequence[float]) -> "Scenario":
        """The same map and traffic with another start and goal."""
        other = replace(self, start=tuple(start), goal=tuple(goal))
        vars(other).update(map=self.map, tracks=self.tracks)
        return other

    def with_traffic(self, traffic: Iterable[Vessel], name: str | None = None) -> "Scenario":
        """The same map and route among other vessels, under the same name or a new one."""
        other = replace(self, traffic=tuple(traffic), name=self.name if name is None else name)
        vars(other)["map"] = self.map
        return other

    def to_local(self, lon: Any, lat: Any) -> tuple[Any, Any]:
        """x and y in metres, for degrees on WGS 84. It takes numbers or arrays."""
        return self._on_earth().to_local(lon, lat)

    def to_lonlat(self, x: Any, y: Any) -> tuple[Any, Any]:
        """Longitude and latitude on WGS 84, for metres on the map. It takes numbers or arrays."""
        return self._on_earth().to_lonlat(x, y)

    def _on_earth(self) -> Projection:
        if self.projection is None:
            raise ScenarioError(
                "The scenario has no projection, so it lies nowhere on the Earth. One that "
                "Scenario.from_chart reads has a projection, and keeps it when it is saved."
            )
        return self.projection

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
        if self.projection is not None:
            data["projection"] = self.projection.to_dict()
        data["obstacles"] = [obstacle.to_dict() for obstacle in self.obstacles]
        if self.traffic:
            data["traffic"] = [vessel.to_dict() for vessel in self.traffic]
        return data

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Scenario":
        """The scenario in a file's parsed JSON. An unknown key, or a newer format, is refused."""
        with scenario_errors():
            check_format("scenario", data, FORMAT)
            check_keys("scenario key", data, _KEYS)
            for key in data:
                if _KEYS[key] > data.get("format", FORMAT):
                    raise InputError(f"A scenario with {key!r} must have format {_KEYS[key]}.")
            given = {key: v for key, v in data.items() if key != "format" and v is not None}
            if "bounds" not in given:
                raise InputError("The scenario has no 'bounds', [xmin, ymin, xmax, ymax].")
            if "projection" in given:
                given["projection"] = Projection.from_dict(given["projection"])
            given["obstacles"] = data.get("obstacles", ())
        return cls(**given)

    @classmethod
    def load(cls, path: str | Path, ship: Ship = SUPPLY_VESSEL, fit: bool = True) -> "Scenario":
        """Read a scenario file, one of DNV's traffic situations, or a chart as `from_chart` does.

        Args:
            ship: a chart with depths is read at its draught, and a traffic situation is scaled to
                it, so that at cruise speed it meets the targets. A scenario file never changes.
            fit: without it, a traffic situation keeps its own size and speeds.
        """
        from ship_env.maps.loading import read_map

        return read_map(path, ship, fit).with_warnings()

    def save(self, path: str | Path) -> None:
        """Write it as JSON, in the newest format."""
        write_json(path, self.to_dict())

    @classmethod
    def from_chart(
        cls,
        path: str | Path,
        start: Sequence[float] | None = None,
        goal: Sequence[float] | None = None,
        window: Sequence[float] | None = None,
        shapes: str | None = None,
        layer: str | Sequence[str] | None = None,
        draught: float | None = None,
        crs: str | int | None = None,
        ship: Ship = SUPPLY_VESSEL,
    ) -> "Scenario":
        """Read a chart and project it to metres. Not for navigation.

        It takes GeoJSON and its sequences, Overpass JSON, KML, Shapefile, GeoPackage and S-57, also
        zipped. Where the file leaves a meaning open, the error gives the argument that settles it.

        Args:
            start, goal: (longitude, latitude, heading in radians anticlockwise from east).
            window: (west, south, east, north) in degrees, to clip to. The default is the extent
                that the file states or draws. Land polygons alone have none.
            shapes: "land" or "water" for its polygons, or "coastline" for lines with land on their
                left. "walls" makes obstacles of the shapes with no known tag, and "known" leaves
                them out.
            layer: the name of the layer to read, or several, where the file has more than one.
            draught: the depth in metres that the ship needs at chart datum, with any clearance
                under the keel. The default is 6 m, scaled by `ship`'s length. No tide is added.
            crs: the file's coordinate system, as in "EPSG:32633", in place of any that it states.
        """
        from ship_env.maps.loading import read_map

        place = {"start": start, "goal": goal, "window": window}
        meaning = {"shapes": shapes, "layer": layer, "draught": draught, "crs": crs}
        return read_map(path, ship, chart={**place, **meaning}).with_warnings()

    @classmethod
    def from_geojson(
        cls,
        path: str | Path,
        start: Sequence[float] | None = None,
        goal: Sequence[float] | None = None,
        window: Sequence[float] | None = None,
    ) -> "Scenario":
        """`from_chart`, with its first four arguments."""
        return cls.from_chart(path, start, goal, window)
