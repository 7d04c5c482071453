"""A summary as tables of text cells, in order and with their headings and notes."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from ship_env.maps.traffic.encounters import KINDS

from ...conditions import Condition
from ...policies.drivers import NEARBY, OBSERVATION, WHOLE_MAP
from ...policies.learners import NO_SUCH_SEED
from ...policies.loading import DESIGNED, RAW
from ..rows import grouped
from ..summary import helps_of, methods_of

Timings: TypeAlias = dict[str, dict[str, Any]]  # One condition's part of `Results.timings`.
_RULES = {"8d": "8(d) distance", "14": "14 port to port", "15": "15 astern"}
_RULES["17c"] = "17(c) no port turn"
_FEW_PAIRS = 10  # Our choice: those of five methods. More are folded away.


class TableCell(NamedTuple):
    value: str
    detail: str = ""
    is_best: bool = False


class ReportTable(NamedTuple):
    """A row of one cell is a heading for those below it."""

    caption: str
    heads: list[str]
    rows: list[list[TableCell]]
    notes: Sequence[str] = ()  # Sentences about single rows, such as why a policy does not fit.
    names: int = 1  # How many of its first columns name methods or policies. With 0, its heads do.
    is_folded: bool = False  # The terminal leaves it out, and the report shows it on a click.

    def columns(self, first: int, count: int) -> "ReportTable":
        """The first column, and `count` of the others from number `first` on."""
        kept = slice(1 + first, 1 + first + count)
        rows = [[row[0], *row[kept]] for row in self.rows]
        return self._replace(heads=[self.heads[0], *self.heads[kept]], rows=rows)

    def with_help(self, settings: dict[str, Any]) -> "ReportTable":
        """With what help each learner had, beside its name."""
        helps, count = helps_of(settings), self.names

        def named(cell: TableCell) -> TableCell:
            details = helps.get(cell.value), cell.detail
            return cell._replace(detail=", ".join(filter(None, details)))

        if not count:
            heads = [f"{head} ({helps[head]})" if head in helps else head for head in self.heads]
            return self._replace(heads=heads)
        rows = [[*map(named, row[:count]), *row[count:]] if row[1:] else row for row in self.rows]
        return self._replace(rows=rows)


Cell: TypeAlias = TableCell | str | int
NOTHING = "-"


def _cells(row: Iterable[Cell]) -> list[TableCell]:
    return [each if isinstance(each, TableCell) else TableCell(str(each)) for each in row]


def _table(caption: str, rows: Sequence[Mapping[str, Cell]], **options: Any) -> ReportTable:
    """Each row has its cells by their heads."""
    heads = list(rows[0]) if rows else []
    return ReportTable(caption, heads, [_cells(row.values()) for row in rows], **options)


def _percent(rate: float, total: int, rounding: Callable[[float], int] = round) -> str:
    """With enough digits to show one episode in `total`."""
    digits = max(1, math.ceil(math.log10(total)) - 2)
    return f"{rounding(round(rate * 10 ** (digits + 2), 6)) / 10**digits:.{digits}f}"


def _share(value: float | None) -> str:
    return NOTHING if value is None else "<0.1%" if 0 < value < 0.0005 else f"{value:.1%}"


def _number(value: float | None, digits: int = 1) -> str:
    return NOTHING if value is None else f"{value:z.{digits}f}"


def _out_of(count: int | None, total: int) -> str:
    return NOTHING if count is None else f"{count}/{total}"


def _mean(spread: dict[str, float] | None, digits: int = 0) -> str:
    return _number(spread["mean"] if spread else None, digits)


def _cost(cost: float) -> str:
    return _number(cost, 2 if 0 < cost < 1 else 1)


def _milliseconds(seconds: float) -> str:
    value = 1000 * seconds
    return _number(value, 3 if value < 1 else 1 if value < 100 else 0)


def _estimate(figures: dict[str, Any] | None, digits: int = 1, between: str = "-") -> TableCell:
    if figures is None:
        return TableCell(NOTHING)
    low, high = (round(end * 10**digits, 6) for end in figures["interval"])
    ends = (_number(end / 10**digits, digits) for end in (math.floor(low), math.ceil(high)))
    return TableCell(_number(figures["value"], digits), between.join(ends))


def _rates(entry: dict[str, Any]) -> dict[str, TableCell]:
    """Of a method or a policy. Intervals are rounded outwards, so that they claim no more."""
    total, cells = entry["episodes"], {}
    for head, own in {"Collide": entry["collision"], "Arrive": entry["success"]}.items():
        ends = map(_percent, own["interval"] or (), (total, total), (math.floor, math.ceil))
        cells[head] = TableCell(f"{_percent(own['rate'], total)}%", "-".join(ends))
    return cells


def _absent(settings: dict[str, Any], condition: dict[str, Any]) -> dict[str, TableCell]:
    """What stands for the figures of each method that has none."""
    methods, present = methods_of(settings), {each["name"] for each in condition["methods"]}
    cells = {methods[each["name"]]: TableCell("unfit") for each in condition["unfit"]}
    for each in condition["failed"]:
        cells[methods[each["name"]]] = TableCell("failed", f"seed {each['seed']}")
    return {name: cell for name, cell in cells.items() if name not in present}


def _notes(settings: dict[str, Any], condition: dict[str, Any], where: str) -> Iterable[str]:
    """Why a method has no figures, or what else than its own sailing they show."""
    methods, absent = methods_of(settings), _absent(settings, condition)
    unfit: dict[str, dict[str, None]] = {}
    for each in condition["unfit"]:
        if (method := methods[each["name"]]) in absent:
            reason = "It has no checkpoint." if each["reason"] == NO_SUCH_SEED else each["reason"]
            unfit.setdefault(reason, {})[method] = None
        elif each["reason"] != NO_SUCH_SEED:
            unfit.setdefault(each["reason"], {})[each["name"]] = None
    yield from (f"Unfit{where}: {', '.join(own)}. {reason}" for reason, own in unfit.items())
    yield from (each["reason"] for each in condition["failed"])
    counts = {each["name"]: each["record_ended"]["count"] for each in condition["methods"]}
    if ended := ", ".join(f"{count} of {name}" for name, count in counts.items() if count):
        yield (
            f"The traffic record ended before some episodes{where} did: {ended}. They are no "
            "timeouts, but they count as not arriving and score 0. Give a longer record."
        )


def method_table(summary: dict[str, Any], blocks: Mapping[str, dict[str, Any]]) -> ReportTable:
    """`blocks` are conditions or parts of `overall`, by their titles."""
    settings, rows = summary["settings"], []
    notes: list[str] = []
    for title, block in blocks.items():
        rows += [[TableCell(title)]] * (len(blocks) > 1)
        rows += [_method_row(block, method) for method in block["methods"]]
        if "task" in block:
            absent = _absent(settings, block).items()
            rows += [_cells([name, cell, *[""] * 5]) for name, cell in absent]
            notes += _notes(settings, block, f" for {title}" * (len(blocks) > 1))
    budget = settings["cost_budget"]
    caption = (
        "Score is 100 x par / time for an arrival, and else 0. Intervals are at 95%, over episodes "
        "and training seeds."
    )
    if summary["overall"]:
        caption += " Over tasks, the score is the interquartile mean, and all else the mean."
    if budget is not None:
        where = " on some task" * bool(summary["overall"])
        caption += f" A cost with * is over the budget of {budget:g}{where}, and ranks last."
    if any(each["score"] is None for block in blocks.values() for each in block["methods"]):
        caption = "The version that ran these episodes had no score. Intervals are at 95%."
    cost = "Cost" if budget is None else f"Cost (budget {budget:g})"
    heads = ["Method", "Score", "Collide", "Arrive", "Return", cost, "Rank"]
    return ReportTable(caption, heads, rows, list(dict.fromkeys(notes))).with_help(settings)


def _method_row(block: dict[str, Any], method: dict[str, Any]) -> list[TableCell]:
    name, ranks = method["name"], {each["name"]: i for i, each in enumerate(block["methods"], 1)}
    level = [
        ranks[each["second"] if each["first"] == name else each["first"]]
        for each in block["contrasts"]
        if name in (each["first"], each["second"]) and not each["separated"]
    ]
    is_over = method["keeps_budget"] is False
    is_best = bool(block["contrasts"]) and 1 in (ranks[name], *level) and not is_over
    # Each run of ranks is written as a range, as in "1-3, 5".
    firsts, lasts = (sorted(n for n in level if n + side not in level) for side in (-1, 1))
    ranges = (f"{a}-{b}" if a < b else str(a) for a, b in zip(firsts, lasts, strict=True))
    rank = TableCell(str(ranks[name]), "= " * bool(level) + ", ".join(ranges))
    seeds = "-".join(dict.fromkeys(map(str, (min(method["seeds"]), max(method["seeds"])))))
    label = TableCell(name, "" if seeds == "1" else f"{seeds} seeds")
    score = _estimate(method["score"])._replace(is_best=is_best)
    means = _number(method["return"]), _cost(method["cost"]) + "*" * is_over
    rates = _rates(method).values()
    return _cells([label, score, *rates, *means, rank if method["score"] else NOTHING])


def rating_table(summary: dict[str, Any], rating: dict[str, Any]) -> ReportTable:
    """For one of the summary's `ratings`."""
    forces, rows = rating["forces"], []
    methods = {
        (each["beaufort"], method["name"]): method
        for each in summary["conditions"]
        if all(each[key] == rating[key] for key in ("task", "wind", "density"))
        for method in each["methods"]
    }
    for name, force in sorted(rating["methods"].items(), key=lambda pair: -(pair[1] or 0)):
        words = f"{force} or more" if force == forces[-1] else str(force or f"below {forces[0]}")
        rows.append(row := dict[str, Cell](Method=name, Rating=words))
        for each in forces:
            own = _rates(methods[each, name]) if (each, name) in methods else None
            row[str(each)] = TableCell(own["Arrive"][0], own["Collide"][0]) if own else NOTHING
    caption = (
        "The rating is the highest of these Beaufort forces up to which a method arrives in 90% "
        "and collides in at most 1%. Each force has its arrivals, and then its collisions."
    )
    return _table(caption, rows)


