"""Maps, hulls and tubes on Matplotlib axes. Nothing here touches pyplot or its settings."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from robust_planner.proof.nominal import keel_ends
from ship_env.arrays import Array, Floats
from ship_env.drawing.scenery import ANNOUNCED, LAND, PLAN, SHORE, TUBE, VESSEL, WATER, land_shapes
from ship_env.errors import InputError, show
from ship_env.maps.scenario import Scenario
from ship_env.maps.traffic.vessel import Vessel
from ship_env.physics.ship import Ship

if TYPE_CHECKING:
    from robust_planner.proof.plan import Plan

LAND_COLOUR, SHORE_COLOUR, _WATER, PLAN_COLOUR, _TUBE, _VESSEL, _TRACK = (
    "#" + bytes(colour).hex() for colour in (LAND, SHORE, WATER, PLAN, TUBE, VESSEL, ANNOUNCED)
)
_HULL_SPACING = 1.6  # Ship lengths.
_NEAR = 2.0  # Times the two lengths together: a vessel that passes so near is joined to our hull.


def plot_shapes(axes: Axes, shapes: Array, **style: Any) -> None:
    """Shapely's polygons as one patch, which leaves the limits of the axes as they are."""
    # Matplotlib leaves a hole open only where it is wound against its outline.
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shapes)))
    if paths := [Path(shapely.get_coordinates(ring), closed=True) for ring in rings]:
        axes.add_artist(PathPatch(Path.make_compound_path(*paths), **style))


def plot_map(scenario: Scenario, axes: Axes) -> None:
    """The water and the land, to scale."""
    xmin, ymin, xmax, ymax = scenario.bounds
    colours = {"facecolor": LAND_COLOUR, "edgecolor": SHORE_COLOUR}
    plot_shapes(axes, land_shapes(scenario), **colours, lw=0.7, gid="land")
    axes.set(xlim=(xmin, xmax), ylim=(ymin, ymax), xlabel="x (m)", ylabel="y (m)")
    axes.set(aspect="equal", facecolor=_WATER)


def plot_tube(
    states: Floats, half_keel: float, radius: float, axes: Axes, label: str | None = None
) -> None:
    """Everything within `radius` of the keel as it moves through `states`."""
    keels = keel_ends(states, half_keel)
    moves = np.concatenate([keels, np.vstack([keels[1:], keels[-1:]])], axis=1)
    swept = shapely.buffer(shapely.convex_hull(shapely.multipoints(moves)), radius, quad_segs=12)
    colours = {"facecolor": to_rgba(_TUBE, 0.28), "edgecolor": to_rgba(_TUBE, 0.8)}
    plot_shapes(axes, shapely.union_all(swept), **colours, lw=0.6, label=label, gid="tube")
    axes.update_datalim(shapely.bounds(swept).reshape(-1, 2))


def plot_hulls(states: Floats, ship: Ship | Vessel, axes: Axes, **style: Any) -> None:
    """The hull in each state. `style` is that of a `PolyCollection`."""
    hulls = shapely.buffer(shapely.linestrings(keel_ends(states, ship.half_keel)), ship.radius)
    outlines = [shapely.get_coordinates(hull) for hull in hulls]
    style.setdefault("gid", "hulls")
    axes.add_collection(PolyCollection(outlines, **style))


def spaced_states(states: Floats, ship: Ship) -> Floats:
    """The first and the last state, and some between, evenly spread so that hulls lie apart."""
    sailed = np.append(0, np.cumsum(np.hypot(*np.diff(states[:, :2], axis=0).T)))
    marks = np.linspace(0, sailed[-1], int(sailed[-1] / (_HULL_SPACING * ship.length)) + 1)
    return states[np.unique([0, *np.searchsorted(sailed, marks[:-1]), len(states) - 1])]


def plot_vessels(
    vessels: Sequence[Vessel], tracks: Any, states: Floats, ship: Ship, axes: Axes, name: str
) -> None:
    """Each vessel's track, which has a pose for each of `states`, and both hulls when nearest."""
    labels = {"track": name, "hull": "Vessel, when nearest"}
    for vessel, poses in zip(vessels, tracks, strict=True):
        distances = np.hypot(*(poses - states[:, :3]).T[:2])
        if not np.isfinite(distances).any():
            continue
        at, label = int(np.nanargmin(distances)), labels.pop("track", None)
        axes.plot(*poses[:, :2].T, color=_TRACK, lw=1.0, label=label, gid="track", zorder=1)
        style = {"facecolor": _VESSEL, "gid": "vessel", "label": labels.pop("hull", None)}
        plot_hulls(poses[at : at + 1], vessel, axes, **style)
        way = vessel.length * np.array([np.cos(poses[at, 2]), np.sin(poses[at, 2])])
        axes.arrow(*poses[at, :2], *way, color=_VESSEL, lw=0.6, head_width=0.6 * vessel.beam)
        if distances[at] < _NEAR * (ship.length + vessel.length):
            pair = np.array([poses[at, :2], states[at, :2]])
            axes.plot(*pair.T, ":", color=_VESSEL, lw=0.8)
            plot_hulls(states[at : at + 1], ship, axes, facecolor=PLAN_COLOUR, gid="passing")


def plot_plan(plan: "Plan", axes: Axes | None = None) -> Axes:
    """The map and its vessels, the nominal motion with some hulls, and the water its tube sweeps.

    Without `axes`, it draws in a new figure that pyplot does not know of: save that by
    `plot_plan(plan).figure.savefig(path)`.
    """
    if axes is None:
        axes = Figure((6.4, 6.4), layout="constrained").add_subplot()
    elif not isinstance(axes, Axes):
        raise InputError(f"axes must be Matplotlib axes or None, not {show(axes)}.")
    ship, tube = plan.certificate.ship, plan.tube
    plot_map(plan.scenario, axes)
    # A rejected plan is worth a look too, whatever it holds.
    states = plan.states[np.isfinite(plan.states).all(axis=1)]
    if len(states):
        radius = ship.radius + tube.position + ship.half_keel * tube.heading
        label = "Certified tube" if plan.certified else "Tube (not certified)"
        plot_tube(states, ship.half_keel, radius, axes, label)
        hulls = spaced_states(states, ship)
        plot_hulls(hulls, ship, axes, facecolor="white", edgecolor=PLAN_COLOUR, lw=0.7)
        tracks = [vessel.pose_at(plan.times) for vessel in plan.scenario.traffic]
        plot_vessels(plan.scenario.traffic, tracks, plan.states, ship, axes, "Announced track")
        axes.plot(*states[:, :2].T, color=PLAN_COLOUR, lw=1.2, label="Nominal motion")
        axes.plot(*states[0, :2], "o", color="black", ms=4, label="Start")
        axes.plot(*states[-1, :2], "*", color="black", ms=8, label="End")
        axes.legend(loc="best", fontsize="small")
    return axes
