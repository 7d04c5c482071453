"""The summary as plots. None touches pyplot, so none needs a display or disturbs the caller's."""

import io
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ...curves import Curve, form_name
from ...policies.rivals import FAMILIES
from ..rows import OUTCOMES, grouped
from ..summary import built_in_name, helps_of, methods_of
from .tables import density_of, weather

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ((1, 0), (4, 3), (1, 3))  # On and off, in line widths, for each round of the colours.
_MARKERS = "osD^vPX<"
_OUTCOME_COLOURS = dict(
    zip(OUTCOMES, ("#0072B2", "#D55E00", "#BBBBBB", "#F0E442", "#CC79A7"), strict=True)
)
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
_LABELS = {"score": "Score", "collision": "Collision rate (%)"}
_CURVE_LABELS = {
    "returns": ("Return", 1),
    "costs": ("Cost", 1),
    "collisions": ("Collisions (%)", 100),
    "arrivals": ("Arrivals (%)", 100),
}
_CERTIFIED = "certified"  # The family of the methods that were certified in every episode.
_STRUCK_OUT: dict[str, Any] = {"color": "red", "marker": "x", "ms": 11, "mew": 0.7, "ls": "none"}
_LANES = {name: -0.6 * place for place, name in enumerate(("", *FAMILIES, _CERTIFIED), 1)}


class SummaryPlot(NamedTuple):
    name: str
    caption: str
    inches: float
    png: bytes
    pdf: bytes


class MethodStyle(NamedTuple):
    label: str
    colour: str
    marker: str
    dashes: tuple[int, int]

    @property
    def point(self) -> dict[str, Any]:
        """Markers are hollow, since the safe policies all lie at zero."""
        return {"color": self.colour, "marker": self.marker, "mfc": "none", "ls": "none"}