def contrast_table(block: dict[str, Any], is_folded: bool = False) -> ReportTable:
    rows = [
        {
            "Method": each["first"],
            "Against": each["second"],
            "Difference": _estimate(each["difference"], 1, " to "),
            "Probability": _estimate(each["probability"], 2),
            "Separated": "yes" if each["separated"] else "no",
        }
        for each in block["contrasts"]
    ]
    caption = (
        "The difference in score, and the probability that a run of the first method beats one of "
        "the second on the same task, with 95% intervals. A pair is separated if the difference's "
        "interval leaves out 0. No interval is corrected for the number of pairs."
    )
    return _table(caption, rows, names=2, is_folded=is_folded or len(rows) > _FEW_PAIRS)


def seed_table(condition: dict[str, Any]) -> ReportTable:
    rows = [
        {"Policy": own["name"], "Score": _number(own["score"]), **_rates(own)}
        | {"Return": _number(own["return"]), "Cost": _cost(own["cost"]), "Time": _mean(own["time"])}
        for own in condition["policies"]
        if own["learner"]
    ]
    caption = "Single training seeds, with exact 95% intervals, and the mean time of arrivals (s)."
    return _table(caption, rows, is_folded=True)


def _refusal(policy: str, refusal: dict[str, Any]) -> str:
    where = refusal["scenario"] and f" on {refusal['scenario']}"
    more = f" and {refusal['count'] - 1} more" * (refusal["count"] > 1)
    return f"Refused: {policy}, seed {refusal['seed']}{where}{more}. {refusal['reason']}"


