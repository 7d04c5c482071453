"""The part that each shape plays once the whole file is known, and what the user must be asked."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import shapely

from ship_env.errors import ScenarioError, show
from ship_env.readers.charts.features import Features, FeatureSink, are, fill_rings
from ship_env.readers.charts.geometry import polygons_of
from ship_env.readers.charts.tags.meaning import DEPTHS, LINES, Kind, Role
from ship_env.readers.report import Question, either

_AREAS, _LAND, _WATERS = [Kind.POLYGON], (Role.PLAIN, Role.LAND), (Role.WATER, *DEPTHS)
_WATER_NAME = re.compile(r"(?i)(?<![a-z])(water|lakes?|oceans?|seas?|rivers?)(?![a-z])")
_LAND_NAME = re.compile(r"(?i)(?<![a-z])(land|islands?|islets?)(?![a-z])")


class Parts(NamedTuple):
    """A chart's features near the window."""

    used: Features  # The next four together.
    obstacles: Features
    water: Features  # Depth areas, or else water polygons.
    coast: Features
    coverage: Features
    land: Features  # The obstacles that are polygons of land.
    doubtful: Features  # Of no known meaning. They are a question if they lie in the water.
    draws_water: bool  # The file has water or a coastline, so that all else is land.
    has_coast: bool  # It has a coastline, though perhaps none near the window.


def _has(found: Features, roles: Collection[Role], kinds: Collection[Kind] = _AREAS) -> bool:
    return bool(are(found, roles, kinds).any())


def sort_out(features: FeatureSink) -> Parts:
    found, shapes = features.table(), features.request.shapes
    if features.request.gave_draught and not _has(found, DEPTHS) and np.isnan(found.depth).all():
        cause = "A draught needs depth areas, such as DEPARE, and none was read."
        raise ScenarioError(f"{cause} Leave out draught= or --draught, to sail all of its water.")
    _as_the_user_says(found, features)
    has_depths, has_coast = _has(found, DEPTHS), _has(found, [Role.COAST], LINES)
    draws_water = has_coast or _has(found, _WATERS)
    if shapes is None and not draws_water:
        _ask_for_the_sides(found, features)
    found = found[shapely.is_geometry(found.geometry)]
    unused, other = are(found, (Role.NO_OBSTACLE, Role.NAMED_WATER)), are(found, [Role.OTHER])
    # Exports make a polygon of a coastline that is closed.
    unused |= other & (draws_water or "natural=coastline" in found.tag)
    # Beside depth areas, water with no depth is not sailable, and a coastline is only a wall.
    unused |= are(found, [Role.WATER]) & has_depths
    coast, coverage = are(found, [Role.COAST]) & (not has_depths), are(found, [Role.COVERAGE])
    unknown = (other | are(found, [Role.PLAIN], Kind if draws_water else LINES)) & ~unused
    unused |= unknown & (shapes == "known")
    doubtful, water = unknown & (shapes is None), are(found, _WATERS) & ~unused
    if shapes is None and water.any() and not (has_depths or has_coast):
        _ask_about_ponds(found[water], found[are(found, _LAND)])
    features.report.left_out.update(str(f.tag or f.role) for f in found[unused | doubtful])
    used = ~(unused | doubtful)
    obstacles = used & ~(water | coast | coverage)
    masks = used, obstacles, water, coast, coverage, obstacles & are(found, _LAND, _AREAS), doubtful
    return Parts._make([*map(found.__getitem__, masks), draws_water, has_coast and not has_depths])


def _as_the_user_says(found: Features, features: FeatureSink) -> None:
    """Change the roles by `shapes`."""
    shapes, role = features.request.shapes, found.role
    if shapes == "coastline":
        role[are(found, (Role.PLAIN, Role.SHORE), LINES)] = Role.COAST
        if not _has(found, [Role.COAST], LINES):
            raise ScenarioError('shapes="coastline" needs lines, and it has none that could be.')
    if shapes not in ("land", "water"):
        return
    if not _has(found, set(Role) - {Role.HAZARD, Role.COVERAGE}):
        role[are(found, (Role.SHORE, Role.COAST), [Kind.RING])] = Role.PLAIN
        found.kind[found.kind == Kind.RING] = Kind.POLYGON
        fill_rings(found)
    role[are(found, [Role.COAST], LINES)] = Role.SHORE
    if shapes == "land":
        role[are(found, _WATERS, _AREAS)] = Role.PLAIN
        if not _has(found, (*_LAND, Role.OTHER)):
            role[are(found, (Role.NO_OBSTACLE, Role.NAMED_WATER), _AREAS)] = Role.LAND
        return
    if len(features.untagged) > 1 and (dry := sorted(filter(_LAND_NAME.search, features.untagged))):
        cause = f'shapes="water" holds for every layer, but {show(dry[0])} is named for land.'
        raise Question(cause, *either("layer", sorted(features.untagged - set(dry))))
    unsounded = DEPTHS if np.isnan(found.depth).all() else ()
    role[are(found, (Role.PLAIN, *unsounded), _AREAS)] = Role.WATER
    for last_resort in (Role.NAMED_WATER, Role.LAND, Role.OTHER, Role.NO_OBSTACLE):
        if not _has(found, _WATERS):
            role[are(found, [last_resort], _AREAS)] = Role.WATER
    if not _has(found, _WATERS):
        raise ScenarioError('shapes="water" needs polygons, and the chart has none that could be.')


def _ask_for_the_sides(found: Features, features: FeatureSink) -> None:
    """Of a chart that has neither water nor a coastline."""
    encloses = _has(found, set(Role) - {Role.HAZARD}, (Kind.POLYGON, Kind.RING))
    sides = ["land", "water"] if encloses else []
    if _has(found, _LAND):
        # OpenStreetMap's sea is published without tags, as water-polygons.
        for name in sorted(features.untagged):
            if _WATER_NAME.search(name) and not _LAND_NAME.search(name):
                cause = f"Its polygons have no tags, and its name, {show(name)}, speaks of water."
                raise Question(f"{cause} Say what they are.", *either("shapes", sides))
    elif _has(found, (Role.PLAIN, Role.SHORE), LINES):
        raise Question(
            "Its lines do not say which side is land. They may be a coastline with land on its "
            f"left, or walls in the water{', or enclose land or water' * encloses}.",
            *either("shapes", ["coastline", "walls", *sides]),
        )
    elif not are(found, [Role.PLAIN], [Kind.POINT]).all():
        tags = sorted({*features.report.left_out, *found.tag} - {""})
        raise Question(
            f"It draws neither land nor water{', only ' * bool(tags)}{', '.join(tags[:5])}. Say "
            f"{'what its outlines enclose, or ' * encloses}that all is sea but the known "
            "structures.",
            *either("shapes", [*sides, "known"]),
        )


def _ask_about_ponds(water: Features, land: Features) -> None:
    shells = shapely.make_valid([shapely.Polygon(p.exterior) for p in polygons_of(*land.geometry)])
    on_land = shapely.STRtree(shells).query(shapely.make_valid(water.geometry), "covered_by")[0]
    if len(np.unique(on_land)) == len(water):
        raise Question(
            "All its water lies on land polygons. It may be of an island with ponds, which are "
            "then filled, or of the known water alone.",
            *either("shapes", ("land", "known")),
        )
