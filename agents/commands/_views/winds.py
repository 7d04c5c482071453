"""What `shipwind inspect` says and draws of a wind record."""

import itertools

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ship_env import SUPPLY_VESSEL, RecordedWind
from ship_env.arrays import Array, Floats
from ship_env.physics.windage import speed_at_bound
from ship_env.readers.report import show_time
from ship_env.readers.wind.record import WindReport
from ship_env.tasks.registry import BUILT_IN

from ...conditions import InputFile
from .text import NO_PROVIDER, counts, listing, printable, several, time_unit

_BLUE, _RED, _GREY = "#0072B2", "#D55E00", "#DDDDDD"
_STRETCHES = 2000  # A longer record is drawn by the extremes of so many stretches.
_MOST_DOTS, _MOST_GAPS = 20_000, 200
_DRAWN_YEARS = (-2e10, 2e11)  # In seconds since 1970. Matplotlib's calendar ends soon outside.


def inspect_wind(file: InputFile) -> tuple[str, Figure]:
    """What the file was taken to be, and a picture of its record."""
    wind = RecordedWind.load(file.path, **file.arguments)
    account = wind.account
    assert account is not None
    times, speeds, directions, dated, _ = wind.readings

    def reading(index: int) -> str:
        when = show_time(times[index], account.in_utc) if dated else f"{times[index]:g} s"
        source = f"from {np.degrees(directions[index]):.0f}°" if speeds[index] else "calm"
        return f"{when}, {speeds[index]:.2f} m/s, {source}"

    bounds = [f"On {tasks}, {wind.excess(SUPPLY_VESSEL, s)}." for s, tasks in _bounds().items()]
    rows = [
        ("Provider", account.provider or NO_PROVIDER),
        ("Station", "" if account.station is None else repr(account.station)),
        *((role.capitalize(), how) for role, how in account.columns.items()),
        ("Time zone", account.zone),
        ("Rows", f"{account.rows:,}, of which {len(times):,} are readings"),
        *counts("Left out", account.left_out),
        ("First", reading(0)),
        ("Last", reading(-1)),
        ("Strongest", reading(int(speeds.argmax()))),
        ("Mean", f"{speeds.mean():.2f} m/s"),
        ("Gaps", f"{wind.gaps.sum():,}"),
        *several("Bounds", bounds),
        ("", "The record is replayed in full, and a load past the bound ends the certificate."),
        ("Notes", account.remark().removeprefix(account.losses()).strip()),
    ]
    return listing(f"{wind.name} is a wind record.", rows), _picture(wind, account)


def _bounds() -> dict[float, str]:
    """Each `wind_scale` that a task has, from the lowest, and the names of those tasks."""
    tasks = [task for task in BUILT_IN if not task.beaufort]
    scales = sorted({task.wind_scale for task in tasks})
    return {s: ", ".join(task.name for task in tasks if task.wind_scale == s) for s in scales}


def _picture(wind: RecordedWind, account: WindReport) -> Figure:
    times, speeds, directions, dated, _ = wind.readings
    figure = Figure(figsize=(9, 5), layout="constrained")
    above, below = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    title = printable(", ".join(filter(None, (wind.name, account.provider, account.station))))
    above.set_title(title if len(title) < 90 else f"{title[:89]}…", parse_math=False)
    if dated and _DRAWN_YEARS[0] < times[0] <= times[-1] < _DRAWN_YEARS[1]:
        x = dates.date2num(np.round(1e3 * times).astype("int64").astype("datetime64[ms]"))
        locator = dates.AutoDateLocator(tz="UTC")
        labels = dates.ConciseDateFormatter(locator, "UTC", show_offset=False)
        below.xaxis.set(major_locator=locator, major_formatter=labels)
        days = " to ".join(dict.fromkeys(show_time(time)[:10] for time in times[[0, -1]]))
        clock = "UTC" if account.in_utc else "the file's own clock"
        margin = max(0.02 * np.ptp(x), 5 / 86_400 if len(x) > 1 else 1 / 24)
        below.set(xlabel=f"{days}, in {clock}", xlim=(x[0] - margin, x[-1] + margin))
    else:
        size, unit = time_unit(wind.duration)
        x = (times - times[0]) / size
        below.set_xlabel(f"Time from the first reading ({unit})")
    gaps = np.flatnonzero(wind.gaps)
    _draw_speeds(above, x, speeds, gaps)
    shown = np.flatnonzero(speeds > 0)[:: len(x) // _MOST_DOTS + 1]
    dot = 5 if len(x) < 200 else 1.5
    below.plot(x[shown], np.degrees(directions[shown]), ".", color=_BLUE, ms=dot, clip_on=False)
    below.set(ylim=(0, 360), ylabel="Comes from")
    below.set_yticks(range(0, 361, 90), ["N 0°", "E 90°", "S 180°", "W 270°", "N 360°"])
    longest = gaps[np.argsort(x[gaps] - x[gaps + 1])[:_MOST_GAPS]]
    for axes in (above, below):
        for index, gap in enumerate(longest):
            axes.axvspan(x[gap], x[gap + 1], color=_GREY, lw=0, label=None if index else "Gap")
        axes.grid(alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
    if handles := above.get_legend_handles_labels()[0]:
        figure.legend(handles=handles, loc="outside lower right", ncols=4, frameon=False)
    return figure


def _draw_speeds(axes: Axes, x: Floats, speeds: Floats, gaps: Array) -> None:
    rows = np.arange(len(x))
    if len(x) > 4 * _STRETCHES:
        stretches = np.array_split(rows, _STRETCHES)
        extremes = [each[[speeds[each].argmin(), speeds[each].argmax()]] for each in stretches]
        rows = np.unique(np.concatenate([*extremes, gaps, gaps + 1]))
    breaks = np.searchsorted(rows, gaps) + 1
    line = (np.insert(values[rows], breaks, np.nan) for values in (x, speeds))
    few = len(x) < 200
    axes.plot(*line, ".-", color=_BLUE, lw=1.2 if few else 0.6, ms=5 if few else 0.6, clip_on=False)
    for (scale, tasks), dashes in zip(_bounds().items(), itertools.cycle((":", "--", "-."))):
        if speeds.max() > 0.75 * (limit := speed_at_bound(SUPPLY_VESSEL, scale)):
            axes.axhline(limit, color=_RED, ls=dashes, lw=1, label=f"Bound on {tasks}")
    axes.set(ylim=(0, 1.05 * max(axes.get_ylim()[1], 1)), ylabel="Speed (m/s)")
