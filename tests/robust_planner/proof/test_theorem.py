"""Theorem 1's constants, and the claims that docs/paper.md makes about them."""

import dataclasses
import math

import numpy as np
import pytest
from scipy import signal

from robust_planner import Gains, NoCertificate, Planner, certify
from robust_planner.proof.certificate import PAPER_GAINS
from robust_planner.proof.perfect import ship_system
from robust_planner.proof.theorem import theorem_bounds, uncertified_control
from robust_planner.tubes.mechanics import Group
from ship_env import SUPPLY_VESSEL
from ship_env.errors import InputError

COUPLED = dataclasses.replace(
    SUPPLY_VESSEL, mass=[[2, 0, 0], [0, 3, -1], [0, -1, 1]], wind_bound=(2, 0.5, 0.3)
)


@pytest.fixture(scope="module")
def plan():
    return Planner().plan("paper")


def test_the_papers_constants():
    bounds = theorem_bounds()
    assert (bounds.c1, bounds.c2, bounds.c3) == pytest.approx((105.41, 31.62, 42.16), abs=5e-3)
    assert bounds.disturbance == pytest.approx(0.1089, abs=5e-5)
    assert bounds.position_disturbance == pytest.approx(0.1089, abs=5e-5)
    assert bounds.heading_disturbance == pytest.approx(0.00377, abs=5e-6)
    assert (bounds.position, bounds.speed) == pytest.approx((11.47, 4.59), abs=5e-3)
    assert math.degrees(bounds.heading) == pytest.approx(22.8, abs=0.05)
    assert math.degrees(bounds.yaw_rate) == pytest.approx(9.1, abs=0.05)
    assert bounds.margin == pytest.approx(bounds.position + 28.7 * bounds.heading)


def test_unequal_gains_keep_their_places_in_the_constants():
    bounds = theorem_bounds(gains=Gains(2, 8), gamma=4)
    c2 = math.sqrt(2 / (2 * 64 - 8 * 4))
    assert (bounds.c1, bounds.c2, bounds.c3) == pytest.approx((1 / 8, c2, 2 / 8 + c2))


@pytest.mark.parametrize("ship", [SUPPLY_VESSEL, COUPLED], ids=["default", "coupled"])
def test_disturbances_are_the_largest_over_the_wind_ellipsoid(ship):
    directions = np.random.default_rng(0).normal(size=(50_000, 3))
    loads = 0.7 * directions / np.linalg.norm(directions, axis=1)[:, None] * ship.wind_bound
    pushes = loads @ np.linalg.inv(ship.mass)
    found = [np.linalg.norm(a, axis=1).max() for a in (pushes, pushes[:, :2], pushes[:, 2:])]
    bounds = theorem_bounds(ship, wind_scale=0.7)
    stated = bounds.disturbance, bounds.position_disturbance, bounds.heading_disturbance
    assert found == pytest.approx(stated, rel=1e-3)
    assert np.less_equal(found, stated).all()


@pytest.mark.parametrize(
    ("k1", "k2", "gamma"), [(0.1, 0.1, 0.009), (0.03, 0.8, 0.02), (1.3, 0.25, 0.1)]
)
def test_no_disturbance_takes_the_continuous_loop_past_the_bounds(k1, k2, gamma):
    """The worst input gives the integral of the absolute impulse response."""
    bounds, time = theorem_bounds(gains=Gains(k1, k2), gamma=gamma), np.linspace(0, 600, 12001)
    for numerator, constant in (([1], bounds.c1), ([1, k1], bounds.c2), ([1, 0], bounds.c3)):
        _, response = signal.impulse((numerator, [1, k1 + k2, k1 * k2]), T=time)
        assert np.trapezoid(np.abs(response), time) < constant


def test_the_two_balls_are_not_invariant_even_in_still_air():
    bounds = theorem_bounds()
    loop = signal.StateSpace([[0, 1], [-0.01, -0.2]], [[0], [1]], [[1, 0]], [[0]])
    _, error, _ = signal.lsim(loop, 0, np.linspace(0, 60, 601), (bounds.position, bounds.speed))
    assert error.max() == pytest.approx(25.78, abs=0.01)  # (11.47 + 5.737 t) exp(-t / 10) at 8 s.


def test_the_papers_tightening_leaves_no_thrust():
    shares = np.divide(theorem_bounds().least_reserve, SUPPLY_VESSEL.thrust_limits)
    assert shares == pytest.approx((3.68, 6.16, 4.08), abs=5e-3)


def test_neither_the_printed_sway_bound_nor_the_papers_gains_can_be_certified():
    with pytest.raises(NoCertificate, match="632% of the sway thrust"):
        certify(dataclasses.replace(SUPPLY_VESSEL, wind_bound=(2e5, 12e6, 16e6)))
    with pytest.raises(NoCertificate):
        certify(position_gains=PAPER_GAINS, heading_gains=PAPER_GAINS)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"gamma": 0.01}, "gamma must be below k1 k2 = 0.01"),
        ({"gains": Gains(0.05, 0.1)}, "gamma must be below k1 k2 = 0.005"),
        ({"gamma": 0}, "gamma"),
        ({"wind_scale": math.nan}, "wind_scale"),
        ({"gains": (0.1, 0.1)}, r"Gains\(k1, k2\)"),
        ({"ship": "supply"}, "ship must be"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        theorem_bounds(**arguments)


def test_uncertified_control_is_the_general_law_with_the_papers_gains(plan):
    law = ship_system(SUPPLY_VESSEL).controller([Group((0, 1, 2), PAPER_GAINS)])
    state = plan.states[200] + (3, -4, 0.1, 0.2, -0.1, 0.01)
    own = plan.control(200, state)
    expected = law(plan.states[200], plan.thrusts[200], state).full().ravel()
    assert uncertified_control(plan)(200, state) == pytest.approx(expected, rel=1e-9)
    assert (plan.control(200, state) == own).all()


def test_uncertified_control_holds_the_goal_and_checks_its_input(plan):
    control = uncertified_control(plan)
    assert control(10**30, plan.states[-1]) == pytest.approx([0, 0, 0])
    with pytest.raises(InputError, match="step"):
        control(-1, plan.states[0])
    with pytest.raises(InputError, match="state"):
        control(0, [0, 0, 0])
