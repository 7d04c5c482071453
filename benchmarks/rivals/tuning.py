"""Tunes a rival on validation seeds: `python -m benchmarks.rivals.tuning mpc`.

A coordinate search walks each setting along its list of values for as long as the mean cost of an
episode falls. It starts from the values marked here, so it does not depend on the present defaults.
"""

import argparse
import dataclasses
import functools
from collections import Counter
from statistics import fmean

from benchmarks.rivals.voyages import Waters, sail
from shipwind.policies.drivers import Driver
from shipwind.policies.loading import Policy, load_policies
from shipwind.policies.rivals import rival
from shipwind.policies.rivals.cbf import BarrierFilter, Cbf
from shipwind.seeds import VALIDATION_SEEDS

# Our choices. An arrival costs its time, in seconds like these.
COSTS = {"collision": 3000, "timeout": 1000, "refused": 1000}
# Collisions are too rare to show in a few dozen episodes, so coming within 3 m costs up to 300 s.
# `margin` is run on enough episodes to need no such stand-in.
NEAR_MISS, NEAR_MISS_COST = 3.0, 300
LEAST_GAIN = 0.3  # A smaller fall in the mean cost is not worth a move.
GIVE_UP = 4000  # A candidate is dropped once it is this far behind in its total cost.

# Each setting's values, with the first guess in a list of its own.
ROUTE = {
    "effort": (0.5, 0.6, 0.75, [0.9], 1.1, 1.4),
    "pace": (0.85, 0.9, [0.95], 0.98),
    "caution": (1.0, 2.5, 5.0, [10.0], 20.0),
    "berth": (14.0, 20.0, [30.0], 45.0, 60.0),
}
FILTER = {
    "margin": (0.25, 0.5, 1.0, [2.0], 4.0),
    "braking": (0.1, 0.2, [0.3], 0.45, 0.6),
    "barrier_time": (0.7, 1.0, 1.4, [2.0], 3.0),
    "doubt": (0.0, 0.1, [0.2], 0.4, 0.7),
}
CHOICES = {
    "mpc": {
        "margin": (1.5, 2.5, 4.0, [6.0], 9.0, 13.0),
        **ROUTE,
        "thrust_weight": (0.5, 1.5, [3.0], 6.0),
        "velocity_weight": (0.5, 1.5, [3.0], 6.0, 12.0),
        "heading_weight": (15.0, [30.0], 60.0, 120.0),
        "reserve": (0.0, [0.05], 0.15, 0.3),
        "wind_memory": (0.5, 2.0, [5.0], 15.0, 50.0),
        "stage": (1.5, 2.0, [3.0], 4.0),
        "period": (1.0, [2.0], 3.0),
        "iterations": ([1], 2),
    },
    "cbf": {
        **FILTER,
        **ROUTE,
        "look_ahead": (1.0, 2.0, [3.0], 5.0, 8.0),
        "pull": (3.0, 5.0, [8.0], 14.0),
        "response": (0.5, 1.0, [2.0], 4.0),
    },
    "margin": {"margin": (1.0, 2.0, 2.5, [3.0], 3.5, 4.0, 4.5, 5.0, 6.0)},
    "reactive": {
        "berth": (6.0, 9.0, 13.0, [18.0], 24.0, 30.0),
        "persistence": (10.0, 20.0, [40.0], 80.0, 140.0),
        "openness": (0.0, 0.2, [0.5], 1.0, 2.0),
        "boredom": (0.0, 1.0, [3.0], 8.0),
        "sight": (100.0, 140.0, [180.0], 220.0),
        "braking": (0.15, 0.25, [0.4], 0.6),
        "shyness": (8.0, 13.0, [20.0], 30.0, 45.0),
        "push": (0.15, 0.3, [0.6], 1.0),
        "turn": (5.0, 8.0, [12.0], 18.0),
        "response": (0.5, 1.0, [2.0], 4.0),
        "docking": (25.0, 40.0, [60.0], 90.0),
        "pace": (0.8, [0.95], 0.98),
    },
}