def measure_table(condition: dict[str, Any]) -> ReportTable:
    # A method of several training seeds has no risk, since they all meet the same episodes.
    risks = {
        p["name"]: f"{_percent(p['collision']['upper_bound'], p['episodes'] * 10, math.ceil)}%"
        for p in condition["policies"]
    }
    rows = [
        {
            "Method": own["name"],
            "Timeout": own["timeout"]["count"],
            "Refused": own["refused"]["count"],
            "Certified": _out_of(own["certified"], own["episodes"]),
            "Risk": risks.get(own["name"], NOTHING),
            "Time": _mean(own["time"]),
            "Effort": _mean(own["effort"]),
            "Variation": _mean(own["thrust_variation"]),
            "Clearance": _mean(own["clearance"], 1),
            "Speeding": _share(own["speeding"]),
            "Filter": _share(own["interventions"]),
        }
        for own in condition["methods"]
    ]
    caption = (
        "The episodes that timed out, were refused, and were certified at every step. Risk is the "
        "one-sided 95% upper bound on the collision rate. Time to goal (s), effort (s at full "
        "thrust), thrust variation (in thrust limits) and least clearance (m) are means over "
        "arrivals. Speeding, and the steps that a safety filter changed, are shares of all steps."
    )
    if "constrained" in condition:
        caption += " Speeding is above the speed limit, and the cost is for the lower safe speed."
    notes = [_refusal(p["name"], each) for p in condition["policies"] for each in p["refusals"]]
    return _table(caption, rows, notes=notes)


