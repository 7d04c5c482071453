"""GeoJSON's structure (RFC 7946), and sequences of it (RFC 8142, or one to a line)."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ship_env.arrays import Floats
from ship_env.errors import InputError, ScenarioError, pairs, show, unknown
from ship_env.formats.files import naming
from ship_env.formats.long_json import LongList, Records
from ship_env.maps.charts.datums import Datum
from ship_env.maps.charts.features import Features
from ship_env.maps.charts.meanings.nautical import layer_class
from ship_env.maps.charts.meanings.roles import LINE, POINT, POLYGON
from ship_env.maps.charts.meanings.tags import Tags
from ship_env.maps.charts.window import GIVE_CRS, Request, check_degrees

__all__ = ["check_degrees", "read_geojson", "read_shapes"]

LISTS = (list, LongList)
_SINGLE = (POINT, LINE, POLYGON)
_GEOMETRIES = (*_SINGLE, *(f"Multi{kind}" for kind in _SINGLE), "GeometryCollection")
_KINDS = {kind.lower(): kind for kind in ("FeatureCollection", "Feature", *_GEOMETRIES)}
_MEMBERS = {"FeatureCollection": "features", "GeometryCollection": "geometries"}
_MANY = 5000  # Shapes. Our choice: after these, one that is far off is not checked point by point.


class _Scope(NamedTuple):
    """What an object takes over from those around it."""

    features: Features
    datum: Datum
    layer_class: str | None
    tags: Tags


def read_geojson(data: Any, name: str, features: Features) -> None:
    own = data.get("name") if isinstance(data, dict) else None
    layer = own if isinstance(own, str) and own else name
    features.report.layers += features.request.choose_layers([layer])
    of_layer = layer_class(layer) or layer_class(name)
    scope = _Scope(features, features.datum(), of_layer, Tags(None, of_layer))
    if isinstance(data, Records):
        features.expect_features(len(data))
        for index, record in enumerate(data):
            _read(record, f"record {index + 1}", scope)
        return
    if isinstance(data, dict) and "type" in data:
        features.offer_bbox(data.get("bbox"), _datum(data.get("crs"), scope))
    _read(data, "", scope)


def read_shapes(data: Any) -> list[tuple[str, Any]]:
    """Every point, line and polygon, with its place in the file. Polygons may be invalid."""
    features = Features(Request({}))
    scope = _Scope(features, features.datum(), None, Tags(None))
    for place, kind, coordinates, own in _parts(data, "", scope):
        _add(place, kind, coordinates, own._replace(tags=scope.tags))
    return [(feature.place, feature.shape) for feature in features.finish()]


def _read(node: Any, place: str, scope: _Scope) -> None:
    for part in _parts(node, place, scope):
        _add(*part)


def _parts(node: Any, place: str, scope: _Scope) -> Iterator[tuple[str, str, Any, _Scope]]:
    if node is None and place:
        return scope.features.add_empty()
    try:  # `naming` would double the time that a small feature takes.
        kind = _kind(node)
        if node.get("crs") is not None:
            scope = scope._replace(datum=_datum(node["crs"], scope))
        key = "geometry" if kind == "Feature" else _MEMBERS.get(kind, "coordinates")
        if key not in node:
            raise ScenarioError(f"A {kind} needs {key!r}, but has only {show(list(node))}.")
        content = node[key]
        if kind != "Feature" and not isinstance(content, LISTS):
            raise ScenarioError(f"A {kind}'s {key} must be a list, not {show(content)}.")
    except InputError:
        with naming(place or "The chart"):
            raise
    if isinstance(content, LongList) and kind not in _SINGLE:
        scope.features.expect_features(len(content))
    inner = f"{place}.{key}" if place else key
    if kind == "Feature":
        if node.get("properties"):
            scope = scope._replace(tags=Tags(node["properties"], scope.layer_class))
        yield from _parts(content, place or key, scope)
    elif not content:
        scope.features.add_empty()
    elif kind in _MEMBERS:
        for index, member in enumerate(content):
            yield from _parts(member, f"{inner}[{index}]", scope)
    elif kind in _SINGLE:
        yield place or key, kind, content, scope
    else:
        for index, member in enumerate(content):
            if member == []:
                scope.features.add_empty()
            else:
                yield f"{inner}[{index}]", kind.removeprefix("Multi"), member, scope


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


def _datum(member: Any, scope: _Scope) -> Datum:
    """What a `crs` states, as GeoJSON had it before 2016. A link is read, and never followed."""
    details = member.get("properties") if isinstance(member, dict) else None
    if not member or scope.features.request.crs is not None:
        return scope.datum
    name = member
    if isinstance(details, dict):
        name = details.get("name", details.get("code", details.get("urn")))
        if code := re.search(r"(?i)epsg\W+(?:0/)?(\d{4,6})\b", str(details.get("href"))):
            name = int(code[1])
    if isinstance(name, bool) or not isinstance(name, str | int):
        raise ScenarioError(f"Its crs, {show(member)}, names no coordinate system. {GIVE_CRS}")
    return scope.features.datum(name)


def _add(place: str, kind: str, coordinates: Any, scope: _Scope) -> None:
    features, datum = scope.features, scope.datum
    is_high = kind == POINT and isinstance(coordinates, list) and len(coordinates) > 2
    meaning = scope.tags.meaning(kind, features.request.draught, is_high and coordinates[2])
    paths = [[coordinates]] if kind == POINT else [coordinates] if kind == LINE else coordinates
    if features.area is not None and features.count > _MANY:
        box = _quick_bounds(paths, datum)
        if box and features.skips(place, kind, box, meaning, datum):
            return
    with naming(place):
        if not isinstance(paths, LISTS):
            raise ScenarioError(f"A polygon must be a list of rings, not {show(paths)}.")
        arrays, count = [], 0
        for index, path in enumerate(paths):
            features.expect(count := count + (len(path) - 2 if isinstance(path, LISTS) else 0))
            if path != [] or (index == 0 and any(other != [] for other in paths)):
                arrays.append(_positions(path))
        if arrays:
            features.add(place, kind, arrays, meaning, datum)
        else:
            features.add_empty()


def _quick_bounds(paths: Any, datum: Datum) -> tuple[float, ...] | None:
    """The bounds of a small shape that has nothing unusual about it."""
    try:
        if type(paths) is not list or any(type(path) is not list for path in paths):
            return None
        x, y, *_ = zip(*(point for path in paths for point in path), strict=False)
        west, south, east, north = box = min(x) + 0.0, min(y) + 0.0, max(x) + 0.0, max(y) + 0.0
    except (TypeError, ValueError, OverflowError):
        return None
    if datum.in_degrees:
        fits = -360 <= west <= east <= min(west + 180, 360) and -90 <= south <= north <= 90
        return box if fits else None
    return box if np.isfinite(box).all() else None


def _positions(positions: Any) -> Floats:
    if isinstance(positions, LongList):
        points, filled = np.empty((len(positions), 2)), 0
        for batch in positions.batches():
            points[filled : filled + len(batch)] = _positions(batch)
            filled += len(batch)
        return points
    if not isinstance(positions, list) or not positions:
        raise ScenarioError(f"Expected a list of positions, not {show(positions)}.")
    # What follows the first two is a height or a measure.
    flat = [p[:2] if type(p) is list and len(p) > 2 else p for p in positions]
    return pairs("A position, [longitude, latitude],", flat)
