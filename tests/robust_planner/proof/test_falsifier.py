import dataclasses

import numpy as np
import pytest
from voyages import ROCK, baseline, sail, wall

from robust_planner import Planner, falsify
from robust_planner.proof.falsifier import Adversary, Attack
from ship_env import Scenario


@pytest.fixture(scope="module")
def plan():
    return Planner().plan(ROCK)


def test_it_comes_near_every_bound_and_breaks_none(plan):
    found = falsify(plan, places=3)
    assert found.broken == []
    assert found.reached["position"] > 0.8
    assert min(found.reached.values()) > 0.4


def test_it_breaks_a_halved_tube(plan):
    tube = plan.tube
    halved = dataclasses.replace(tube, position=tube.position / 2, heading=tube.heading / 2)
    assert falsify(plan, halved, places=1).broken == ["position", "heading"]


def test_still_air_causes_next_to_no_error(plan):
    calm = Attack.of_wind(np.zeros((len(plan.thrusts), 2, 3)))
    assert Adversary(plan).replay(0, calm)[:3].max() < 1e-4


def test_planning_with_half_the_tube_ends_in_a_collision():
    banks = [wall(200, -10, 800, 136.5), wall(200, 163.5, 800, 310)]
    canal = Scenario((0, 0, 1000, 300), (90, 150, 0), (900, 150, 0), banks)
    planner = Planner(margin=Planner().certificate.tube.position / 2)
    env = baseline(canal, lambda time, state: (0, 1.2e6, 0), planner=planner)
    assert not env.reset(seed=0)[1]["certified"]
    assert sail(env).ever("collision")
