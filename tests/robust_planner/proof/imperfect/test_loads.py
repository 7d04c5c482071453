"""The bounds that the proof starts from, against equations that are written apart from it."""

import math

import numpy as np
import pytest
from oracles import BOAT, imperfect_flow

from robust_planner.proof.imperfect.loads import WINDY, Channel, Errors, Loads, Masses
from robust_planner.proof.integration_error import lagging_error
from robust_planner.proof.specification import Specification
from ship_env import SUPPLY_VESSEL, as_ship
from ship_env.physics.dynamics import State
from ship_env.physics.true_motion import TrueDynamics, follow_command, state_within_step
from ship_env.tasks.imperfect import IMPERFECT

REAL = as_ship("dp-supply")


def turned(angle):
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])


def acceleration(ship, heading, through_water, force, mass=1.0, damping=1.0):
    """η'', from the matrix form of the equations."""
    matrix, (u, v, r) = mass * np.array(ship.mass), through_water
    b, a, _ = matrix @ through_water
    coriolis = np.array([[0, 0, -a], [0, 0, b], [a, -b, 0]])
    drag = (coriolis + damping * np.array(ship.damping)) @ through_water
    drag += damping * np.array(ship.quadratic_damping) * abs(through_water) * through_water
    return turned(heading) @ (np.linalg.solve(matrix, force - drag) + np.array([-r * v, r * u, 0]))


def loads_of(ship):
    faults = IMPERFECT.imperfections.scaled(ship.scale)
    return Loads(Specification(ship, 0.25, faults, pace=0.6))


@pytest.mark.parametrize("ship", [SUPPLY_VESSEL, BOAT, REAL])
def test_the_channels_hold_all_that_accelerates_the_error(ship):
    """In random directions, at corners of every bound, and nearly reached in some."""
    loads, random, root = loads_of(ship), np.random.default_rng(0), math.sqrt(ship.scale)
    speed, rate, top = 0.4 * root, 0.012 / root, loads.fastest[0]
    errors = Errors(1, 0.08, 2 * speed, speed, speed, speed + 0.08 * top, rate, *[0.0] * 8)
    masses, most, shares = Masses(1 / 1.1, 1 / 1.08, 0.1), loads.faults.current, []
    remainder = loads.remainder(masses, errors)
    for _ in range(1200):
        signs = random.choice([-1.0, 1.0], 12)
        surge = random.choice([*loads.surges, random.uniform(*loads.surges)])
        nominal, thrust = np.append(surge, signs[:2] * loads.fastest[1:]), signs[2:5] * loads.thrust
        heading, off = signs[5] * errors.heading, signs[6:9] * (speed, speed, rate)
        current = most * turned(random.uniform(0, math.tau))[:, 0]  # Along the true ship's axes.
        factors = 1 / (masses.low if signs[9] < 0 else masses.high), 1 + 0.1 * signs[10]
        water = turned(-heading) @ (nominal + off) - current
        true = acceleration(ship, heading, water, thrust, *factors)
        directions = loads.directions(masses, surge)
        rest = true - acceleration(ship, 0, nominal, thrust) - directions[:, :4] @ [heading, *off]
        rest += directions[:, Channel.SLIP] * current[1]

        sizes = [1, abs(current[0]), abs(current[1]), abs(current[0] * current[1]), 0]
        signals = remainder.signals[4:] @ sizes
        rows = np.vstack([np.eye(3), random.normal(size=(4, 3)) * (1, 1, ship.length)])
        shares.append(abs(rows @ rest) / (abs(rows @ directions[:, 4:]) @ signals))
    assert np.max(shares) <= 1
    assert np.max(shares, axis=0)[:3].min() > 0.45


