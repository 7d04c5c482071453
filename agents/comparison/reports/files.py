"""Writes a comparison's reports. The HTML page needs no other file, and runs no script."""

import base64
from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import jinja2

from ship_env.storage import replacing, write_json, write_text

from .. import folder
from ..summary import methods_of
from . import latex, markdown, plots, tables, tracks

if TYPE_CHECKING:
    from ..run import Results


def write_all(results: "Results", draw: Callable[..., dict[Any, tracks.DrawnVoyage]]) -> None:
    """`draw` gives the `tracks.drawings` of some of the episodes."""
    summary, where, notes = results.summary, results.folder, tables.notes(results.summary)
    write_json(where / folder.SUMMARY, summary)
    write_text(where / folder.TABLE, latex.to_latex(summary))
    write_text(where / folder.APPENDIX, latex.of_sections(tables.sections(summary), notes))
    timed = tables.decision_sections(summary, results.timings)
    write_text(where / folder.DECISION_TABLE, latex.of_sections(timed))
    write_text(where / folder.MARKDOWN, markdown.to_markdown(summary))
    for plot in (pictures := plots.plots(summary, results.curves)):
        for suffix in ("png", "pdf"):
            with replacing(where / f"{plot.name}.{suffix}") as scratch:
                scratch.write_bytes(getattr(plot, suffix))
    shared = list(tracks.typical_voyages(results.episodes, summary))
    failed = tracks.typical_non_arrivals(results.episodes, methods_of(summary["settings"]))
    drawn = draw([*failed, *(row for voyage in shared for row in voyage.values())])
    voyages = [tracks.in_one_view(own, drawn) for own in shared if drawn.keys() & own.values()]
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__ or "", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = templates.get_template("report.html.jinja").render(
        heading=tables.heading(summary),
        notes=notes,
        opening=tables.opening(summary),
        tasks=tables.introductions(summary),
        sections=tables.sections(summary, results.timings),
        pictures=[plot._replace(png=base64.b64encode(plot.png)) for plot in pictures],
        non_arrivals=Counter(row.task for row in results.episodes if row.outcome != "success"),
        sailed={row.task for row in results.episodes},
        has_cases=any(each["cases"] for each in summary["conditions"]),
        tracks=[drawn[row] for row in failed if row in drawn],
        lands=list(dict.fromkeys(track.land for track in drawn.values())),
        voyages=voyages,
        styles=plots.method_styles(summary),
        versions=summary["versions"],
    )
    write_text(where / folder.REPORT, page)
