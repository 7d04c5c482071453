"""Charts: land in longitude and latitude, clipped and projected to a scenario in metres."""

import math
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapely

from ship_env.arrays import Array, Floats
from ship_env.errors import ScenarioError, numbers, scenario_errors, show
from ship_env.formats.files import naming
from ship_env.limits import MAX_EXTENT, check_vertices
from ship_env.maps.charts.geojson import check_degrees, read_shapes
from ship_env.maps.obstacles import Circle, Obstacle, Polygon

# Our choices.
THIN_RADIUS = 1.0  # m: half the width that lines and points are given.
MARGIN = 500.0  # m of water around a chart that has neither a window nor a bbox.
_LONGEST_EDGE = 0.005  # Degrees. An edge this long bends by under 2 cm in the projection.
_NORTHMOST = 89.0  # Degrees. Nearer a pole, a window is nothing like a rectangle.
_METRES_PER_DEGREE = 111_195.0  # On a sphere of the Earth's mean radius. For rough sizes only.


class _Window(NamedTuple):
    """Degrees, with east above west even across the antimeridian."""

    west: float
    south: float
    east: float
    north: float

    @property
    def centre(self) -> tuple[float, float]:
        return (self.west + self.east) / 2, (self.south + self.north) / 2

    @property
    def metres_per_degree(self) -> Floats:
        return _METRES_PER_DEGREE * np.array([math.cos(math.radians(self.centre[1])), 1.0])

    def grown(self, metres: float) -> "_Window":
        across, up = (metres / self.metres_per_degree).tolist()
        return _Window(self.west - across, self.south - up, self.east + across, self.north + up)

    def holds(self, longitude: float, latitude: float) -> bool:
        across = (longitude - self.west) % 360 <= self.east - self.west
        return across and self.south <= latitude <= self.north

    def __str__(self) -> str:
        west, east = (math.remainder(x, 360) for x in (self.west, self.east))
        return f"({west:.5f}, {self.south:.5f}, {east:.5f}, {self.north:.5f})"


class _Projection:
    """Transverse Mercator about a window's centre, with (0, 0) at the map's south-west corner."""

    def __init__(self, window: _Window) -> None:
        middle, level = window.centre
        self._project = pyproj.Proj(
            proj="tmerc", lon_0=math.remainder(middle, 360), lat_0=level, ellps="WGS84"
        )
        # Meridians converge and parallels bend. The map stays inside the window, because a chart
        # says nothing of what lies beyond.
        across, up = (window.west, middle, window.east), (window.south, level, window.north)
        x, y = self._project(*np.meshgrid(across, up))
        self._corner = np.array([x[:, 0].max(), y[0].max()])
        self.bounds = (0.0, 0.0, *((x[:, -1].min(), y[-1].min()) - self._corner).tolist())

    def __call__(self, degrees: Floats) -> Floats:
        return np.column_stack(self._project(*degrees.T.tolist())) - self._corner


class Chart(NamedTuple):
    """What a `Scenario` is made of, in metres."""

    bounds: tuple[float, ...]
    start: tuple[float, ...] | None
    goal: tuple[float, ...] | None
    obstacles: tuple[Obstacle, ...]


def project_chart(
    data: Any,
    name: str,
    start: Sequence[float] | None = None,
    goal: Sequence[float] | None = None,
    window: Sequence[float] | None = None,
) -> Chart:
    """Parsed GeoJSON in metres. `Scenario.from_geojson` documents the arguments."""
    with scenario_errors():
        given = {"start": start, "goal": goal}
        route = {key: _pose(key, pose) for key, pose in given.items() if pose is not None}
        found = [(place, shape) for place, shape in read_shapes(data) if not shape.is_empty]
        shapes = np.array([shape for _, shape in found], object)
        area, source = _choose_window(data, window, shapes, list(route.values()))
        for key, pose in route.items():
            _check_inside(key, pose, area, source)
        _check_size(area, source, shapes, list(route.values()))
        project = _Projection(area)
        obstacles, owners = _obstacles(shapes, area, project)
    kept = set(owners)
    outside = [place for index, (place, _) in enumerate(found) if index not in kept]
    if outside and not kept:
        raise ScenarioError(
            f"Nothing of the chart lies in the {source} {area}: the chart spans "
            f"{_extent(shapes, [])}. The order is west, south, east, north. Are the axes swapped?"
        )
    if outside:
        warnings.warn(
            f"{name}: {len(outside)} of {len(found)} shapes lie outside the {source} {area} and "
            f"are left out, the first at {outside[0]}. The map's edge keeps ships from them.",
            stacklevel=4,
        )
    poses = {k: (*project(np.array([p[:2]]))[0].tolist(), p[2]) for k, p in route.items()}
    return Chart(project.bounds, poses.get("start"), poses.get("goal"), obstacles)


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