def decision_table(condition: dict[str, Any], timings: Timings) -> ReportTable:
    times = {"Median": "median", "Mean": "mean", "Worst": "worst"}
    times |= {"Reset": "reset_median", "Worst reset": "reset_worst"}
    rows = []
    for policy in condition["policies"]:
        if (own := timings.get(policy["name"])) is None:
            continue
        timed = f"{own['episodes']} timed" * (own["episodes"] != policy["episodes"])
        failures, spread = own["solver_failures"], own["episodes_with_failures"]
        rows.append(
            {"Policy": TableCell(policy["name"], timed), "Sees": policy["sees"]}
            | {head: _milliseconds(own[key]) for head, key in times.items()}
            | {"Failures": TableCell(_number(failures, 0), f"in {spread}" * bool(spread))}
        )
    caption = (
        "Decision time (ms) on the wall clock, with wrappers and filters and without the env. The "
        "time at reset is apart, as its median and its worst. Solver failures are the policy's "
        "own count, with the episodes that had any."
    )
    return _table(caption, rows, is_folded=True)


def voyage_table(condition: dict[str, Any]) -> ReportTable:
    rows: list[dict[str, Any]] = []
    for own in condition["voyages"]:
        ratio = own["ratio"] or {}
        median, least, most = (_number(ratio.get(key), 2) for key in ("median", "min", "max"))
        middle = "-".join(_number(each, 2) for each in own["middle"] or ())
        rows.append(
            {"Method": own["name"], "Both arrive": own["count"]}
            | {"Time ratio": TableCell(median, middle), "Least": least, "Most": most}
            | {"Quicker": own["quicker"] if own["count"] else NOTHING}
        )
    caption = (
        f"Each voyage's time as a multiple of that of {condition['baseline']} on the same seed, "
        "where both arrived: the median with its quartiles, the least, the most, and how many were "
        "quicker."
    )
    return _table(caption, rows, is_folded=True)


def case_table(condition: dict[str, Any]) -> ReportTable:
    rows, methods = [], [each["name"] for each in condition["methods"]]
    for case in condition["cases"] if methods else ():
        cells = {
            p["name"]: TableCell(_number(p["score"], 0), "{collision} : {success}".format(**p))
            for p in case["policies"]
        }
        name = TableCell(case["name"], f"same as {case['same_as']}" if case["same_as"] else "")
        rows.append([name, *(cells[method] for method in methods)])
    caption = "The score in each case, with collisions : arrivals. The other tables pool the cases."
    return ReportTable(caption, ["Case", *methods], rows, names=0)


def encounter_table(condition: dict[str, Any]) -> ReportTable:
    rows = [
        {"Method": own["name"], **{kind.capitalize(): own["kinds"][kind] for kind in KINDS}}
        | {"Hit vessel": own["hit"]["vessel"], "Hit land": own["hit"]["land"]}
        for own in condition["encounters"]
    ]
    caption = (
        "Encounters by kind, with our ship's part in a crossing, and collisions by what was hit. "
        "Which vessels a ship meets depends on how it sails."
    )
    return _table(caption, rows, is_folded=True)


def rule_table(condition: dict[str, Any]) -> ReportTable:
    rows: list[dict[str, Any]] = []
    met = {each["name"]: each for each in condition["encounters"]}
    for method in condition["methods"] if met else ():
        own, leading = met[method["name"]], {"Score": _estimate(method["score"]), **_rates(method)}
        gap = own["passing_distance"]
        passing = TableCell(f"{gap['median']:.0f}", f"least {gap['min']:.0f}") if gap else NOTHING
        rows.append(
            {"Method": own["name"], **{head: cell.value for head, cell in leading.items()}}
            | {"Passing": passing}
            | {head: _kept(own["rules"][rule]) for rule, head in _RULES.items()}
        )
    caption = (
        "Passing distance between the hulls (m), as the median and the least, and the share of "
        "judged encounters that met each measure of the COLREGs. 8(d): a safe distance, in every "
        "encounter. 14: port to port, head-on. 15: not crossing ahead, when giving way. 17(c): no "
        "turn to port, when standing on. A breach counts in any voyage, and a kept rule only in "
        "one that arrives. These are geometric measures, and no legal finding."
    )
    return _table(caption, rows)


