import runpy
from pathlib import Path

import casadi
import numpy as np
import pytest

from robust_planner import (
    GoalBlocked,
    LatticePlanner,
    Move,
    NominalModel,
    NoPath,
    PlanningError,
    PlanRejected,
    StartBlocked,
    Trajectory,
)
from ship_env import Circle, InputError, Scenario

EXAMPLES = Path(__file__).parents[3] / "examples"
SIDES = [Move(0, 0, offset) for offset in ((1, 0), (0, 1), (-1, 0), (0, -1))]
YARD = Scenario((0, 0, 12, 8), obstacles=[Circle(6, 3, 2)])


def puck(**changes):
    options = {
        "rates": lambda z, push: casadi.vertcat(z[2:], push),
        "time_step": 0.25,
        "state_bounds": ([0, 0, -1, -1], [1, 1, 1, 1]),
        "input_bounds": ([-1, -1], [1, 1]),
        "radius": 0.5,
    }
    return NominalModel(**(options | changes))


@pytest.fixture(scope="module")
def planner():
    return LatticePlanner(puck(), np.zeros((1, 4)), SIDES, cell=1.0, tube=0.3)


def test_a_drone_stays_in_its_tube_and_arrives_in_the_worst_gusts():
    flown = runpy.run_path(EXAMPLES / "other_system.py")
    assert 0.5 * flown["tube"] < flown["stray"] < flown["tube"]
    assert flown["miss"] < flown["tube"]
    assert flown["gap"] > 0
    assert flown["effort"] < 1


def test_a_small_boat_stays_in_its_tube_and_arrives_in_the_worst_wind():
    sailed = runpy.run_path(EXAMPLES / "other_ship.py")
    assert 0.5 * sailed["tube"].position < sailed["stray"] < sailed["tube"].position
    assert sailed["arrivals"] == 10


def test_a_plan_obeys_the_model_and_keeps_clear(planner):
    states, inputs = planner.plan(YARD, (1.3, 2.6, 0.4, -0.2), (10.5, 2.2))
    np.testing.assert_array_equal(states[0], (1.3, 2.6, 0.4, -0.2))
    np.testing.assert_allclose(states[-1], (10.5, 2.2, 0, 0), atol=1e-12)
    change = np.hstack([0.25 * states[:-1, 2:] + inputs / 32, 0.25 * inputs])
    np.testing.assert_allclose(np.diff(states, axis=0), change, atol=1e-8)
    assert np.hypot(*(states[:, :2] - (6, 3)).T).min() > 2 + 0.5 + 0.3


def test_a_damaged_trajectory_is_rejected(planner):
    plan = planner.plan(YARD, (1.3, 2.6, 0, 0), (10.5, 2.2))
    speck = Scenario(YARD.bounds, obstacles=[Circle(*plan.states[30, :2] + (0, 0.75), 0.01)])
    for scenario, damaged, check in (
        (speck, plan, "clearance"),
        (YARD, plan._replace(inputs=plan.inputs * 0.99), "dynamics"),
        (YARD, plan._replace(inputs=plan.inputs * 2), "thrust"),
        (YARD, plan._replace(states=plan.states * (1, 1, 3, 3)), "envelope"),
    ):
        with pytest.raises(PlanRejected, match=check):
            planner.verify(scenario, damaged)


@pytest.mark.parametrize("place", [(3.3, 3), (6, 3), (-5, 3)], ids=["near", "inside", "outside"])
def test_a_trajectory_without_a_step_must_be_clear_too(planner, place):
    planner.verify(YARD, Trajectory(np.array([(3.1, 3, 0, 0)]), np.zeros((0, 2))))
    with pytest.raises(PlanRejected, match="clearance"):
        planner.verify(YARD, Trajectory(np.array([(*place, 0, 0)], float), np.zeros((0, 2))))


@pytest.mark.parametrize(
    ("scenario", "start", "goal", "error"),
    [
        (YARD, (6, 3, 0, 0), (10, 2), StartBlocked),
        (YARD, (2, 2, 3, 0), (10, 2), StartBlocked),
        (YARD, (2, 2, 0, 0), (11.5, 2), GoalBlocked),
        (Scenario((0, 0, 12, 5), obstacles=[Circle(6, 2.5, 2)]), (2, 2, 0, 0), (10, 2), NoPath),
    ],
)
def test_a_refusal_names_its_cause(planner, scenario, start, goal, error):
    with pytest.raises(error):
        planner.plan(scenario, start, goal)


def test_a_bad_model_is_named():
    with pytest.raises(InputError, match="must not depend on the position"):
        puck(rates=lambda z, push: casadi.vertcat(z[2:], push - z[:2]))
    with pytest.raises(InputError, match="must give 4 values"):
        puck(rates=lambda z, push: push)
    with pytest.raises(InputError, match="names a class"):
        LatticePlanner(puck(), np.zeros((1, 4)), [Move(0, 1)], 1.0, 0.3)
    stuck = puck(rates=lambda z, push: casadi.vertcat(0, 0, push))
    with pytest.raises(PlanningError, match="No move could be solved"):
        LatticePlanner(stuck, np.zeros((1, 4)), SIDES[:1], 1.0, 0.3)
