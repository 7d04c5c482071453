"""The bounds on the distance to land that a rollout carries from sample to sample."""

import gymnasium as gym
import numpy as np
import pytest
from oracles import Land
from voyages import held

from robust_planner import SafetyShield, certify
from robust_planner.proof.verifier import is_clear, room_after
from ship_env import SUPPLY_VESSEL, TASKS, Circle, Scenario
from ship_env.maps.geometry import UNMEASURED
from ship_env.physics.dynamics import State


@pytest.mark.parametrize("task", ["wind", "berth", "maze"])
def test_the_carried_bound_is_clear_exactly_where_shapely_is(task):
    env, rng = gym.make(TASKS[task].id), np.random.default_rng(0)
    limits, refusals = certify().limits().view(np.recarray)[0], 0
    for seed in range(3):
        env.reset(seed=seed)
        scenario = env.unwrapped.scenario
        land, room = Land(scenario), UNMEASURED
        state = State(*scenario.start[:3], 0.0, 0.0, 0.0)
        drift = rng.normal(0, 1.0, 2)
        for _ in range(400):  # A walk that creeps along whatever it drifts against.
            step = rng.normal([*drift, 0], [1.0, 1.0, 0.02]) * rng.choice([0.05, 1.0, 3.0])
            after = State(*(state[:3] + step), 0.0, 0.0, 0.0)
            bound = room_after(limits, scenario.map, room, state, after)
            true = land.clearance(np.array([after]))[0] + SUPPLY_VESSEL.radius
            assert bound.distance <= true + 1e-9
            assert is_clear(limits, bound) == (true >= limits.clearance)
            if is_clear(limits, bound):
                state, room = after, bound
            else:
                refusals += 1
    assert refusals > 100


def test_the_shield_forgets_the_land_of_the_last_episode():
    """Both start alike beside the map's edge, so the old bounds would hide the rock ahead."""
    voyage = (0, 0, 600, 400), (100, 40, 0), (500, 200, 0)
    rocky = Scenario(*voyage, [Circle(100 + SUPPLY_VESSEL.half_keel + 30, 40, 10)])
    env, land = SafetyShield(gym.make("ShipWind-v0", wind="none")), Land(rocky)
    env.reset(seed=0, options={"scenario": Scenario(*voyage, [])})
    env.reset(seed=0, options={"scenario": rocky})
    for _ in range(80):
        assert env.step([1.0, 0.0, 0.0])[4]["certified"]
        certificate, backup = held(env)
        room = land.clearance(backup.rows).min() + SUPPLY_VESSEL.radius
        assert room >= certificate.clearance
    assert room < env.certificate.clearance + 1
