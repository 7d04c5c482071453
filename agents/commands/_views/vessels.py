"""A scenario's vessels in words and in a picture, and a sheet of a built-in set."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from robust_planner.proof.plotting import plot_hulls, plot_map
from ship_env.maps.built_in import SETS, built_in
from ship_env.maps.scenario import Scenario
from ship_env.maps.traffic.encounters import KINDS, classify
from ship_env.maps.traffic.tracks import Pose
from ship_env.maps.traffic.vessel import Vessel
from ship_env.physics.ship import KNOT, Ship

from .text import Rows, listing

TRACK, HULL, OWN = "#7B3294", "#D55E00", "#0072B2"
_MOST_LISTED = 12
_VECTOR = 120.0  # s that an arrow looks ahead.
_COLUMNS = 6


def _velocity(vessel: Vessel, time: float) -> Any:
    rows = vessel.rows
    leg = min(max(int(np.searchsorted(rows[:, 0], time, "right")) - 1, 0), len(rows) - 2)
    return (rows[leg + 1, 1:3] - rows[leg, 1:3]) / (rows[leg + 1, 0] - rows[leg, 0])


def _first_seen(vessel: Vessel) -> float:
    return min(max(vessel.track[0][0], 0.0), vessel.track[-1][0])


def _kind(scenario: Scenario, vessel: Vessel) -> str:
    """What the bearings at the start make of it, if it is there and closing."""
    pose = vessel.pose_at(0.0)
    if scenario.start is None or np.isnan(pose[0]):
        return ""
    x, y, heading, surge = scenario.start[:4]
    relative = _velocity(vessel, 0.0) - surge * np.array([math.cos(heading), math.sin(heading)])
    if relative @ (pose[:2] - (x, y)) >= 0:
        return ""
    return KINDS[classify(Pose(x, y, heading), Pose(*pose.tolist()))]


def vessel_rows(scenario: Scenario) -> Rows:
    rows = [("Vessels", f"{len(scenario.traffic):,}")] if scenario.traffic else []
    for index, vessel in enumerate(scenario.traffic[:_MOST_LISTED]):
        time, kind = _first_seen(vessel), _kind(scenario, vessel)
        (x, y, _), knots = vessel.pose_at(time), np.hypot(*_velocity(vessel, time)) / KNOT
        text = (
            f"{index}: {vessel.length:.4g} by {vessel.beam:.3g} m, deviation {vessel.deviation:g} "
            f"m, {knots:.1f} knots from ({round(x):,} m, {round(y):,} m), {time:,.0f} s to "
            f"{vessel.track[-1][0]:,.0f} s"
        )
        rows.append(("", f"{text}, {kind}" if kind else text))
    more = len(scenario.traffic) - _MOST_LISTED
    return [*rows, ("", f"and {more:,} more")] if more > 0 else rows


def _arrow(axes: Axes, place: Any, velocity: Any, colour: str) -> None:
    if np.hypot(*velocity) > 0.25:
        style = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0, "lw": 1.0}
        axes.annotate("", place + _VECTOR * velocity, place, arrowprops=style, size=7)


def _entry(vessel: Vessel, bounds: Sequence[float]) -> float | None:
    """About when the whole hull is first on the map, or else its centre."""
    first, fixes = _first_seen(vessel), vessel.rows[:, 0]
    times = np.union1d(np.linspace(first, fixes[-1], 2000), fixes[fixes > first])
    places = vessel.pose_at(times)[:, :2]
    inside = np.minimum(places - bounds[:2], bounds[2:] - places).min(axis=1)
    found = (times[inside >= room] for room in (vessel.length, 0))
    return next((float(each[0]) for each in found if len(each)), None)


def draw_vessels(
    axes: Axes, vessels: Sequence[Vessel], bounds: Sequence[float], arrows: bool = True
) -> list[Any]:
    """Each track, and each hull where it is first on the map. Gives the legend's entries."""
    if not vessels:
        return []
    tracks = [vessel.rows[:, 1:3] for vessel in vessels]
    axes.add_collection(LineCollection(tracks, colors=TRACK, lw=0.7, alpha=0.7), autolim=False)
    for vessel in vessels:
        if (time := _entry(vessel, bounds)) is None:
            continue
        pose = vessel.pose_at(np.array([time]))
        plot_hulls(pose, vessel, axes, facecolor=HULL, edgecolor=HULL, lw=0.8, zorder=3)
        if arrows:
            _arrow(axes, pose[0, :2], _velocity(vessel, time), HULL)
        if arrows and time > 0:
            side = 1 if pose[0, 0] < (bounds[0] + bounds[2]) / 2 else -1
            style: dict[str, Any] = {"textcoords": "offset points", "color": HULL, "size": 8}
            offset = 6 * side, -12 if np.sin(pose[0, 2]) > 0 else 6  # Away from the arrow.
            style["ha"] = "left" if side > 0 else "right"
            axes.annotate(f"at {time:,.0f} s", tuple(pose[0, :2]), offset, **style)
    label = "Vessel, with its next 2 minutes" if arrows else "Vessel, where first on the map"
    return [Line2D([], [], color=TRACK, lw=0.7, label="Track"), Patch(color=HULL, label=label)]


def inspect_set(name: str, ship: Ship) -> tuple[str, Figure]:
    """The encounters in each case of a built-in set, and a sheet of their tracks."""
    cases = [built_in(each, ship) for each in SETS[name]]
    count = math.ceil(len(cases) / _COLUMNS)
    figure = Figure((2.2 * _COLUMNS, 2.35 * count + 0.5), layout="constrained")
    panels, rows, legend = figure.subplots(count, _COLUMNS, squeeze=False).ravel(), [], []
    for axes, case in zip(panels, cases, strict=False):
        assert case.start is not None and case.goal is not None
        plot_map(case, axes)
        axes.set(xticks=[], yticks=[], xlabel="", ylabel="")
        axes.set_title(case.name, size=10)
        x, y, heading, speed = case.start[:4]
        legend = draw_vessels(axes, case.traffic, case.bounds)
        ends = np.transpose([case.start[:2], case.goal[:2]])
        legend += axes.plot(*ends, ":", color=OWN, lw=1.2, label="Our direct route")
        legend += axes.plot(*case.goal[:2], "*", color="black", ms=7, label="Goal")
        plot_hulls(np.array([case.start]), ship, axes, color=OWN, lw=0.8, zorder=3)
        _arrow(axes, np.array([x, y]), speed * np.array([np.cos(heading), np.sin(heading)]), OWN)
        rows.append((case.name, ", ".join(_kind(case, vessel) for vessel in case.traffic)))
    for axes in panels[len(cases) :]:
        axes.set_axis_off()
    side = f"Each map is {cases[0].size[0]:,.0f} m square, with north up."
    figure.legend(handles=legend, loc="outside lower center", ncols=4, frameon=False, title=side)
    return listing(f"{name}: {len(cases)} cases, and our part in each encounter", rows), figure
