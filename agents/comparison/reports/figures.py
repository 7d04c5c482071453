"""The summary as plots. None touches pyplot, so none needs a display or disturbs the caller's."""

import contextlib
import io
import itertools
import math
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..running.rows import OUTCOMES
from ..scores import tables

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "osD^vP"
_OUTCOME_COLOURS = dict(zip(OUTCOMES, ("#0072B2", "#D55E00", "#BBBBBB", "#F0E442"), strict=True))
_STYLE = {
    "text.parse_math": False,  # Names are text.
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,
}
_COLUMNS, _MOST_PANELS, _LONGEST_NAME, _DPI = 3, 24, 32, 150
_RATE = "Collision rate (%)"


class Plot(NamedTuple):
    name: str
    caption: str
    inches: float
    png: bytes
    pdf: bytes


class _Point(NamedTuple):
    """A policy, or a learner over its training seeds, in one condition. Rates are in per cent."""

    rate: float
    below: float
    above: float
    time: float | None


def plots(summary: dict[str, Any]) -> list[Plot]:
    conditions = summary["conditions"]
    intervals = "Bars are 95% intervals: exact ones, or over training seeds for a learner's mean."
    makers = [
        ("outcomes", _outcomes, "How the episodes ended."),
        ("collisions-wind", _against_wind, f"Collision rate against wind. {intervals}"),
        ("time-safety", _time_safety, f"Mean time to goal against collision rate. {intervals}"),
    ]
    if len({condition["density"] for condition in conditions}) > 1:
        caption = f"Collision rate against obstacle density. {intervals}"
        makers.insert(2, ("collisions-density", _against_density, caption))
    with _own_style():
        return [Plot(name, caption, *_encode(make(conditions))) for name, make, caption in makers]


@contextlib.contextmanager
def _own_style() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The tables show such a name.
        yield


def _encode(figure: Figure) -> tuple[float, bytes, bytes]:
    png, pdf = io.BytesIO(), io.BytesIO()
    figure.savefig(png, format="png", dpi=_DPI)
    figure.set_layout_engine("none")  # Laying it out takes as long as drawing it.
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return figure.get_figwidth(), png.getvalue(), pdf.getvalue()


def _short(name: str, longest: int = _LONGEST_NAME) -> str:
    return name if len(name) <= longest else f"{name[:8]}…{name[9 - longest :]}"


def _panels(titles: Sequence[str], height: float = 3.0) -> tuple[Figure, list[Axes]]:
    shown = titles[:_MOST_PANELS]
    columns = 2 if len(shown) == 4 else min(len(shown), _COLUMNS)
    rows = math.ceil(len(shown) / columns)
    figure = Figure((3.6 + 3.4 * columns, 0.4 + height * rows), layout="constrained")
    panels = [figure.add_subplot(rows, columns, i + 1) for i in range(len(shown))]
    for panel, title in zip(panels, shown, strict=True):
        parts = [_short(part, 48) for part in title.rsplit(", ", 1)]
        panel.set_title((",\n" if columns > 1 else ", ").join(parts))
    if len(shown) < len(titles):
        figure.suptitle(f"The first {len(shown)} of {len(titles)} conditions")
    return figure, panels


def _points(condition: dict[str, Any]) -> dict[str, _Point]:
    learners, points = {each["name"]: each for each in condition["learners"]}, {}
    for policy in condition["policies"]:
        entry = learners.get(policy["learner"], policy)
        rate = entry["collision"].get("rate", entry["collision"].get("mean"))
        low, high = entry["collision"]["interval"] or (rate, rate)
        time = entry["time"] and entry["time"]["mean"]
        name = entry["name"] if entry is policy else f"{entry['name']} (mean)"
        points[name] = _Point(100 * rate, 100 * max(rate - low, 0), 100 * max(high - rate, 0), time)
    return points


def _look(index: int) -> dict[str, Any]:
    """Markers are hollow, since the safe policies all lie at zero."""
    colour, marker = _COLOURS[index % len(_COLOURS)], _MARKERS[index % len(_MARKERS)]
    return {"color": colour, "marker": marker, "markersize": 6, "markerfacecolor": "none"}


def _draw(panel: Axes, index: int, x: Any, points: Sequence[_Point], joined: bool) -> None:
    rates, below, above, _ = zip(*points, strict=True)
    line = "-" if joined else "none"
    panel.errorbar(x, rates, [below, above], linestyle=line, lw=1.1, capsize=2, **_look(index))


