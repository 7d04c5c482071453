"""A chart's shapes with their meanings, in degrees on WGS 84, gathered as they are read.

What lies far from the window is only counted, so that memory goes with the map and not the file.
"""

import functools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
import shapely

from ship_env.arrays import Array, Floats
from ship_env.errors import ScenarioError, show
from ship_env.limits import MAX_EMPTY, MAX_VERTICES
from ship_env.readers.charts.crs import WGS84, Crs
from ship_env.readers.charts.geometry import clipped, shift, split, thinned, thinned_path
from ship_env.readers.charts.request import GIVE_CRS, GIVE_WINDOW, NEAR, ChartReport, ChartRequest
from ship_env.readers.charts.tags import osm, s57
from ship_env.readers.charts.tags.meaning import LINES, Kind, Meaning, Role, Tags
from ship_env.readers.earth import LonLatBox, check_degrees, corners
from ship_env.readers.report import Question, either

Row = tuple[tuple[str, str], ...]  # A feature's properties, as the file spells them.
NO_SHAPE = "no shape"
# A Shapefile's field names have ten characters, and some programs allow no colon.
_SPELLINGS = dict.fromkeys(("seamark:ty", "seamark_ty", "seamark_type"), "seamark:type")
_NESTS = ("tags", "other_tags", "all_tags")  # Each holds more tags, as JSON or as an hstore.
_NESTED = re.compile(r'"([^"]{1,60})"\s*(?:=>|:)\s*"?([^"]*?)(?:"|\s*[,}](?=\s*(?:"|$)))')
KEYS = frozenset({*s57.KEYS, *osm.KEYS, *_SPELLINGS, *_NESTS})
# Our choices.
MAX_POSITIONS = 2 * MAX_VERTICES  # In one shape of a text, or in a file that has no window.
_COAST_REACH = 10_000.0  # m. A coastline this near says whether a window is at sea.
_LONG = 20_000  # Vertices, above which a shape is thinned before it is mended.
_BLOCK = 2**18  # Characters of text that are worked on at once.

Features: TypeAlias = Any
"""A NumPy record array. For each shape it has its `Meaning`, with NaN for no depth, its `geometry`,
and the `kind` that the file drew, though a polygon may be clipped to several shapes."""


def _table(meanings: Iterable[tuple[Meaning, int]]) -> Features:
    fields = np.dtype({"names": [*Meaning._fields, "kind", "geometry"], "formats": [*"OOddbO"]})
    return np.array([(*own, kind, None) for own, kind in meanings], fields).view(np.recarray)


def are(found: Features, roles: Iterable[Role], kinds: Iterable[Kind] = Kind) -> Array:
    """A mask of those with one of these roles and one of these kinds."""
    return np.isin(found.role, list(roles)) & np.isin(found.kind, list(kinds))


def fill_rings(found: Features) -> None:
    """Make a polygon of each closed line that has turned out to stand for one."""
    for index in np.flatnonzero((found.kind == Kind.POLYGON) & shapely.is_closed(found.geometry)):
        found.geometry[index] = shapely.polygons(found.geometry[index].coords)


