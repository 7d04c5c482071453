"""Mending, splitting, thinning and clipping arrays of Shapely's geometries."""

from collections.abc import Sequence

import numpy as np
import shapely
from shapely import Geometry

from ship_env.arrays import Array, Floats


def split(shapes: Array) -> tuple[Array, Array]:
    """Single points, lines and polygons, none of them empty, and the index of the shape of each."""
    owners = np.arange(len(shapes))
    while (shapely.get_type_id(shapes) >= shapely.GeometryType.MULTIPOINT).any():
        shapes, index = shapely.get_parts(shapes, return_index=True)
        owners = owners[index]
    filled = shapely.get_num_coordinates(shapes) > 0
    return shapes[filled], owners[filled]


def polygons_of(*shapes: Geometry) -> Array:
    parts = split(np.array(shapes, object))[0]
    return parts[shapely.get_dimensions(parts) == 2]


def edges_of(paths: Array) -> Floats:
    """The start and the end of each edge of some lines or rings, (n, 2, 2). None has no length."""
    points, owners = shapely.get_coordinates(paths, return_index=True)
    real = (owners[:-1] == owners[1:]) & (points[:-1] != points[1:]).any(axis=1)
    return np.stack([points[:-1], points[1:]], axis=1)[real]


def clipped(shapes: Array, box: Sequence[float]) -> tuple[Array, Array]:
    """The valid parts of shapes that lie in a box, and the index of the shape of each."""
    parts, owners = split(shapes)
    for index in np.flatnonzero(~shapely.is_valid(parts)):
        parts[index] = _mended(parts[index])
    parts, mended = split(parts)
    frame = shapely.box(*box)
    crossing = ~shapely.covers(frame, parts)
    parts[crossing] = shapely.intersection(parts[crossing], frame)
    parts, inside = split(parts)
    return parts, owners[mended[inside]]


def _mended(shape: Geometry) -> Geometry:
    """A valid shape that covers all that an invalid one does."""
    if not isinstance(shape, shapely.Polygon):
        return shapely.make_valid(shape)
    # Some programs write a hole first, so the outline is the ring that spans the most.
    rings = sorted(shapely.get_rings(shape), key=lambda ring: -ring.convex_hull.area)
    ordered = shapely.Polygon(rings[0], rings[1:])
    land = shapely.make_valid(ordered, method="structure", keep_collapsed=False)
    # A spike or a ring with no area may be a pier, so it stays as a line.
    outline = shapely.make_valid(shapely.linestrings(shapely.get_coordinates(shape.exterior)))
    spikes = outline - shapely.multipolygons(polygons_of(land)).boundary if land.area else outline
    if land.area and spikes.length:
        spikes -= land.buffer(1e-11 * np.abs(shape.bounds).max())
    return shapely.GeometryCollection([land, spikes])


def _needed(points: Floats, box: Sequence[float], in_degrees: bool) -> Array:
    """Which of a path's points, (n, 2), keep it the same inside a box and wound round it as often.

    The box's sides divide the plane into nine convex parts. A stay in any of the outer eight can
    be cut short.
    """
    x, y = points.T
    leaps = in_degrees and np.abs(np.diff(x)) > 180
    if in_degrees:
        x = x - 360 * np.round((x - box[0]) / 360)
    part = np.zeros(len(points), np.uint8)
    for bit, beyond in enumerate((x < box[0], y < box[1], x > box[2], y > box[3])):
        part |= beyond.view(np.uint8) << bit
    kept, moves = part == 0, (part[1:] != part[:-1]) | leaps
    kept[1:] |= moves
    kept[:-1] |= moves
    kept[:2] = kept[-2:] = True  # So that a ring stays one.
    return kept


def thinned(shape: Geometry, box: Sequence[float], in_degrees: bool) -> Geometry:
    """A line or a polygon with only the points that matter in a box. It may cross itself."""
    holed = shapely.get_num_interior_rings(shape)
    paths = map(shapely.get_coordinates, shapely.get_rings(shape) if holed else [shape])
    first, *holes = (path[_needed(path, box, in_degrees)] for path in paths)
    is_polygon = isinstance(shape, shapely.Polygon)
    return shapely.Polygon(first, holes) if is_polygon else shapely.linestrings(first)


def thinned_path(path: str, end: str | None, box: Sequence[float], in_degrees: bool) -> str:
    """The same for a piece of a path as text. `end` ends a position, and None stands for blanks."""
    try:
        first, *items, last = path.split(end)
        numbers = np.array(" ".join(items).replace(",", " ").replace("[", " ").split(), float)
        x, y, *_ = numbers.reshape(len(items), -1).T
    except ValueError:  # It is short, or has a fault that is named later.
        return path
    kept = np.flatnonzero(_needed(np.column_stack([x, y]), box, in_degrees))
    return (end or " ").join([first, *(items[index] for index in kept.tolist()), last])


def shift(shapes: Array, turns: Array) -> None:
    """Move each shape east by whole turns of the Earth."""
    for turn in set(turns.tolist()) - {0}:
        step = np.array([360 * turn, 0])
        shapes[turns == turn] = shapely.transform(shapes[turns == turn], step.__add__)
