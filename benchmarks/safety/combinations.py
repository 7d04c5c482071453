"""Options together, and the shield's tubes: `python -m benchmarks.safety.combinations PART`.

`episodes` sails the baseline in each combination. `tubes` attacks each of the shield's tubes on a
motion at the edge of its envelope. `straight` adds up the changes of command on a straight run.
"""

import argparse
import dataclasses
import functools

import gymnasium as gym
import numpy as np

from benchmarks.safety.ships import SHIPS
from benchmarks.safety.voyage import sail
from benchmarks.table import head, print_line
from robust_planner import CertifiedBaseline, Planner, SafetyShield, falsify
from robust_planner.control.backup import backups_along
from robust_planner.control.evasion import inside, kept_inside
from robust_planner.planning.lag_compensation import lead_at
from robust_planner.planning.manoeuvres import fitted, thrust_towards
from robust_planner.proof.forecast import forecast_for
from robust_planner.proof.nominal import ROW, Nominal, step_nominal
from robust_planner.proof.plan import plan_of
from robust_planner.proof.problem import Problem
from robust_planner.proof.verifier import check_motion, in_envelope
from ship_env import TASKS, Imperfections, Polygon, Scenario, Vessel
from ship_env.physics.dynamics import as_state
from shipwind.conditions import time_limit

IMPERFECT = {"imperfections": TASKS["imperfect"].imperfections, "wind_scale": 0.25}
GOOD_SENSORS = dataclasses.replace(
    TASKS["gale"].imperfections, thrust_lag=1.0, current=0.2, model_error=0.05
)
_BANKS = [Polygon([(0, y), (2000, y), (2000, y + 165), (0, y + 165)]) for y in (0, 235)]
_ASTERN = Vessel(60, 14, [(0, 150, 200, 0), (800, 2550, 200, 0)], 3)
CANAL = Scenario(
    (0, 0, 2600, 400), (400, 200, 0, 3.087, 0, 0), (2300, 300, 0), _BANKS, traffic=[_ASTERN]
)


def _case(task, env=None, **options):
    def make():
        given = {"max_episode_steps": 2 * TASKS[task].time_limit} if env else {}
        return CertifiedBaseline(gym.make(TASKS[task].id, **given | (env or {})), **options)

    return make


def _milliampere(task):
    ship = SHIPS["milliAmpere"]
    faults = Imperfections(**GOOD_SENSORS.scaled(ship.scale).to_dict() | {"position_noise": 0.02})
    limit = 2 * time_limit(TASKS[task], None, ship)
    return _case(
        task, IMPERFECT | {"ship": ship, "imperfections": faults, "max_episode_steps": limit}
    )


# Where the ship is imperfect, it has twice the task's time.
CASES = {
    "Sensing on `berth`": _case("berth", sensor_range=250),
    "Sensing on `maze`": _case("maze", sensor_range=250),
    "Sensing in `traffic`": _case("traffic", sensor_range=250),
    "Sensing with `refine`": _case("wind", sensor_range=250, refine=True),
    "The ship of `imperfect` in `traffic`": _case("traffic", IMPERFECT),
    "The same in a 70 m canal, with a vessel 250 m astern": _case(
        "traffic", IMPERFECT | {"scenario": CANAL}
    ),
    **{
        f"An imperfect ship with good sensors on `{task}`": _case(
            task, IMPERFECT | {"imperfections": GOOD_SENSORS}
        )
        for task in ("berth", "maze")
    },
    "milliAmpere with 2 cm of noise on `maze`": _milliampere("maze"),
    "Docking within 2 m in `traffic`": _case("traffic", {"arrival": TASKS["berth"].arrival}),
}


def episodes(seeds, names):
    print(head("Combination", "Episodes", "Arrived, always certified", "Collided", "No tube fits"))
    for name, make in CASES.items():
        if any(part in name for part in names):
            voyages = list(map(functools.partial(sail, make()), seeds))
            arrived = sum(each.arrived and each.certified for each in voyages)
            blocked = sum(
                "tube needs" in each.reason or "wide enough" in each.reason for each in voyages
            )
            print_line(name, len(seeds), arrived, sum(each.collided for each in voyages), blocked)


