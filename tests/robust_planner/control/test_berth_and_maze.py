"""The baseline on the tasks whose water is narrow."""

import gymnasium as gym
import pytest
from oracles import Land
from voyages import sail, shares_of_tube

from robust_planner import CertifiedBaseline, NoPath, Planner
from robust_planner.lattice import search
from ship_env import TASKS, Arrival, InputError, Scenario

NARROW = pytest.mark.parametrize("task", [TASKS["berth"], TASKS["maze"]], ids=lambda t: t.name)
OPEN_BERTH = Scenario((0, 0, 600, 400), (150, 200, 0), (400, 30, 0))


@NARROW
@pytest.mark.parametrize("wind", ["gusty", "adversarial"])
def test_it_arrives_certified_in_the_tasks_own_wind_with_time_to_spare(task, wind):
    env = CertifiedBaseline(gym.make(task.id, wind=wind))
    assert env.planner.certificate.wind_scale == task.wind_scale
    for seed in range(4):
        env.reset(seed=seed)
        plan, voyage = env.plan, sail(env)
        assert voyage.always("certified") and voyage.infos[-1]["is_success"]
        assert len(voyage.actions) < 0.75 * task.time_limit
        assert shares_of_tube(plan, voyage).max() <= 1
        assert Land(plan.scenario).clearance(voyage.states[::5]).min() > 0


def test_a_steady_wind_cannot_hold_it_outside_the_arrival():
    def arrives(**options):
        env = gym.make(
            "ShipWindBerth-v0", 400, scenario=OPEN_BERTH, wind=lambda time, state: (0, 1e9, 0)
        )
        env = CertifiedBaseline(env, **options)
        env.reset(seed=0)
        assert len(env.plan.states) < 380
        return sail(env).infos[-1]["is_success"]

    assert arrives() and not arrives(planner=Planner(wind_scale=0.5))


def test_the_planner_keeps_its_own_tube_where_that_fits_the_arrival_or_none_does():
    for arrival in (Arrival(), Arrival(distance=1e-6)):
        planner = Planner(within=arrival)
        assert planner.plan(OPEN_BERTH).certificate is planner.certificate
    with pytest.raises(InputError, match="within must be"):
        Planner(within=2.0)


def test_a_berth_that_no_primitive_enters_is_given_up_early(monkeypatch):
    advance, expanded = search.advance_search, []

    def counted(*arguments):
        status, count = advance(*arguments)
        expanded.append(count)
        return status, count

    monkeypatch.setattr(search, "advance_search", counted)
    env = gym.make("ShipWindBerth-v0").unwrapped
    env.reset(seed=10**9 + 2)
    with pytest.raises(NoPath, match="on the lattice"):
        Planner(wind_scale=0.5, margin=2.8).plan(env.scenario)
    assert sum(expanded) == 3000


def test_a_refined_voyage_is_quicker_and_still_certified():
    steps = []
    for refine in (False, True):
        env = CertifiedBaseline(gym.make("ShipWindBerth-v0", wind="adversarial"), refine=refine)
        env.reset(seed=1)
        voyage = sail(env)
        assert voyage.always("certified") and voyage.infos[-1]["is_success"]
        steps.append(len(voyage.actions))
    assert steps[1] < 0.9 * steps[0]
