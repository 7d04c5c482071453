"""What `shipwind inspect` says and draws of an AIS table."""

import math
import warnings
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ship_env import RecordedTraffic

from ...conditions import InputFile
from .text import NO_PROVIDER, Rows, counts, listing, printable, time_unit

TRACK, HULL = "#7B3294", "#D55E00"
_MOST_POINTS = 300_000  # Our choice. Longer tracks are thinned, so that drawing is quick.


def read_traffic(file: InputFile, window: Any) -> RecordedTraffic:
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # They are printed.
        return RecordedTraffic.load(file.path, window, **file.arguments)


def inspect_traffic(file: InputFile, window: Any) -> tuple[str, Figure]:
    record = read_traffic(file, window)
    return traffic_text(record, []), _picture(record)


def traffic_text(record: RecordedTraffic, more: Rows) -> str:
    account, voyages = record.account, record.voyages
    shortest, longest = voyages.sizes[:, 0].min(), voyages.sizes[:, 0].max()
    silence = np.diff(np.sort(voyages.fixes[:, 0])).max()
    rows = [
        ("Kind", "an AIS table"),
        ("Provider", account.provider or NO_PROVIDER),
        *((role.capitalize().replace("_", " "), how) for role, how in account.columns.items()),
        ("Time zone", account.zone),
        ("Rows", f"{account.rows:,}, of which {len(voyages.fixes):,} are on tracks"),
        ("Remarks", f"{account.remarks:,} lines of comments or totals" * bool(account.remarks)),
        *counts("Left out", account.left_out),
        *counts("Filled in", dict(sorted(account.mended.items()))),
        ("Vessels", f"{len(set(voyages.identities)):,}, of {shortest:g} to {longest:g} m"),
        ("Tracks", f"{len(voyages.identities):,}"),
        ("Period", f"{record.show_time(0)} to {record.show_time(record.duration)}"),
        ("Place", record.window.in_words()),
        ("Silence", f"at most {silence:,.0f} s with no report"),
        *more,
        *(("Note", text) for text in account.notes),
        *(("Warning", text) for text in account.warnings),
    ]
    return listing(record.name, rows)


def _picture(record: RecordedTraffic) -> Figure:
    """The tracks in degrees, above the number of vessels that are present."""
    figure = Figure((7.2, 8.6), layout="constrained")
    above, below = figure.subplots(2, height_ratios=(4, 1))
    figure.suptitle(printable(record.name)[:80], parse_math=False)
    tracks, window = record.voyages.tracks(), record.window
    middle, step = window.centre[0], len(record.voyages.fixes) // _MOST_POINTS + 1
    lines = [np.vstack([track[:-1:step], track[-1]])[:, 1:3] for track in tracks]
    for line in lines:  # Each stays in one piece across the antimeridian.
        line[:, 0] = np.unwrap(np.append(middle, line[:, 0]), period=360)[1:]
    above.add_collection(LineCollection(lines, colors=TRACK, lw=0.7, alpha=0.7, label="Track"))
    firsts = np.transpose([line[0] for line in lines])
    above.plot(*firsts, "o", color=HULL, ms=3, mew=0, label="Vessel, where first seen")
    stretch = 1 / max(math.cos(math.radians(window.centre[1])), 0.05)
    above.set_aspect(stretch, adjustable="datalim")
    above.set(xlabel="Longitude (°)", ylabel="Latitude (°)")
    above.ticklabel_format(useOffset=False, style="plain")
    above.locator_params(nbins=6)

    size, unit = time_unit(record.duration)
    times = np.linspace(0, record.duration, 500)
    come, gone = np.sort([track[[0, -1], 0] for track in tracks], axis=0).T
    present = np.searchsorted(come, times, "right") - np.searchsorted(gone, times)
    below.fill_between(times / size, present, color=TRACK, alpha=0.6, lw=0, step="mid")
    below.set(xlim=(0, record.duration / size), ylim=(0, None), ylabel="Vessels present")
    below.set_xlabel(f"Time from {record.show_time(0)} ({unit})")
    below.locator_params(axis="y", integer=True, nbins=4)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure
