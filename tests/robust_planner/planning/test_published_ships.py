"""Their lattices take minutes to solve, so these plans are made off them."""

import dataclasses
import warnings

import gymnasium as gym
import numpy as np
import pytest

from robust_planner import Plan, certify
from robust_planner.planning.off_lattice.passage import off_lattice
from robust_planner.planning.search_model import search_model
from ship_env.physics.dynamics import State, advance
from ship_env.simulation.sensing import keel_speed_bound
from shipwind import Conditions
from shipwind.conditions import worlds_of

with warnings.catch_warnings(action="ignore"):
    from benchmarks.safety.ships import SHIPS


@pytest.mark.parametrize("name", SHIPS)
def test_a_published_ship_is_certified_and_arrives(name):
    ship, tube = SHIPS[name], certify(SHIPS[name])
    env = gym.make("ShipWind-v0", ship=ship, wind="adversarial").unwrapped
    env.reset(seed=0)
    scenario = env.scenario
    _, motion = off_lattice([search_model(tube)], scenario.map, env.state, scenario.goal)
    plan = Plan(tube, scenario, *motion)
    assert plan.certified
    for step, nominal in enumerate(plan.states):
        assert np.hypot(*(env.state - nominal)[:2]) < plan.tube.position
        *_, terminated, _, info = env.step(plan.control(step, env.state) / ship.thrust_limits)
        if terminated:
            break
    assert info["is_success"]


def test_the_keels_speed_is_bounded_though_damping_adds_energy():
    ship = dataclasses.replace(SHIPS["CyberShip II"], time_step=2.0)
    rules = gym.make("ShipWind-v0", ship=ship).unwrapped.batch.memory.params.view(np.recarray)[0]
    still, shares = (0.0, 0.0, 0.0), []
    for velocity in np.random.default_rng(0).normal(size=(300, 3)) * (0, 0.01, 0.03):
        state = State(*still, *velocity)
        later = advance(ship.model, state, still, ship.time_step)
        shares.append(keel_speed_bound(rules, later, still) / keel_speed_bound(rules, state, still))
    allowed = rules.keel_speed_per_energy / keel_speed_at_unit_energy(ship)
    assert 1.05 < max(shares) < allowed


def keel_speed_at_unit_energy(ship):
    ends = np.array([[0, 1, ship.half_keel], [0, 1, -ship.half_keel], [1, 0, 0]])
    return np.sqrt(np.diag(ends @ np.linalg.inv(ship.mass) @ ends.T).max())


def test_the_time_limit_on_random_maps_follows_a_slow_ship():
    usual = SHIPS["CyberShip II"]
    slow = dataclasses.replace(usual, cruise_speed=usual.cruise_speed / 3)
    limits = [worlds_of(Conditions(ship=ship))[0].max_steps for ship in (None, usual, slow)]
    assert limits == [2000, 2000, 6000]
