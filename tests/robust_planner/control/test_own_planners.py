"""A user's planner may return any plan. `certified` must speak of the episode all the same."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from oracles import BOAT
from voyages import ROCK, baseline, sail

from robust_planner import CertifiedBaseline, Plan, Planner, certify
from ship_env import TASKS, Arrival, Circle, InputError, Scenario, Vessel

OPEN = dataclasses.replace(ROCK, obstacles=[])
FERRY = Vessel(60, 14, [(0, 300, -100, 1.571), (300, 300, 900, 1.571)], deviation=10)
AT_THE_GOAL = Vessel(60, 14, [(3000, 510, -100, 1.571), (3300, 510, 900, 1.571)])


class Stored(Planner):
    """Gives one plan, whatever it is asked."""

    def __init__(self, plan, **arguments):
        super().__init__(**arguments)
        self._stored = plan

    def plan(self, scenario, **arguments):
        return self._stored


def first_info(plan, scenario, task="wind", **arguments):
    env = gym.make(TASKS[task].id, scenario=scenario)
    return CertifiedBaseline(env, planner=Stored(plan, **arguments)).reset(seed=0)[1]


@pytest.mark.parametrize(
    ("planned", "check"),
    [
        (OPEN, "clearance"),
        (ROCK.with_route((90, 100, 0), ROCK.goal), "start"),
        (dataclasses.replace(ROCK), ""),
        (dataclasses.replace(ROCK, obstacles=[*ROCK.obstacles, Circle(300, 300, 60)]), ""),
        (ROCK.with_route(ROCK.start, (500, 80, 0)), ""),
    ],
    ids=["no rock", "another start", "a copy", "a place to keep out of", "another goal"],
)
def test_a_plan_for_another_scenario_is_judged_in_the_episodes(planned, check):
    plan = Planner().plan(planned)
    info = first_info(plan, ROCK)
    assert plan.certified
    assert info["certified"] == (not check)
    assert check in info["reason"]


def test_the_plan_that_ignores_the_rock_does_collide():
    env = baseline(ROCK, planner=Stored(Planner().plan(OPEN)))
    env.reset(seed=0)
    voyage = sail(env)
    assert voyage.infos[-1]["collision"]
    assert not voyage.ever("certified")


def test_a_plan_for_other_vessels_or_another_time_is_not_certified():
    planner, busy = Planner(wind_scale=0.5), OPEN.with_traffic([FERRY])
    plans = planner.plan(busy), planner.plan(OPEN), planner.plan(busy, time=400)
    assert all(plan.certified for plan in plans)
    infos = [first_info(plan, busy, "traffic", wind_scale=0.5) for plan in plans]
    assert [info["certified"] for info in infos] == [True, False, False]


def test_arrival_counts_only_on_the_episodes_goal():
    planned = OPEN.with_traffic([AT_THE_GOAL])
    plan = Planner(wind_scale=0.5).plan(planned, arrival=Arrival())
    elsewhere = planned.with_route(planned.start, (300, 80, 0))
    infos = [first_info(plan, each, "traffic", wind_scale=0.5) for each in (planned, elsewhere)]
    assert [info["certified"] for info in infos] == [True, False]


def test_a_plan_from_another_thrust_is_not_certified():
    faults = TASKS["imperfect"].imperfections
    arguments = {"wind_scale": 0.25, "imperfections": faults}

    class Pushed(Planner):
        def plan(self, scenario, thrust):
            return super().plan(scenario, thrust=np.add(thrust, (1e5, 0, 0)))

    env = gym.make(TASKS["imperfect"].id, scenario=ROCK)
    info = CertifiedBaseline(env, planner=Pushed(**arguments)).reset(seed=0)[1]
    assert (info["certified"], info["refused"]) == (False, False)


def test_a_plan_for_another_ship_is_refused():
    still = Scenario(ROCK.bounds, ROCK.start, ROCK.start[:3])
    plan = Plan(certify(BOAT), still, [still.start], np.empty((0, 3)))
    assert plan.certified
    with pytest.raises(InputError, match="ship"):
        first_info(plan, ROCK)


def test_a_search_that_moves_the_start_is_not_certified_with_a_sensor():
    class Snapping(Planner):
        def solve(self, problem):
            return super().solve(problem._replace(start=problem.start + 10 * np.eye(9)[1]))

    assert not baseline(ROCK, planner=Snapping(), sensor_range=250).reset(seed=0)[1]["certified"]


@pytest.mark.parametrize("hold", [1, 2000])
@pytest.mark.parametrize("flaw", ["no rock", "less wind"])
def test_a_certified_plan_gives_way_only_to_another(flaw, hold):
    """From the map's edge it sets out in a tight tube, and asks for a quicker plan in the open."""
    scenario, asked = dataclasses.replace(ROCK, obstacles=[Circle(300, 110, 70)]), []

    class Worsening(Planner):
        def plan(self, scenario):
            asked.append(scenario)
            if len(asked) < 3:
                return super().plan(scenario)
            if flaw == "less wind":
                return Planner(wind_scale=0.1).plan(
                    scenario.with_route(scenario.start, (200, 250, 0))
                )
            return super().plan(dataclasses.replace(scenario, obstacles=[]))

    env = CertifiedBaseline(
        gym.make("ShipWind-v0", scenario=scenario, hold=hold), planner=Worsening()
    )
    env.reset(seed=0)
    env.unwrapped.state = 80, 12, 0, 0, 0, 0
    voyage = sail(env)
    assert len(asked) > 2
    assert voyage.infos[-1]["is_success"] and voyage.always("certified")