# Episodes in each kind of water. On the task itself a rival with the map hardly ever fails, so
# stronger winds and channels are what keep the search from trading all its safety for time.
HARD = {
    Waters("adversarial", width=23): 3,
    Waters("gusty", width=23): 3,
    Waters("adversarial", 1.5, width=30): 3,
    Waters("gusty", 2.0): 12,
    Waters("adversarial", 1.5): 16,
    Waters("adversarial", density=0.3): 12,
    Waters("gusty"): 16,
}
SUITES = {
    "mpc": HARD,
    "cbf": HARD,
    "margin": {
        Waters("adversarial", width=27): 3,
        Waters("adversarial", width=30): 3,
        Waters("adversarial"): 300,
        Waters("gusty"): 100,
    },
    "reactive": {Waters("adversarial"): 80, Waters("gusty"): 80},
}
# The filter must serve other policies too. Those that never arrive can lose only by colliding.
BEHIND_THE_FILTER = {"steer-at-the-rocks": 20, "full-throttle": 4, "ppo": 16}


@dataclasses.dataclass(frozen=True)
class Behind(Driver):
    driver: Driver
    settings: Cbf

    def wrap(self, env):
        return BarrierFilter(env, self.settings)

    def begin(self, env, seed):
        return self.driver.begin(env, seed)


def parts(name, settings):
    """Each policy to run, with its waters and its seeds. No two share a seed."""
    jobs = [(Policy(name, settings, ""), waters, n) for waters, n in SUITES[name].items()]
    if name == "cbf":
        own = Cbf(**{key: getattr(settings, key) for key in FILTER})
        for policy, count in zip(_others(), BEHIND_THE_FILTER.values(), strict=True):
            behind = dataclasses.replace(policy, driver=Behind(policy.driver, own))
            jobs.append((behind, Waters("adversarial"), count))
    for index, (policy, waters, count) in enumerate(jobs):
        yield policy, waters, VALIDATION_SEEDS[10_000 * index :][:count]


@functools.cache
def _others():
    return load_policies(list(BEHIND_THE_FILTER))


@functools.cache
def rows_of(policy, waters, seeds):
    return sail(policy, waters, seeds)[0]


def cost(row):
    nearness = 0 if row.policy == "margin" else max(1 - row.clearance / NEAR_MISS, 0)
    return COSTS.get(row.outcome, row.time) + NEAR_MISS_COST * nearness**2


def evaluate(name, settings, to_beat=()):
    """All the rows, or None for settings that fall far behind the rows `to_beat`."""
    rows = []
    for part in parts(name, settings):
        rows += rows_of(*part)
        if to_beat and sum(map(cost, rows)) > sum(map(cost, to_beat[: len(rows)])) + GIVE_UP:
            return None
    return rows


def report(change, rows):
    outcomes = rows and dict(Counter(row.outcome for row in rows))
    print(change, f"{fmean(map(cost, rows)):.1f} {outcomes}" if rows else "dropped", flush=True)


def tune(name, rounds):
    values, guesses = {}, {}
    for key, listed in CHOICES[name].items():
        values[key] = [value[0] if isinstance(value, list) else value for value in listed]
        (guesses[key],) = next(value for value in listed if isinstance(value, list))
    best = dataclasses.replace(rival(name), **guesses)
    report("First guess:", rows := evaluate(name, best))
    for _ in range(rounds):
        for key, own in values.items():
            start = own.index(getattr(best, key))
            for onward in (own[:start][::-1], own[start + 1 :]):
                for value in onward:
                    other = dataclasses.replace(best, **{key: value})
                    report(f"{key} = {value}:", tried := evaluate(name, other, rows))
                    if tried and fmean(map(cost, tried)) < fmean(map(cost, rows)) - LEAST_GAIN:
                        best, rows = other, tried
                    elif len(values) > 1:  # A lone setting is tried at every value.
                        break
                if getattr(best, key) != own[start]:
                    break
    return best, rows


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.rivals.tuning", description=__doc__)
    parser.add_argument("rival", choices=CHOICES)
    parser.add_argument("--rounds", type=int, default=1, help="passes over all the settings")
    options = parser.parse_args()
    best, rows = tune(options.rival, options.rounds)
    report(f"\n{best}\nTuned:", rows)


if __name__ == "__main__":
    main()
