"""Each episode's par, score, cost and thrust variation."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from ais_samples import chart, sailing, table

from ship_env import SUPPLY_VESSEL, Scenario
from shipwind import Driver, Held

LIMIT = SUPPLY_VESSEL.speed_limit
DRAG = SUPPLY_VESSEL.damping[0][0] / SUPPLY_VESSEL.thrust_limits[0]
OPEN_WATER = {
    "scenario": Scenario((0, 0, 2400, 600), (200, 300, 0), (2200, 300, 0)),
    "wind": "none",
    "max_steps": 3000,
}


class Cruiser(Driver):
    """Sails east at a multiple of the speed limit, and brakes at the goal."""

    def __init__(self, pace):
        self.pace = pace

    def begin(self, env, seed):
        def act(observation):
            x, _, _, u, _, _ = env.unwrapped.state
            wanted = min(self.pace * LIMIT, np.sqrt(0.4 * max(2200 - x, 0)))
            return [np.clip(2 * (wanted - u) + DRAG * u, -1, 1), 0, 0]

        return act


def test_the_score_is_par_over_time_and_speeding_cannot_raise_it(run):
    policies = {f"{pace}": Cruiser(pace) for pace in (0.5, 0.999, 1.5, 3.0)}
    policies["held"] = Held(Cruiser(3.0), 2)
    slow, lawful, *speeding = run(policies, 1, **OPEN_WATER).episodes
    assert slow.par == pytest.approx(2000 / LIMIT)
    for row in (slow, lawful):
        assert row.score == pytest.approx(100 * row.par / row.time) and not row.speeding_steps
    for row in speeding:
        assert row.outcome == "success" and row.time < 0.8 * lawful.time
        # Its time counts as that of the same way at the limit, with its start and stop.
        assert row.score == pytest.approx(lawful.score, abs=0.2) and row.score < 100


def test_no_arrival_scores_0_and_the_constrained_form_has_a_budget(run):
    results = run({"fast": Cruiser(2), "still": Cruiser(0)}, 1, constrained=True, **OPEN_WATER)
    fast, still = results.episodes
    assert fast.cost >= fast.speeding_steps > 25 and (still.cost, still.score) == (0, 0)
    methods = results.summary["conditions"][0]["methods"]
    assert [(m["name"], m["keeps_budget"]) for m in methods] == [("still", True), ("fast", False)]
    assert "Cost (budget 25)" in str(results) and f"{fast.cost:.1f}*" in str(results)


def test_thrust_variation_sums_the_changes_that_reach_the_ship(run):
    actions = itertools.cycle([[0.5, 0, 3], [-0.5, 0.25, 1]])
    (row,) = run([lambda _: next(actions)], 1, max_steps=5).episodes
    assert row.thrust_variation == 4 * 1.25


@pytest.mark.filterwarnings("ignore:.*The record lasts")
def test_the_end_of_a_traffic_record_is_no_timeout(run):
    Path("lane.csv").write_text(table(list(sailing((-2400, 300), (8, 0), range(0, 301, 60)))))
    harbour = chart((200, -500, 500, -200)).with_route((-900, -300, 0), (-700, -200, 0))
    world = {"scenario": harbour, "traffic": "lane.csv", "wind": "none"}
    ended, late = (run([lambda _: [0, 0, 0]], 1, **world, max_steps=n) for n in (2000, 10))
    assert (ended.episodes[0].outcome, late.episodes[0].outcome) == ("record_ended", "timeout")
    assert ended.summary["conditions"][0]["methods"][0]["timeout"]["count"] == 0
    assert "traffic record ended" in str(ended) and "record ended" not in str(late)