def _finish(figure: Figure, panels: list[Axes], names: Sequence[str], x_label: str) -> Figure:
    top = min(max(max(panel.get_ylim()[1] for panel in panels), 1.0), 103.0)
    for panel in panels:
        panel.set(xlabel=x_label, ylabel=_RATE, ylim=(-0.03 * top, top))
        panel.grid(axis="y", color="#E5E5E5")
    handles = [Line2D([], [], linestyle="none", **_look(i)) for i in range(len(names))]
    legend = figure.legend(handles, ["-"] * len(names), loc="outside right upper")
    # Given to legend(), a name that starts with an underscore may be left out.
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(_short(name))
    figure.set_figheight(max(figure.get_figheight(), 0.4 + 0.19 * len(names)))
    return figure


def _outcomes(conditions: list[dict[str, Any]]) -> Figure:
    names = [_short(policy["name"]) for policy in conditions[0]["policies"]]
    figure, panels = _panels(list(map(tables.title, conditions)), 0.9 + 0.26 * len(names))
    for panel, condition in zip(panels, conditions, strict=False):
        left = np.zeros(len(names))
        for outcome, colour in _OUTCOME_COLOURS.items():
            shares = [100 * policy[outcome]["rate"] for policy in condition["policies"]]
            panel.barh(range(len(names)), shares, left=left, color=colour)
            left += shares
        first_column = panel.get_subplotspec().is_first_col()  # type: ignore[union-attr]
        panel.set_yticks(range(len(names)), names if first_column else [""] * len(names))
        panel.set(xlim=(0, 100), ylim=(len(names) - 0.5, -0.5), xlabel="Episodes (%)")
    handles = [Patch(color=colour, label=name) for name, colour in _OUTCOME_COLOURS.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles))
    return figure


def _sweep(groups: dict[str, list[tuple[Any, dict[str, Any]]]], x_label: str) -> Figure:
    """A panel for each group of (x, condition). Numbers are joined by lines, and names are not."""
    figure, panels = _panels(list(groups))
    names = list(_points(next(iter(groups.values()))[0][1]))
    for panel, group in zip(panels, groups.values(), strict=False):
        numeric = not isinstance(group[0][0], str)
        group = sorted(group, key=lambda pair: pair[0]) if numeric else group
        columns = [_points(condition) for _, condition in group]
        x = np.array([value for value, _ in group] if numeric else range(len(group)), float)
        for index, name in enumerate(names):
            aside = 0.0 if numeric else 0.7 * ((index + 0.5) / len(names) - 0.5)
            _draw(panel, index, x + aside, [column[name] for column in columns], numeric)
        if not numeric:
            panel.set_xticks(x, [_short(value, 20) for value, _ in group])
            panel.set_xlim(-0.5, len(group) - 0.5)
    return _finish(figure, panels, names, x_label)


def _against_wind(conditions: list[dict[str, Any]]) -> Figure:
    groups: dict[str, list[tuple[Any, dict[str, Any]]]] = {}
    blowing = [condition for condition in conditions if condition["wind"] != "none"]
    if len({condition["wind_scale"] for condition in blowing}) < 2:
        for each in conditions:
            title = f"At {each['wind_scale']:g} x the bound{_density(each)}"
            groups.setdefault(title, []).append((each["wind"], each))
        return _sweep(groups, "Wind")
    for each in blowing:
        calm = [
            (0.0, c) for c in conditions if (c["wind"], c["density"]) == ("none", each["density"])
        ]
        title = f"{each['wind']} wind{_density(each)}"
        groups.setdefault(title, calm).append((each["wind_scale"], each))
    figure = _sweep(groups, "Wind strength (dashed: the certified bound)")
    for panel in figure.axes:
        panel.axvline(1.0, color="#777777", linestyle="--", linewidth=0.8, zorder=0)
    return figure


def _density(condition: dict[str, Any]) -> str:
    return "" if condition["density"] is None else f", density {condition['density']:g}"


def _against_density(conditions: list[dict[str, Any]]) -> Figure:
    groups: dict[str, list[tuple[Any, dict[str, Any]]]] = {}
    for each in conditions:
        groups.setdefault(tables.title(each | {"density": None}), []).append(
            (each["density"], each)
        )
    return _sweep(groups, "Obstacle density")


def _time_safety(conditions: list[dict[str, Any]]) -> Figure:
    figure, panels = _panels(list(map(tables.title, conditions)))
    for panel, condition in zip(panels, conditions, strict=False):
        points = list(_points(condition).values())
        for index, point in enumerate(points):
            if point.time is not None:
                _draw(panel, index, [point.time], [point], joined=False)
        if absent := sum(point.time is None for point in points):
            note = f"Not shown: {absent} that never arrived"
            panel.text(0.02, 0.98, note, va="top", transform=panel.transAxes)
    every = itertools.chain.from_iterable(_points(each).values() for each in conditions)
    longest = max((point.time or 0.0 for point in every), default=0.0) or 1.0
    for panel in panels:
        panel.set_xlim(0, 1.1 * longest)
    return _finish(figure, panels, list(_points(conditions[0])), "Mean time to goal (s)")
