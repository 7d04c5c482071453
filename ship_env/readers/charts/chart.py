"""A chart, clipped to its window and projected to metres."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely

from ship_env.arrays import Array, Floats
from ship_env.errors import ScenarioError
from ship_env.readers.charts.crs import inner_box
from ship_env.readers.charts.extent import choose_extent
from ship_env.readers.charts.features import NO_SHAPE, FeatureSink, are
from ship_env.readers.charts.formats import read
from ship_env.readers.charts.geometry import clipped
from ship_env.readers.charts.parts import Parts, sort_out
from ship_env.readers.charts.request import ChartReport, ChartRequest
from ship_env.readers.charts.source import MapSource
from ship_env.readers.charts.tags.meaning import DEPTHS, Kind
from ship_env.readers.charts.waters import areas_of, unsailable
from ship_env.readers.earth import LonLatBox, transverse_mercator
from ship_env.readers.report import asking

_FLAGS = {name: f"--{name}" for name in ("window", "shapes", "layer", "draught", "crs")}
_LONGEST_EDGE = 0.005  # Degrees. An edge this long bends by under 2 cm in the projection.
_FLAT = 1e-6  # m. A ring with less area for each metre of its length is a line.
_THIN_RADIUS = 1.0  # m. Our choice of half the width of a line or a point that states none.


class Chart(NamedTuple):
    """A map in metres, with (0, 0) at its south-west corner."""

    bounds: tuple[float, ...]
    projection: tuple[tuple[float, ...], ...]  # Its centre, in degrees and on the map.
    route: list[tuple[float, ...]]  # The start and the goal as x, y and heading, if given.
    polygons: list[list[Floats]]  # For each, its outline and then its holes, each (n, 2).
    circles: Floats  # Rows of x, y and radius.
    depth_areas: tuple[Array, Floats]  # Shapely's polygons, and the least depth of each.
    report: ChartReport


def read_chart(source: MapSource, request: ChartRequest) -> Chart:
    features = FeatureSink(request)
    with asking(_FLAGS):
        read(source, features)
        parts = sort_out(features)
        area, called = choose_extent(parts, features)
        _count(parts, features, area, called)
        shapes, radii = unsailable(parts, area, features)
    middle, level = area.centre
    project = transverse_mercator(*(centre := (math.remainder(middle, 360), level)))
    # Meridians converge and parallels bend, and a chart says nothing of what lies beyond.
    grid = np.meshgrid((area.west, middle, area.east), (area.south, level, area.north))
    west, south, east, north = inner_box(*project(*grid))
    bounds, projection = (0.0, 0.0, east - west, north - south), (centre, (-west, -south))

    def to_map(degrees: Floats) -> Floats:
        return np.column_stack(project(*degrees.T.tolist())) - (west, south)

    shapes, radii = _projected(shapes, to_map), np.maximum(radii, _THIN_RADIUS)
    is_point = shapely.get_dimensions(shapes) == Kind.POINT
    buoys = is_point & shapely.dwithin(shapes, shapely.box(*bounds), radii)
    circles = np.column_stack([shapely.get_coordinates(shapes[buoys]), radii[buoys]])
    land = clipped(np.array([*map(_solid, shapes[~is_point], radii[~is_point])], object), bounds)[0]
    land = land[shapely.area(land) > 0]  # The others only touch the map's edge.
    polygons = [list(map(shapely.get_coordinates, shapely.get_rings(each))) for each in land]
    route = [(*to_map(np.array([pose[:2]]))[0], pose[2]) for pose in request.route.values()]
    sounded = areas_of(parts.water[are(parts.water, DEPTHS)], area)
    depth_areas = _projected(sounded.geometry, to_map), sounded.depth
    return Chart(bounds, projection, route, polygons, circles, depth_areas, features.report)


def _projected(shapes: Array, to_map: Callable[[Floats], Floats]) -> Array:
    """Of single points, lines and polygons. Given a polygon, `segmentize` may drop a spike."""
    dense, (rings, owners) = shapes.copy(), shapely.get_rings(shapes, return_index=True)
    is_line = shapely.get_dimensions(shapes) == Kind.LINE
    dense[is_line] = shapely.segmentize(shapes[is_line], _LONGEST_EDGE)
    if len(rings):
        shapely.polygons(shapely.segmentize(rings, _LONGEST_EDGE), indices=owners, out=dense)
    return shapely.transform(dense, to_map)


def _solid(shape: shapely.Geometry, radius: float) -> shapely.Geometry:
    """A projected line or polygon as a valid area."""
    if shape.area > _FLAT * shape.length:
        if shape.is_valid:  # Rounding may have made its edges cross.
            return shape
        return shapely.make_valid(shape, method="structure", keep_collapsed=False)
    line = shapely.LineString(shape.exterior.coords) if shape.area else shape
    if line.is_closed and not (line.is_ring and shapely.Polygon(line).area > _FLAT * line.length):
        # GEOS buffers a closed line as a ring, and may lose a side of one that doubles back.
        points = shapely.get_coordinates(line)
        turn = np.hypot(*(points - points[0]).T).argmax()
        line = shapely.MultiLineString([points[: turn + 1], points[turn:]]) if turn else line
    cap = "flat" if radius > _THIN_RADIUS else "square"
    return line.buffer(radius, cap_style=cap, join_style="mitre", mitre_limit=2.0)


def _count(parts: Parts, features: FeatureSink, area: LonLatBox, called: str) -> None:
    """Put into the report what is used and what is not."""
    report, found = features.report, parts.used
    report.window = f"{area}, from the {called}"
    on_map = np.sort(shapely.STRtree(found.geometry).query(shapely.box(*area), "intersects"))
    report.used.update(map(str, found.role[on_map]))
    report.outside += len(found) - len(on_map)
    total = len(on_map) + report.outside + report.left_out.total()
    harmless = {tag: count for tag, count in report.left_out.most_common() if tag != NO_SHAPE}
    if report.outside and not (len(on_map) or harmless or len(parts.coast)):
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
