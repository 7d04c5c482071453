"""Each published table, made from the files in published/ alone.

A page holds one between the lines `<!-- table NAME -->` and `<!-- end -->`.
"""

import functools
import re

from benchmarks.publish.runs import ROOT, RUNS, load
from benchmarks.table import head, line
from shipwind.comparison.reports import markdown, plots
from shipwind.comparison.reports.tables import opening
from shipwind.comparison.summary import methods_of
from shipwind.policies.rivals import FAMILIES

PAGES = (ROOT / "README.md", ROOT / "docs" / "results.md")
PICTURE = ROOT / "docs" / "images" / "score-collisions.png"
_TABLE = re.compile(r"(?ms)^(<!-- table ([\w-]+) -->\n).*?^(<!-- end -->)$")
_RULES = {"8d": "8(d)", "14": "14", "15": "15", "17c": "17(c)"}
_SETTINGS = [name for members in FAMILIES.values() for name in members]
_CERTIFIED = [
    "baseline",
    "baseline-refined",
    "mpc+shield",
    "mpc@cautious+shield",
    "ppo-shielded",
    "ppo+shield",
]
_OF_FAMILIES = ("suite", "families", "variants", "quick")
_OF_REAL_SHIP = ("real-baseline", "real-variants", "real-ship")
_RAW = ["ppo-raw", "ppo-raw+shield"]
_ON_A_REAL_SHIP = [*_SETTINGS, "vo", "reactive", *_CERTIFIED, *_RAW]
_TIMED = ("mpc", "mpc@cautious", *_CERTIFIED)
_IN_README = {
    **dict.fromkeys(("baseline", "baseline-refined", "mpc+shield", "mpc", "cbf"), "The map"),
    **dict.fromkeys(("reactive", "ppo", "ppo-raw"), "The observation"),
    "ppo-shielded": "The same; its shield, the map",
}


def _task(block):
    return f"`{block['task']}`" if "task" in block else "IQM"


def _wind(condition):
    return f"{condition['wind'].capitalize()} × {condition['wind_scale']:g}"


def _percent(method, outcome):
    return f"{round(100 * method[outcome]['rate'], 1):g}"


def _score(method):
    """The score, collided / arrived in per cent, and a tick if all episodes were certified."""
    rates = f"{_percent(method, 'collision')}/{_percent(method, 'success')}"
    tick = " ✓" * (method["certified"] == method["episodes"])
    return f"**{method['score']['value']:.0f}** ({rates}){tick}"


def _cell(method):
    """Over tasks, it is the score with its interval."""
    if "time" in method:
        return _score(method)
    return "**{:.0f}** ({:.0f}–{:.0f})".format(
        method["score"]["value"], *method["score"]["interval"]
    )


def _methods(runs, keep=lambda block: True):
    """Each method of each block of some runs, with its name as a table shows it."""
    for run in runs.values():
        methods = methods_of(run["settings"])
        helps = {methods[p["name"]]: p["help"] for p in run["settings"]["policies"] if p["help"]}
        for block in filter(keep, (*run["overall"], *run["conditions"])):
            for method in block["methods"]:
                name = method["name"]
                yield block, method, f"`{name}`" + (f" ({helps[name]})" if name in helps else "")


def _grid(runs, names=None, column=_task, cell=_cell, beside=None):
    """Methods by conditions, in the order of the first, or `names` in their order.

    A method that was not run or does not fit has an empty cell. A block with no column is left out.
    """
    columns, rows, labels = {}, {}, {}
    for block, method, label in _methods(runs, column):
        if names is None or method["name"] in names:
            columns[column(block)], labels[method["name"]] = None, label
            rows.setdefault(method["name"], {})[column(block)] = cell(method)
    heads, cells = beside or ((), lambda name: ())
    order = [name for name in names or rows if name in rows]
    body = (line(labels[n], *cells(n), *(rows[n].get(c, "") for c in columns)) for n in order)
    return [head("Method", *heads, *columns), *body]


def _in_a_task(block):
    return "task" in block and _task(block)


