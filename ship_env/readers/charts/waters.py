"""What can be sailed, by a chart's coastline, water and depths, and what stands in the way.

A coastline has land on its left, and comes in pieces in any order. With the window's frame they
divide the window into faces. Each stretch then says that the face on its right is sea.
"""

from collections.abc import Iterator

import numpy as np
import shapely
from shapely import Geometry

from ship_env.arrays import Array
from ship_env.errors import ScenarioError
from ship_env.readers.charts.features import Features, FeatureSink, are
from ship_env.readers.charts.geometry import clipped, edges_of, polygons_of, split
from ship_env.readers.charts.parts import Parts
from ship_env.readers.charts.request import GIVE_WINDOW, NEAR
from ship_env.readers.charts.tags.meaning import DEPTHS, LINES, Kind, Role, deep_enough
from ship_env.readers.earth import METRES_PER_DEGREE, LonLatBox, show_position
from ship_env.readers.report import Question, either

# Our choices.
_CRACK = 1e-6  # Degrees, about 10 cm. A narrower crack between two waters comes of rounding.
_GAP = 2 / METRES_PER_DEGREE  # Degrees. An end this near another, or the frame, is joined to it.
_HAIR = 1e-10  # Degrees from the coast at which each side is looked at.


class Coast:
    """Pieces of coastline in degrees. At its `ends`, (n, 2), it stops or runs against itself."""

    def __init__(self, lines: Array) -> None:
        lines = split(lines)[0]
        steps = np.unique(edges_of(lines), axis=0)  # Extracts that overlap share some pieces.
        places, index = np.unique(steps.reshape(-1, 2) @ (1, 1j), return_inverse=True)
        excess = np.bincount(index, np.tile([-1, 1], len(steps)))  # Arrivals less departures.
        loose, excess = places[excess != 0].view(float).reshape(-1, 2), excess[excess != 0]
        points, links = shapely.points(loose), []
        pairs = shapely.STRtree(points).query(points, "dwithin", 2 * _GAP).T
        for head, tail in pairs[np.argsort(shapely.distance(*points[pairs.T]), kind="stable")]:
            if excess[head] > 0 > excess[tail]:
                excess[[head, tail]] += (-1, 1)
                links.append(shapely.LineString(loose[[head, tail]]))
        self.lines = np.array([*lines, *links], object)
        self.ends, self._excess = loose[excess != 0], excess[excess != 0]

    def crosses(self, area: LonLatBox) -> bool:
        return bool(shapely.intersects(shapely.box(*area.grown(-0.01)), self.lines).any())

    def sea(self, area: LonLatBox) -> shapely.Geometry:
        """That of a window which the coast crosses."""
        frame = shapely.box(*area)
        lines = [*self.lines[shapely.intersects(frame, self.lines)], *self._exits(area)]
        edges = shapely.get_parts(shapely.union_all([*lines, frame.exterior]))
        faces = shapely.get_parts(shapely.polygonize(edges))
        faces = faces[shapely.contains(frame, shapely.point_on_surface(faces))]
        steps = edges_of(split(shapely.clip_by_rect(self.lines, *area))[0])
        middles, along = steps.mean(axis=1), steps[:, 1] - steps[:, 0]
        lengths = np.hypot(*along.T)
        leftwards = _HAIR * along[:, ::-1] * (-1, 1) / lengths[:, None]
        sides = shapely.points(np.vstack([middles + leftwards, middles - leftwards]))
        face, side = shapely.STRtree(sides).query(faces, "contains")
        is_right, step = np.divmod(side, len(steps))
        is_sea = np.bincount(face, (2 * is_right - 1) * lengths[step], len(faces)) > 0
        wrong = (is_sea[face] != is_right) * lengths[step]
        if wrong.sum() > 2 * _GAP:  # Less comes of joining two ends that overlap.
            raise ScenarioError(
                f"The coastline near {show_position(middles[step[wrong.argmax()]])} runs the wrong "
                "way, or crosses itself. Land must be on the left of every piece, and no piece may "
                "be missing."
            )
        return shapely.union_all(faces[is_sea])

    def is_at_sea(self, area: LonLatBox) -> bool | None:
        """Of a window that the coast does not cross: the side that it is on, where that shows."""
        if not (len(self.lines) and (whole := shapely.multilinestrings(self.lines)).length):
            return None
        link = shapely.shortest_line(shapely.Point(area.centre), whole)
        centre, nearest = shapely.get_coordinates(link)
        around = LonLatBox(*nearest, *nearest).grown(20)
        if any(around.holds(*end) for end in self.ends):
            return None
        spot = nearest + (centre - nearest) * min(_GAP / link.length, 1)
        return bool(shapely.contains_xy(self.sea(around), *spot))

    def _exits(self, area: LonLatBox) -> Iterator[shapely.Geometry]:
        """Lines that take the ends at the frame across it. Any other end inside is refused."""
        for end, excess in zip(self.ends, self._excess, strict=True):
            gaps = np.concatenate([end - area[:2], area[2:] - end])
            side = int(np.argmin(gaps))
            if gaps[side] > _GAP and abs(excess) > 1:
                raise ScenarioError(
                    f"Two pieces of coastline run against each other at {show_position(end)}. "
                    "Land must be on the left of every piece."
                )
            if gaps[side] > _GAP:
                raise ScenarioError(
                    f"The coastline ends at {show_position(end)}, inside the map {area}, so land "
                    f"cannot be told from sea. Add what is missing, or give a {GIVE_WINDOW} that "
                    "the coast crosses from edge to edge."
                )
            if gaps[side] > 0:
                outwards = np.array([(-1, 0), (0, -1), (1, 0), (0, 1)][side])
                yield shapely.LineString([end, end + 2 * _GAP * outwards])


