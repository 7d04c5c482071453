"""A chart's shapes with their meanings, in degrees on WGS 84, gathered as they are read.

What lies far from the window is only counted, so that memory goes with the map and not the file.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from ship_env.arrays import Array, Floats
from ship_env.errors import ScenarioError, show
from ship_env.limits import MAX_EMPTY, MAX_VERTICES
from ship_env.readers.charts.crs import WGS84, Crs
from ship_env.readers.charts.geometry import (
    clipped,
    needed,
    shifted,
    split,
    thinned,
    without_empty_holes,
)
from ship_env.readers.charts.request import GIVE_CRS, GIVE_WINDOW, NEAR, ChartReport, ChartRequest
from ship_env.readers.charts.tags import osm, s57
from ship_env.readers.charts.tags.meaning import LINE, POINT, POLYGON, RING, Meaning, Role
from ship_env.readers.earth import LonLatBox, check_degrees, corners
from ship_env.readers.report import Question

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


class Feature(NamedTuple):
    """One shape. `kind` is what the file drew, though a polygon may be clipped to several."""

    meaning: Meaning
    kind: int
    shape: shapely.Geometry


class FeatureSink:
    """What the reader of a format hands its shapes to.

    Attributes:
        area: the window, or else the file's bbox, if there is either.
        kept: those near `area`. Their longitudes run on across the antimeridian.
        roles: each role and kind that the file has, near `area` or not.
        untagged: the layers that have polygons without a known tag.
    """

    def __init__(self, request: ChartRequest) -> None:
        self.request, self.report, self.area = request, ChartReport(), request.window
        self.kept: list[Feature] = []
        self.roles: set[tuple[Role, int]] = set()
        self.untagged: set[str] = set()
        self._vertices = 0
        self._systems: dict[str, Crs] = {}
        self._spans: dict[Crs, LonLatBox] = {}

    def crs(self, stated: str | int = WGS84) -> Crs:
        """The coordinate system that the file states, unless the user has named another."""
        given = self.request.crs
        stated = stated if given is None else given
        if repr(stated) not in self._systems:
            self._systems[repr(stated)] = Crs(stated, given is not None)
        return self._systems[repr(stated)]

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
        cannot matter. GDAL takes hundreds of bytes for each position of a shape that it parses.

        Args:
            end: what ends a position, or None for a blank.
        """
        is_coast = self.request.shapes == "coastline" or "oastline" in text or "OASTLINE" in text
        box, start = self.area and self.reach(crs, is_coast), span.start

        def thin(path: str) -> str:
            try:
                first, *items, last = path.split(end)
                numbers = np.array(
                    " ".join(items).replace(",", " ").replace("[", " ").split(), float
                )
                x, y, *_ = numbers.reshape(len(items), -1).T
            except ValueError:  # It is short, or has a fault that is named later.
                return path
            kept = np.flatnonzero(needed(np.column_stack([x, y]), box or (), crs.in_degrees))
            return (end or " ").join([first, *(items[index] for index in kept.tolist()), last])

        while start < span.stop:
            stop = text.find(",", start + _BLOCK, span.stop) + 1 or span.stop
            block, start = text[start:stop], stop
            if box and '"' not in block and "<" not in block:
                block = "".join(map(thin, re.split(r"(\]\s*\])", block)))
            yield block

    def meaning(self, row: Row, kind: int, layer: str) -> tuple[Meaning, int]:
        """That of a shape, and its kind: its tags may make a ring a polygon."""
        pairs = [(key.lower(), value.strip().lower()) for key, value in row]
        pairs += [pair for key, nest in pairs if key in _NESTS for pair in _NESTED.findall(nest)]
        tags = {_SPELLINGS.get(k, k): v for k, v in pairs if v not in ("", "none", "nan", "null")}
        request = self.request
        if name := s57.object_class(tags, s57.layer_class(layer)):
            return s57.meaning(name, tags, kind, request.draught, request.air_draught), kind
        return osm.meaning(tags, kind, request.air_draught)

    def add_unread(
        self, rows: Iterable[Row], count: int, bounds: Floats, kind: int, crs: Crs, layer: str
    ) -> None:
        """Shapes beyond `reach`. Water or a coast there still says how the chart is drawn."""
        for row in rows:
            meaning, own = self.meaning(row, kind, layer)
            self.roles.add((meaning.role, own))
        self.report.outside += count
        self._widen(np.array([bounds]), crs)

    def add(self, geometries: Array, rows: Sequence[Row], crs: Crs, layer: str) -> None:
        """Take geometries in a file's own coordinates, each with its properties."""
        shapes, owners = split(geometries)
        if empty := len(geometries) - len(np.unique(owners)):
            self.report.left_out[NO_SHAPE] += empty
            self.expect_empty(self.report.left_out[NO_SHAPE])
        if not len(shapes):
            return
        shapes = without_empty_holes(shapes)
        boxes = _checked_bounds(shapes, crs)
        self._widen(boxes, crs)
        meanings, which = self._meanings(shapes, [rows[owner] for owner in owners.tolist()], layer)
        is_coast = np.array([self._is_coast(*each) for each in meanings])[which]
        near, turns = self._near(boxes, is_coast, crs)
        self.report.outside += len(shapes) - len(np.unique(near))
        found, asked = [], self.request.shapes in ("land", "water")
        for index, shape in zip(near.tolist(), shifted(shapes[near], turns), strict=True):
            meaning, kind = meanings[which[index]]
            if meaning.role is Role.NO_OBSTACLE and not (asked and kind in (POLYGON, RING)):
                self.report.left_out[meaning.tag] += 1
            else:
                fills = kind == POLYGON and not isinstance(shape, shapely.Polygon)
                found.append(
                    Feature(meaning, kind, shapely.polygons(shape.coords) if fills else shape)
                )
        if found:
            self._keep(found, crs)

    def _meanings(
        self, shapes: Array, rows: list[Row], layer: str
    ) -> tuple[list[tuple[Meaning, int]], Array]:
        """Each distinct meaning with its kind, and the index of each shape's."""
        kinds = shapely.get_dimensions(shapes)
        kinds[shapely.is_closed(shapes) & (shapely.get_num_points(shapes) > 3)] = RING
        # A sounding's depth is its third coordinate, unless a property has it.
        for index in np.flatnonzero((kinds == POINT) & shapely.has_z(shapes)):
            rows[index] = (("depth", f"{shapes[index].z:.2f}"), *rows[index])
        distinct: dict[tuple[Row, int], int] = {}
        keys = zip(rows, kinds.tolist(), strict=True)
        which = np.array([distinct.setdefault(key, len(distinct)) for key in keys])
        meanings = [self.meaning(*key, layer) for key in distinct]
        roles = {(meaning.role, kind) for meaning, kind in meanings}
        self.roles |= roles
        self.untagged |= {layer} if (Role.PLAIN, POLYGON) in roles else set()
        return meanings, which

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

    def _is_coast(self, meaning: Meaning, kind: int) -> bool:
        is_line = kind in (LINE, RING)
        return is_line and (meaning.role is Role.COAST or self.request.shapes == "coastline")

    def _keep(self, found: list[Feature], crs: Crs) -> None:
        shapes = np.array([feature.shape for feature in found], object)
        sizes = shapely.get_num_coordinates(shapes)
        if self.area is not None:
            box = self.reach(crs, False)
            for index in np.flatnonzero(sizes > 100):
                is_coast = self._is_coast(*found[index][:2])
                if sizes[index] > _LONG:
                    shapes[index] = thinned(
                        shapes[index], self.reach(crs, is_coast), crs.in_degrees
                    )
                points = shapely.get_coordinates(shapes[index])
                sizes[index] = ((points >= box[:2]) & (points <= box[2:])).all(axis=1).sum()
        self._vertices += int(np.maximum(sizes - 1, 1).sum())
        # Some of what is near a window is clipped off later.
        if self._vertices > MAX_VERTICES * (1 if self.area is None else 1.5):
            raise ScenarioError(
                f"The map has {self._vertices:,} vertices or more, and the limit is "
                f"{MAX_VERTICES:,}. Simplify it, or give a smaller {GIVE_WINDOW}."
            )
        if self.area is not None and not crs.in_degrees:  # A projection holds only near its area.
            for index in np.flatnonzero(shapely.get_dimensions(shapes) == POLYGON):
                shapes[index] = shapely.GeometryCollection([*clipped(shapes[[index]], box)[0]])
        shapes = crs.to_degrees(shapes)
        if not crs.in_degrees:
            wests = shapely.bounds(shapes)[:, 0]
            turns = np.round(((self.area or self.span()).west - wests) / 360)
            shapes = shifted(shapes, np.nan_to_num(turns))
        self.kept += [f._replace(shape=shape) for f, shape in zip(found, shapes, strict=True)]
        self.report.systems = [str(each) for each in self._spans]

    def _widen(self, boxes: Floats, crs: Crs) -> None:
        boxes = np.vstack([self._spans.get(crs, boxes[0]), boxes])
        plain = LonLatBox(*boxes[:, :2].min(axis=0).tolist(), *boxes[:, 2:].max(axis=0).tolist())
        self._spans[crs] = LonLatBox.around(boxes) if crs.in_degrees else plain
        if (
            crs.is_projected
            and max(map(abs, plain[::2])) <= 180
            and max(map(abs, plain[1::2])) <= 90
        ):
            raise Question(
                f"Its crs, {show(crs.name)}, is projected, but its coordinates look like degrees.",
                {"crs": WGS84},
            )


def _checked_bounds(shapes: Array, crs: Crs) -> Floats:
    """Their bounds, (n, 4). A shape that is torn at the antimeridian is mended in place."""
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
