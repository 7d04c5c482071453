"""OpenStreetMap's nodes, ways and relations, as the Overpass API writes them in JSON.

A way has its points in itself, after `out geom`, or names nodes that stand anywhere in the file.
"""

import array
import collections
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from ship_env.arrays import Floats
from ship_env.errors import FileFormatError, ScenarioError, numbers, pairs, show, unknown
from ship_env.formats.files import naming
from ship_env.maps.charts.features import Features
from ship_env.maps.charts.geojson import LISTS
from ship_env.maps.charts.kinds import Source
from ship_env.maps.charts.meanings.osm import encloses
from ship_env.maps.charts.meanings.roles import LINE, PLAIN, POINT, POLYGON, Role
from ship_env.maps.charts.meanings.tags import Tags
from ship_env.maps.charts.window import show_position

_ASK = "End the query with `out geom;`, with no box after it."
_POSITION = "A position, lon and lat,"
_KINDS = ("node", "way", "relation", "area", "count")  # The last two have no shape.
_NO_MEANING = {"created_by", "source", "note", "fixme"}


def read_overpass(source: Source, features: Features) -> None:
    data = source.data
    if isinstance(remark := data.get("remark"), str) and "error" in remark.lower():
        raise FileFormatError(f"Overpass did not finish, so shapes may be missing: {show(remark)}")
    if not isinstance(data["elements"], LISTS):
        raise ScenarioError(f"elements must be a list, not {show(data['elements'])}.")
    features.report.layers += features.request.choose_layers([source.name])
    if isinstance(bounds := data.get("bounds"), dict):
        box = [bounds.get(key) for key in ("minlon", "minlat", "maxlon", "maxlat")]
        features.offer_bbox(box, features.datum())
    _Elements(data["elements"], features).read()


def _number(value: Any) -> int:
    value = int(value) if type(value) is float and value.is_integer() else value
    if type(value) is not int or abs(value) >= 2**63:
        raise ScenarioError(f"An id must be a whole number, not {show(value)}.")
    return value


def _kind(element: Any) -> str:
    kind = element.get("type") if isinstance(element, dict) else None
    if not isinstance(kind, str):
        raise ScenarioError(f"An element or a member must have a 'type', not be {show(element)}.")
    if kind.strip().lower() not in _KINDS:
        raise ScenarioError(unknown("type of element", kind, _KINDS))
    return kind.strip().lower()


def _listed(element: dict[str, Any], key: str) -> Any:
    value = element.get(key)
    if not isinstance(value, (*LISTS, type(None))):
        raise ScenarioError(f"{key} must be a list, not {show(value)}.")
    return value or []


def _members(relation: dict[str, Any], kind: str) -> Iterator[dict[str, Any]]:
    return (member for member in _listed(relation, "members") if _kind(member) == kind)


def _is_tagged(element: dict[str, Any]) -> bool:
    return isinstance(element.get("tags"), dict) and not _NO_MEANING.issuperset(element["tags"])