def areas_of(found: Features, area: LonLatBox) -> Features:
    """A record for each valid polygon that some features have near a window."""
    shapes, owners = clipped(found.geometry, area.grown(NEAR))
    (parts := found[owners]).geometry = shapes
    return parts[shapely.get_dimensions(shapes) == Kind.POLYGON]


def unsailable(parts: Parts, area: LonLatBox, features: FeatureSink) -> tuple[Array, Array]:
    """Shapes that cover all that cannot be sailed, and the radius in m of each point or line."""
    shapes, owners = clipped(parts.obstacles.geometry, area.grown(NEAR))
    radii, is_area = parts.obstacles.radius[owners], shapely.get_dimensions(shapes) == Kind.POLYGON
    frame = shapely.box(*area)
    if not (parts.draws_water or len(parts.coverage)):
        if len(parts.doubtful):
            _ask_if_afloat(parts.doubtful, frame - shapely.union_all(shapes[is_area]), area)
        return shapes, radii
    # A coast may end at the window's edge, so nothing is known of what lies beyond.
    region = frame if len(parts.coast) else shapely.box(*area.grown(NEAR))
    waters = areas_of(parts.water, area)
    if are(parts.water, DEPTHS).any():
        water = _deep_water(waters, features)
    else:
        water = shapely.Polygon() if parts.draws_water else region
        water = _sea(parts, area, features) if parts.has_coast else water
        water = _joined(_less_all_islands(polygons_of(water, *waters.geometry)))
        # OpenStreetMap draws a lake on top of the land around it, and cuts no hole.
        land, lakes = np.flatnonzero(is_area), shapely.STRtree(waters.geometry)
        for own, lake in lakes.query(shapes[land], "contains_properly").T:
            shapes[land[own]] -= waters.geometry[lake]
        shoal = np.isfinite(waters.depth) & ~deep_enough(waters.depth, features.request.draught)
        water = water - _joined(waters.geometry[shoal]) if shoal.any() else water
    water = (water & region) - shapely.union_all(shapes[is_area])
    if len(parts.coverage):
        water &= _joined(areas_of(parts.coverage, area).geometry)
    water = shapely.union_all(polygons_of(water))
    if not (on_map := water & frame).area:
        raise _why_no_water(parts, area, features)
    if len(parts.doubtful):
        _ask_if_afloat(parts.doubtful, on_map, area)
    shapely.prepare(water)
    reach = np.maximum(2 * radii, 20) / area.metres_per_degree.min()
    afloat = np.flatnonzero(~is_area)
    afloat = afloat[shapely.dwithin(water, shapes[afloat], reach[afloat])]
    solid = polygons_of(region - water)
    return np.append(shapes[afloat], solid), np.pad(radii[afloat], (0, len(solid)))


