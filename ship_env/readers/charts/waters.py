"""What can be sailed, and what stands in the way."""

from collections.abc import Sequence

import numpy as np
import shapely
from shapely import Geometry

from ship_env.arrays import Array
from ship_env.errors import ScenarioError
from ship_env.readers.charts.coastline import Coast
from ship_env.readers.charts.features import Feature, FeatureSink
from ship_env.readers.charts.geometry import clipped, polygons_of
from ship_env.readers.charts.parts import Parts
from ship_env.readers.charts.request import GIVE_WINDOW, NEAR
from ship_env.readers.charts.tags.meaning import DEPTHS, LINE, POLYGON, RING, Role, deep_enough
from ship_env.readers.earth import LonLatBox, show_position
from ship_env.readers.report import Question, either

# Degrees, about 10 cm. Our choice: a narrower crack between two waters comes of rounding.
_CRACK = 1e-6


def near_parts(found: Sequence[Feature], area: LonLatBox) -> tuple[Array, Array]:
    """The valid parts of some features near a window, and the index of the feature of each."""
    return clipped([feature.shape for feature in found], area.grown(NEAR))


def areas_of(found: Sequence[Feature], area: LonLatBox) -> tuple[Array, Array]:
    """The polygons among the `near_parts`."""
    shapes, owners = near_parts(found, area)
    has_area = shapely.get_dimensions(shapes) == POLYGON
    return shapes[has_area], owners[has_area]


def unsailable(parts: Parts, area: LonLatBox, features: FeatureSink) -> tuple[Array, Array]:
    """Shapes that cover all that cannot be sailed, and the radius in m of each point or line."""
    shapes, owners = near_parts(parts.obstacles, area)
    radii = np.array([parts.obstacles[owner].meaning.radius for owner in owners])
    is_area = shapely.get_dimensions(shapes) == POLYGON
    if not (parts.draws_water or parts.coverage):
        if parts.doubtful:
            _ask_if_afloat(
                parts.doubtful, shapely.box(*area) - shapely.union_all(shapes[is_area]), area
            )
        return shapes, radii
    # A coast may end at the window's edge, so nothing is known of what lies beyond.
    region = shapely.box(*(area if parts.coast else area.grown(NEAR)))
    if any(feature.meaning.role in DEPTHS for feature in parts.water):
        water = _deep_water(parts.water, area, features)
    else:
        lakes = areas_of(parts.water, area)[0]
        water = shapely.Polygon() if parts.draws_water else region
        if parts.has_coast:
            water = _sea(parts, area, features)
        water = _joined(_less_all_islands(np.array([*polygons_of(water), *lakes], object)))
        shapes[is_area] = _less_their_lakes(shapes[is_area], lakes)
        sounded = [f for f in parts.water if f.meaning.depth is not None]
        shoals = [f for f in sounded if not deep_enough(f.meaning.depth, features.request.draught)]
        if shoals:
            water -= _joined(areas_of(shoals, area)[0])
    water = (water & region) - shapely.union_all(shapes[is_area])
    if parts.coverage:
        water &= _joined(areas_of(parts.coverage, area)[0])
    water = shapely.union_all(polygons_of(water))
    if not (water & shapely.box(*area)).area:
        raise _why_no_water(parts, area, features)
    if parts.doubtful:
        _ask_if_afloat(parts.doubtful, water & shapely.box(*area), area)
    shapely.prepare(water)
    reach = np.maximum(2 * radii, 20) / area.metres_per_degree.min()
    afloat = np.flatnonzero(~is_area)
    afloat = afloat[shapely.dwithin(water, shapes[afloat], reach[afloat])]
    solid = polygons_of(region - water)
    return np.array([*shapes[afloat], *solid], object), np.pad(radii[afloat], (0, len(solid)))