def _window(name: str, value: Any) -> _Window:
    values = numbers(f"{name}, (west, south, east, north),", value, 4, 6)
    # With six, a height follows each corner.
    (west, south), (east, north) = values[:2], values[len(values) // 2 :][:2]
    with naming(name):
        check_degrees(np.array([(west, south), (east, north)]))
    if south > north or 0 < west - east <= 180:
        raise ScenarioError(f"{name} must be (west, south, east, north), not {show(values)}.")
    return _Window(west, south, east + 360 if east < west else east, north)


def _choose_window(
    data: Any, window: Any, shapes: Array, route: list[tuple[float, ...]]
) -> tuple[_Window, str]:
    """The part of the world to keep, and what to call it."""
    if window is not None:
        area = _window("window", window)
        if area.west == area.east or area.south == area.north:
            raise ScenarioError(f"The window {area} has no area.")
        return area, "window"
    if data.get("bbox") is not None:
        area = _window("bbox", data["bbox"])
        if area.west < area.east and area.south < area.north:
            return area, "bbox"
    if not len(shapes):
        raise ScenarioError("The chart holds no land, line or point. For open water give a window.")
    _check_vertices(shapes)
    return _extent(shapes, route).grown(MARGIN), "chart"


def _check_vertices(shapes: Array) -> None:
    """Refuse too many before the slow work. Up to two points of a shape only close it."""
    check_vertices(int(np.maximum(shapely.get_num_coordinates(shapes) - 2, 1).sum()))


def _extent(shapes: Array, route: list[tuple[float, ...]]) -> _Window:
    """The least window around the shapes and the route, across the antimeridian if need be."""
    boxes = np.vstack([shapely.bounds(shapes), *(pose[:2] * 2 for pose in route)])
    boxes[:, ::2] += 360 * np.round((boxes[0, 0] - boxes[:, :1]) / 360)
    return _Window(*boxes[:, :2].min(axis=0).tolist(), *boxes[:, 2:].max(axis=0).tolist())


def _check_inside(name: str, pose: tuple[float, ...], area: _Window, source: str) -> None:
    if not area.holds(*pose[:2]):
        swapped = area.holds(pose[1], pose[0])
        hint = "Give a window=(west, south, east, north) that holds it."
        hint = "The axes look swapped: longitude comes first." if swapped else hint
        raise ScenarioError(f"The {name} {show(pose)} is outside the {source} {area}. {hint}")


def _check_size(area: _Window, source: str, shapes: Array, route: list[tuple[float, ...]]) -> None:
    sides = area.metres_per_degree * (area.east - area.west, area.north - area.south)
    if sides.max() > MAX_EXTENT:
        if source == "chart" and route:
            # The route may be what lies far off, and not the land.
            land = _extent(shapes, []).grown(MAX_EXTENT / 2)
            for name, pose in zip(("start", "goal"), route, strict=False):
                if not land.holds(*pose[:2]):
                    _check_inside(name, pose, land, "chart's surroundings")
        raise ScenarioError(
            f"The {source} {area} is {sides[0] / 1000:,.0f} km by {sides[1] / 1000:,.0f} km, and "
            f"the limit is {MAX_EXTENT / 1000:g} km. Give a smaller window=(west, south, east, "
            "north). If the coordinates are projected metres, convert them to degrees."
        )
    if max(abs(area.south), abs(area.north)) > _NORTHMOST:
        raise ScenarioError(f"The {source} {area} reaches past {_NORTHMOST:g}° of latitude.")


def _mended(shape: Any) -> Any:
    """A valid shape that covers all that an invalid one does."""
    if not isinstance(shape, shapely.Polygon):
        return shapely.make_valid(shape)
    # Some programs write a hole first, so the outline is the ring that spans the most.
    rings = sorted(shapely.get_rings(shape), key=lambda ring: -ring.convex_hull.area)
    ordered = shapely.Polygon(rings[0], rings[1:])
    land = shapely.make_valid(ordered, method="structure", keep_collapsed=False)
    # A spike or a ring with no area may be a pier, so it stays as a line.
    outline = shapely.make_valid(shapely.LineString(shape.exterior.coords))
    return shapely.GeometryCollection([land, outline - land.buffer(1e-9)])


def _split(shapes: Array, owners: Array) -> tuple[Array, Array]:
    """Single points, lines and polygons, none of them empty, and the owner of each."""
    while (shapely.get_type_id(shapes) >= shapely.GeometryType.MULTIPOINT).any():
        shapes, index = shapely.get_parts(shapes, return_index=True)
        owners = owners[index]
    filled = ~shapely.is_empty(shapes)
    return shapes[filled], owners[filled]


def _obstacles(
    shapes: Array, area: _Window, project: _Projection
) -> tuple[tuple[Obstacle, ...], list[int]]:
    """What lies on the map, and the index of the shape that each obstacle came from."""
    shapes = shapes.copy()
    for index in np.flatnonzero(~shapely.is_valid(shapes)):
        shapes[index] = _mended(shapes[index])
    shapes, owners = _split(shapes, np.arange(len(shapes)))
    # A first cut in degrees, since the projection holds only near its centre.
    west, south, east, north = area.grown(100 * THIN_RADIUS)
    turns = 360.0 * np.arange(-2, 3)
    near = shapely.multipolygons(shapely.box(west + turns, south, east + turns, north))
    shapes, owners = _split(_clipped(shapes, near), owners)
    _check_vertices(shapes)
    shapes = shapely.transform(shapely.segmentize(shapes, _LONGEST_EDGE), project)

    frame = shapely.box(*project.bounds)
    is_point = shapely.get_dimensions(shapes) == 0
    buoys = is_point & shapely.dwithin(shapes, frame, THIN_RADIUS)
    circles = [Circle(x, y, THIN_RADIUS) for x, y in shapely.get_coordinates(shapes[buoys])]
    solid = np.array([_solid(shape) for shape in shapes[~is_point]], object)
    land, land_owners = _split(_clipped(solid, frame), owners[~is_point])
    has_area = shapely.area(land) > 0  # The others only touch the map's edge.
    rings = ([shapely.get_coordinates(r) for r in shapely.get_rings(p)] for p in land[has_area])
    polygons = [Polygon(outline, tuple(holes)) for outline, *holes in rings]
    return (*polygons, *circles), [*land_owners[has_area].tolist(), *owners[buoys].tolist()]


def _clipped(shapes: Array, region: Any) -> Array:
    shapely.prepare(region)
    crossing = ~shapely.covers(region, shapes)
    shapes = shapes.copy()
    shapes[crossing] = shapely.intersection(shapes[crossing], region)
    return shapes


def _solid(shape: Any) -> Any:
    """A projected line or polygon as a valid area."""
    if shape.is_valid and shape.area > 1e-6 * shape.length:
        return shape
    if shape.area > 1e-6 * shape.length:  # Rounding has made its edges cross.
        return shapely.make_valid(shape, method="structure", keep_collapsed=False)
    line = shapely.LineString(shape.exterior.coords) if shape.area else shape
    return line.buffer(THIN_RADIUS, cap_style="square", join_style="mitre", mitre_limit=2.0)