def _harder(runs):
    """The baseline's row in adversarial wind is that of the run under attack."""

    def column(block):
        key = block.get("task"), block.get("wind")
        if key in (("wind", "adversarial"), ("berth-hard", "gusty")):
            return "`{}`, {}".format(*key)
        return None

    return _grid(runs, column=column)


def _reckless(method):
    return f"{_score(method)}, {method['interventions']:.0%}"


def _learners(runs):
    table = [head("Learner", "Seeds", "Score", "Return", "Cost", "Time", "Speeding", "Changed")]
    for _, method, label in _methods(runs, lambda block: block.get("task") == "wind"):
        if (seeds := method["seeds"][0]) > 1:
            time = f"{method['time']['mean']:.0f} s" if method["time"] else ""
            shares = (method[key] for key in ("speeding", "interventions"))
            figures = f"{method['return']:.1f}", f"{method['cost']:.2f}", time
            shown = ("" if share is None else f"{share:.0%}" for share in shares)
            table.append(line(label, seeds, _score(method), *figures, *shown))
    return table


def _ranked(runs):
    """The table that the comparison's own report opens with."""
    (run,) = runs.values()
    table = opening(run)
    lines = ["\n\n".join(markdown.paragraphs_of(table))]
    counts = [
        f"{sum(pair['separated'] for pair in pairs)} of {len(pairs)} "
        + (f"on {_task(block)}" if "task" in block else "over the tasks")
        for block in (*run["overall"], *run["conditions"])
        if (pairs := block["contrasts"])
    ]
    return [*lines, "", f"Pairs that the intervals separate: {', '.join(counts)}."]


def _ratings(runs):
    """Methods by tasks."""
    rows = {}
    for each in (rating for run in runs.values() for rating in run["ratings"]):
        for name in each["methods"]:
            rows.setdefault(name, {})[_task(each)] = _rating(each, name)
    columns = list(dict.fromkeys(task for row in rows.values() for task in row))
    body = (line(f"`{name}`", *(row.get(c, "") for c in columns)) for name, row in rows.items())
    return [head("Method", *columns), *body]


def _times(runs):
    """Mean times of the arrivals, as multiples of `mpc`'s."""
    own = {
        b["task"]: m["time"]["mean"] for b, m, _ in _methods(runs, _in_a_task) if m["name"] == "mpc"
    }
    rows = {}
    for block, method, label in _methods(runs, _in_a_task):
        if method["time"] and method["name"] in _TIMED:
            time = method["time"]["mean"]
            figure = (
                f"{time:.0f} s" if method["name"] == "mpc" else f"{time / own[block['task']]:.2f} ×"
            )
            rows.setdefault(label, {})[block["task"]] = (
                f"**{figure}**{_score(method).split('**')[2]}"
            )
    body = (line(label, *(row.get(task, "") for task in own)) for label, row in rows.items())
    return [head("Method", *(f"`{task}`" for task in own)), *body]


def _rating(rating, name):
    force, forces = rating["methods"][name], rating["forces"]
    return f"{force} or more" if force == forces[-1] else force or f"Below {forces[0]}"


def _colregs(runs):
    rows = {}
    for block, method, label in _methods(runs, lambda block: block.get("encounters")):
        met = next(each for each in block["encounters"] if each["name"] == method["name"])
        rules = (met["rules"][rule] for rule in _RULES)
        kept = (f"{r['rate']:.0%} of {r['judged']}" if r["judged"] else "" for r in rules)
        gap = met["passing_distance"]
        rows[label] = line(label, _score(method), f"{gap['median']:.0f} m" if gap else "", *kept)
    return [head("Method", "Score", "Passing", *_RULES.values()), *rows.values()]


def _families(runs):
    caption = "Score against collision rate, with a curve for each family"
    picture = f"![{caption}](images/{PICTURE.name})"
    return [picture, "", *_grid(runs, [*_SETTINGS, *_CERTIFIED])]


