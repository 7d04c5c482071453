"""OpenStreetMap's tags, and the plain words by which other sources class their shapes."""

import re

from ship_env.readers.charts.tags.meaning import DANGER_RADIUS, Kind, Meaning, Role, Tags, span

_Rule = dict[str, str]  # Keys, each with the values that fit.
_ANY, _NO = "*", ("no", "false", "f", "0", "0.0")  # Exports spell no in their own ways.
_SEAMARK = "seamark:type"
_SEAMARKS_AFLOAT = """anchor_berth anchorage berth cable_area cable_submarine calling-in_point
caution_area deep_water_route deep_water_route_centreline deep_water_route_part dredged_area
dumping_ground fairway ferry_route fishing_ground harbour harbour_basin inshore_traffic_zone
military_area navigation_line pilot_boarding pipeline_area pipeline_submarine precautionary_area
radar_line radar_range recommended_route_centreline recommended_track recommended_traffic_lane
restricted_area sea_area seabed_area seagrass seaplane_landing_area separation_boundary
separation_crossing separation_lane separation_line separation_roundabout separation_zone
small_craft_facility submarine_transit_lane turning_basin two-way_route virtual_aton weed"""
_REGIONS = "archipelago country county district locality municipality province region state"
# What grows on land is solid, though its edge is no shore.
_GROUND = "bare_rock beach sand mud shingle wetland wood scrub heath grassland glacier"
_MAN_MADE = """beacon breakwater causeway dolphin dyke embankment floating_dock groyne jetty
lighthouse offshore_platform pier pontoon quay"""
_ACROSS = "boom dam floating_barrier flood_barrier lock_gate sluice_gate waterfall weir"
_DANGERS = {"natural": "reef rock stone shoal", "historic": "wreck"}
_DANGERS |= {_SEAMARK: "rock wreck obstruction"}
_SPANS = {_SEAMARK: "bridge cable_overhead pipeline_overhead", "man_made": "bridge", "bridge": _ANY}
_SPANS |= {"power": "line minor_line", "aerialway": _ANY, "location": "overhead"}
# Geofabrik's key, Natural Earth's, and those that people choose.
_CLASS_KEYS = ("fclass", "featurecla", "class", "kind", "type", "category")
_CLASSES = {
    Role.LAND: "land mainland island islet",
    Role.HAZARD: "pier breakwater jetty quay rock reef wreck buoy obstacle",
    Role.WATER: "water lake ocean sea reservoir riverbank",
    Role.NAMED_WATER: "river canal bay strait",
    Role.NO_OBSTACLE: "fairway anchorage route ferry label boundary limit limits axis port harbour",
    Role.SHORE: "coastline shoreline",
}
# OpenStreetMap's keys for the kinds of thing that it maps.
_PRIMARY = """aeroway amenity craft emergency geological highway historic landuse leisure man_made
military natural office place power public_transport railway route shop sport tourism waterway"""
# The first rule that fits holds, so what is solid comes before what is harmless: a pier on a
# ferry's route is still a pier.
_RULES: list[tuple[Role, _Rule]] = [
    (Role.COAST, {"natural": "coastline"}),
    (Role.NO_OBSTACLE, {"location": "underground", "tunnel": "yes culvert"}),
    (Role.HAZARD, _DANGERS),
    (Role.LAND, {"place": "island islet", "natural": "land"}),
    (Role.HAZARD, {"man_made": _MAN_MADE, "natural": _GROUND, "building": _ANY}),
    (Role.HAZARD, {"waterway": _ACROSS, "floating": _ANY, "embankment": _ANY, "historic": "ship"}),
    (Role.HAZARD, {"dock": "drydock floating", _SEAMARK: "marine_farm"}),
    (Role.HAZARD, {"landuse": "aquaculture", "generator:source": "wind"}),
    (Role.WATER, {"natural": "water", "waterway": "riverbank dock"}),
    (Role.WATER, {"water": "lake river reservoir canal pond lagoon harbour basin oxbow"}),
    (Role.WATER, {"landuse": "reservoir basin", _SEAMARK: "depth_area"}),
    (Role.NAMED_WATER, {"natural": "bay strait", "place": "sea ocean"}),
    (Role.NO_OBSTACLE, {_SEAMARK: _SEAMARKS_AFLOAT}),
    (Role.HAZARD, _SPANS),
    (Role.HAZARD, {_SEAMARK: _ANY, "barrier": _ANY}),
    (Role.NAMED_WATER, {"waterway": "river canal"}),
    (Role.NO_OBSTACLE, {"waterway": "fairway stream tidal_channel ditch drain flowline link"}),
    (Role.NO_OBSTACLE, {"route": "bicycle boat bus canoe ferry foot hiking road train"}),
    (Role.NO_OBSTACLE, {"location": "underwater", "submarine": "yes"}),
    (Role.NO_OBSTACLE, {"man_made": "submarine_cable", "power": "cable"}),
    (Role.NO_OBSTACLE, {"leisure": "marina nature_reserve", "harbour": "yes"}),
    (Role.NO_OBSTACLE, {"landuse": "port harbour", "industrial": "port"}),
    (Role.NO_OBSTACLE, {"boundary": _ANY, "maritime": "yes", "place": _REGIONS}),
    *((role, dict.fromkeys(_CLASS_KEYS, values)) for role, values in _CLASSES.items()),
    (Role.OTHER, dict.fromkeys(_PRIMARY.split(), _ANY)),
]
_DRYING = dict.fromkeys(("intermittent", "seasonal", "ephemeral"), _ANY)
_WIDTHS = ("width", "est_width")
_DEPTHS = ("seamark:depth_area:minimum_depth", "min_depth", "mindepth", "depth", "depth_m")
_UNDER_CABLES = "seamark:cable_overhead:vertical_clearance"
_CLEARANCES = ("seamark:bridge:clearance_height", _UNDER_CABLES, f"{_UNDER_CABLES}_safe")
_LINEAR = {"barrier", "highway", "railway", "route", "power"}  # Closed, these enclose no area.
KEYS = {"area", *_DRYING, *_WIDTHS, *_DEPTHS, *_CLEARANCES}.union(*(rule for _, rule in _RULES))


