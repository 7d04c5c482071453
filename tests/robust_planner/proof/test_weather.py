"""The certificate of a ship with thrusters and drag, in a forecast, and through a failure."""

import dataclasses
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

from benchmarks.safety import combinations
from robust_planner import (
    Gains,
    GoalBlocked,
    NoCertificate,
    NoPath,
    Plan,
    Planner,
    PlanRejected,
    certify,
    falsify,
)
from robust_planner.proof.capability import capability
from robust_planner.proof.falsifier import Adversary, Attack
from robust_planner.proof.forecast import forecast_for, forecast_load
from robust_planner.proof.nominal import step_nominal
from robust_planner.proof.thrust_budget import budget_of
from ship_env import TASKS, Circle, InputError, Scenario, Thruster, as_ship
from ship_env.physics.beaufort import mean_load, mean_loads

SHIP, NOISE = as_ship("dp-supply"), TASKS["gale"].imperfections
POND = Scenario((0, 0, 420, 260), (70, 110, 0.1), (340, 150, 0.5), [Circle(210, 60, 35)])
SAMPLE = Path(__file__).parents[1] / "samples" / "plan-format-3.npz"
CASES = {"gale": {"beaufort": 8}, "failure": {"beaufort": 5, "thruster_failure": True}}


@pytest.fixture(scope="module", params=CASES)
def plan(request):
    case = CASES[request.param]
    return Planner(SHIP, imperfections=NOISE, **case).plan(POND, forecast=(case["beaufort"], 1.7))


def is_attainable(thrust, lost=None):
    working = [each for number, each in enumerate(SHIP.thrusters) if number != lost]
    columns = np.transpose([(math.cos(t.angle), math.sin(t.angle), 0) for t in working])
    columns[2] = [t.x * math.sin(t.angle) - t.y * math.cos(t.angle) for t in working]
    bounds = [(-each.astern / 1e3, each.ahead / 1e3) for each in working]
    return linprog(np.zeros(len(working)), A_eq=columns, b_eq=thrust / 1e3, bounds=bounds).success


@pytest.mark.parametrize("failure", [False, True])
def test_the_faces_are_those_of_a_linear_program(failure):
    faces, random = budget_of(SHIP, 0, failure).faces, np.random.default_rng(0)
    for way in random.normal(size=(12, 3)) * SHIP.thrust_limits:
        edge, losses = way / (faces @ way).max(), range(6) if failure else [None]
        assert all(is_attainable(0.999 * edge, lost) for lost in losses)
        beyond = (abs(1.001 * edge) > SHIP.thrust_limits).any()
        assert beyond or not all(is_attainable(1.001 * edge, lost) for lost in losses)


@pytest.mark.parametrize("force", [3, 6, 8])
def test_the_budget_bounds_what_the_feedforward_leaves_at_every_lower_force(force):
    budget, forecast = budget_of(SHIP, 8, False), forecast_for(SHIP, (force, 0.4))
    headings, turns = np.random.default_rng(0).uniform([-9, -0.05], [9, 0.05], (2000, 2)).T
    true = np.array([mean_load(mean_loads(SHIP, force), each - 0.4) for each in headings + turns])
    left = abs(true - [forecast_load(forecast, each) for each in headings])
    shares = left / (budget.gap + abs(turns)[:, None] * budget.slope)
    assert shares.max() <= 1
    assert force < 8 or shares.max(axis=0).min() > 0.75


def test_the_falsifier_breaks_nothing_but_a_shrunk_tube(plan):
    reached = falsify(plan, places=1).reached
    assert 0.15 < min(reached.values()) <= max(reached.values()) <= 1
    assert "thrust on an oblique face" in reached
    shrunk = dataclasses.replace(
        plan.tube, position=0.95 * reached["position"] * plan.tube.position
    )
    assert falsify(plan, shrunk, places=1).broken == ["position"]


def test_a_plan_holds_only_in_its_own_weather(plan):
    force, direction = plan.forecast
    motion = plan.certificate, POND, plan.states, plan.thrusts
    assert Plan(*motion, forecast=plan.forecast).certified
    assert "true one plus the forecast" in Plan(*motion, forecast=(force, direction + 3)).reason
    with pytest.raises(InputError, match="needs a forecast"):
        Plan(*motion)
    with pytest.raises(PlanRejected, match=f"weather check.* Beaufort {force + 1}"):
        lying_still(plan.certificate, (force + 1, direction)).verify()


def lying_still(certificate, forecast, steps=60):
    """Its thrusters already balance the forecast."""
    thrust = np.negative(forecast_load(forecast_for(SHIP, forecast), 0.0))
    motion = (
        POND.with_route((70, 110, 0), (70, 110, 0)),
        np.zeros((steps + 1, 9)),
        np.zeros((steps, 3)),
    )
    motion[1][:, :2] = 70, 110
    return Plan(certificate, *motion, forecast=forecast, thrust=thrust)


def test_lying_still_is_certified_only_once_the_thrust_balances_the_forecast():
    plan = lying_still(certify(SHIP, imperfections=NOISE, beaufort=8), (8, 1.5))
    assert plan.certified and plan.with_motion(plan.states, plan.thrusts).certified
    idle = Plan(plan.certificate, plan.scenario, plan.states, plan.thrusts, forecast=(8, 1.5))
    assert not idle.certified