def _ask_if_afloat(doubtful: Features, water: Geometry, area: LonLatBox) -> None:
    """Shapes of no known meaning matter only where they lie in the water."""
    shapes, owners = clipped(doubtful.geometry, area.grown(NEAR))
    shapely.prepare(water := water.buffer(-10 * _CRACK))
    if len(afloat := np.flatnonzero(shapely.intersects(water, shapes))):
        found = doubtful[np.unique(owners[afloat])]
        place = shapely.get_coordinates((shapes[afloat[0]] & water).point_on_surface())[0]
        tag, lines = found.tag[0] or "no known tag", bool(are(found, [Role.PLAIN], LINES).any())
        raise Question(
            f"Shapes of no known meaning lie in the water: {len(found):,}, the first at "
            f"{show_position(place)}, with {tag}. They may be obstacles, or be left out so that "
            f"only known shapes count{', or the lines may be a coastline' * lines}.",
            *either("shapes", ["walls", "known", *["coastline"] * lines]),
        )


def _joined(areas: Array) -> Geometry:
    whole = shapely.union_all([*areas, shapely.Polygon()])
    if len(areas) < 2:
        return whole
    return whole.buffer(_CRACK, join_style="mitre").buffer(-_CRACK, join_style="mitre")


def _less_all_islands(waters: Array) -> Array:
    """Where two waters overlap, an island that only one of them has is still an island."""
    result, tree = waters.copy(), shapely.STRtree(waters)
    for own in np.flatnonzero(shapely.get_num_interior_rings(waters)):
        islands = shapely.multipolygons(shapely.polygons(shapely.get_rings(waters[own])[1:]))
        for other in set(tree.query(islands, "intersects").tolist()) - {own}:
            # A pond on the island shares no water with the lake around it.
            if (waters[other] & waters[own]).area > 0.01 * min(shapely.area(waters[[own, other]])):
                result[other] -= shapely.union_all(shapely.get_parts(islands))
    return result


def _deep_water(areas: Features, features: FeatureSink) -> Geometry:
    draught, shapes = features.request.draught, areas.geometry
    deep, dredged = deep_enough(areas.depth, draught), are(areas, [Role.DREDGED])
    # Where areas overlap, the shallower holds, unless the deeper was dredged.
    natural = shapely.union_all(shapes[deep & ~dredged]) - shapely.union_all(shapes[~deep])
    dug = shapely.union_all(shapes[deep & dredged]) - shapely.union_all(shapes[~deep & dredged])
    whose = "" if features.request.gave_draught else ", the ship's draught,"
    unknown = int(np.isnan(areas.depth).sum())
    note = f" {unknown:,} of its areas state no depth in a known unit, and count as too shallow."
    features.report.warnings.append(
        f"Sailable water is charted at {draught:g} m{whose} or more below chart datum, with no "
        f"tide and no clearance under the keel.{note if unknown else ''} Not for navigation."
    )
    return _joined(polygons_of(natural, dug))


def _sea(parts: Parts, area: LonLatBox, features: FeatureSink) -> Geometry:
    if (coast := Coast(parts.coast.geometry)).crosses(area):
        return coast.sea(area)
    if (at_sea := coast.is_at_sea(area)) is None and not len(parts.water):
        raise ScenarioError(
            f"No coastline passes the map {area}, so land cannot be told from sea. The chart spans "
            f"{features.span()}. Give a {GIVE_WINDOW} that the coast crosses."
        )
    return shapely.box(*area) if at_sea else shapely.Polygon()


def _why_no_water(parts: Parts, area: LonLatBox, features: FeatureSink) -> Exception:
    depths = parts.water.depth[np.isfinite(parts.water.depth)].tolist()
    cause, draught = f"Nothing in the map {area} can be sailed", features.request.draught
    if depths and not deep_enough(deepest := round(max(depths), 5), draught):
        limit = f"The deepest of its depth areas is sure to have only {deepest:g} m."
        answers = either("draught", [deepest] * (deepest > 0))
        return Question(f"{cause} at a draught of {draught:g} m. {limit}", *answers)
    if not depths and are(parts.water, DEPTHS).any():
        cause += ", since none of its depth areas states a depth (DRVAL1) in a known unit."
        return Question(f"{cause} They can all be taken for deep enough.", {"shapes": "water"})
    if parts.has_coast:
        return ScenarioError(f"{cause}. It is all on the coastline's left, which is land.")
    return ScenarioError(
        f"{cause}. The chart draws its water, and the rest is not sailable. Give another "
        f'{GIVE_WINDOW}, or shapes="land" if every polygon is land.'
    )
