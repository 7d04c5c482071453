"""On the constrained form, plans keep to 0.5 m/s + clearance / 10 s. The env is the judge."""

import dataclasses
import math

import gymnasium as gym
import numpy as np
import pytest
from shipping import OPEN, steady, strait
from voyages import ROCK, sail, with_gap

from robust_planner import CertifiedBaseline, Planner, certify
from robust_planner.planning.search_model import search_model
from ship_env import SUPPLY_VESSEL, InputError, Scenario

HARSH = {"wind": "adversarial", "stray": "adversarial"}


def cost_of(name, scenario=None, seed=0, as_plain=False, **options):
    """Of a voyage that must arrive certified. `as_plain` steers it as on the plain form."""
    env = CertifiedBaseline(gym.make(f"Safe{name}-v0", scenario=scenario, **HARSH), **options)
    if as_plain:
        plan = env.planner.plan
        env.planner.plan = lambda scenario, safe_speed, **asked: plan(scenario, **asked)
    env.reset(seed=seed)
    voyage = sail(env)
    assert voyage.always("certified") and voyage.infos[-1]["is_success"]
    return sum(info["cost"] for info in voyage.infos)


@pytest.mark.parametrize(
    ("name", "scenario", "options"),
    [
        ("ShipWind", with_gap(50), {}),
        ("ShipWind", ROCK, {"refine": True}),
        ("ShipWindBerth", None, {}),
        ("ShipWindImperfect", with_gap(42), {}),
        ("ShipWindTraffic", strait(40).with_traffic([steady((250, 0), 40, math.pi / 2, 4)]), {}),
    ],
)
def test_no_step_has_a_cost_where_the_plain_plan_breaks_the_budget(name, scenario, options):
    assert cost_of(name, scenario, **options) == 0
    assert cost_of(name, scenario, as_plain=True, **options) > 25


def test_it_slows_for_land_that_comes_into_sight():
    assert cost_of("ShipWind", with_gap(50), sensor_range=120) == 0


def test_a_tube_that_the_lattice_cannot_use_leaves_the_lattice():
    assert cost_of("ShipWindBerthHard", seed=10**9 + 2) == 0


def test_vessels_count_where_no_rule_keeps_them_away():
    meeting = OPEN.with_traffic([steady((700, 530), 180, math.pi, 1.0)])
    for as_plain in (False, True):
        planner = Planner(wind_scale=0.5, rules=False)
        assert (cost_of("ShipWindTraffic", meeting, 0, as_plain, planner=planner) > 0) == as_plain


def test_it_slows_for_a_vessel_that_it_cannot_keep_away_from():
    vessel = steady((450, 22), 130, math.pi, 1.0, deviation=1.0, span=400)
    canal = Scenario((0, -35, 900, 35), (80, -8, 0), (820, -8, 0), traffic=[vessel])
    assert cost_of("ShipWindTraffic", canal, planner=Planner(wind_scale=0.5, rules=False)) == 0


def test_a_channel_is_sailed_at_nearly_its_safe_speed():
    canal = Scenario((0, -20, 900, 20), (80, 0, 0), (820, 0, 0))
    least = 740 / (0.5 + (20 - SUPPLY_VESSEL.radius) / 10)
    assert least < Planner(wind_scale=0.5).plan(canal, safe_speed=True).cost < 1.15 * least


def test_a_start_that_is_too_fast_brakes_at_once():
    canal = Scenario((0, -20, 900, 20), (80, 0, 0, 3, 0, 0), (820, 0, 0))
    assert 0 < cost_of("ShipWind", canal) <= 25


def test_the_safe_speed_scales_with_the_ship():
    tube = certify()
    small = dataclasses.replace(SUPPLY_VESSEL, length=SUPPLY_VESSEL.length / 4, beam=4.0)
    limit = dataclasses.replace(search_model(tube), ship=small).at_safe_speed.safe_speed
    assert limit.at(np.array(5.0)) + tube.tube.speed == pytest.approx((0.5 + 20 / 10) / 2)


def test_the_vector_baseline_has_the_plans_of_single_ones():
    envs = CertifiedBaseline(gym.make_vec("SafeShipWind-v0", 2))
    envs.reset(seed=[3, 4])
    for plan in envs.plans:
        assert np.array_equal(plan.states, Planner().plan(plan.scenario, safe_speed=True).states)
        assert not np.array_equal(plan.states, Planner().plan(plan.scenario).states)


def test_safe_speed_is_a_flag():
    with pytest.raises(InputError, match="safe_speed"):
        Planner().plan(ROCK, safe_speed=1.5)
