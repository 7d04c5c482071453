"""Tunes a rival on validation seeds: `python -m benchmarks.rivals.tuning mpc --task berth`.

A coordinate search walks each setting along its list of values for as long as the mean cost of an
episode falls. It starts from the values marked in `searches`, and not from the task's present ones.
"""

import argparse
import dataclasses
import functools
import itertools
from collections import Counter
from statistics import fmean

from benchmarks.rivals.searches import FILTER, OBSERVER, SEARCHES, STAKES
from benchmarks.rivals.voyages import sail
from ship_env import TASKS
from shipwind.policies.drivers import Driver
from shipwind.policies.loading import Policy, load_policies
from shipwind.policies.rivals import rival
from shipwind.policies.rivals.cbf import BarrierFilter, Cbf
from shipwind.policies.rivals.settings import BUILDS_ON
from shipwind.seeds import VALIDATION_SEEDS

# Our choices. An episode costs its time, or at least so many seconds.
COSTS = {"collision": 3000, "timeout": 1000, "refused": 1000}
# Collisions are too rare to show in a few dozen episodes, so a near miss costs up to this. On
# `wind`, `margin` is run on enough episodes to need no such stand-in.
NEAR_MISS_COST = 300
# For each rule of the road that is broken in an encounter. Keeping them is what `vo` is for.
RULE_COST, VO_RULE_COST = 60, 180


@dataclasses.dataclass(frozen=True)
class Behind(Driver):
    driver: Driver
    settings: Cbf

    def wrap(self, env):
        return BarrierFilter(env, self.settings)

    def begin(self, env, seed):
        return self.driver.begin(env, seed)


def parts(name, task, settings):
    """Each policy to run, with its waters and its seeds. No two share a seed."""
    search = SEARCHES[task][name]
    jobs = [(Policy(name, settings, ""), waters, count) for waters, count in search.suite]
    for other, waters, count in search.behind:
        own = Cbf(**{key: getattr(settings, key) for key in FILTER | OBSERVER})
        policy = _loaded(other)
        jobs.append((dataclasses.replace(policy, driver=Behind(policy.driver, own)), waters, count))
    for index, (policy, waters, count) in enumerate(jobs):
        yield policy, waters, VALIDATION_SEEDS[10_000 * index :][:count]


@functools.cache
def _loaded(name):
    return load_policies([name])[0].on("wind")


@functools.cache
def costed(policy, waters, seeds):
    """Each episode's row, with its cost."""
    each_rule = VO_RULE_COST if policy.name == "vo" else RULE_COST
    return [
        (rows.episode, cost(rows.episode) + each_rule * sum(map(breaches, rows.encounters)))
        for rows in sail(policy, waters, seeds)
    ]


def breaches(encounter):
    kept = encounter.rule_8d, encounter.rule_14, encounter.rule_15, encounter.rule_17c
    return kept.count(False)


def cost(row):
    stakes = STAKES[row.task]
    if stakes.by_score:
        return 100 - row.score
    nearness = max(1 - row.clearance / stakes.near_miss, 0)
    if (row.policy, row.task) == ("margin", "wind"):
        nearness = 0
    voyage = max(COSTS.get(row.outcome, 0), row.time) + stakes.speeding * row.speeding_steps
    return voyage + NEAR_MISS_COST * nearness**2


def mean(rows):
    return fmean(each for _, each in rows)


def evaluate(name, task, settings, to_beat=()):
    """All the costed rows, or None for settings that fall far behind the rows `to_beat`."""
    rows = []
    for part in parts(name, task, settings):
        rows += costed(*part)
        if to_beat and len(rows) * (mean(rows) - mean(to_beat[: len(rows)])) > STAKES[task].give_up:
            return None
    return rows


def report(change, rows):
    outcomes = rows and dict(Counter(row.outcome for row, _ in rows))
    print(change, f"{mean(rows):.1f} {outcomes}" if rows else "dropped", flush=True)


def tune(name, task, rounds):
    values, guesses = {}, {}
    for key, listed in SEARCHES[task][name].choices.items():
        values[key] = [value[0] if isinstance(value, list) else value for value in listed]
        (guesses[key],) = next(value for value in listed if isinstance(value, list))
    best = dataclasses.replace(rival(name).on(TASKS[BUILDS_ON.get(task, "wind")]), **guesses)
    report("First guess:", rows := evaluate(name, task, best))
    for _ in range(rounds):
        for key, own in values.items():
            start = own.index(getattr(best, key))
            for onward in (own[:start][::-1], own[start + 1 :]):
                for value in onward:
                    other = dataclasses.replace(best, **{key: value})
                    report(f"{key} = {value}:", tried := evaluate(name, task, other, rows))
                    if tried and mean(tried) < mean(rows) - STAKES[task].least_gain:
                        best, rows = other, tried
                    elif len(values) > 1:  # A lone setting goes on past a worse value.
                        break
                if getattr(best, key) != own[start]:
                    break
    return best, rows


def main(arguments=None):
    parser = argparse.ArgumentParser("python -m benchmarks.rivals.tuning", description=__doc__)
    parser.add_argument("rivals", nargs="+", choices=SEARCHES["wind"])
    parser.add_argument("--task", nargs="+", choices=SEARCHES, default=["wind"])
    parser.add_argument("--rounds", type=int, default=1, help="passes over all the settings")
    options = parser.parse_args(arguments)
    for task, name in itertools.product(options.task, options.rivals):
        best, rows = tune(name, task, options.rounds)
        chosen = {key: getattr(best, key) for key in SEARCHES[task][name].choices}
        report(f"{name} on {task}: {chosen}\nTuned:", rows)
        print()


if __name__ == "__main__":
    main()
