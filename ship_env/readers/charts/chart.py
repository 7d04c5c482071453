"""A chart, clipped to its window and projected to metres."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from ship_env.arrays import Array, Floats
from ship_env.errors import ScenarioError
from ship_env.readers.charts.extent import choose_extent
from ship_env.readers.charts.features import NO_SHAPE, FeatureSink
from ship_env.readers.charts.formats import read
from ship_env.readers.charts.geometry import clipped
from ship_env.readers.charts.parts import Parts, sort_out
from ship_env.readers.charts.request import ChartReport, ChartRequest
from ship_env.readers.charts.source import MapSource
from ship_env.readers.charts.tags.meaning import DEPTHS, LINE, POINT, THIN_RADIUS
from ship_env.readers.charts.waters import areas_of, unsailable
from ship_env.readers.earth import LonLatBox, transverse_mercator
from ship_env.readers.report import asking

_FLAGS = {name: f"--{name}" for name in ("window", "shapes", "layer", "draught", "crs")}
_LONGEST_EDGE = 0.005  # Degrees. An edge this long bends by under 2 cm in the projection.
_FLAT = 1e-6  # m. A ring with less area for each metre of its length is a line.


class Chart(NamedTuple):
    """A map in metres, with (0, 0) at its south-west corner.

    Attributes:
        centre, offset: of its transverse Mercator projection, in degrees and on the map.
        route: the start and the goal as x, y and heading, if they were given.
        polygons: for each, its outline and then its holes, each of shape (n, 2).
        circles: rows of x, y and radius.
        depth_areas: the rings of each, and its least depth.
    """

    size: tuple[float, ...]
    centre: tuple[float, ...]
    offset: tuple[float, ...]
    route: dict[str, tuple[float, ...]]
    polygons: list[list[Floats]]
    circles: Floats
    depth_areas: list[tuple[list[Floats], float | None]]
    report: ChartReport


def read_chart(source: MapSource, request: ChartRequest) -> Chart:
    features = FeatureSink(request)
    with asking(_FLAGS):
        read(source, features)
        parts = sort_out(features)
        area, called = choose_extent(parts, features)
        _count(parts, features, area, called)
        shapes, radii = unsailable(parts, area, features)
    frame = _MapFrame(area)
    shapes, radii = frame.projected(shapes), np.maximum(radii, THIN_RADIUS)
    is_point = shapely.get_dimensions(shapes) == POINT
    buoys = is_point & shapely.dwithin(shapes, shapely.box(0, 0, *frame.size), radii)
    circles = np.column_stack([shapely.get_coordinates(shapes[buoys]), radii[buoys]])
    solid = [_solid(*each) for each in zip(shapes[~is_point], radii[~is_point], strict=True)]
    land = clipped(solid, (0, 0, *frame.size))[0]
    polygons = _rings(land[shapely.area(land) > 0])  # The others only touch the map's edge.
    sounded = [feature for feature in parts.water if feature.meaning.role in DEPTHS]
    areas, owners = areas_of(sounded, area)
    depths = [sounded[owner].meaning.depth for owner in owners]
    depth_areas = list(zip(_rings(frame.projected(areas)), depths, strict=True))
    route = {
        name: (*frame.points(np.array([pose[:2]]))[0].tolist(), pose[2])
        for name, pose in request.route.items()
    }
    return Chart(
        frame.size,
        frame.centre,
        frame.offset,
        route,
        polygons,
        circles,
        depth_areas,
        features.report,
    )


class _MapFrame:
    """The projection about a window's centre, and the largest map that lies inside the window."""

    def __init__(self, area: LonLatBox) -> None:
        middle, level = area.centre
        self.centre = math.remainder(middle, 360), level
        self._project = transverse_mercator(*self.centre)
        # Meridians converge and parallels bend, and a chart says nothing of what lies beyond.
        x, y = self._project(
            *np.meshgrid((area.west, middle, area.east), (area.south, level, area.north))
        )
        corner = np.array([x[:, 0].max(), y[0].max()])
        self.offset = tuple((-corner).tolist())
        self.size = tuple(((x[:, -1].min(), y[-1].min()) - corner).tolist())

    def points(self, degrees: Floats) -> Floats:
        return np.column_stack(self._project(*degrees.T.tolist())) + self.offset

    def projected(self, shapes: Array) -> Array:
        """Of single points, lines and polygons. Given a polygon, `segmentize` may drop a spike."""
        dense, (rings, owners) = shapes.copy(), shapely.get_rings(shapes, return_index=True)
        is_line = shapely.get_dimensions(shapes) == LINE
        dense[is_line] = shapely.segmentize(shapes[is_line], _LONGEST_EDGE)
        if len(rings):
            shapely.polygons(shapely.segmentize(rings, _LONGEST_EDGE), indices=owners, out=dense)
        return shapely.transform(dense, self.points)


def _rings(polygons: Array) -> list[list[Floats]]:
    return [list(map(shapely.get_coordinates, shapely.get_rings(each))) for each in polygons]


def _solid(shape: shapely.Geometry, radius: float) -> shapely.Geometry:
    """A projected line or polygon as a valid area."""
    if shape.area > _FLAT * shape.length:  # Rounding may have made its edges cross.
        return (
            shape
            if shape.is_valid
            else shapely.make_valid(shape, method="structure", keep_collapsed=False)
        )
    line = shapely.LineString(shape.exterior.coords) if shape.area else shape
    if line.is_closed and not (line.is_ring and shapely.Polygon(line).area > _FLAT * line.length):
        # GEOS buffers a closed line as a ring, and may lose a side of one that doubles back.
        points = shapely.get_coordinates(line)
        turn = np.hypot(*(points - points[0]).T).argmax()
        line = shapely.MultiLineString([points[: turn + 1], points[turn:]]) if turn else line
    cap = "flat" if radius > THIN_RADIUS else "square"
    return line.buffer(radius, cap_style=cap, join_style="mitre", mitre_limit=2.0)


def _count(parts: Parts, features: FeatureSink, area: LonLatBox, called: str) -> None:
    """Put into the report what is used and what is not."""
    report, found = features.report, parts.all
    report.window = f"{area}, from the {called}"
    tree = shapely.STRtree([feature.shape for feature in found])
    on_map = tree.query(shapely.box(*area), "intersects")
    report.used.update(found[index].meaning.role.value for index in sorted(on_map))
    report.outside += len(found) - len(on_map)
    report.left_out.update(f.meaning.tag or f.meaning.role.value for f in parts.doubtful)
    total = len(on_map) + report.outside + report.left_out.total()
    harmless = {tag: count for tag, count in report.left_out.most_common() if tag != NO_SHAPE}
    if report.outside and not (len(on_map) or harmless or parts.coast):
        raise ScenarioError(
            f"Nothing of the chart lies in the {called} {area}: the chart spans "
            f"{features.span()}. The order is west, south, east, north. Are the axes swapped?"
        )
    if report.outside:
        report.warnings.append(
            f"{report.outside:,} of {total:,} shapes lie outside the {called} {area} and are left "
            "out. The map's edge keeps ships from them."
        )
    if harmless:
        listed = [f"{tag} ({count:,})" for tag, count in harmless.items()]
        rest = f" and {len(listed) - 8} more kinds" if len(listed) > 8 else ""
        report.warnings.append(
            f"{sum(harmless.values()):,} of {total:,} shapes are no obstacles, and are left out: "
            f"{', '.join(listed[:8])}{rest}."
        )
