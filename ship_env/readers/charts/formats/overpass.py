"""OpenStreetMap's nodes, ways and relations, as the Overpass API writes them in JSON.

A way has its points in itself, after `out geom`, or names nodes that stand anywhere in the file.
"""

import array
import collections
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import shapely

from ship_env.arrays import Floats
from ship_env.errors import FileFormatError, InputError, ScenarioError, show
from ship_env.readers.charts.features import KEYS, FeatureSink, Row
from ship_env.readers.charts.source import MapSource
from ship_env.readers.charts.tags.meaning import Kind, Role
from ship_env.readers.earth import show_position
from ship_env.storage import check_values, decode_json, naming

Element = dict[str, Any]
Shapes = Iterator[tuple[shapely.Geometry, Row]]
_ASK = "End the query with `out geom;`, with no box after it."
_TYPES = ("node", "way", "relation", "area", "count")
_HARMLESS = (Role.NO_OBSTACLE, Role.NAMED_WATER, Role.OTHER)


def read(source: MapSource, features: FeatureSink) -> None:
    features.choose_layers([source.name])
    check_values(max(source.text.count("{"), source.text.count("["), source.text.count(",") // 3))
    answer = _Answer(features)
    try:
        found = list(answer.shapes(source.text.lower()))
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
        fault = f"A value is missing, or is not as Overpass writes it, in {answer.place()}."
        raise FileFormatError(f"{fault} {_ASK}") from None
    shapes = np.array([shape for shape, _ in found], object)
    features.add(shapes, [row for _, row in found], features.crs(), source.name)


def _row(element: Element) -> Row:
    tags = (element.get("tags") or {}).items()
    return tuple((key, str(text)) for key, text in tags if key in KEYS and text != "multipolygon")


class _Answer:
    """The elements of an answer. Nodes, which are most of it, go into arrays as they are parsed."""

    def __init__(self, features: FeatureSink) -> None:
        self._features, self._ids, self._places = features, array.array("q"), array.array("d")
        self._at: Any = None  # The element that is being read.

    def place(self) -> str:
        own = self._at if isinstance(self._at, dict) else {}
        names = {key: own[key] for key in ("type", "id", "ref", "lat", "lon") if key in own}
        return show(names) if names else "its elements or bounds"

    def _each(self, elements: Iterable[Element]) -> Iterator[Element]:
        for element in elements:
            self._at = element
            yield element
        self._at = None

    def _parse(self, text: str) -> None:
        data = decode_json(text, self._compact)
        if "error" in str(remark := data.get("remark")):
            raise FileFormatError(f"Overpass did not finish, so it may lack shapes: {show(remark)}")
        if bounds := data.get("bounds"):
            box = [bounds[key] for key in ("minlon", "minlat", "maxlon", "maxlat")]
            self._features.offer_bbox(box, self._features.crs())
        self._elements: dict[str, list[Element]] = {kind: [] for kind in _TYPES}
        for element in self._each(filter(None, data["elements"])):
            self._elements[element["type"]].append(element)
        self._nodes, first = np.unique(self._ids, return_index=True)
        # The last row is for any node that the file lacks.
        self._points = np.vstack([np.reshape(self._places, (-1, 2))[first], [np.nan] * 2])

    def _compact(self, node: Element) -> object:
        self._at = node
        if "lat" in node and "ref" not in node:
            if "type" not in node:
                return complex(node["lon"], node["lat"])
            self._ids.append(int(node.get("id", -1 - len(self._ids))))
            self._places.extend((node["lon"], node["lat"]))
            return node if node.get("tags") else None
        if isinstance(node.get("geometry"), list):  # A point beyond the query's box is null.
            points = [np.nan if point is None else point for point in node["geometry"]]
            node["geometry"] = np.array(points, complex).view(float).reshape(-1, 2)
        if isinstance(node.get("nodes"), list):
            node["nodes"] = np.array(node["nodes"], np.int64)
        return node

    def _path(self, way: Element) -> Floats:
        """Its points, (n, 2), with NaN for each that the file lacks."""
        if "geometry" in way:
            return way["geometry"]
        nodes = way.get("nodes", np.zeros(0, np.int64))
        index = np.searchsorted(self._nodes, nodes)
        known = np.searchsorted(self._nodes, nodes, "right") > index
        return self._points[np.where(known, index, -1)]

    def shapes(self, text: str) -> Shapes:
        self._parse(text)
        nodes, ways, relations = (self._elements[kind] for kind in _TYPES[:3])
        members = collections.defaultdict(set)
        for relation in self._each(relations):
            for member in relation.get("members", ()):
                members[member["type"]].add(member.get("ref", 0))
        used = [way["nodes"] for way in ways if "nodes" in way]
        used.append(np.array([*members["node"], *(node.get("id", -1) for node in nodes)], np.int64))
        for node in self._each(nodes):
            yield shapely.Point(node["lon"], node["lat"]), _row(node)
        for way in self._each(ways):
            if _row(way) or way.get("id") not in members["way"]:
                with naming(f"way {show(way.get('id'))}"):
                    yield from self._lines(self._path(way), _row(way))
        by_id = {way.get("id"): way for way in ways}
        for relation in self._each(relations):
            with naming(f"relation {show(relation.get('id'))}"):
                yield from self._relation(relation, by_id)
        if alone := int((~np.isin(self._nodes, np.concatenate(used)) & (self._nodes >= 0)).sum()):
            raise FileFormatError(
                f"{alone:,} nodes have no tags and are in no way, so their ways are missing. {_ASK}"
            )

    def _lines(self, path: Floats, row: Row) -> Shapes:
        known = np.isfinite(path).all(axis=1)
        if len(path) < 2 or not known.all():
            meaning = self._features.meaning(row, Kind.LINE, "")[0]
            # A coastline with a piece missing is refused later, if that piece matters.
            if meaning.role not in _HARMLESS and not (meaning.role is Role.COAST and known.any()):
                raise ScenarioError(f"The file lacks some or all of its points. {_ASK}")
        for run in np.split(path, np.flatnonzero(np.diff(known)) + 1):
            if len(run) > 1 and np.isfinite(run[0]).all():
                yield shapely.linestrings(run), row

    def _relation(self, relation: Element, ways: dict[Any, Element]) -> Shapes:
        members = [member for member in relation.get("members", ()) if member["type"] == "way"]
        own = [ways.get(member.get("ref", 0), {}) for member in members]
        paths = [self._path(way | member) for way, member in zip(own, members, strict=True)]
        inner = np.array([member.get("role") == "inner" for member in members], bool)
        # Until 2017, a multipolygon could have its tags on its outer way.
        row = _row(relation) or next((_row(own[i]) for i in np.flatnonzero(~inner)), ())
        meaning = self._features.meaning(row, Kind.POLYGON, "")[0]
        kind = (relation.get("tags") or {}).get("type", "multipolygon")
        is_whole = paths and all(len(path) > 1 and np.isfinite(path).all() for path in paths)
        ends = collections.Counter(tuple(path[i]) for path in paths if is_whole for i in (0, -1))
        loose = [end for end, count in ends.items() if count % 2]
        is_area = kind in ("multipolygon", "boundary")
        if meaning.tag == "natural=coastline":
            yield from (line for path in paths for line in self._lines(path, row))
        elif is_whole and not loose and (is_area or meaning.role is not Role.PLAIN):
            # Inside an odd number of rings. Roles are often blank, and inner rings may touch.
            lines, sides = np.array(list(map(shapely.linestrings, paths)), object), (~inner, inner)
            outer, holes = shapely.build_area([shapely.union_all(lines[s]) for s in sides])
            yield outer if holes.is_empty else outer ^ holes, row
        elif meaning.role in _HARMLESS or not is_area:
            self._features.report.left_out[meaning.tag or f"type={kind[:40]}"] += 1
        elif loose:
            raise ScenarioError(f"Its outline is open at {show_position(loose[0])}. {_ASK}")
        else:
            raise ScenarioError(f"The file lacks some or all of its ways. {_ASK}")
