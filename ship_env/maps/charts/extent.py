"""The part of the world that a map covers, where the user gives no window.

Beyond an island there is sea. Beyond land that was cut from a longer coast there is more land,
which the file does not have. A cut shows as a straight edge along a side of the chart's extent.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from ship_env.arrays import Array, Floats
from ship_env.errors import ScenarioError
from ship_env.limits import MAX_EXTENT
from ship_env.maps.charts.coastline import Coast
from ship_env.maps.charts.features import NO_SHAPE, Feature, Features
from ship_env.maps.charts.parts import Parts
from ship_env.maps.charts.shapes import beside, polygons_of
from ship_env.maps.charts.window import GIVE_WINDOW, Window, show_position

# Our choices, in metres.
MARGIN = 500.0  # Of water around a chart's land.
_OFFING = 1000.0  # Of sea off an open coastline, where there is only one side to sail on.
_SHORE = 50.0  # Of land around a chart's water.
_SNUG = 20.0  # A bbox this near the shapes on every side says only where they are.
_FLUSH, _SHORTEST_CUT = 2.0, 50.0
_PARALLEL = 0.002  # rad
_MANY_EDGES = 8  # More than a shape has that was typed in.
_SIDES = ("west", "south", "east", "north")


class _Cuts(NamedTuple):
    """Where the land of a chart seems to have been cut.

    Attributes:
        sides: for each of `_SIDES`, whether it was cut there.
        sure: by its tags, or by a surveyed shore beside the cut. If not, it may be an island.
        framed: land holds all four corners, with water between.
    """

    extent: Window
    sides: Array
    sure: bool = False
    framed: bool = False

    def named(self, sides: Array) -> str:
        return ", ".join(name for name, cut in zip(_SIDES, sides, strict=True) if cut)


def choose_window(parts: Parts, features: Features) -> tuple[Window, str]:
    """The part of the world to keep, and what to call it."""
    request, area = features.request, features.area
    if request.window is not None:
        _warn_of_water_behind_cuts(request.window, parts, features)
        return request.window, "window"
    if area is not None and _is_a_window(area, parts, features):
        called = "bbox"
    else:
        area, called = _default(parts, features), "chart"
    area.check_holds(request.route, called)
    if called == "chart" and area.size.max() > MAX_EXTENT:
        # The route may be what lies far off, and not the land.
        around = _extent(parts.all).grown(MAX_EXTENT / 2)
        around.check_holds(request.route, "chart's surroundings")
    area.check_size(called)
    return area, called


def _extent(found: Sequence[Feature], poses: Sequence[tuple[float, ...]] = ()) -> Window:
    boxes = shapely.bounds([feature.shape for feature in found])
    return Window.around(np.vstack([boxes, *(pose[:2] * 2 for pose in poses)]))


def _is_a_window(bbox: Window, parts: Parts, features: Features) -> bool:
    """Whether a bbox says what the chart covers. Many programs write only its shapes' bounds."""
    if not parts.all:
        return True
    gaps = np.subtract(features.span().beside(bbox), bbox) * np.tile(bbox.metres_per_degree, 2)
    if np.abs(gaps).max() > _SNUG:
        return True
    if parts.only_water or parts.coverage:
        return False
    cuts = _find_cuts(parts)
    if not cuts.sure and (cuts.framed or cuts.sides.any()):
        features.report.warnings.append(
            f"Land reaches the corners of its bbox {bbox}, so it is taken to go on beyond, and the "
            f"map ends there. For sea around it, give a {GIVE_WINDOW}."
        )
    return cuts.framed or bool(cuts.sides.any())


def _default(parts: Parts, features: Features) -> Window:
    route = list(features.request.route.values())
    if parts.coverage:
        return _extent(parts.coverage)
    if parts.coast:
        return _along_the_coast(parts, features)
    if parts.only_water and parts.water:
        return _extent(parts.water).grown(_SHORE)
    if not parts.all:
        tags = [tag for tag in features.report.left_out if tag != NO_SHAPE][:5]
        left_out = f" Shapes with {', '.join(tags)} are no obstacles." if tags else ""
        raise ScenarioError(
            f"The chart holds no land, line or point.{left_out} For open water give a window."
        )
    area, cuts = _extent(parts.all, route).grown(MARGIN), _find_cuts(parts)
    if not cuts.sides.any():
        return area
    short = Window(*np.where(cuts.sides, cuts.extent.beside(area), area).tolist())
    cause = f"Its land has straight edges along the {cuts.named(cuts.sides)} of its extent"
    if not cuts.sure and not all(short.holds(*pose[:2]) for pose in route):
        features.report.warnings.append(
            f"{cause}, but the route lies beyond, so {MARGIN:g} m of sea is assumed all round. If "
            f"the land was cut there, give the {GIVE_WINDOW} that it was cut to."
        )
        return area
    if _share_of_land(parts, short) > 0.999:
        raise ScenarioError(f"{cause}, so it may have been cut there. Give a {GIVE_WINDOW}.")
    rest = f" {MARGIN:g} m of sea is assumed to the {cuts.named(~cuts.sides)}."
    features.report.warnings.append(
        f"{cause}, so it is taken to be cut there, and the map ends there."
        f"{'' if cuts.sides.all() else rest} A {GIVE_WINDOW} says otherwise."
    )
    return short


