"""The part of the world that a map covers."""

from collections.abc import Iterable

import numpy as np
import shapely

from ship_env.arrays import Floats
from ship_env.errors import ScenarioError
from ship_env.limits import MAX_EXTENT
from ship_env.readers.charts.features import Features, FeatureSink
from ship_env.readers.charts.geometry import edges_of, polygons_of
from ship_env.readers.charts.parts import Parts
from ship_env.readers.charts.request import GIVE_WINDOW, check_holds, check_size, check_window
from ship_env.readers.charts.waters import Coast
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
    is_stated = bbox is not None and _is_the_extent(bbox, parts, features)
    area, called = (bbox, "bbox") if bbox and is_stated else (_as_drawn(parts, features), "chart")
    check_window(area, request.route, called)
    return area, called


def _around(found: Features, poses: Iterable[tuple[float, ...]] = ()) -> LonLatBox:
    boxes = shapely.bounds(found.geometry[~shapely.is_empty(found.geometry)])
    return LonLatBox.around(np.vstack([boxes, *(pose[:2] * 2 for pose in poses)]))


def _is_the_extent(bbox: LonLatBox, parts: Parts, features: FeatureSink) -> bool:
    """GeoJSON's bbox may be only the bounds of the shapes. It is more if it differs from those, or
    if they were clipped to it: land then fills its corners, and has its shores inside it."""
    if not len(parts.used):
        return True
    gaps = wrapped(np.subtract(features.span(), bbox))
    is_rounded = np.abs(gaps).max() < 0.001 and np.allclose(np.round(bbox, 3), bbox, 0, 1e-9)
    if np.abs(gaps * np.tile(bbox.metres_per_degree, 2)).max() > _SNUG and not is_rounded:
        return True
    if parts.draws_water or len(parts.coverage) or not len(parts.land):
        return False
    land, inner = parts.land.geometry, shapely.box(*bbox.grown(-_FLUSH))
    filled = shapely.STRtree(land).query(shapely.points(inner.exterior.coords[:4]), "intersects")[0]
    inside = shapely.contains_xy(inner, shapely.get_coordinates(land))
    return len(np.unique(filled)) > 1 and inside.mean() > 0.5


def _as_drawn(parts: Parts, features: FeatureSink) -> LonLatBox:
    route, has_coast = features.request.route, len(parts.coast) > 0
    if len(parts.coverage):
        return _around(parts.coverage)
    if len(parts.water) and not has_coast:
        return _around(parts.water).grown(_SHORE)
    if not len(parts.used):
        raise ScenarioError(f"It holds no land or water. For open water give a {GIVE_WINDOW}.")
    own = _around(parts.coast if has_coast else parts.used)
    check_size(own, "chart")
    check_holds(own.grown(MAX_EXTENT / 2), route, "chart's surroundings")
    if has_coast and len(ends := Coast(parts.coast.geometry).ends):
        return _between(ends, own, _around(parts.coast, route.values()).grown(_OFFING))
    with_sea = _around(parts.used, route.values()).grown(_MARGIN)
    if has_coast or {tag.endswith(("=island", "=islet")) for tag in parts.land.tag} == {True}:
        return with_sea
    if not (len(parts.land) and (cut := _inside_its_cuts(own, parts.land)).grown(-_SNUG).has_area):
        raise Question("It does not say what area it covers.", {"window": with_sea.to_paste()})
    raise Question(
        "It does not say whether its land is islands, or a piece that was cut from a coast and has "
        f"more land behind it. The first window has {_MARGIN:g} m of sea all round, and the second "
        "ends at the land's outer edges. `shipwind inspect` draws either.",
        *either("window", (with_sea.to_paste(), cut.to_paste())),
    )


def _inside_its_cuts(bounds: LonLatBox, land: Features) -> LonLatBox:
    """A window to offer: the bounds, with each side drawn in past the long edges that run by it."""
    low, size = np.array(bounds[:2]), np.subtract(bounds[2:], bounds[:2]) + 1e-12
    outlines = shapely.get_exterior_ring(polygons_of(*land.geometry))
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