def at_the_edge(certificate, steps=700, top=np.inf, weave=0.7):
    """A plan that runs ahead and astern at top speed, and weaves as hard as its thrust allows."""
    forecast = forecast_for(certificate.ship, (certificate.beaufort, 0.0))
    limits = certificate.limits(forecast)
    own, sea = limits.view(np.recarray)[0], Scenario((-4000, -4000, 4000, 4000))
    box, rows, commands = (
        inside(own, (0.88, 0.85 * weave, weave)),
        np.zeros((steps + 1, ROW)),
        np.zeros((steps, 3)),
    )
    for step in range(steps):
        side, way = (-1.0) ** ((step + 20) // 40), 1.0 if step < steps / 3 else -1.0
        lead, most = lead_at(own, rows[step]), min(box.ahead, box.astern, top)
        aim = way * most, side * box.abeam, -way * side * box.turning
        thrust = kept_inside(own, own.thrust, lead, thrust_towards(own, own.thrust, lead, aim), box)
        step_nominal(own, rows, commands, step, fitted(own, rows[step, 2], thrust))
        if not in_envelope(own, as_state(rows[step + 1])):
            return at_the_edge(certificate, steps, top, 0.8 * weave)
    places = range(steps, 0, -20)
    motion = next(
        filter(None, backups_along(limits, sea.map, None, Nominal(rows, commands), places))
    )
    scenario = sea.with_route((0, 0, 0), motion.rows[-1, :3].tolist())
    return plan_of(certificate, scenario, motion, Problem.of(scenario, forecast=forecast))


def tubes(tasks):
    names = "Margin", "Ahead", "Astern", "Abeam", "Turning", "Headings", "Reached", "Shrunk, it"
    print(head("Task", *names))
    for task in tasks:
        for each in SafetyShield(gym.make(TASKS[task].id)).certificates:
            plan, (low, high) = at_the_edge(each), each.velocity
            limits = each.limits(forecast_for(each.ship, plan.forecast))
            limits["speed"] = np.inf  # The shield does not keep to the speed limit.
            check_motion(limits, plan.scenario.map, plan.nominal)
            reached = falsify(plan, places=2).reached
            shrunk = dataclasses.replace(
                each.tube, heading=0.99 * reached["heading"] * each.tube.heading
            )
            print_line(
                f"`{task}`",
                f"{each.clearance - each.ship.radius:.2f} m",
                *(f"{speed:.2f} m/s" for speed in (high[0], -low[0], high[1])),
                f"{np.degrees(high[2]):.2f}°/s",
                f"{each.bearings.mean():.0%}",
                f"{max(reached.values()):.0%}",
                "broke" if falsify(plan, shrunk, places=2).broken else "held",
            )


def straight_run(planner):
    """The changes of all three commands, in limits, with the goal 13 lengths dead ahead."""
    ship = planner.certificate.ship
    corner, start, goal = (
        np.multiply(each, ship.scale) for each in ((1400, 600), (200, 300), (1200, 300))
    )
    plan = planner.plan(Scenario((0, 0, *corner), (*start, 0), (*goal, 0)))
    return (abs(np.diff(plan.thrusts, axis=0, prepend=0, append=0)) / ship.thrust_limits).sum()


def main():
    parser = argparse.ArgumentParser(
        "python -m benchmarks.safety.combinations", description=__doc__
    )
    parser.add_argument("part", choices=("episodes", "tubes", "straight"))
    parser.add_argument("--episodes", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--cases", nargs="+", default=[""], help="parts of their names")
    parser.add_argument("--tasks", nargs="+", default=["wind", "imperfect", "gale", "failure"])
    options = parser.parse_args()
    if options.part == "episodes":
        episodes(range(options.first_seed, options.first_seed + options.episodes), options.cases)
    elif options.part == "tubes":
        tubes(options.tasks)
    else:
        fast = dataclasses.replace(SHIPS["milliAmpere"], cruise_speed=1.5, speed_limit=2.0)
        for name, planner in ("The default ship", Planner()), ("milliAmpere", Planner(fast)):
            print(f"{name}: {straight_run(planner):.1f} times the limit.")


if __name__ == "__main__":
    main()
