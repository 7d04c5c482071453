"""The tables that a task adds to a condition: voyage times, cases and encounters."""

from typing import Any

from ship_env.maps.traffic.encounters import KINDS, RULES

from .cells import NOTHING, UNFIT, Cell, Table, percent, reasons, with_unfit


def _for_policies(condition: dict[str, Any], table: Table) -> Table:
    return with_unfit(table, condition["unfit"]) if table.rows else table


def voyage_table(condition: dict[str, Any]) -> Table:
    rows, baseline = [], condition["baseline"]
    for own in condition["voyages"]:
        row = [Cell(own["name"]), Cell(str(own["count"]))]
        if (ratio := own["ratio"]) is None:
            rows.append([*row, NOTHING, NOTHING, NOTHING, NOTHING])
            continue
        row.append(Cell(f"{ratio['median']:.2f}", "{:.2f}-{:.2f}".format(*own["middle"])))
        extremes = (Cell(f"{ratio[key]:.2f}") for key in ("min", "max"))
        rows.append([*row, *extremes, Cell(str(own["quicker"]))])
    caption = (
        f"Each voyage's time as a multiple of that of {baseline} on the same seed, where both "
        "arrived: the median with its quartiles, the least, the most, and how many were quicker."
    )
    heads = ["Policy", "Both arrive", "Time ratio", "Least", "Most", "Quicker"]
    return _for_policies(condition, Table(caption, heads, rows, is_main=True))


def case_table(condition: dict[str, Any]) -> Table:
    unfit, rows = condition["unfit"], []
    for case in condition["cases"]:
        counts = [Cell(f"{own['success']} : {own['collision']}") for own in case["policies"]]
        rows.append([Cell(case["name"]), *counts, *[UNFIT] * len(unfit)])
    return Table(
        "Arrivals : collisions in each case. The other tables pool the cases.",
        ["Case", *(policy["name"] for policy in (*condition["policies"], *unfit))],
        rows,
        reasons(unfit),
        is_wide=True,
        is_main=True,
    )


def encounter_table(condition: dict[str, Any]) -> Table:
    rows = []
    for own in condition["encounters"]:
        counts = [*(own["kinds"][kind] for kind in KINDS), own["hit"]["vessel"], own["hit"]["land"]]
        rows.append([Cell(own["name"]), *(Cell(str(count)) for count in counts)])
    caption = (
        "Encounters by kind, with our ship's part in a crossing, and collisions by what was hit. "
        "Which vessels a ship meets depends on how it sails."
    )
    heads = ["Policy", *(kind.capitalize() for kind in KINDS), "Hit vessel", "Hit land"]
    return _for_policies(condition, Table(caption, heads, rows, is_wide=True))


def rule_table(condition: dict[str, Any]) -> Table:
    rows = []
    for own in condition["encounters"]:
        gap = own["passing_distance"]
        passing = Cell(f"{gap['median']:.0f}", f"least {gap['min']:.0f}") if gap else NOTHING
        rows.append([Cell(own["name"]), passing, *(_kept(own["rules"][str(r)]) for r in RULES)])
    caption = (
        "Passing distance between the hulls (m), as the median and the least, and the share of "
        "encounters in which each rule was kept. 13: a safe distance, in every encounter. 14: port "
        "to port, head-on. 15: not crossing ahead, when giving way. 17: no turn to port, when "
        "standing on. These are geometric measures, and no legal finding."
    )
    heads = ["Policy", "Passing", *(f"Rule {rule}" for rule in RULES)]
    return _for_policies(condition, Table(caption, heads, rows, is_main=True))


def _kept(rule: dict[str, Any]) -> Cell:
    if not rule["judged"]:
        return NOTHING
    return Cell(f"{percent(rule['rate'], rule['judged'])}%", f"{rule['kept']}/{rule['judged']}")
