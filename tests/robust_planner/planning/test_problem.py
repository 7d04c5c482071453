"""One problem goes through search, refinement and the verifier, however much of it is known."""

import dataclasses

import numpy as np
import pytest
from oracles import Land
from shipping import least_gaps
from voyages import ROCK, with_gap

from robust_planner import NoPath, Planner, PlanRejected, certify
from robust_planner.planning.braking import brake_to_rest, steps_to_rest
from robust_planner.proof.certificate import tighter
from robust_planner.proof.nominal import ROW, Nominal, step_nominal, store_row
from robust_planner.proof.problem import Problem, verify
from robust_planner.proof.verifier import check_motion, first_unfit
from ship_env import TASKS, Scenario, Vessel
from ship_env.maps.geometry import UNMEASURED
from ship_env.physics.dynamics import State

SHIPS = {
    "perfect": {},
    "imperfect": {"wind_scale": 0.25, "imperfections": TASKS["imperfect"].imperfections},
}
SEA = Scenario((0, 0, 1200, 800), (600, 400, 0), (1000, 400, 0))


@pytest.fixture(params=SHIPS)
def planner(request):
    return Planner(**SHIPS[request.param])


def failed_check(*arguments):
    with pytest.raises(PlanRejected) as caught:
        verify(*arguments)
    return caught.value.check


def test_a_scenarios_problem_has_its_plan_for_a_solution(planner):
    plan, (certificate, nominal) = planner.plan(ROCK), planner.solve(Problem.of(ROCK))
    assert certificate is plan.certificate
    assert nominal.rows.shape == (len(plan.states), ROW)
    np.testing.assert_array_equal(nominal.rows, plan.nominal.rows)
    np.testing.assert_array_equal(nominal.commands, plan.thrusts)


def test_a_solution_holds_only_for_what_was_known(planner):
    whole = Problem.of(ROCK)
    blind = whole._replace(world=dataclasses.replace(ROCK, obstacles=[]).map, whole_map=False)
    found = planner.solve(blind)
    assert Land(ROCK).clearance(found.nominal.rows).min() <= 0
    assert failed_check(whole, *found) == "clearance"


def test_a_motion_from_another_thrust_is_rejected_where_that_lags():
    planner = Planner(**SHIPS["imperfect"])
    found = planner.solve(Problem.of(ROCK, thrust=(1e5, 0, 0)))
    assert failed_check(Problem.of(ROCK), *found) == "start"


def test_without_a_goal_it_ends_where_no_vessel_comes(planner):
    scenario = SEA.with_traffic([Vessel(60, 14, [(0, 600, -900, 1.571), (900, 600, 1800, 1.571)])])
    certificate, nominal = planner.solve(Problem.of(scenario)._replace(goal=None))
    states = nominal.rows[np.minimum(np.arange(1800), len(nominal.commands))]
    assert least_gaps(scenario, 0.5 * np.arange(1800), states).min() > certificate.tube.position


def test_only_the_given_tubes_are_searched():
    narrow, tubes = Problem.of(with_gap(25)), tighter(certify())
    assert Planner().solve(narrow).certificate is tubes[0]
    assert Planner().solve(narrow._replace(tubes=tubes[1:])).certificate is tubes[1]
    with pytest.raises(NoPath):
        Planner().solve(narrow._replace(tubes=[certify()]))


def backup(certificate, shares):
    """Surge commands at these shares of the ship's own limit, and then braking."""
    limits, most = certificate.limits(), certificate.ship.thrust_limits[0]
    room = len(shares) + steps_to_rest(limits)
    own, rows, commands = (
        limits.view(np.recarray)[0],
        np.empty((room + 1, ROW)),
        np.empty((room, 3)),
    )
    store_row(own, rows[0], State(*SEA.start), (0.0, 0.0, 0.0))
    for step, share in enumerate(shares):
        step_nominal(own, rows, commands, step, (share * most, 0.0, 0.0))
    end = brake_to_rest(own, SEA.map, rows, commands, len(shares), UNMEASURED)
    return Nominal(rows[: end + 1], commands[:end])


@pytest.mark.parametrize(
    ("shares", "free_first", "passes"),
    [
        ([0.1, 0.1], False, True),
        ([1.0], True, True),
        ([1.0], False, False),
        ([1.001], True, False),
        ([1.0, 1.0], True, False),
    ],
)
def test_only_a_free_first_command_may_use_the_full_thrust(planner, shares, free_first, passes):
    own = planner.certificate
    nominal = backup(own, shares)
    assert (first_unfit(own.limits().view(np.recarray)[0], *nominal[:2], free_first) < 0) == passes
    if passes:
        check_motion(own.limits(), SEA.map, nominal, free_first)
    else:
        with pytest.raises(PlanRejected, match="thrust check"):
            check_motion(own.limits(), SEA.map, nominal, free_first)
