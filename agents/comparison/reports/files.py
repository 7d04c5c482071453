"""Writes a comparison's reports. The HTML page needs no other file, and runs no script."""

import base64
from collections import Counter
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import jinja2

from ...conditions.worlds import Conditions
from ...policies.loading import Policy
from .. import folder
from ..running.workers import Workers
from ..summary import methods_of
from . import latex, layout, markdown, plots, tracks

if TYPE_CHECKING:
    from ..results import Results


def write_all(
    results: "Results",
    conditions: Conditions,
    policies: Mapping[str, Mapping[str, Policy]],
    workers: Workers,
    notify: Callable[[str], object],
) -> None:
    """`policies` are by name and task. Some of their episodes are run again, to be drawn."""
    summary, where = results.summary, results.folder
    folder.write(where / folder.SUMMARY, summary)
    folder.write(where / folder.TABLE, latex.to_latex(summary))
    folder.write(where / folder.APPENDIX, latex.appendix_to_latex(summary))
    folder.write(where / folder.DECISION_TABLE, latex.decisions_to_latex(summary, results.timings))
    folder.write(where / folder.MARKDOWN, markdown.to_markdown(summary))
    for plot in (pictures := plots.plots(summary, results.curves)):
        folder.write(where / f"{plot.name}.png", plot.png)
        folder.write(where / f"{plot.name}.pdf", plot.pdf)
    shared = tracks.typical_voyages(results)
    failed = tracks.typical_non_arrivals(results.episodes, methods_of(summary["settings"]))
    rows = [*failed, *(row for voyage in shared for row in voyage.values())]
    drawn = tracks.drawings(rows, conditions, policies, workers, notify)
    voyages = [voyage for own in shared if (voyage := tracks.in_one_view(own, drawn))]
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__ or "", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = templates.get_template("report.html.jinja").render(
        heading=layout.heading(summary),
        notes=layout.notes(summary),
        opening=layout.opening(summary),
        parts=layout.parts(summary, results.timings),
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
    folder.write(where / folder.REPORT, page)
