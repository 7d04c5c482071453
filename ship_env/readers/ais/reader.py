"""Reads an AIS table into tracks, and asks where the record as a whole leaves its meaning in doubt.

Each figure is our choice.
"""

import math
from pathlib import Path

import numpy as np

from ship_env.errors import FileFormatError
from ship_env.readers.ais import reports, tracks
from ship_env.readers.ais.columns import expected_names, provider_of, suggestions
from ship_env.readers.ais.request import FLAGS, SIZES, AisReport, Request, Voyages
from ship_env.readers.ais.tracks import JUMP
from ship_env.readers.report import Question, asking
from ship_env.readers.tables import open_table

_TELLING = 10  # Reports, before what they show counts.
_LARGE = 0.2  # A share of the reports or of the vessels.
_MINUTE_RUN, _HALF_HUNDREDTH = 400.0, 800.0  # m: a minute at 13 knots, and 0.005° both ways.
# Causes whose rows are no loss to the record.
_HARMLESS = (
    *(reports.ELSEWHERE, reports.OTHER_TIME, reports.STATIC, *reports.STATIONS),
    *(tracks.REPEATED, tracks.SAME_TIME),
)


def read_ais(path: str | Path, request: Request) -> tuple[Voyages, bool, AisReport]:
    """The tracks, whether their times count from 1970, and how the table was read."""
    report = AisReport()
    with asking(FLAGS):
        with open_table(path, expected_names(request.columns), provider_of) as table:
            read = reports.Reports(table, request, report)
        tracker = tracks.TrackBuilder(read.rows, list(read.numbers), request, report)
        _check(read, tracker, request, report)
    report.warn_of_losses(_HARMLESS)
    return tracker.voyages(), bool(read.clock.dated), report


def _check(
    read: reports.Reports, tracker: tracks.TrackBuilder, request: Request, report: AisReport
) -> None:
    """Ask about the first doubt. Causes come before their effects."""
    tally, kept = tracker.tally, len(read.rows)

    # Rounded times and positions put a vessel further off its track than the default allows.
    remedy = "Use the file as it was published, or let each vessel stray that far."
    if request.deviation is None and (read.lacks_seconds or tally["same minute"] > kept / 20):
        raise Question(
            "The times are whole minutes. Unless two trips share an identity, a spreadsheet has "
            f"cut off the seconds, and a vessel may be a minute's run off its track. {remedy}",
            {"deviation": _MINUTE_RUN},
        )
    is_rounded = kept >= _TELLING and tracker.resolution >= 0.01 and tally["uneven"]
    if request.deviation is None and is_rounded:
        raise Question(
            "All positions are whole hundredths of a degree, so a vessel may be "
            f"{_HALF_HUNDREDTH:g} m from where it is put. {remedy}",
            {"deviation": _HALF_HUNDREDTH},
        )

    # Vessels must not be lost wholesale.
    for cause, role in {reports.NO_IDENTITY: "id", reports.NO_TIME: "time", JUMP: "id"}.items():
        lost = report.left_out.get(cause, 0)
        placed = kept + lost * (cause != JUMP)
        fault = "contradict their vessel's other reports" if cause == JUMP else f"have {cause}"
        if lost >= max(_TELLING, _LARGE * placed):
            raise Question(
                f"{lost:,} of {placed:,} positions {fault}. Mend or delete those rows, unless "
                f"another column holds the {role}.",
                *suggestions(read.unread, role, request),
            )
    is_thinned = request.gap is None and tally["sparse"] >= max(_LARGE * tally["moving"], 1)
    if tracker.sparse_intervals and (is_thinned or not tracker.tracks):
        usual = float(np.median(tracker.sparse_intervals))
        raise Question(
            f"{len(tracker.sparse_intervals):,} of {tally['moving']:,} moving vessels report about "
            f"{usual:,.0f} s apart, and would be lost. With a longer gap, they sail straight from "
            "one report to the next.",
            {"gap": 60 * math.ceil(1.5 * usual / 60)},
        )
    if not tracker.tracks:
        raise FileFormatError(f"No vessel has two reports that make a track. {report.losses()}")

    # Headings and speeds must agree with the positions.
    for role, doubt in (
        ("heading", "are over 30° off the track, so they may be no compass degrees"),
        ("speed", "are far below what the positions and times imply, so one of them is wrong"),
    ):
        count, belied = tally[role], tally[f"{role} belied"]
        if count >= _TELLING and belied > count / 2:
            cause = f"{belied / count:.0%} of the {role}s under way {doubt}."
            raise Question(f"{cause} The column can be left unread.", request.naming(role, None))
    if "heading" in read.foreign and tracker.unheaded:
        raise Question(
            f"{read.foreign['heading']}, and vessels at rest have no other. Write degrees from 0 "
            "to 360, or add (rad) to the column's name, or leave it unread.",
            request.naming("heading", None),
        )

    # AIS has its own code for no size, so a few such vessels are only counted.
    unsized, has_sizes = report.mended.get(tracks.NO_SIZE, 0), bool(read.roles.keys() & SIZES)
    if request.default_length is None and unsized > has_sizes * max(tally["vessels"] / 2, _TELLING):
        raise Question(
            f"No size was found for {unsized:,} of {tally['vessels']:,} vessels. Say how many "
            "metres long such a vessel is, unless a column holds that.",
            *suggestions(read.unread, "length", request),
            {"default_length": tracks.DEFAULT_LENGTH},
        )