class _Elements:
    """Goes through them twice: for what ways and relations refer to, and then for the shapes."""

    def __init__(self, elements: Any, features: Features) -> None:
        self._elements, self._features, self._datum = elements, features, features.datum()
        self._members: dict[int, Floats | None] = {}
        ids, used, tagged = (array.array("q") for _ in range(3))
        positions = array.array("d")
        for index, element in enumerate(elements):
            with naming(f"elements[{index}]"):
                if (kind := _kind(element)) == "node":
                    if "lat" not in element:
                        raise ScenarioError(f"The node has no position. {_ASK}")
                    position: Any = element.get("lon"), element["lat"]
                    is_usual = type(position[0]) is type(position[1]) is float
                    positions.extend(position if is_usual else numbers(_POSITION, position, 2))
                    ids.append(_number(element.get("id", -1 - index)))
                    tagged.extend(ids[-1:] if _is_tagged(element) else ())
                elif kind == "way":
                    used.extend(map(_number, _listed(element, "nodes")))
                elif kind == "relation":
                    used.extend(_number(m.get("ref", 0)) for m in _members(element, "node"))
                    self._members |= {
                        _number(m.get("ref", 0)): None for m in _members(element, "way")
                    }
                else:
                    features.add_empty()
        self._ids, first = np.unique(ids, return_index=True)
        self._positions = np.reshape(positions, (-1, 2))[first]
        self._alone = ~np.isin(self._ids, used + tagged)

    def read(self) -> None:
        waiting = []
        for element in self._elements:
            kind = _kind(element)
            if kind == "node" and not _is_tagged(element):
                continue
            with naming(place := f"{kind} {show(element.get('id'))}"):
                if kind == "node":
                    point = pairs(_POSITION, [(element["lon"], element["lat"])])
                    self._add(place, POINT, [point], Tags(element["tags"]))
                elif kind == "way":
                    self._way(place, element)
                elif kind == "relation" and all("geometry" in m for m in _members(element, "way")):
                    self._relation(place, element)
                elif kind == "relation":
                    waiting.append((place, element))
        for place, element in waiting:
            with naming(place):
                self._relation(place, element)
        for node, point in zip(self._ids[self._alone], self._positions[self._alone], strict=True):
            with naming(place := f"node {node}"):
                self._features.add(place, POINT, [point[None]], PLAIN, self._datum)

    def _add(self, place: str, kind: str, paths: list[Floats], tags: Tags) -> None:
        self._features.add(place, kind, paths, tags.meaning(kind, None), self._datum)

    def _points(self, way: dict[str, Any]) -> Floats:
        """With NaN for each point that the file lacks, as it does those beyond a query's box."""
        if geometry := _listed(way, "geometry"):
            self._features.expect(len(geometry) - 2)
            points, rest = np.full((len(geometry), 2), np.nan), iter(geometry)
            for start in range(0, len(points), 10_000):
                batch = list(itertools.islice(rest, 10_000))
                known = [start + index for index, point in enumerate(batch) if point]
                given = [(p.get("lon"), p.get("lat")) if type(p) is dict else p for p in batch if p]
                points[known] = pairs(_POSITION, given)
            return points
        nodes = np.fromiter(_listed(way, "nodes"), np.int64)
        if not len(self._ids):
            return np.full((len(nodes), 2), np.nan)
        index = np.minimum(np.searchsorted(self._ids, nodes), len(self._ids) - 1)
        return np.where((self._ids[index] == nodes)[:, None], self._positions[index], np.nan)

    def _way(self, place: str, way: dict[str, Any]) -> None:
        points, tags = self._points(way), Tags(way.get("tags"))
        if "id" in way and (number := _number(way["id"])) in self._members:
            self._members[number] = points
            if not _is_tagged(way):
                return
        known = ~np.isnan(points[:, 0])
        if len(points) and known.all():
            is_area = len(points) > 3 and (points[0] == points[-1]).all() and encloses(tags.words)
            return self._add(place, POLYGON if is_area else LINE, [points.copy()], tags)
        meaning = tags.meaning(LINE, None)
        if meaning.role is Role.LEFT_OUT:
            return self._leave_out(meaning.tag)
        # A coastline with a piece missing is refused later, if that piece matters.
        if meaning.role is not Role.COAST or not known.any():
            raise ScenarioError(f"The file lacks some or all of its points. {_ASK}")
        for run in np.split(points, np.flatnonzero(np.diff(known)) + 1):
            if not np.isnan(run[0, 0]):
                self._add(place, LINE, [run.copy()], tags)

    def _leave_out(self, tag: str) -> None:
        self._features.count += 1
        self._features.report.left_out[tag] += 1

    def _relation(self, place: str, relation: dict[str, Any]) -> None:
        tags = Tags(relation.get("tags"))
        meaning = tags.meaning(POLYGON, None)
        kind = tags.words.get("type", "multipolygon")
        is_area = kind in ("multipolygon", "boundary")
        if not is_area and meaning.role in (Role.PLAIN, Role.LEFT_OUT, Role.NAMED_WATER):
            return self._leave_out(meaning.tag or f"type={kind[:40]}")
        ways: dict[bool, list[Floats]] = {False: [], True: []}
        for member in _members(relation, "way"):
            own = None if "geometry" in member else self._members.get(member.get("ref", 0))
            ways[str(member.get("role")).strip().lower() == "inner"].append(
                self._points(member) if own is None else own
            )
        try:
            every = [*ways[False], *ways[True]]
            if not ways[False] or not all(len(way) and np.isfinite(way).all() for way in every):
                raise ScenarioError(f"The file lacks some or all of its ways. {_ASK}")
            is_coast = meaning.role is Role.COAST
            polygons = [] if is_coast else _polygons(_rings(ways[False]), _rings(ways[True]))
        except ScenarioError:
            if meaning.role in (Role.LEFT_OUT, Role.NAMED_LAND, Role.NAMED_WATER):
                return self._leave_out(meaning.tag)
            raise
        for way in every if is_coast else ():
            self._add(place, LINE, [way.copy()], tags)
        for rings in polygons:
            self._add(place, POLYGON, rings, tags)


def _rings(ways: list[Floats]) -> list[Floats]:
    """Ways joined end to end, whichever way each runs."""
    unused, at = dict(enumerate(ways)), collections.defaultdict(list)
    for index, way in enumerate(ways):
        at[tuple(way[0])].append(index)
        at[tuple(way[-1])].append(index)
    rings = []
    while unused:
        chain = [unused.popitem()[1]]
        while (end := tuple(chain[-1][-1])) != tuple(chain[0][0]):
            following = next((index for index in at[end] if index in unused), None)
            if following is None:
                raise ScenarioError(f"Its outline is open at {show_position(end)}. {_ASK}")
            way = unused.pop(following)
            chain.append(way if tuple(way[0]) == end else way[::-1])
        rings.append(np.vstack([*chain, *[chain[0][:1]] * 3 * (sum(map(len, chain)) < 4)]))
    return rings


def _polygons(outer: list[Floats], inner: list[Floats]) -> list[list[Floats]]:
    """Each outline, followed by its holes. Roles are often blank, so nesting tells them apart."""
    rings = [*outer, *inner]
    shells = np.array([shapely.Polygon(ring) for ring in rings], object)
    areas, tree = shapely.area(shells), shapely.STRtree(shells)
    shapely.prepare(shells)
    polygons: dict[int, list[Floats]] = {}
    for own in np.argsort(-areas, kind="stable").tolist():
        spot = shells[own].point_on_surface()
        larger = (index for index in tree.query(spot).tolist() if areas[index] > areas[own])
        around = [index for index in larger if shells[index].intersects(spot)]
        parent = min(around, key=areas.__getitem__, default=-1)
        if parent in polygons:
            polygons[parent].append(rings[own])
        elif own < len(outer):
            polygons[own] = [rings[own]]
        else:
            where = show_position(rings[own][0])
            raise ScenarioError(f"Its inner ring at {where} is in no outer ring.")
    return list(polygons.values())