@pytest.mark.parametrize("ship", [SUPPLY_VESSEL, BOAT])
@pytest.mark.parametrize("mass", [0.9, 1.0, 1.1])
def test_the_opening_holds_all_that_full_thrust_adds(ship, mass):
    """That is its own push, and the change in the channels from the speed that it can still add."""
    loads, random, root = loads_of(ship), np.random.default_rng(0), math.sqrt(ship.scale)
    speed, rate, masses = 0.4 * root, 0.012 / root, Masses(1 / mass, 1 / mass, 0.1)
    errors = Errors(1, 0.05, 2 * speed, speed, speed, speed, rate, *[0.0] * 8)
    remainder, excess = loads.remainder(masses, errors), ship.thrust_limits - loads.pace.thrust
    run = excess[0] / ship.mass[0][0] * (ship.time_step + loads.faults.thrust_lag)
    still, added = np.zeros(3), []
    for _ in range(1000):
        signs, surge = random.choice([-1.0, 1.0], 8), random.choice(loads.surges)
        thrust, heading = signs[:3] * excess, signs[3] * errors.heading
        push = acceleration(ship, heading, still, thrust, mass)
        push -= acceleration(ship, 0, still, thrust)
        later = np.clip(surge + signs[4] * run, *loads.surges)
        change = loads.directions(masses, surge) - loads.directions(masses, later)
        linear = heading, 0, signs[5] * errors.slip + surge * heading, signs[6] * rate
        current = signs[7] * loads.faults.current
        added.append(push + change[:, :4] @ linear + change[:, Channel.SLIP] * current)
    shares = np.abs(added).max(axis=0)
    shares /= remainder.opening + errors.heading * remainder.opening_turned
    assert 0.8 < shares.min() <= shares.max() <= 1


def test_the_wind_is_its_ellipsoid_on_the_lightest_ship():
    loads, masses = loads_of(SUPPLY_VESSEL), Masses(1.0, 1.1, 0.1)
    axes = loads.directions(masses, 1.0)[:, WINDY] * loads.wind_signals(masses)
    bound = 0.25 * np.diag(SUPPLY_VESSEL.wind_bound)
    assert axes == pytest.approx(1.1 * np.linalg.solve(SUPPLY_VESSEL.mass, bound))


@pytest.mark.parametrize("ship", [SUPPLY_VESSEL, BOAT, REAL])
def test_the_nominal_keeps_to_its_wider_box_between_samples(ship):
    loads, random, inside = loads_of(ship), np.random.default_rng(1), 0
    box, h, lag = loads.pace.velocity, ship.time_step, loads.faults.thrust_lag
    for _ in range(60):
        start = np.append(np.zeros(3), [box[random.integers(2), axis] for axis in range(3)])
        command = -np.sign(start[3:]) * ship.thrust_limits
        thrust, times = -command * random.uniform(0.1, 0.25), np.linspace(0, h, 9)[1:]
        path = imperfect_flow(start, thrust, command, 0, times, lag, (0, 0), (1, 1), ship)[:, 3:6]
        ends_inside = (box[0] <= path[-1]) & (path[-1] <= box[1])
        assert (abs(path) <= loads.fastest)[:, ends_inside].all()
        inside += ((path < box[0]) | (path > box[1]))[:, ends_inside].any()
    assert inside > 10


@pytest.mark.parametrize(
    ("ship", "lag", "share"),
    [(SUPPLY_VESSEL, lag, 0.85) for lag in (0.0, 1e-4, 0.1, 1.0, 5.0)]
    + [(REAL, 1.0, 0.85), (REAL, 1.0, 0.003)],  # Slowly, the drag changes sign within a step.
)
def test_the_integration_error_is_within_its_bound(ship, lag, share):
    random, velocity = np.random.default_rng(2), np.array([3.5, 2.0, 0.05])
    bound = lagging_error(ship, np.array(ship.thrust_limits), np.zeros(3), 0.0, lag, velocity)
    truths = np.zeros(1, TrueDynamics.dtype)
    truths["differs"], truths["lag"], truths["model"] = True, lag, tuple(ship.model)
    truth, worst = truths.view(np.recarray)[0], 0.0
    for _ in range(2 if 0 < lag < 0.01 else 8):
        start = np.append([0, 0, random.normal()], share * velocity * random.choice([-1, 1], 3))
        command = random.choice([-1, 1], 3) * np.array(ship.thrust_limits)
        truth.thrust[:] = -command
        follow_command(truth, command, ship.time_step)
        stepped = state_within_step(ship.model, truth, State(*start), command, ship.time_step)
        exact = imperfect_flow(
            start, -command, command, 0, [ship.time_step], lag, (0, 0), (1, 1), ship
        )
        worst = np.maximum(worst, abs(stepped - exact[0, :6]))
    assert (worst <= bound).all()
    assert (bound < (2e-3, 2e-3, 2e-5, 1e-3, 1e-3, 4e-5)).all()
