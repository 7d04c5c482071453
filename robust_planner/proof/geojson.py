"""A plan as GeoJSON, by RFC 7946: degrees on WGS 84, and no line across the antimeridian."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyproj

from ship_env.arrays import Floats
from ship_env.errors import InputError, ScenarioError, numbers
from ship_env.maps.projection import Projection

if TYPE_CHECKING:
    from robust_planner.proof.plan import Plan

# Our choices.
_WAYPOINT_STEPS = 20
_DECIMALS = 8  # Of a degree, which is a millimetre.


def _projection(plan: "Plan", origin: Sequence[float] | None) -> Projection:
    own = plan.scenario.projection
    if origin is not None and own is not None:
        raise InputError("The scenario has its own place on the Earth, so leave out origin.")
    if origin is not None:
        return Projection(numbers("origin, (longitude, latitude),", origin, 2))
    if own is None:
        raise ScenarioError(
            "GeoJSON is in degrees, and this scenario lies nowhere on the Earth. Say where its "
            "point (0, 0) is to lie, by origin=(longitude, latitude)."
        )
    return own


def _line(places: Floats) -> dict[str, Any]:
    points = places.tolist()
    parts = [[points[0]]]
    for lon, lat in points[1:] or points:  # A line has at least two points.
        last_lon, last_lat = parts[-1][-1]
        if abs(lon - last_lon) > 180:
            edge = math.copysign(180, last_lon)
            share = (edge - last_lon) / (lon + 2 * edge - last_lon or 1.0)
            crossing = round(last_lat + share * (lat - last_lat), _DECIMALS)
            parts[-1].append([edge, crossing])
            parts.append([[-edge, crossing]])
        parts[-1].append([lon, lat])
    if len(parts) == 1:
        return {"type": "LineString", "coordinates": parts[0]}
    return {"type": "MultiLineString", "coordinates": parts}


def feature_collection(plan: "Plan", origin: Sequence[float] | None) -> dict[str, Any]:
    """The track, and then its waypoints. `Plan.to_geojson` lists their properties."""
    projection, (x, y, psi, u, v) = _projection(plan, origin), plan.states.T[:5]
    centres = projection.to_lonlat(x, y)
    bows = projection.to_lonlat(x + np.cos(psi), y + np.sin(psi))
    headings = pyproj.Geod(ellps="WGS84").inv(*(each.tolist() for each in (*centres, *bows)))[0]
    places, times = np.column_stack(centres).round(_DECIMALS), plan.times.tolist()
    about = {"duration": plan.cost, "certified": plan.certified, "tube": plan.tube.position}
    features = [(_line(places), {"kind": "track", "time": plan.time, **about})]
    for step in (*range(0, len(plan.thrusts), _WAYPOINT_STEPS), -1):
        heading, speed = round(headings[step], 3) % 360, round(math.hypot(u[step], v[step]), 3)
        about = {"time": times[step], "heading": round(heading, 3), "speed": speed}
        point = {"type": "Point", "coordinates": places[step].tolist()}
        features.append((point, {"kind": "waypoint", **about}))
    return {
        "type": "FeatureCollection",
        "features": [{"type": "Feature", "geometry": g, "properties": p} for g, p in features],
    }
