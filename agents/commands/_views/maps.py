"""What a chart, a scenario or a built-in set was taken to be, in words and as a picture."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from robust_planner.proof.plotting import (
    LAND_COLOUR,
    SHORE_COLOUR,
    plot_hulls,
    plot_map,
    plot_shapes,
)
from ship_env import Vessel
from ship_env.arrays import Array, Floats
from ship_env.drawing.scenery import land_shapes
from ship_env.maps.built_in import NAMES, SETS, built_in
from ship_env.maps.loading import MapFile
from ship_env.maps.obstacles import Circle
from ship_env.maps.scenario import Scenario
from ship_env.maps.traffic.encounters import KINDS, classify
from ship_env.maps.traffic.tracks import Pose
from ship_env.physics.ship import KNOT, Ship
from ship_env.readers.earth import show_position

from ...conditions import InputFile, read_file
from .text import Rows, listing, printable
from .traffic import HULL, TRACK, read_traffic, traffic_text

_WATER, _DRYING, _UNKNOWN, _DANGER = "#9ecae8", "#a9c78f", "#b0b0b0", "#b2182b"
_OWN = "#0072B2"
_MOST_BANDS = 8
_MOST_LISTED = 12  # Vessels.
_COLUMNS = 6  # Of a sheet of maps.
_VECTOR = 120.0  # s that an arrow looks ahead.


def inspect_map(file: InputFile, ship: Ship, traffic: InputFile | None) -> tuple[str, Figure]:
    """`traffic` is an AIS table to draw over the map."""
    read = read_file(file, ship)
    scenario, land = read.scenario, land_shapes(read.scenario)
    rows = _kind_rows(file, read) + _map_rows(scenario, land) + _vessel_rows(scenario)
    text = listing(file.path, rows + [("Warning", warning) for warning in read.warnings])
    recorded: tuple[Vessel, ...] = ()
    if traffic is not None:
        record = read_traffic(traffic, scenario)
        recorded, cut = record.vessels(scenario), record.place(scenario).overland
        legs = f"Legs cut out, which span a missed report over land: {cut:,}"
        text += "\n" + traffic_text(record, [("On the map", f"{len(recorded):,} tracks. {legs}")])
    return text, _picture(Path(file.path).name, read, land, recorded)


def _kind_rows(file: InputFile, read: MapFile) -> Rows:
    name = ("Name", read.scenario.name)
    if read.factors is not None:
        fit = "distances × {:.3g}, speeds × {:.3g}, hulls × {:.3g}".format(*read.factors)
        return [("Kind", "a DNV traffic situation"), name, ("Fit", fit)]
    if read.chart is None:
        return [("Kind", "a built-in scenario" if file.path in NAMES else "a scenario file"), name]
    report = read.chart.report
    used, left_out = (
        "; ".join(f"{what}: {count:,}" for what, count in counts.most_common()) or "nothing"
        for counts in (report.used, report.left_out)
    )
    return [
        ("Kind", f"a chart, {report.kind}"),
        ("Layers", ", ".join(report.layers)),
        ("Coordinates", "; ".join(report.systems) or "WGS 84"),
        ("Window", report.window),
        ("Used", used),
        ("Left out", left_out),
        ("Outside", f"{report.outside:,} shapes" if report.outside else ""),
    ]


def _map_rows(scenario: Scenario, land: Any) -> Rows:
    width, height = scenario.size
    polygons = [obstacle for obstacle in scenario.obstacles if not isinstance(obstacle, Circle)]
    vertices = sum(len(ring) for polygon in polygons for ring in polygon.rings)
    outlines = f"polygons: {len(polygons):,}, with {vertices:,} vertices"
    route, projection = "drawn by the seed", "none"
    if scenario.start is not None and scenario.goal is not None:
        route = " to ".join(_pose(scenario, end, land) for end in (scenario.start, scenario.goal))
    if scenario.projection is not None:
        centre = show_position(scenario.projection.centre)
        projection = f"transverse Mercator on WGS 84, about {centre}"
    return [
        ("Map", f"{width:,.0f} m by {height:,.0f} m"),
        ("Projection", projection),
        ("Obstacles", f"{outlines}; circles: {len(scenario.obstacles) - len(polygons):,}"),
        ("Water", f"{max(1 - shapely.area(land).sum() / (width * height), 0):.1%} of the map"),
        ("Route", route),
    ]


def _pose(scenario: Scenario, pose: tuple[float, ...], land: Any) -> str:
    on_map = shapely.contains_xy(shapely.box(*scenario.bounds), *pose[:2])
    afloat = on_map and not shapely.intersects_xy(land, *pose[:2]).any()
    return f"({pose[0]:,.0f} m, {pose[1]:,.0f} m)" + ("" if afloat else " (not on water)")


def _picture(name: str, read: MapFile, land: Array, recorded: Sequence[Vessel]) -> Figure:
    scenario, (width, height) = read.scenario, read.scenario.size
    depths = read.chart.depth_areas if read.chart and len(read.chart.depth_areas[0]) else None
    panels = 2 if depths else 1
    size = 7.2 * panels, 1.9 + 5.8 * min(max(height / width, 0.25), 1.25)
    figure = Figure(size, layout="compressed")
    figure.suptitle(printable(name)[:80], parse_math=False)
    axes = figure.subplots(1, panels, squeeze=False)[0]
    for own in axes:
        _frame(own, scenario)
    axes[0].set_facecolor(_WATER)
    plot_shapes(axes[0], land, facecolor=LAND_COLOUR, edgecolor=SHORE_COLOUR, lw=0.5)
    colours = {"Sailable": _WATER, "Not sailable": LAND_COLOUR}
    legend: list[Any] = [Patch(color=colour, label=label) for label, colour in colours.items()]
    small = 0.004 * max(width, height)
    dots = [(o.x, o.y) for o in scenario.obstacles if isinstance(o, Circle) and o.radius < small]
    if dots:
        style = {"color": _DANGER, "ms": 2.5, "mew": 0, "label": "Small obstacle"}
        legend += axes[0].plot(*np.transpose(dots), "o", **style)
    for label, pose, marker in (("Start", scenario.start, "o"), ("Goal", scenario.goal, "*")):
        if pose is not None:
            legend += axes[0].plot(*pose[:2], marker, color="black", ms=8, label=label)
            tip = np.add(pose[:2], 12 * small * np.array([math.cos(pose[2]), math.sin(pose[2])]))
            axes[0].annotate("", tip, pose[:2], arrowprops={"arrowstyle": "->"})
    vessels = (*scenario.traffic, *recorded)
    legend += _draw_vessels(axes[0], vessels, scenario.bounds, arrows=not recorded)
    legend += _draw_depths(axes[1], *depths) if depths else []
    columns = min(len(legend), 4 * panels)
    figure.legend(handles=legend, loc="outside lower center", ncols=columns, frameon=False)
    return figure


def _frame(axes: Axes, scenario: Scenario) -> None:
    """Metres below and to the left, and degrees above and to the right."""
    xmin, ymin, xmax, ymax = scenario.bounds
    axes.set(xlim=(xmin, xmax), ylim=(ymin, ymax), xlabel="x (m)", ylabel="y (m)", aspect="equal")
    if scenario.projection is None:
        return
    (west, east, _), (_, north, south) = scenario.to_lonlat([xmin, xmax, xmax], [ymax, ymax, ymin])
    ticks = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values
    spans = (west, west + (east - west) % 360), (south, north)
    lon, lat = ([at for at in ticks(low, high) if low <= at <= high] for low, high in spans)
    labels = [f"{round(math.remainder(value, 360), 7):.10g}°" for value in lon]
    axes.secondary_xaxis("top").set_ticks(scenario.to_local(lon, north)[0], labels)
    labels = [f"{round(value, 7):.10g}°" for value in lat]
    axes.secondary_yaxis("right").set_ticks(scenario.to_local(east, lat)[1], labels)


def _draw_depths(axes: Axes, shapes: Array, depths: Floats) -> list[Patch]:
    axes.set_facecolor(LAND_COLOUR)
    others = (depths < 0, _DRYING, "Dries"), (np.isnan(depths), _UNKNOWN, "No depth stated")
    for chosen, colour, _ in others:
        plot_shapes(axes, shapes[chosen], facecolor=colour, lw=0)
    levels = np.unique([0, *depths[depths >= 0]])
    if len(levels) > _MOST_BANDS:  # Those that cover the most.
        sizes = [np.inf, *(shapely.area(shapes[depths == level]).sum() for level in levels[1:])]
        levels = np.sort(levels[np.argsort(sizes)[-_MOST_BANDS:]])
    norm = BoundaryNorm([*levels, depths[depths >= 0].max(initial=0) + 1], len(levels))
    bands = ListedColormap(colormaps["Blues"](np.linspace(0.1, 0.9, len(levels))))
    for index, (low, high) in enumerate(zip(levels, [*levels[1:], np.inf], strict=True)):
        plot_shapes(axes, shapes[(low <= depths) & (depths < high)], facecolor=bands(index), lw=0)
    scale, label = ScalarMappable(norm, bands), "Least depth of each depth area (m)"
    axes.figure.colorbar(scale, ax=axes, label=label, ticks=levels, shrink=0.8)
    return [Patch(color=colour, label=label) for chosen, colour, label in others if chosen.any()]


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


def _vessel_rows(scenario: Scenario) -> Rows:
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


def _draw_vessels(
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
        legend = _draw_vessels(axes, case.traffic, case.bounds)
        ends = np.transpose([case.start[:2], case.goal[:2]])
        legend += axes.plot(*ends, ":", color=_OWN, lw=1.2, label="Our direct route")
        legend += axes.plot(*case.goal[:2], "*", color="black", ms=7, label="Goal")
        plot_hulls(np.array([case.start]), ship, axes, color=_OWN, lw=0.8, zorder=3)
        _arrow(axes, np.array([x, y]), speed * np.array([np.cos(heading), np.sin(heading)]), _OWN)
        rows.append((case.name, ", ".join(_kind(case, vessel) for vessel in case.traffic)))
    for axes in panels[len(cases) :]:
        axes.set_axis_off()
    side = f"Each map is {cases[0].size[0]:,.0f} m square, with north up."
    figure.legend(handles=legend, loc="outside lower center", ncols=4, frameon=False, title=side)
    return listing(f"{name}: {len(cases)} cases, and our part in each encounter", rows), figure
