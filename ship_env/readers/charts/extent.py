"""The part of the world that a map covers."""

from collections.abc import Sequence

import numpy as np
import shapely

from ship_env.arrays import Floats
from ship_env.errors import ScenarioError
from ship_env.limits import MAX_EXTENT
from ship_env.readers.charts.coastline import Coast
from ship_env.readers.charts.features import Feature, FeatureSink
from ship_env.readers.charts.geometry import edges_of, split
from ship_env.readers.charts.parts import Parts
from ship_env.readers.charts.request import GIVE_WINDOW, check_holds, check_size, check_window
from ship_env.readers.earth import LonLatBox, show_position, wrapped
from ship_env.readers.report import Question, either

# Our choices, in metres.
_MARGIN = 500.0  # Of sea around islands.
_OFFING = 1000.0  # Of sea off an open coastline, where there is only one side to sail on.
_SHORE = 50.0  # Of land around a chart's water.
_SNUG = 20.0  # A bbox this near the shapes on every side may say only where they are.
_FLUSH = 1.0  # A point this near a side lies on it.
_LONG_EDGE, _NEAR_SIDE = 0.25, 0.15  # As shares of the bounds.


def choose_extent(parts: Parts, features: FeatureSink) -> tuple[LonLatBox, str]:
    """The window, and what to call it."""
    request, bbox = features.request, features.area
    if request.window is not None:
        return request.window, "window"
    if bbox is not None and _is_the_extent(bbox, parts, features):
        area, called = bbox, "bbox"
    else:
        area, called = _as_drawn(parts, features), "chart"
    check_window(area, request.route, called)
    return area, called


def _around(found: Sequence[Feature], poses: Sequence[tuple[float, ...]] = ()) -> LonLatBox:
    boxes = shapely.bounds([feature.shape for feature in found if not feature.shape.is_empty])
    return LonLatBox.around(np.vstack([boxes, *(pose[:2] * 2 for pose in poses)]))


def _is_the_extent(bbox: LonLatBox, parts: Parts, features: FeatureSink) -> bool:
    """GeoJSON's bbox may be only the bounds of the shapes. It is more if it differs from those, or
    if they were clipped to it: land then fills its corners, and has its shores inside it."""
    if not parts.all:
        return True
    gaps = wrapped(np.subtract(features.span(), bbox))
    is_rounded = np.abs(gaps).max() < 0.001 and np.allclose(np.round(bbox, 3), bbox, 0, 1e-9)
    if np.abs(gaps * np.tile(bbox.metres_per_degree, 2)).max() > _SNUG and not is_rounded:
        return True
    if parts.draws_water or parts.coverage or not parts.land:
        return False
    land, inner = [feature.shape for feature in parts.land], shapely.box(*bbox.grown(-_FLUSH))
    corners = shapely.points(shapely.get_coordinates(inner)[:4])
    filled = set(shapely.STRtree(land).query(corners, "intersects")[0].tolist())
    return (
        len(filled) > 1 and shapely.contains_xy(inner, shapely.get_coordinates(land)).mean() > 0.5
    )


def _as_drawn(parts: Parts, features: FeatureSink) -> LonLatBox:
    route = list(features.request.route.values())
    if parts.coverage:
        return _around(parts.coverage)
    if parts.water and not parts.coast:
        return _around(parts.water).grown(_SHORE)
    if not parts.all:
        raise ScenarioError(
            f"The chart holds no land or water. For open water give a {GIVE_WINDOW}."
        )
    own = _around(parts.coast or parts.all)
    check_size(own, "chart")
    check_holds(own.grown(MAX_EXTENT / 2), features.request.route, "chart's surroundings")
    with_sea = _around([*parts.coast, *parts.all], route).grown(_MARGIN)
    if parts.coast and len(ends := Coast([feature.shape for feature in parts.coast]).ends):
        return _between(ends, own, _around(parts.coast, route).grown(_OFFING))
    islands = [feature.meaning.tag.endswith(("=island", "=islet")) for feature in parts.land]
    if parts.coast or (islands and all(islands)):
        return with_sea
    cut = _inside_its_cuts(own, parts.land)
    if not (parts.land and cut.grown(-_SNUG).has_area):
        raise Question("It does not say what area it covers.", {"window": with_sea.to_paste()})
    raise Question(
        "It does not say whether its land is islands, or a piece that was cut from a coast and has "
        f"more land behind it. The first window has {_MARGIN:g} m of sea all round, and the second "
        "ends at the land's outer edges. `shipwind inspect` draws either.",
        *either("window", (with_sea.to_paste(), cut.to_paste())),
    )


def _inside_its_cuts(bounds: LonLatBox, land: list[Feature]) -> LonLatBox:
    """A window to offer: the bounds, with each side drawn in past the long edges that run by it."""
    low, size = np.array(bounds[:2]), np.subtract(bounds[2:], bounds[:2]) + 1e-12
    outlines = shapely.get_exterior_ring(split(np.array([f.shape for f in land], object))[0])
    edges = (edges_of(shapely.simplify(outlines, 1e-5)).swapaxes(0, 1) - low) / size
    is_long = np.ptp(edges, axis=0)[:, ::-1] > _LONG_EDGE  # (edges, 2), across each axis.
    inward = [depth.max(axis=0) for depth in (edges, 1 - edges)]
    near, far = (np.where(is_long & (d < _NEAR_SIDE), d, 0).max(axis=0, initial=0) for d in inward)
    return LonLatBox(*(low + near * size).tolist(), *(low + (1 - far) * size).tolist())


def _between(ends: Floats, own: LonLatBox, area: LonLatBox) -> LonLatBox:
    """`area`, drawn in to the ends of a coastline. Only ends on its bounds, `own`, show where the
    extract was cut."""
    is_cut = True
    while inside := [end for end in ends if area.grown(-0.1).holds(*end)]:
        # A side is drawn in to each end: one that the coast stops at, or else the cheapest.
        shares = (np.array(inside) - area[:2]) / np.subtract(area[2:], area[:2])
        gaps = np.abs(np.tile(inside, 2) - own) * np.tile(area.metres_per_degree, 2)
        costs = np.hstack([shares, 1 - shares]) + (gaps >= _FLUSH)
        end, side = np.unravel_index(np.argmin(costs), costs.shape)
        area = area._replace(**{LonLatBox._fields[side]: float(inside[end][side % 2])})
        is_cut &= gaps[end, side] < _FLUSH
    if not (is_cut and area.has_area):
        raise Question(
            "It does not say what area it covers, and its coastline has loose ends, at "
            f"{', '.join(map(show_position, ends[:6]))}. Name the window that it was extracted "
            "for. The coast must cross that from edge to edge.",
            {"window": (area if area.has_area else own).to_paste()},
        )
    return area
