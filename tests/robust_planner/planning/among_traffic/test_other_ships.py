"""The baseline in traffic, for a ship that is not the perfect supply vessel."""

import math

import gymnasium as gym
import numpy as np
import pytest
from shipping import OPEN, least_gaps, steady
from voyages import sail

from robust_planner import CertifiedBaseline, Planner, certify
from robust_planner.lattice.library import Library
from robust_planner.planning.ship_lattice import SHIPPED, _made_for
from ship_env import SUPPLY_VESSEL, TASKS, Ship, imazu_problems

TRAFFIC, SEED = TASKS["traffic"], 1_000_000_000
HARSH = {"wind": "adversarial", "stray": "adversarial"}

# The supply vessel at a sixteenth of its length, by Froude's law. The shipped primitives shrink in
# the same way, so none has to be solved.
LENGTH, TIME, MASS = 1 / 16, 1 / 4, 1 / 16**3
ARMS = np.array([1, 1, LENGTH])
STATE, THRUST = np.append(LENGTH / ARMS, LENGTH / ARMS / TIME), MASS * ARMS * LENGTH / TIME**2
MODEL = Ship(
    mass=MASS * np.outer(ARMS, ARMS) * SUPPLY_VESSEL.mass,
    damping=MASS / TIME * np.outer(ARMS, ARMS) * SUPPLY_VESSEL.damping,
    length=LENGTH * SUPPLY_VESSEL.length,
    beam=LENGTH * SUPPLY_VESSEL.beam,
    thrust_limits=THRUST * SUPPLY_VESSEL.thrust_limits,
    wind_bound=THRUST * SUPPLY_VESSEL.wind_bound,
)


@pytest.fixture(scope="module")
def planner(tmp_path_factory):
    full, path = Library.load(SHIPPED), tmp_path_factory.mktemp("model") / "primitives.npz"
    header = {"cell": LENGTH * full.cell, "radius": MODEL.radius}
    header["made_for"] = _made_for(certify(MODEL, TRAFFIC.wind_scale))
    factors = {"classes": STATE, "states": STATE[:, None], "inputs": THRUST[:, None]}
    factors["disc_radii"] = LENGTH
    arrays = {name: array * factors.get(name, 1) for name, array in full._arrays.items()}
    Library(header, arrays).save(path)
    return Planner(MODEL, wind_scale=TRAFFIC.wind_scale, library=path)


def certified_steps(env):
    """Of a voyage that arrives, and that Shapely finds clear where the direct one is not."""
    info, core = env.reset(seed=SEED)[1], env.unwrapped
    voyage, scenario, ship = sail(env), core.scenario, core.ship
    times = ship.time_step * np.arange(len(voyage.states))
    assert voyage.infos[-1]["is_success"]
    assert least_gaps(scenario, times, voyage.states, ship).min() > 0
    _, _, heading, speed = scenario.start[:4]
    direct = np.outer(speed * times, (np.cos(heading), np.sin(heading), 0)) + scenario.start[:3]
    assert least_gaps(scenario, times, direct, ship).min() < 0
    return [each["certified"] for each in (info, *voyage.infos)]


@pytest.mark.parametrize("scenario", [None, "imazu-12"])
def test_a_small_ship_arrives_certified(planner, scenario):
    env = gym.make(TRAFFIC.id, ship=MODEL, scenario=scenario, max_episode_steps=4000, **HARSH)
    assert all(certified_steps(CertifiedBaseline(env, planner=planner)))


def test_a_scale_model_takes_the_same_way_through_each_imazu_problem(planner):
    full_size = Planner(wind_scale=TRAFFIC.wind_scale)
    for pair in list(zip(imazu_problems(), imazu_problems(MODEL), strict=True))[::3]:
        large, small = full_size.plan(pair[0]), planner.plan(pair[1])
        assert small.certified and not small.broken_rules
        assert [e.kind for e in small.encounters] == [e.kind for e in large.encounters]
        assert small.cost / TIME == pytest.approx(large.cost, rel=0.02)


def imperfect_baseline(scenario=None):
    task = TASKS["imperfect"]
    faults = {"imperfections": task.imperfections, "wind_scale": task.wind_scale}
    env = gym.make(TRAFFIC.id, scenario=scenario, noise="adversarial", **faults, **HARSH)
    return CertifiedBaseline(env)


def test_an_imperfect_ship_gives_way_certified():
    slow = OPEN.with_route((150, 500, 0, 1.7, 0, 0), (900, 500, 0))
    vessels = steady((490, 500), 200, math.pi / 2, 3), steady((700, 500), 323, math.pi, 2)
    env = imperfect_baseline(slow.with_traffic(vessels))
    assert all(certified_steps(env))
    assert [each.kept for each in env.plan.encounters] == [{8: True, r: True} for r in (15, 14)]


def test_an_imperfect_ship_that_starts_at_the_cruise_speed_is_certified_at_once():
    env = imperfect_baseline()
    assert env.reset(seed=SEED)[1]["certified"]
    assert all(certified_steps(env))