def _kept(rule: dict[str, Any]) -> Cell:
    if not (judged := rule["judged"]):
        return NOTHING
    return TableCell(f"{_percent(rule['rate'], judged)}%", _out_of(rule["kept"], judged))


_SIGHTS = {
    WHOLE_MAP: "Sees the whole map",
    NEARBY: "Sees the obstacles that have come within the range finder's reach",
    OBSERVATION: "Sees only the observation, with its range finder",
}
_MARKS = {
    ("help", DESIGNED): "Learned from designed features and rewards",
    ("help", RAW): "Learned raw, from the env's own observation and reward",
    ("filtered", True): "Runs behind the barrier filter, which sees the map, and vessels on radar",
    ("shielded", True): "Runs behind the shield, which sees the whole map",
}
RANKS = "After a rank, = lists the ranks whose scores the intervals do not separate from it."


class Section(NamedTuple):
    """One condition's tables. The `task` is "" for those over several."""

    task: str
    title: str
    tables: list[ReportTable]


def opening(summary: dict[str, Any], legend: str = RANKS) -> ReportTable:
    """The one table of methods: over all tasks, and then in each condition."""
    shared = _shared(summary)
    blocks = {_overall_title(each): each for each in summary["overall"] if each["methods"]}
    for each in summary["conditions"]:
        own = [word for word in _changes(each) if word not in shared]
        words = each["task"] * is_suite(summary), each["variant"], *own
        blocks[", ".join(filter(None, words))] = each
    table = method_table(summary, blocks)
    has_pairs = any(each["contrasts"] for each in blocks.values())
    return table._replace(caption=table.caption + f" {legend}" * has_pairs)


def _overall_title(overall: dict[str, Any]) -> str:
    return ", ".join(filter(None, (f"all {len(overall['tasks'])} tasks", overall["variant"])))


def sections(summary: dict[str, Any], timings: Sequence[Timings] | None = None) -> list[Section]:
    """All that follows the opening, task by task."""
    conditions = summary["conditions"]
    found = [
        _section(summary, each, _overall_title(each), contrast_table(each))
        for each in summary["overall"]
    ]
    for each in summary["ratings"]:
        words = f"ratings in {each['wind']} wind{density_of(each)}"
        found.append(_section(summary, each, words, rating_table(summary, each)))
    for each, timed in zip(conditions, timings or [{}] * len(conditions), strict=True):
        own = [contrast_table(each, is_folded=len(conditions) > 1), case_table(each)]
        own += rule_table(each), measure_table(each), seed_table(each), encounter_table(each)
        own += voyage_table(each), decision_table(each, timed)
        found.append(_section(summary, each, title(each), *own))
    order = ["", *introductions(summary)]
    return sorted((each for each in found if each.tables), key=lambda each: order.index(each.task))


def decision_sections(summary: dict[str, Any], timings: Sequence[Timings]) -> list[Section]:
    """The tables of decision times, which differ from run to run."""
    return [
        _section(summary, each, title(each), decision_table(each, timed)._replace(is_folded=False))
        for each, timed in zip(summary["conditions"], timings, strict=True)
    ]


def _section(
    summary: dict[str, Any], block: dict[str, Any], words: str, *tables: ReportTable
) -> Section:
    """Tables that would be empty are left out."""
    task = block.get("task", "")
    shown = [table.with_help(summary["settings"]) for table in tables if table.rows]
    return Section(task, f"the task {task}, " * bool(task and is_suite(summary)) + words, shown)


def introductions(summary: dict[str, Any]) -> dict[str, str]:
    """By task. Where there is only one, the heading says it."""
    words = {}
    for task in (settings := summary["settings"])["tasks"]:
        name, about = task["name"], f" {task['summary'].rstrip('.')}." * bool(task["summary"])
        text = f"The task {name} is {task['id']}, with {_limit(settings, name)}.{about}"
        words[name] = text * is_suite(summary)
    return words


def closing(summary: dict[str, Any]) -> list[str]:
    return [*filter(None, introductions(summary).values()), *notes(summary)]


def is_suite(summary: dict[str, Any]) -> bool:
    return len(summary["settings"]["tasks"]) > 1


def title(condition: dict[str, Any]) -> str:
    """The wind and the density, and whatever else is not the task's own."""
    return ", ".join([weather(condition), *_changes(condition)])


def weather(condition: dict[str, Any]) -> str:
    """The wind and the density."""
    return Condition.of(condition).weather("measured" in condition)