def meaning(tags: Tags, kind: int, air_draught: float) -> tuple[Meaning, int]:
    """That of a shape, and its kind: a ring may turn out to be a polygon."""
    role, tag = next(((r, t) for r, rule in _RULES if (t := _first(rule, tags))), (Role.PLAIN, ""))
    is_area = tags.get("area", "yes" if _LINEAR.isdisjoint(tags) else "no") != "no"
    if kind == Kind.RING and is_area and role in (Role.WATER, Role.LAND, Role.HAZARD):
        kind = Kind.POLYGON
    if kind == Kind.POINT and (role in (Role.WATER, Role.OTHER) or tag == "place=island"):
        return Meaning(Role.NO_OBSTACLE, tag), kind  # A label.
    if role is Role.WATER and _first(_DRYING, tags):
        return Meaning(Role.HAZARD, "water that dries"), kind
    if role is Role.HAZARD and tag == _first(_SPANS, tags):
        role, tag, *_ = span(tag, [tags.metres(key) for key in _CLEARANCES], air_draught)
    if kind == Kind.POINT and role in (Role.LAND, Role.COAST, Role.SHORE):
        return Meaning(Role.HAZARD, tag, radius=DANGER_RADIUS), kind
    if kind == Kind.POLYGON and role in (Role.COAST, Role.SHORE):
        role = Role.LAND
    elif kind in (Kind.LINE, Kind.RING) and role in (Role.WATER, Role.LAND):
        role = Role.SHORE
    depths = [d for key in _DEPTHS if (d := tags.metres(key, Tags.DEPTH_UNITS)) is not None]
    if depths and kind == Kind.POLYGON and role in (Role.WATER, Role.PLAIN):
        # Some write a depth as a height. With no other tag, the polygon may be water or a shoal.
        return Meaning(role if tag else Role.OTHER, tag or "a depth", abs(depths[0])), kind
    least = DANGER_RADIUS if kind == Kind.POINT and _first(_DANGERS, tags) else 0.0
    widths = Tags({key: re.sub(r".*[-;~] ?", "", tags.get(key, "")) for key in _WIDTHS})  # 30-40.
    width = next(filter(None, map(widths.metres, _WIDTHS)), 0)
    return Meaning(role, tag, radius=max(least, width / 2)), kind


def _first(rule: _Rule, tags: Tags) -> str:
    """The first tag that fits, as key=value, or else nothing."""
    for key, values in rule.items():
        value = tags.get(key, "no")
        if key in _CLASS_KEYS and value.endswith(("boundary", "limit", "limits", "route")):
            value = re.sub(r".*[ _-]", "", value)  # As in "port boundary".
        if value not in _NO and (values == _ANY or value in values.split()):
            return f"{key}={value[:40]}"
    return ""