def method_styles(summary: dict[str, Any]) -> dict[str, MethodStyle]:
    """Each method keeps its look from picture to picture. A learner's label says its help."""
    methods, helps = methods_of(summary["settings"]), helps_of(summary["settings"])
    return {
        name: MethodStyle(
            _short(name) + (f" ({_short(helps[name])})" if name in helps else ""),
            _COLOURS[i % len(_COLOURS)],
            _MARKERS[i % len(_MARKERS)],
            _DASHES[i // len(_COLOURS) % len(_DASHES)],
        )
        for i, name in enumerate(dict.fromkeys(methods.values()))
    }


def plots(summary: dict[str, Any], curves: Mapping[tuple[str, str], Curve]) -> list[SummaryPlot]:
    conditions, bars = summary["conditions"], "Bars are 95% intervals, as in the tables."
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The tables show such a name.
        caption = (
            "Score against collision rate, on a square-root scale. Methods with no collision "
            "stand side by side in the shaded band. "
            "A thin line joins a rival's settings, from cautious (small) to bold (large), and a "
            f"grey one the certified methods. {bars}"
        )
        drawn = [_saved("score-collisions", caption, score_against_collisions(summary))]
        if trained := _curves_by_task(summary, curves):
            caption = (
                "Training episodes, with their exploration noise: the mean over training seeds, in "
                "a band from the least to the most. A dashed black line is the cost budget."
            )
            drawn.append(_saved("training", caption, _training(summary, trained)))
        for x, keys, sweep in (
            ("wind", ("wind", "wind_scale", "beaufort"), _against_wind),
            ("density", ("density",), _against_density),
        ):
            if _varies(conditions, *keys):
                scores, collisions = sweep(summary, "score"), sweep(summary, "collision")
                drawn.append(_saved(f"score-{x}", f"Score against {x}. {bars}", scores))
                drawn.append(_saved(f"collisions-{x}", f"Collisions against {x}.", collisions))
        return [*drawn, _saved("outcomes", "How the episodes ended.", _outcomes(summary))]


def _varies(conditions: list[dict[str, Any]], *keys: str) -> bool:
    """Whether some task has conditions that differ in these."""
    values = {(each["task"], *map(each.get, keys)) for each in conditions}
    return len(values) > len({each["task"] for each in conditions})


def _title(summary: dict[str, Any], condition: dict[str, Any], words: str = "") -> str:
    """A panel's: its task where that needs saying, and the words or else its weather."""
    form = "constrained " * ("constrained" in condition)
    is_named = form or any(each["task"] != condition["task"] for each in summary["conditions"])
    return f"{form}{condition['task']}: " * bool(is_named) + (words or weather(condition))


def _saved(name: str, caption: str, figure: Figure) -> SummaryPlot:
    png, pdf = io.BytesIO(), io.BytesIO()
    figure.savefig(png, format="png", dpi=_DPI)
    figure.set_layout_engine("none")  # Laying it out takes as long as drawing it.
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return SummaryPlot(name, caption, figure.get_figwidth(), png.getvalue(), pdf.getvalue())


def _short(name: str, longest: int = _LONGEST_NAME) -> str:
    return name if len(name) <= longest else f"{name[:8]}…{name[9 - longest :]}"


def _panels(titles: Sequence[str], height: float = 3.0) -> tuple[Figure, list[Axes]]:
    shown = titles[:_MOST_PANELS]
    columns = 2 if len(shown) == 4 else min(len(shown), _COLUMNS)
    rows = math.ceil(len(shown) / columns)
    figure = Figure((3.6 + 3.4 * columns, 0.4 + height * rows), layout="constrained")
    panels = [figure.add_subplot(rows, columns, i + 1) for i in range(len(shown))]
    for panel, words in zip(panels, shown, strict=True):
        parts = [_short(part, 48) for part in words.rsplit(", ", 1)]
        panel.set_title((",\n" if columns > 1 else ", ").join(parts))
    if len(shown) < len(titles):
        figure.suptitle(f"The first {len(shown)} of {len(titles)} conditions")
    return figure, panels


def _bar(method: dict[str, Any], measure: str) -> tuple[float, float, float]:
    """A score, or a rate in per cent, and how far its interval reaches below and above."""
    figures = method[measure]
    value, unit = (figures["value"], 1) if measure == "score" else (figures["rate"], 100)
    low, high = figures["interval"]
    return unit * value, unit * max(value - low, 0), unit * max(high - value, 0)


def _with_legend(figure: Figure, looks: dict[str, dict[str, Any]]) -> Figure:
    handles = [Line2D([], [], **look) for look in looks.values()]
    legend = figure.legend(handles, ["-"] * len(looks), loc="outside right upper")
    # Given to legend(), a name that starts with an underscore may be left out.
    for text, name in zip(legend.get_texts(), looks, strict=True):
        text.set_text(name)
    figure.set_figheight(max(figure.get_figheight(), 0.4 + 0.19 * len(looks)))
    return figure


def _families(settings: dict[str, Any], condition: dict[str, Any]) -> dict[str, list[str]]:
    """The methods that each curve joins, in its order."""
    present = {each["name"] for each in condition["methods"]}
    ours = {built_in_name(each): each["name"] for each in settings["policies"]}
    families = {
        family: [ours[member] for member in members if ours.get(member) in present]
        for family, members in FAMILIES.items()
    }
    sure = [each["name"] for each in condition["methods"] if each["certified"] == each["episodes"]]
    return {family: own for family, own in (families | {_CERTIFIED: sure}).items() if own[1:]}


def score_against_collisions(summary: dict[str, Any]) -> Figure:
    """x is the root of the rate. Left of 0, each family has a lane for those with no collision."""
    conditions, styles = summary["conditions"], method_styles(summary)
    figure, panels = _panels([_title(summary, each) for each in conditions], 3.6)
    looks: dict[str, dict[str, Any]] = {}
    for panel, condition in zip(panels, conditions, strict=False):
        methods = {each["name"]: each for each in condition["methods"]}
        families = _families(summary["settings"], condition)
        lanes = {name: _LANES[family] for family, names in families.items() for name in names}
        rates = {name: _bar(own, "collision")[0] ** 0.5 for name, own in methods.items()}
        places = {
            name: (rates[name] or lanes.get(name, _LANES[""]), own["score"]["value"])
            for name, own in methods.items()
        }
        points = {name: style.point for name, style in styles.items() if name in methods}
        alone = (name for name in points if lanes.get(name) in (None, _LANES[_CERTIFIED]))
        looks |= {styles[name].label: points[name] for name in alone}
        for family, names in families.items():
            line: dict[str, Any] = {"color": "#999999", "linewidth": 4, "alpha": 0.4}
            if family == _CERTIFIED:
                looks[family] = line
            else:  # A rival's settings share one look, and grow from cautious to bold.
                line = {"color": styles[names[0]].colour, "linewidth": 1.2}
                looks[f"{family}@..."] = look = line | {"marker": styles[names[0]].marker}
                sizes = np.linspace(3, 7, len(names))
                points |= {n: look | {"markersize": s} for n, s in zip(names, sizes, strict=True)}
            panel.plot(*zip(*map(places.__getitem__, names), strict=True), label=family, **line)
        for name, look in points.items():
            (x, y), bar = places[name], {"color": look["color"], "lw": 0.7, "alpha": 0.4}
            low, high = np.sqrt(methods[name]["collision"]["interval"]) * 10
            panel.plot([min(low, x), high], [y, y], **bar)
            panel.plot([x, x], methods[name]["score"]["interval"], **bar)
            panel.plot(x, y, clip_on=False, **look)
            if methods[name]["keeps_budget"] is False:
                looks["over the cost budget"] = _STRUCK_OUT
                panel.plot(x, y, clip_on=False, **_STRUCK_OUT)
        edge, ticks = min(_LANES.values()) + _LANES[""], [1, 5, 10, 25, 50, 100]
        panel.axvspan(edge, 0, color="#F0F0F0", zorder=0)
        panel.set_xticks([edge / 2, *np.sqrt(ticks)], ["none", *map(str, ticks)])
        panel.set(xlim=(edge, 10), ylim=(0, 100), xlabel=_LABELS["collision"], ylabel="Score")
        panel.grid(axis="y", color="#E5E5E5")
    return _with_legend(figure, looks)


def _curves_by_task(
    summary: dict[str, Any], curves: Mapping[tuple[str, str], Curve]
) -> dict[str, dict[str, list[Curve]]]:
    """And by method. That of a run on another task, or on its other form, is not comparable."""
    settings = summary["settings"]
    trained: dict[str, dict[str, list[Curve]]] = {}
    for (policy, task), curve in curves.items():
        if curve.task == form_name(task, bool(settings["cost_budget"])) and len(curve.decisions):
            trained.setdefault(task, {}).setdefault(methods_of(settings)[policy], []).append(curve)
    return trained


def _training(summary: dict[str, Any], trained: dict[str, dict[str, list[Curve]]]) -> Figure:
    """A row for each task. A method's curve ends where that of its shortest run does."""
    styles, looks = method_styles(summary), {}
    figure = Figure((12, 0.3 + 2.3 * len(trained)), layout="constrained")
    rows = figure.subplots(len(trained), len(_CURVE_LABELS), squeeze=False)
    for row, (task, methods) in zip(rows, trained.items(), strict=True):
        for panel, (column, (label, unit)) in zip(row, _CURVE_LABELS.items(), strict=True):
            for name, runs in methods.items():
                x = min(runs, key=lambda run: run.decisions[-1]).decisions
                y = unit * np.array([np.interp(x, r.decisions, getattr(r, column)) for r in runs])
                look = {"color": styles[name].colour, "dashes": styles[name].dashes, "lw": 1.2}
                looks[styles[name].label] = look
                panel.plot(x / 1e6, y.mean(axis=0), marker="." if len(x) == 1 else "", **look)
                panel.fill_between(x / 1e6, y.min(0), y.max(0), fc=look["color"], alpha=0.15)
            if column == "costs" and (budget := summary["settings"]["cost_budget"]):
                panel.axhline(budget, color="black", linestyle="--", linewidth=0.8)
            bottom = None if column == "returns" else 0
            panel.set(title=f"{_short(task)}: {label}", xlabel="Decisions (millions)")
            panel.set(xlim=(0, None), ylim=(bottom, 100 if unit == 100 else None))
    return _with_legend(figure, looks)


def _outcomes(summary: dict[str, Any]) -> Figure:
    conditions, method_of = summary["conditions"], methods_of(summary["settings"])
    rows = {name: row for row, name in enumerate(dict.fromkeys(method_of.values()))}
    figure, panels = _panels([_title(summary, c) for c in conditions], 0.9 + 0.26 * len(rows))
    handles = {}
    for panel, condition in zip(panels, conditions, strict=False):
        places = [rows[method["name"]] for method in condition["methods"]]
        left = np.zeros(len(places))
        for outcome, colour in _OUTCOME_COLOURS.items():
            shares = [100 * method[outcome]["rate"] for method in condition["methods"]]
            panel.barh(places, shares, left=left, color=colour)
            left += shares
            if any(shares):
                handles[outcome] = Patch(color=colour, label=outcome.replace("_", " "))
        words = {rows[method_of[p["name"]]]: k for k in ("unfit", "failed") for p in condition[k]}
        for place in words.keys() - places:
            panel.text(2, place, words[place], va="center")
        is_first = panel.get_subplotspec().is_first_col()  # type: ignore[union-attr]
        panel.set_yticks(range(len(rows)), [_short(name) * is_first for name in rows])
        panel.set(xlim=(0, 100), ylim=(len(rows) - 0.5, -0.5), xlabel="Episodes (%)")
    figure.legend(handles=list(handles.values()), loc="outside lower center", ncols=len(OUTCOMES))
    return figure


def _sweep(
    summary: dict[str, Any], measure: str, points: Iterable[tuple[str, Any, Any]], x_label: str
) -> Figure:
    """Each point is (its panel's words, x, condition). Numbers are joined by lines, names not."""
    groups = grouped(points, lambda point: _title(summary, point[2], point[0]))
    (figure, panels), styles = _panels(list(groups)), method_styles(summary)
    for panel, group in zip(panels, groups.values(), strict=False):
        numeric = not isinstance(group[0][1], str)
        _, values, shown = zip(*sorted(group, key=lambda p: p[1] if numeric else 0), strict=True)
        columns = [{each["name"]: _bar(each, measure) for each in c["methods"]} for c in shown]
        x = np.array(values if numeric else range(len(group)), float)
        for index, (name, style) in enumerate(styles.items()):
            aside = 0.0 if numeric else 0.7 * ((index + 0.5) / len(styles) - 0.5)
            if fit := [i for i, column in enumerate(columns) if name in column]:
                y, *errors = np.transpose([columns[i][name] for i in fit])
                look: dict[str, Any] = {"ls": "-" if numeric else "none", "lw": 1.1, "capsize": 2}
                panel.errorbar(x[fit] + aside, y, errors, **style.point | look)
        if not numeric:
            panel.set_xticks(x, [_short(value, 20) for value in values])
            panel.set_xlim(-0.5, len(group) - 0.5)
    top = min(max(max(panel.get_ylim()[1] for panel in panels), 1.0), 103.0)
    for panel in panels:
        panel.set(xlabel=x_label, ylabel=_LABELS[measure], ylim=(-0.03 * top, top))
        panel.grid(axis="y", color="#E5E5E5")
    return _with_legend(figure, {style.label: style.point for style in styles.values()})


def _against_wind(summary: dict[str, Any], measure: str) -> Figure:
    """Against the Beaufort force if that varies, or else the wind's scale, or else its kind."""
    conditions = summary["conditions"]
    blowing = [each for each in conditions if each["wind"] != "none" and "measured" not in each]
    key = "beaufort" if _varies(blowing, "beaufort") else "wind_scale"
    swept = [each for each in blowing if key == "beaufort" or not each["beaufort"]]
    if not _varies(swept, key):
        forces, points = {each["task"]: each["beaufort"] for each in blowing}, []
        for each in conditions:
            force = forces.get(each["task"])
            strength = f"Beaufort {force}" if force else f"{each['wind_scale']:g} x the bound"
            name = each["wind"] + ", in full" * ("measured" in each)
            points.append((f"At {strength}{density_of(each)}", name, each))
        return _sweep(summary, measure, points, "Wind")
    points = [(f"{each['wind']} wind{density_of(each)}", each[key], each) for each in swept]
    if key == "beaufort":
        for panel in (figure := _sweep(summary, measure, points, "Beaufort force")).axes:
            panel.set_xticks(sorted({each["beaufort"] for each in blowing}))
        return figure
    calms = {(c["task"], c["density"]): c for c in conditions if c["wind"] == "none"}
    lines = dict.fromkeys((words, (each["task"], each["density"])) for words, _, each in points)
    points += [(words, 0.0, calms[place]) for words, place in lines if place in calms]
    if any(each["task"] != "wind" for each in conditions):  # A certificate is for their own wind.
        return _sweep(summary, measure, points, "Wind strength")
    figure = _sweep(summary, measure, points, "Wind strength (dashed: the certified bound)")
    for panel in figure.axes:
        panel.axvline(1.0, color="#777777", linestyle="--", linewidth=0.8, zorder=0)
    return figure


def _against_density(summary: dict[str, Any], measure: str) -> Figure:
    dense = (each for each in summary["conditions"] if each["density"] is not None)
    points = ((weather(each | {"density": None}), each["density"], each) for each in dense)
    return _sweep(summary, measure, points, "Obstacle density")