def draw_families():
    """The report's own plot, of the rows that several runs have on each task."""
    if not (runs := load(*_OF_FAMILIES, *_OF_REAL_SHIP)):
        return
    shown, conditions = {*_SETTINGS, *_CERTIFIED, "ppo", *_RAW}, {}
    for block, method, _ in _methods(runs, _in_a_task):
        own = conditions.setdefault(block["task"], block | {"methods": [], "unfit": []})
        others = [each for each in own["methods"] if each["name"] != method["name"]]
        own["methods"] = others + [method] * (method["name"] in shown)
    every = (policy for run in runs.values() for policy in run["settings"]["policies"])
    policies = [policy for policy in every if (policy["learner"] or policy["name"]) in shown]
    summary = {"settings": {"policies": policies}, "conditions": list(conditions.values())}
    PICTURE.write_bytes(plots.plots(summary, {})[0].png)


def _provenance(runs):
    commits = ", ".join(sorted({each["commit"] for each in runs.values()}))
    processors = ", ".join(sorted({each["processor"] for each in runs.values()}))
    return [f"Processor: {processors}. Commits: {commits}."]


def _of(*names, **options):
    return functools.partial(_grid, names=names or None, **options)


_SEES = ("Sees",), lambda name: (_IN_README[name],)
_VARIANTS = "baseline no-tube baseline-sensing ppo ppo+cbf wind/ppo"
# What makes each table, and the runs that it is made from.
TABLES = {
    "readme": (
        _of(*_IN_README, column=_in_a_task, beside=_SEES),
        "suite",
        "quick",
        "raw",
        *_OF_REAL_SHIP,
    ),
    "provenance": (_provenance, *RUNS),
    "suite": (_grid, "suite"),
    "families": (_families, *_OF_FAMILIES),
    "raw": (_grid, "raw"),
    "constrained": (_ranked, "constrained"),
    "unshielded": (_of("ppo-shielded", "ppo-shielded+unshielded", "ppo"), "suite", "unshielded"),
    "harder": (_harder, "adversarial", "adversarial-rivals", "berth-hard"),
    "learners": (_learners, "suite", "learners"),
    "variants": (_of(*_VARIANTS.split()), "suite", "variants"),
    "real-ship": (_of(*_ON_A_REAL_SHIP, column=_in_a_task), *_OF_REAL_SHIP),
    "ratings": (_ratings, "ratings", "ratings-certified"),
    "times": (_times, "quick", *_OF_REAL_SHIP),
    "otter": (_of(column=_in_a_task), "otter"),
    "adversarial": (
        _of(column=_in_a_task),
        "adversarial",
        "gale-adversarial",
        "failure-adversarial",
    ),
    "reckless": (
        _of(column=_in_a_task, cell=_reckless),
        "reckless",
        "reckless-cbf",
    ),
    "past-the-bound": (_of(column=_wind), "past-the-bound"),
    "random-traffic": (_colregs, "suite", "radar", "quick"),
    "imazu": (_colregs, "imazu"),
    "dnv": (_colregs, "dnv"),
    "docking": (_of(column=_in_a_task), "docking"),
    "new-york": (_colregs, "new-york"),
}


def _source(runs):
    """A table's last line: its runs, and how many episodes each has."""
    by_size = {}
    for name, run in runs.items():
        by_size.setdefault(run["settings"]["episodes"], []).append(f"`{name}`")
    sizes = {size: "one episode a case" if size == 1 else f"{size:,} episodes" for size in by_size}
    parts = (f"{', '.join(names)}, of {sizes[size]}" for size, names in by_size.items())
    return ["", f"From the run{'s' * (len(runs) > 1)} {'; '.join(parts)}."]


def _table(name):
    """From whichever of its runs have been measured."""
    make, *names = TABLES[name]
    if not (runs := load(*names)):
        return ["This table is not measured yet."]
    return make(runs) + _source(runs) * (make is not _provenance)


def with_tables(page):
    """A page's text, with each of its tables made afresh."""
    return _TABLE.sub(lambda m: "\n".join([m[1], *_table(m[2]), "", m[3]]), page)