def density_of(condition: dict[str, Any]) -> str:
    return "" if condition["density"] is None else f", density {condition['density']:g}"


def _shared(summary: dict[str, Any]) -> list[str]:
    """What all the conditions have in common, in words."""
    first, *others = summary["conditions"]
    varied = {key for key in Condition._fields for each in others if each[key] != first[key]}
    words = [weather(first | {"density": None} if "density" in varied else first)]
    if varied & {"wind", "wind_scale", "beaufort"}:
        words = [f"{first['wind']} wind"] * ("wind" not in varied)
    return words + [w for w in _changes(first) if all(w in _changes(each) for each in others)]


def _changes(condition: dict[str, Any]) -> list[str]:
    changes = condition.get("imperfections", {})
    words = ["the constrained form"] * ("constrained" in condition)
    words += [f"{name.replace('_', ' ')} {value:g}" for name, value in changes.items()]
    words += [f"arrival {name} {value:g}" for name, value in condition.get("arrival", {}).items()]
    if "current" in condition:
        words.append("a current of {:g} m/s east and {:g} north".format(*condition["current"]))
    if isinstance(failure := condition.get("thruster_failure"), list):
        words.append("thruster {} failing at {:g} s".format(*failure))
    elif failure:
        words.append(f"{'no' if failure == 'none' else failure} thruster failure")
    if "noise" in condition:
        words.append(f"{condition['noise']} noise")
    if "traffic" in condition:
        words.append(f"among the vessels of {condition['traffic']['name']}")
    if condition.get("stray") == "none":
        words.append("no straying")
    elif condition.keys() & {"stray", "stray_scale"}:
        scale = f" at {condition['stray_scale']:g} x" if "stray_scale" in condition else ""
        words.append(f"{condition.get('stray', 'random')} straying{scale}")
    return words


def heading(summary: dict[str, Any]) -> str:
    settings = summary["settings"]
    first, count, scenario = settings["first_seed"], settings["episodes"], settings["scenario"]
    seeds = f"{settings['split'].title()} seeds {first} to {first + count - 1} for every policy"
    place = "random maps" if scenario is None else scenario["name"]
    shared = f" In {', '.join(words)}." if (words := _shared(summary)) else ""
    task, count = settings["tasks"][0]["name"], len(settings["tasks"])
    tasks = f"{count} tasks" if count > 1 else f"the task {task}, with {_limit(settings, task)}"
    return f"{seeds}, on {place}, in {tasks}.{shared}"


def _limit(settings: dict[str, Any], task: str) -> str:
    own = (each for each in settings["conditions"] if each["task"] == task)
    limits = {case.get("max_steps", c["max_steps"]) for c in own for case in c["cases"] or [c]}
    low, high = min(limits), max(limits)
    return f"a limit of {low} steps" if low == high else f"limits of {low} to {high} steps"


def notes(summary: dict[str, Any]) -> list[str]:
    """Who sees what, and whatever else a reader must know."""
    policies, methods = summary["settings"]["policies"], methods_of(summary["settings"])
    groups: dict[str, list[Any]] = {words: [] for words in _SIGHTS.values()}
    groups |= grouped(policies, lambda each: _SIGHTS.get(each["sees"], f"Sees {each['sees']}"))
    for (key, value), words in _MARKS.items():
        groups[words] = [policy for policy in policies if policy.get(key) == value]
    by_task = {methods[policy["name"]] for policy in policies if "holds" in policy}
    for policy in policies:
        if "holds" not in policy and methods[policy["name"]] in by_task:
            continue  # It is a training seed that only some of the tasks have.
        holds = {f" in {task}": steps for task, steps in policy.get("holds", {}).items()}
        for where, steps in (holds or {"": policy.get("hold", 1)}).items():
            if steps > 1:
                groups.setdefault(f"Keeps each action for {steps} steps{where}", []).append(policy)
    names = {words: dict.fromkeys(methods[p["name"]] for p in own) for words, own in groups.items()}
    lines = [f"{words}: {', '.join(own)}." for words, own in names.items() if own]
    safe_distance = summary["settings"].get("safe_distance")  # Before format 3, it is in a note.
    if safe_distance and any(condition["encounters"] for condition in summary["conditions"]):
        lines.append(
            "The rules of the road are measured by geometry alone, and these figures are no "
            f"legal finding. A safe passing distance is {safe_distance:g} m between the hulls."
        )
    return [*lines, *summary["notes"]]