class FeatureSink:
    """What the reader of a format hands its shapes to.

    Attributes:
        area: the window, or else the file's bbox, if there is either.
        untagged: the layers that have polygons without a known tag.
    """

    def __init__(self, request: ChartRequest) -> None:
        self.request, self.report, self.area = request, ChartReport(), request.window
        self.untagged: set[str] = set()
        self._kept: list[Features] = []
        self._roles: set[tuple[Meaning, int]] = set()
        self._spans: dict[Crs, LonLatBox] = {}
        self._vertices, self._stated = 0, functools.cache(Crs)
        self._given = None if request.crs is None else Crs(request.crs, given=True)

    def table(self) -> Features:
        """The shapes near `area`, whose longitudes run on across the antimeridian. Then comes a
        record with no geometry for each role and kind that the file has, near `area` or not."""
        return np.concatenate([*self._kept, _table(self._roles)]).view(np.recarray)

    def crs(self, stated: str | int = WGS84) -> Crs:
        """The coordinate system that the file states, unless the user has named another."""
        return self._given or self._stated(stated)

    def choose_layers(self, layers: Sequence[str], is_cell: bool = False) -> list[str]:
        """Those to read. The layers of a nautical chart make up one chart."""
        listed = ", ".join(map(show, layers[:60])) + (", ..." if len(layers) > 60 else "")
        for name in (asked := self.request.layers):
            if name.casefold() not in map(str.casefold, layers):
                raise ScenarioError(f"It has no layer {show(name)}. Its layers: {listed}.")
        if len(layers) > 1 and not (asked or is_cell or all(map(s57.layer_class, layers))):
            answers = either("layer", [layers[0], list(layers[:2])])
            raise Question(f"It has {len(layers)} layers: {listed}. Choose one or more.", *answers)
        wanted = {name.casefold() for name in asked or layers}
        self.report.layers += (chosen := [name for name in layers if name.casefold() in wanted])
        return chosen

    def offer_bbox(self, bbox: object, crs: Crs) -> None:
        if self.area is None and bbox is not None:
            box = LonLatBox(*corners("bbox", bbox))
            if crs.in_degrees or max(map(abs, box)) <= 360:
                box, crs = LonLatBox.checked("bbox", bbox), crs if crs.in_degrees else Crs(WGS84)
            self.area = crs.within(box) if box.has_area else None

    def reach(self, crs: Crs, coast: bool) -> tuple[float, ...]:
        """The box, in a file's own coordinates, outside which a shape does not matter."""
        assert self.area is not None
        return crs.box(self.area.grown(_COAST_REACH * coast + 2 * NEAR))

    def span(self) -> LonLatBox:
        """About what the whole file covers."""
        boxes = [crs.within(box) for crs, box in self._spans.items()]
        return LonLatBox.around(boxes or [(-180, -90, 180, 90)])

    def expect(self, positions: int, in_one_shape: bool = False) -> None:
        """Refuse by a count alone, before the slow work."""
        if positions > MAX_POSITIONS and (self.area is None or in_one_shape):
            raise ScenarioError(
                f"{'One shape' if self.area else 'It'} has {positions:,} positions or more, and "
                f"the limit is {MAX_POSITIONS:,}. Simplify it, or give a smaller {GIVE_WINDOW}."
            )

    def expect_empty(self, count: int) -> None:
        if count > MAX_EMPTY:
            raise ScenarioError(f"Over {MAX_EMPTY:,} features have no shape, which is the limit.")

    def thinned_text(self, text: str, span: range, end: str | None, crs: Crs) -> Iterator[str]:
        """Part of a text in blocks that stop at commas, less the positions of long paths that
        cannot matter. GDAL takes hundreds of bytes for each position of a shape that it parses."""
        is_coast = self.request.shapes == "coastline" or "oastline" in text or "OASTLINE" in text
        box, start = self.area and self.reach(crs, is_coast), span.start
        while start < span.stop:
            stop = text.find(",", start + _BLOCK, span.stop) + 1 or span.stop
            block, start = text[start:stop], stop
            if box and '"' not in block and "<" not in block:
                paths = re.split(r"(\]\s*\])", block)
                block = "".join(thinned_path(path, end, box, crs.in_degrees) for path in paths)
            yield block

    def meaning(self, row: Row, kind: int, layer: str) -> tuple[Meaning, int]:
        """That of a shape, and its kind: its tags may make a ring a polygon."""
        pairs = [(key.lower(), value.strip().lower()) for key, value in row]
        pairs += [pair for key, nest in pairs if key in _NESTS for pair in _NESTED.findall(nest)]
        blanks, request = ("", "none", "nan", "null"), self.request
        tags = Tags({_SPELLINGS.get(key, key): text for key, text in pairs if text not in blanks})
        if name := s57.object_class(tags, s57.layer_class(layer)):
            return s57.meaning(name, tags, kind, request.draught, request.air_draught), kind
        return osm.meaning(tags, kind, request.air_draught)

    def add_unread(
        self, tagged: Sequence[tuple[Row, int]], count: int, bounds: Floats, crs: Crs, layer: str
    ) -> None:
        """Shapes beyond `reach`. Water or a coast there still says how the chart is drawn."""
        self._describe(tagged, layer)
        self.report.outside += count
        self._widen(np.array([bounds]), crs)

    def add(self, geometries: Array, rows: Sequence[Row], crs: Crs, layer: str) -> None:
        """Take geometries in a file's own coordinates, each with its properties."""
        shapes, owners = split(geometries)
        self.report.left_out.update([NO_SHAPE] * (len(geometries) - len(np.unique(owners))))
        self.expect_empty(self.report.left_out[NO_SHAPE])
        if not len(shapes):
            return
        boxes, rows = _checked_bounds(shapes, crs), [rows[owner] for owner in owners.tolist()]
        self._widen(boxes, crs)
        kinds = shapely.get_dimensions(shapes)
        kinds[shapely.is_closed(shapes) & (shapely.get_num_points(shapes) > 3)] = Kind.RING
        # A sounding's depth is its third coordinate, unless a property has it.
        for index in np.flatnonzero((kinds == Kind.POINT) & shapely.has_z(shapes)):
            rows[index] = (("depth", f"{shapes[index].z:.2f}"), *rows[index])
        found = self._describe(zip(rows, kinds.tolist(), strict=True), layer)
        found.geometry = shapes
        near, turns = self._near(boxes, self._are_coast(found), crs)
        self.report.outside += len(found) - len(np.unique(near))
        shift((found := found[near]).geometry, turns)
        may_fill = self.request.shapes in ("land", "water")
        idle = are(found, [Role.NO_OBSTACLE], (Kind.POINT, Kind.LINE) if may_fill else Kind)
        self.report.left_out.update(found.tag[idle])
        if not idle.all():
            self._keep(found[~idle], crs)

    def _describe(self, tagged: Iterable[tuple[Row, int]], layer: str) -> Features:
        """A record for each shape's properties and kind. Many are alike, and are read once."""
        distinct: dict[tuple[Row, int], int] = {}
        which = [distinct.setdefault(each, len(distinct)) for each in tagged]
        meanings = [self.meaning(*each, layer) for each in distinct]
        self._roles |= (roles := {(Meaning(own.role), kind) for own, kind in meanings})
        self.untagged |= {layer} if (Meaning(Role.PLAIN), Kind.POLYGON) in roles else set()
        return _table(meanings)[which]

    def _are_coast(self, found: Features) -> Array:
        return are(found, Role if self.request.shapes == "coastline" else [Role.COAST], LINES)

    def _near(self, boxes: Floats, is_coast: Array, crs: Crs) -> tuple[Array, Array]:
        """The indices of the shapes that matter, and the turns of the Earth to move each by."""
        if self.area is None:
            turns = np.round((self._spans[crs].west - boxes[:, 0]) / 360) * crs.in_degrees
            return np.arange(len(boxes)), turns
        reach = np.where(is_coast[:, None], self.reach(crs, True), self.reach(crs, False))
        turns = np.array([-2, -1, 0, 1, 2] if crs.in_degrees else [0])
        west, east = (boxes[:, [side]] + 360 * turns for side in (0, 2))
        level = (boxes[:, 1] <= reach[:, 3]) & (boxes[:, 3] >= reach[:, 1])
        near, turn = np.nonzero((west <= reach[:, [2]]) & (east >= reach[:, [0]]) & level[:, None])
        return near, turns[turn]

    def _keep(self, found: Features, crs: Crs) -> None:
        fill_rings(found)
        shapes, sizes = found.geometry, shapely.get_num_coordinates(found.geometry)
        box, is_coast = self.reach(crs, False) if self.area else (), self._are_coast(found)
        for i in np.flatnonzero(sizes > 100) if box else ():
            if sizes[i] > _LONG:
                shapes[i] = thinned(shapes[i], self.reach(crs, is_coast[i]), crs.in_degrees)
            points = shapely.get_coordinates(shapes[i])
            sizes[i] = ((points >= box[:2]) & (points <= box[2:])).all(axis=1).sum()
        self._vertices += int(np.maximum(sizes - 1, 1).sum())
        if self._vertices > MAX_VERTICES * (1.5 if box else 1):  # Some are clipped off later.
            raise ScenarioError(
                f"The map has {self._vertices:,} vertices or more, and the limit is "
                f"{MAX_VERTICES:,}. Simplify it, or give a smaller {GIVE_WINDOW}."
            )
        if box and not crs.in_degrees:  # A projection holds only near its area.
            for i in np.flatnonzero(found.kind == Kind.POLYGON):
                shapes[i] = shapely.GeometryCollection([*clipped(shapes[[i]], box)[0]])
        found.geometry = crs.to_degrees(shapes)
        if not crs.in_degrees:
            wests = shapely.bounds(found.geometry)[:, 0]
            turns = np.round(((self.area or self.span()).west - wests) / 360)
            shift(found.geometry, np.nan_to_num(turns))
        self._kept.append(found)
        self.report.systems = [str(each) for each in self._spans]

    def _widen(self, boxes: Floats, crs: Crs) -> None:
        boxes = np.vstack([self._spans.get(crs, boxes[0]), boxes])
        plain = LonLatBox(*boxes[:, :2].min(axis=0).tolist(), *boxes[:, 2:].max(axis=0).tolist())
        self._spans[crs] = LonLatBox.around(boxes) if crs.in_degrees else plain
        if crs.is_projected and (np.abs(plain) <= (180, 90, 180, 90)).all():
            cause = f"Its crs, {crs.name}, is projected, but its coordinates look like degrees."
            raise Question(cause, {"crs": WGS84})


def _checked_bounds(shapes: Array, crs: Crs) -> Floats:
    """Their bounds, (n, 4). Empty holes, and tears at the antimeridian, are mended in place."""
    # GEOS takes a polygon with a hole of no points for valid, and then crashes the process.
    for index in np.flatnonzero(shapely.get_num_interior_rings(shapes)):
        outline, *holes = shapely.get_rings(shapes[index])
        shapes[index] = shapely.Polygon(outline, [hole for hole in holes if not hole.is_empty])
    boxes = shapely.bounds(shapes)
    if not (np.isfinite(shapely.length(shapes)).all() and np.isfinite(boxes).all()):
        raise ScenarioError("A position is not a finite number.")
    if crs.in_degrees:
        check_degrees(boxes.reshape(-1, 2), GIVE_CRS)
        for index in np.flatnonzero(boxes[:, 2] - boxes[:, 0] > 270):
            whole = shapely.transform(shapes[index], lambda x, y: (x % 360, y), interleaved=False)
            if 0 < whole.bounds[2] - whole.bounds[0] < 90:
                shapes[index], boxes[index] = whole, whole.bounds
    return boxes
