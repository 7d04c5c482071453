import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import Land
from saving import seeded
from voyages import ROCK, random_scenario, wall, with_gap

from robust_planner import GoalBlocked, Planner, StartBlocked
from robust_planner.planning.on_lattice import openings
from ship_env import SUPPLY_VESSEL, Circle, InputError, Scenario, ScenarioError


@pytest.mark.parametrize("seed", range(6))
def test_a_plan_leads_from_start_to_goal_with_its_tube_clear(seed):
    scenario = random_scenario(seed, density=0.05 * seed + 0.1)
    plan = Planner().plan(scenario)
    assert plan.certified
    assert plan.states.shape == (len(plan.thrusts) + 1, 6)
    assert tuple(plan.states[0]) == scenario.start
    x, y, heading, *velocity = plan.states[-1]
    assert (x, y) == pytest.approx(scenario.goal[:2], abs=1e-9)
    assert np.exp(1j * heading) == pytest.approx(np.exp(1j * scenario.goal[2]))
    assert velocity == [0, 0, 0]
    between = np.vstack([plan.states, (plan.states[1:] + plan.states[:-1]) / 2])
    margin = plan.tube.position + SUPPLY_VESSEL.half_keel * plan.tube.heading
    assert Land(scenario).clearance(between).min() > margin


@seeded(60)
@given(st.floats(-20, 20), st.floats(-1.5, 3.5), st.floats(-0.5, 0.5), st.floats(-0.02, 0.02))
def test_any_start_under_way_in_open_water_has_a_plan(heading, u, v, r):
    scenario = Scenario((0, 0, 900, 900), (451.3, 447.9, heading, u, v, r), (700, 300, 1))
    assert Planner().plan(scenario).certified


@pytest.mark.parametrize("start", [(300, 200, 1.0), (301, 200.5, 1.1), (300, 200, 1 + np.pi)])
def test_a_start_on_or_beside_the_goal(start):
    assert Planner().plan(Scenario((0, 0, 600, 400), start, (300, 200, 1.0))).certified


def test_a_ship_backs_out_of_a_dock():
    dock = [wall(0, 100, 200, 130), wall(0, 170, 200, 200)]
    plan = Planner().plan(Scenario((0, 0, 600, 300), (70, 150.4, np.pi), (480, 120, 0.4), dock))
    assert plan.certified
    assert plan.states[:, 3].min() < -1


def test_a_rock_smaller_than_a_grid_cell_is_avoided():
    open_water = Scenario((0, 0, 600, 400), (80, 200, 0), (520, 200, 0))
    on_track = Planner().plan(open_water).states[150]
    scenario = dataclasses.replace(open_water, obstacles=[Circle(*on_track[:2] + 2.4, 0.01)])
    assert Land(scenario).clearance(Planner().plan(scenario).states).min() > 5


def test_a_map_far_from_the_origin():
    x, y = 5e6, -7e6
    start, goal = (x + 83, y + 191, 0.3), (x + 510, y + 215, -0.4)
    scenario = Scenario((x, y, x + 600, y + 400), start, goal, [Circle(x + 300, y + 200, 45)])
    assert Planner().plan(scenario).certified


@pytest.mark.parametrize(
    ("route", "error", "cause"),
    [
        ({"start": (300, 200, 0)}, StartBlocked, "start .* is on land"),
        ({"start": (100, 9.7, 0)}, StartBlocked, r"has 0.3 m of open water .* needs 0\.5\d+ m"),
        ({"start": (100, 100, 0, 5, 0, 0)}, StartBlocked, "speed is 5 m/s"),
        ({"start": (100, 100, 0, 0, 0, 0.2)}, StartBlocked, "outside the range"),
        ({"start": (210, 200, 0, 3, 0, 0)}, StartBlocked, "No certified motion from the start"),
        ({"goal": (300, 200, 0)}, GoalBlocked, "goal .* is on land"),
        ({"goal": (900, 200, 0)}, GoalBlocked, "off the map"),
        ({"goal": (500, 390.3, 0)}, GoalBlocked, "At the goal the hull has 0.3 m"),
        ({"start": None, "goal": None}, ScenarioError, "no start and goal"),
    ],
)
def test_a_refusal_names_its_cause(route, error, cause):
    with pytest.raises(error, match=cause):
        Planner().plan(dataclasses.replace(ROCK, **route))


def test_a_plan_with_less_margin_than_the_tube_is_not_certified():
    plan = Planner(margin=0).plan(with_gap(24))
    assert not plan.certified
    assert "clearance" in plan.reason
    assert Land(plan.scenario).clearance(plan.states).min() > 0


def test_a_wider_margin_is_kept():
    assert Land(ROCK).clearance(Planner(margin=25).plan(ROCK).states).min() > 25


def test_a_plan_does_not_depend_on_earlier_ones():
    planner = Planner()
    first = planner.plan(ROCK)
    planner.plan(random_scenario(0))
    np.testing.assert_array_equal(planner.plan(ROCK).states, first.states)


def test_a_refined_plan_is_certified_and_quicker():
    plan = Planner(refine=True).plan(ROCK)
    assert plan.certified
    assert plan.cost < 0.9 * Planner().plan(ROCK).cost
    with pytest.raises(InputError, match="refine or margin"):
        Planner(refine=True, margin=10)


@pytest.mark.parametrize("seed", range(4))
def test_nearly_every_screened_leg_can_be_sailed(seed):
    planner, scenario = Planner(), random_scenario(seed, density=0.3)
    start = np.add(scenario.start, (0, 0, 0, seed / 2, 0, 0))
    query = planner._model.query(planner.library, scenario.map, scenario.goal)
    opening = next(openings(planner._model.limits, query, start))
    legs = [(opening.leg(entry), entry[3]) for entry in opening.entries]
    assert sum(len(leg.thrusts) == steps for leg, steps in legs if leg) > 0.9 * len(legs) > 0