def _ask_if_afloat(doubtful: list[Feature], water: Geometry, area: LonLatBox) -> None:
    """Shapes of no known meaning matter only where they lie in the water."""
    shapes, owners = near_parts(doubtful, area)
    water = water.buffer(-10 * _CRACK)
    shapely.prepare(water)
    if len(afloat := np.flatnonzero(shapely.intersects(water, shapes))):
        found = [doubtful[owner] for owner in np.unique(owners[afloat])]
        place = shapely.get_coordinates((shapes[afloat[0]] & water).point_on_surface())[0]
        tag = found[0].meaning.tag or "no known tag"
        lines = any(f.kind in (LINE, RING) and f.meaning.role is Role.PLAIN for f in found)
        raise Question(
            f"Shapes of no known meaning lie in the water: {len(found):,}, the first at "
            f"{show_position(place)}, with {tag}. They may be obstacles, or be left out so that "
            f"only known shapes count{', or the lines may be a coastline' * lines}.",
            *either("shapes", ["walls", "known", *["coastline"] * lines]),
        )


def _joined(areas: Sequence[Geometry] | Array) -> Geometry:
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


def _less_their_lakes(land: Array, lakes: Array) -> Array:
    """OpenStreetMap draws a lake on top of the land around it, and cuts no hole."""
    result = land.copy()
    for own, lake in shapely.STRtree(lakes).query(land, "contains_properly").T:
        result[own] -= lakes[lake]
    return result


def _deep_water(found: list[Feature], area: LonLatBox, features: FeatureSink) -> Geometry:
    draught = features.request.draught
    shapes, owners = areas_of(found, area)
    meanings = [found[owner].meaning for owner in owners]
    deep = np.array([deep_enough(meaning.depth, draught) for meaning in meanings], bool)
    dredged = np.array([meaning.role is Role.DREDGED for meaning in meanings], bool)
    # Where areas overlap, the shallower holds, unless the deeper was dredged.
    natural = shapely.union_all(shapes[deep & ~dredged]) - shapely.union_all(shapes[~deep])
    dug = shapely.union_all(shapes[deep & dredged]) - shapely.union_all(shapes[~deep & dredged])
    whose = "" if features.request.gave_draught else ", the ship's draught,"
    note = (
        f"Sailable water is charted at {draught:g} m{whose} or more below chart datum, with no "
        "tide and no clearance under the keel."
    )
    if unknown := len({owner for owner in owners.tolist() if found[owner].meaning.depth is None}):
        note += (
            f" {unknown:,} of its areas state no depth in a known unit, and count as too shallow."
        )
    features.report.warnings.append(f"{note} Not for navigation.")
    return _joined([*polygons_of(natural), *polygons_of(dug)])


def _sea(parts: Parts, area: LonLatBox, features: FeatureSink) -> Geometry:
    at_sea = None
    if parts.coast:
        coast = Coast([feature.shape for feature in parts.coast])
        if coast.crosses(area):
            return coast.sea(area)
        at_sea = coast.is_at_sea(area)
    if at_sea is None and not parts.water:
        raise ScenarioError(
            f"No coastline passes the map {area}, so land cannot be told from sea. The chart spans "
            f"{features.span()}. Give a {GIVE_WINDOW} that the coast crosses."
        )
    return shapely.box(*area) if at_sea else shapely.Polygon()


def _why_no_water(parts: Parts, area: LonLatBox, features: FeatureSink) -> Exception:
    depths = [f.meaning.depth for f in parts.water if f.meaning.depth is not None]
    cause, draught = f"Nothing in the map {area} can be sailed", features.request.draught
    if depths and not deep_enough(deepest := round(max(depths), 5), draught):
        return Question(
            f"{cause} at a draught of {draught:g} m. The deepest of its depth areas is sure to "
            f"have only {deepest:g} m.",
            *either("draught", [deepest] * (deepest > 0)),
        )
    if not depths and any(feature.meaning.role in DEPTHS for feature in parts.water):
        cause += ", since none of its depth areas states a depth (DRVAL1) in a known unit."
        return Question(f"{cause} They can all be taken for deep enough.", {"shapes": "water"})
    if parts.has_coast:
        return ScenarioError(f"{cause}. It is all on the coastline's left, which is land.")
    return ScenarioError(
        f"{cause}. The chart draws its water, and the rest is not sailable. Give another "
        f'{GIVE_WINDOW}, or shapes="land" if every polygon is land.'
    )
