"""GeoJSON's structure (RFC 7946), read into Shapely shapes in degrees."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyproj
import shapely

from ship_env.arrays import Floats
from ship_env.errors import ScenarioError, pairs, show, unknown
from ship_env.formats.files import naming

_SINGLE = ("Point", "LineString", "Polygon")
_GEOMETRIES = (*_SINGLE, *(f"Multi{kind}" for kind in _SINGLE), "GeometryCollection")
_KINDS = {kind.lower(): kind for kind in ("FeatureCollection", "Feature", *_GEOMETRIES)}
_MEMBERS = {"FeatureCollection": "features", "GeometryCollection": "geometries"}
_CONVERT = "Convert it to longitude and latitude (EPSG:4326), as `ogr2ogr -t_srs EPSG:4326` does."
# Degrees. Our choice: a shape that is narrower than this the short way round was meant that way.
_LOCAL = 90.0


def read_shapes(data: Any) -> list[tuple[str, Any]]:
    """Every point, line and polygon, with its place in the file. Polygons may be invalid."""
    shapes = []
    for place, kind, coordinates in _parts(data, ""):
        with naming(place):
            shapes.append((place, _shape(kind, coordinates)))
    return shapes


def _parts(node: Any, place: str) -> Iterator[tuple[str, str, Any]]:
    with naming(place or "The chart"):
        kind = _kind(node)
        _check_crs(node.get("crs"))
        key = "geometry" if kind == "Feature" else _MEMBERS.get(kind, "coordinates")
        if key not in node:
            raise ScenarioError(f"A {kind} needs {key!r}, but has only {show(list(node))}.")
        content = node[key]
        if kind != "Feature" and not isinstance(content, list):
            raise ScenarioError(f"A {kind}'s {key} must be a list, not {show(content)}.")
    inner = f"{place}.{key}" if place else key
    if kind == "Feature":
        if content is not None:
            yield from _parts(content, place or key)
    elif kind in _MEMBERS:
        for index, member in enumerate(content):
            if member is not None:
                yield from _parts(member, f"{inner}[{index}]")
    elif kind not in _SINGLE:
        for index, member in enumerate(content):
            if member != []:
                yield f"{inner}[{index}]", kind.removeprefix("Multi"), member
    elif content:
        yield place or key, kind, content


def _kind(node: Any) -> str:
    if not isinstance(node, dict):
        raise ScenarioError(f"GeoJSON must be an object with a 'type', not {show(node)}.")
    if "type" not in node:
        hint = " A scenario file opens with Scenario.load." if "bounds" in node else ""
        hint = " If it is Esri JSON, export it as GeoJSON." if "features" in node else hint
        raise ScenarioError(f"This is not GeoJSON: {show(list(node))} has no 'type'.{hint}")
    name = node["type"].strip().lower() if isinstance(node["type"], str) else ""
    if name == "topology":
        raise ScenarioError("This is TopoJSON. Convert it to GeoJSON.")
    if name not in _KINDS:
        raise ScenarioError(unknown("GeoJSON type", node["type"], _KINDS.values()))
    return _KINDS[name]


def _check_crs(member: Any) -> None:
    """Refuse a `crs`, as GeoJSON had before 2016, that is known not to be in degrees."""
    details = member.get("properties") if isinstance(member, dict) else None
    name = details.get("name", details.get("code")) if isinstance(details, dict) else member
    if not isinstance(name, str | int):
        return
    try:
        crs = pyproj.CRS.from_user_input(name)
    except (pyproj.exceptions.CRSError, UnicodeError):
        return  # The coordinates are checked in any case.
    if not crs.is_geographic or not crs.axis_info[0].unit_name.lower().startswith("degree"):
        state = "projected" if crs.is_projected else "not in degrees"
        raise ScenarioError(f"Its crs, {show(crs.name)}, is {state}. {_CONVERT}")


def _shape(kind: str, coordinates: Any) -> Any:
    if kind == "Point":
        return shapely.Point(_positions([coordinates])[0])
    if kind == "LineString":
        line = _unwrapped(_positions(coordinates))
        return shapely.LineString(np.vstack([line, line[-1:]]))
    if not isinstance(coordinates, list):
        raise ScenarioError(f"A polygon must be a list of rings, not {show(coordinates)}.")
    if not any(ring != [] for ring in coordinates):
        return shapely.Polygon()
    outline = _ring(coordinates[0])
    holes = [_ring(hole) for hole in coordinates[1:] if hole != []]
    middle = (outline[:, 0].min() + outline[:, 0].max()) / 2
    for hole in holes:
        hole[:, 0] += 360 * round((middle - hole[:, 0].mean()) / 360)
    return shapely.Polygon(outline, holes)


def _ring(positions: Any) -> Floats:
    """A closed ring, padded to the four points that Shapely needs."""
    points = _positions(positions)
    padding = np.repeat(points[:1], max(4 - len(points), 1), axis=0)
    return _unwrapped(np.vstack([points, padding]))


def _unwrapped(points: Floats) -> Floats:
    """Take a path that leaps between +180° and -180° across the antimeridian, not round."""
    if np.ptp(points[:, 0]) > 180:
        longitudes = np.unwrap(points[:, 0], period=360)
        if 0 < np.ptp(longitudes) < _LOCAL:
            points[:, 0] = longitudes
    return points


def _positions(positions: Any) -> Floats:
    if not isinstance(positions, list) or not positions:
        raise ScenarioError(f"Expected a list of positions, not {show(positions)}.")
    name = "A position, [longitude, latitude],"
    # What follows the first two is a height or a measure.
    points = pairs(name, [p[:2] if isinstance(p, list) else p for p in positions])
    check_degrees(points)
    return points


def check_degrees(points: Floats) -> None:
    """Refuse points that cannot be longitude and latitude, by the likeliest cause."""
    wrong = (np.abs(points) > (360, 90)).any(axis=1)
    if not wrong.any():
        return
    shown = show(points[wrong][0])
    if (np.abs(points) <= (90, 360)).all():
        raise ScenarioError(
            f"The position {shown} has a latitude beyond 90°, so the axes look swapped. "
            "Longitude comes first, then latitude."
        )
    raise ScenarioError(f"The position {shown} is not in degrees, and looks projected. {_CONVERT}")
