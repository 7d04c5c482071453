"""What a chart or a scenario file was taken to be, in words and as a picture."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from robust_planner.proof.plotting import LAND_COLOUR, SHORE_COLOUR, plot_shapes
from ship_env import Ship, Vessel
from ship_env.arrays import Array, Floats
from ship_env.drawing.scenery import land_shapes
from ship_env.maps.built_in import NAMES
from ship_env.maps.loading import MapFile
from ship_env.maps.obstacles import Circle
from ship_env.maps.scenario import Scenario
from ship_env.readers.earth import show_position

from ...conditions import InputFile, read_file
from .text import Rows, listing, printable
from .traffic import read_traffic, traffic_text
from .vessels import draw_vessels, vessel_rows

_WATER, _DRYING, _UNKNOWN, _DANGER = "#9ecae8", "#a9c78f", "#b0b0b0", "#b2182b"
_MOST_BANDS = 8


def inspect_map(file: InputFile, ship: Ship, traffic: InputFile | None) -> tuple[str, Figure]:
    """`traffic` is an AIS table to draw over the map."""
    read = read_file(file, ship)
    scenario, land = read.scenario, land_shapes(read.scenario)
    rows = _kind_rows(file, read) + _map_rows(scenario, land) + vessel_rows(scenario)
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
    legend += draw_vessels(axes[0], vessels, scenario.bounds, arrows=not recorded)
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