def _along_the_coast(parts: Parts, features: Features) -> Window:
    """Around islands, a margin. Around an open coast, a window that leaves its ends outside."""
    route = list(features.request.route.values())
    area = _extent(parts.all, route).grown(MARGIN)
    coast = Coast([feature.shape for feature in parts.coast], area)
    if not len(coast.ends):
        return area
    area = _extent(parts.coast, route).grown(_OFFING).beside(area)
    own, scale = _extent(parts.coast).beside(area), np.tile(area.metres_per_degree, 2)
    while inside := [end for end in coast.ends if area.grown(-0.1).holds(*end)]:
        # A side is drawn in to each end: one that the coast was cut at, or else the cheapest.
        shares = (np.array(inside) - area[:2]) / np.subtract(area[2:], area[:2])
        costs = np.hstack([shares, 1 - shares])
        is_cut = np.abs(np.tile(inside, 2) - own) * scale < _FLUSH
        costs[~is_cut] += 1
        end, side = np.unravel_index(np.argmin(costs), costs.shape)
        area = area._replace(**{_SIDES[side]: float(inside[end][side % 2])})
    kept = shapely.length(shapely.clip_by_rect(coast.lines, *area)).sum()
    if kept < 0.6 * shapely.length(coast.lines).sum():
        ends = ", ".join(map(show_position, coast.ends[:6]))
        raise ScenarioError(
            f"The coastline has loose ends, at {ends}. Give a {GIVE_WINDOW} that it crosses from "
            "edge to edge."
        )
    features.report.warnings.append(
        f"The file does not say what area it covers, so the map is {area}: between the coastline's "
        f"ends, and up to {_OFFING:g} m off it. Give the {GIVE_WINDOW} that it was extracted for."
    )
    return area


def _warn_of_water_behind_cuts(window: Window, parts: Parts, features: Features) -> None:
    if parts.only_water or parts.coverage or not parts.land or features.report.outside:
        return
    cuts = _find_cuts(parts)
    inner = window.grown(-_SHORTEST_CUT)
    behind = cuts.sides & (np.subtract(cuts.extent.beside(window), inner) * (1, 1, -1, -1) > 0)
    if cuts.sure and behind.any():
        features.report.warnings.append(
            f"Its land looks cut along the {cuts.named(behind)} of {cuts.extent}, and the window "
            "reaches beyond. What lies there is taken for open water."
        )


def _share_of_land(parts: Parts, area: Window) -> float:
    shapes = shapely.make_valid([feature.shape for feature in parts.land])
    return float(shapely.union_all(shapes).area / shapely.box(*area).area)


def _find_cuts(parts: Parts) -> _Cuts:
    """Land is cut along the axes of the coordinates that it was drawn in."""
    found, datum = parts.all, parts.all[0].datum
    none = _Cuts(_extent(found), np.zeros(4, bool))
    if not parts.land or not none.extent.has_area or any(f.datum is not datum for f in found):
        return none
    shapes, land = (np.array([f.drawn for f in own], object) for own in (found, parts.land))
    if datum.in_degrees:
        shapes, land = beside(shapes, none.extent), beside(land, none.extent)
    box = shapely.total_bounds(shapes)
    scale = datum.metres_per_unit(box[1::2].mean())
    size = (box[2:] - box[:2]) * scale
    land = land[(np.abs(shapely.bounds(land) - box) * np.tile(scale, 2) < _FLUSH).any(axis=1)]
    sides, corners, slanted_corners, surveyed = np.zeros(4, bool), set(), set(), False
    for polygon in (part for shape in land for part in polygons_of(shape)):
        outline = _outline((shapely.get_coordinates(polygon.exterior) - box[:2]) * scale, size)
        sides |= outline.sides
        corners |= outline.corners
        slanted_corners |= outline.corners if outline.is_slanted else set()
        surveyed |= outline.is_cut_shore
    sure = surveyed or any(feature.meaning.from_cell for feature in parts.land)
    share = _share_of_land(parts, none.extent) if len(corners) == 4 and not sure else 1.0
    banks = len(land) > 1 and 0.75 < share < 0.99
    is_cut = bool(sides.any()) and (sure or banks or len(slanted_corners) > 1)
    return _Cuts(datum.within(box.tolist()), sides & is_cut, sure and is_cut, share < 0.99)


class _Outline(NamedTuple):
    """How one polygon meets the sides and the corners of the extent."""

    sides: Array
    corners: set[int]
    is_slanted: bool
    is_cut_shore: bool


def _outline(points: Floats, size: Floats) -> _Outline:
    """`points` are in metres from the south-west corner of an extent of this size."""
    steps = np.abs(np.diff(points, axis=0))
    lengths = np.hypot(*steps.T)
    at_side = np.abs(np.hstack([points, size - points])) < _FLUSH
    parallel = steps <= _PARALLEL * lengths[:, None]
    flush = (at_side[1:] & at_side[:-1] & np.tile(parallel, 2)) * lengths[:, None]
    spans = np.tile(size[::-1], 2)
    sides = flush.sum(axis=0) >= np.minimum(_SHORTEST_CUT, spans / 2)
    both = (at_side & np.roll(at_side, 1, axis=1)).any(axis=0) & sides & np.roll(sides, 1)
    shore = lengths[~parallel.any(axis=1)]
    is_cut_shore = False
    if len(shore) >= _MANY_EDGES:
        # A round island has a flat stretch too, but no longer than its other edges.
        longest = flush.max(axis=0)
        stands_out = (longest > 3 * np.median(shore)) & (longest > 0.04 * spans)
        is_cut_shore = bool(both.any() or (sides & stands_out).any())
    return _Outline(sides, set(np.flatnonzero(both).tolist()), len(shore) > 0, is_cut_shore)