@pytest.mark.parametrize(("thruster", "axis"), [(4, 0), (0, 1)])
def test_the_loss_of_a_thruster_at_full_force_is_within_the_tube_and_needs_it(thruster, axis):
    """With no wind or noise, nearly all of the tube is for that loss."""
    given = SHIP, 0.0, Gains(0.1, 0.3), Gains(0.2, 0.5), None, 0.3
    intact, tube = (certify(*given, thruster_failure=each) for each in (False, True))
    own, rows, commands = tube.limits().view(np.recarray)[0], np.zeros((41, 9)), np.zeros((40, 3))
    for step in range(40):
        command = 0.99 * (step == 0) * np.eye(3)[axis] * SHIP.thrust_limits
        step_nominal(own, rows, commands, step, tuple(command))
    attack = Attack.of_wind(np.zeros((35, 1, 3)))._replace(failure=(thruster, 0))
    errors = Adversary(Plan(tube, POND, rows, commands)).replay(0, attack)[:6]
    shares = [errors / np.hstack(dataclasses.astuple(each.tube)) for each in (tube, intact)]
    assert 0.25 < shares[0].max() <= 1 < shares[1].max()


def test_a_motion_is_rejected_where_the_forecast_leaves_it_too_little_thrust():
    """It uses the sway thrust that weather from ahead leaves, and weather abeam does not."""
    plan = combinations.at_the_edge(certify(SHIP, imperfections=NOISE, beaufort=8), 100)
    assert plan.certified
    thrust = np.negative(forecast_load(forecast_for(SHIP, (8, 1.57)), 0.0))
    motion = plan.states, plan.thrusts
    abeam = Plan(plan.certificate, plan.scenario, *motion, forecast=(8, 1.57), thrust=thrust)
    assert "the thrust check" in abeam.reason


def test_a_plan_is_saved_with_its_weather(plan, tmp_path):
    plan.save(tmp_path / "plan.npz")
    loaded, off = Plan.load(tmp_path / "plan.npz"), plan.states[0, :6] + 1e-3
    assert loaded.certified and loaded.forecast == plan.forecast
    assert loaded.certificate.exposure == plan.certificate.exposure
    assert np.array_equal(loaded.controller()(off), plan.controller()(off))


def test_the_stored_sample_opens_and_steers_as_it_did():
    plan = Plan.load(SAMPLE)
    assert plan.certified and plan.certificate.thruster_failure
    assert plan.forecast == (5, 1.7)
    control, off = plan.controller(), np.array([0.03, -0.02, 0.0005, 0.005, 0.002, -0.00005])
    commands = [control(plan.states[step, :6] + off) for step in range(20)]
    assert commands[-1] == pytest.approx([420957.737, 175767.146, 93906.857], rel=1e-6)


def test_in_too_much_weather_only_some_headings_are_certified():
    planner = Planner(SHIP, imperfections=NOISE, beaufort=9)
    bearings = planner.certificate.bearings
    assert bearings[0] and bearings[180] and not bearings[90] and not bearings[270]
    ahead = Scenario((0, 0, 420, 260), (70, 130, 0), (340, 130, 0))
    assert planner.plan(ahead, forecast=(9, 0.0)).certified
    with pytest.raises(GoalBlocked, match="Beaufort 9 leaves too little thrust"):
        planner.plan(ahead.with_route(ahead.start, (340, 130, 1.5)), forecast=(9, 0.0))
    with pytest.raises(NoPath, match="Whichever way the ship turns"):
        planner.plan(ahead.with_route(ahead.start, (340, 130, 3.1)), forecast=(9, 0.0))


def test_the_capability_abeam_is_what_the_tunnels_can_balance():
    """At Beaufort 8 and 9, the beam load with a gust is 606 and 832 kN. They give 800 kN."""
    intact, failed = (capability(SHIP, NOISE, failure) for failure in (False, True))
    assert (intact.holding[90], failed.holding[90], intact.holding[0]) == (8, 7, 11)
    assert (intact.certified[90], failed.certified[90]) == (8, 6)
    assert (failed.certified <= failed.holding).all() and (intact.certified <= intact.holding).all()


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match="needs a ship with thrusters"):
        certify(thruster_failure=True)
    with pytest.raises(InputError, match="beaufort must be"):
        certify(SHIP, beaufort=12)
    with pytest.raises(InputError, match="Give a forecast"):
        Planner(SHIP, imperfections=NOISE, beaufort=8).plan(POND)
    with pytest.raises(InputError, match="Give a forecast"):
        Planner().plan(POND, forecast=(8, 0.0))
    bare = [Thruster(x, 0, math.pi / 2, 2e5, 2e5) for x in (30, -30)] + [
        Thruster(0, 0, 0, 8e5, 8e5)
    ]
    with pytest.raises(NoCertificate, match="Once a thruster has failed"):
        certify(dataclasses.replace(SHIP, thrusters=bare), thruster_failure=True)
