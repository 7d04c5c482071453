"""Thrusters and their failures, against a linear program and SciPy's integrator."""

import dataclasses
import math

import gymnasium as gym
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import linprog

from ship_env import (
    ENV_ID,
    SUPPLY_VESSEL,
    Circle,
    Imperfections,
    InputError,
    Scenario,
    ShipWindEnv,
    Thruster,
    as_ship,
)
from ship_env.physics.ship import KNOT, attainable_set
from ship_env.physics.thrusters import forces_in

DP, OTTER = as_ship("dp-supply"), as_ship("otter")
ODD = np.random.default_rng(0).uniform((-38, -9, -3, 1e5, 0), (38, 9, 3, 9e5, 5e5), (7, 5))
SHIPS = {"dp": DP, "otter": OTTER, "odd": dataclasses.replace(SUPPLY_VESSEL, thrusters=ODD)}
SEA = Scenario((-5e3, -5e3, 5e3, 5e3), (0, 0, 0.7), (4e3, 0, 0))


def matrix(ship):
    x, y, angle, ahead, astern = np.array(ship.to_dict()["thrusters"]).T
    cos, sin = np.cos(angle).round(15), np.sin(angle)
    return np.array([cos, sin, x * sin - y * cos]), np.column_stack([-astern, ahead])


def most_of(ship, command, failed=None, top=1):
    """The greatest share of a command, up to `top`, that forces within their limits give."""
    (columns, limits), scales = matrix(ship), np.array(ship.thrust_scales)[:, None]
    unit, limits[failed or slice(failed == 0)] = limits.max(), 0
    equal = np.column_stack([columns * unit, -command]) / scales
    cost = np.append(np.zeros(len(limits)), -1)
    return -linprog(cost, A_eq=equal, b_eq=np.zeros(3), bounds=[*limits / unit, (0, top)]).fun


def at_once(ship, failure="none"):
    """An env in which the thrust is what is delivered."""
    ship = dataclasses.replace(ship, thrust_lag=0)
    env = ShipWindEnv(SEA, "none", ship=ship, thruster_failure=failure)
    env.reset(seed=0)
    return env


@pytest.mark.parametrize("ship", SHIPS.values(), ids=SHIPS)
def test_the_limits_are_the_most_on_each_axis_alone(ship):
    for axis in np.diag(ship.thrust_scales):
        most = max(most_of(ship, way * axis, top=9) for way in (1, -1))
        assert most * axis.max() == pytest.approx(np.dot(axis > 0, ship.thrust_limits), abs=1e-3)


@pytest.mark.parametrize("ship", SHIPS.values(), ids=SHIPS)
def test_the_allocator_agrees_with_a_linear_program_intact_and_after_each_failure(ship):
    draw, exact = np.random.default_rng(1).uniform, 0
    for failed in (None, *range(len(ship.thrusters))):
        env = at_once(ship, "none" if failed is None else (failed, 0))
        env.step(np.zeros(3))
        normals, offsets = attainable_set(ship, failed)
        for action in [*draw(-1, 1, (16, 3)) * draw(0, 1, (16, 1)), *np.eye(3), *-np.eye(3)]:
            env.step(action)
            command, thrust = action * ship.thrust_limits, env.bridge.thrust()
            share = most_of(ship, command, failed)
            np.testing.assert_allclose(thrust, share * command, 1e-6, 1e-6)
            assert (normals @ command <= offsets + 1e-9).all() == (share > 1 - 1e-9)
            if share > 1 - 1e-9:
                exact += 1
                assert thrust.tolist() == command.tolist()
    assert exact > 10


@pytest.mark.parametrize("ship", SHIPS.values(), ids=SHIPS)
def test_a_failure_takes_one_force_from_an_allocation_within_the_limits(ship):
    columns, limits = matrix(ship)
    for action in np.random.default_rng(2).uniform(-1, 1, (12, 3)):
        (env := at_once(ship)).step(action)
        intact = env.bridge.thrust()
        forces = np.array(forces_in(ship.thrusters, -1, intact))
        assert (limits[:, 0] <= forces).all() and (forces <= limits[:, 1]).all()
        np.testing.assert_allclose(columns @ forces, intact, 1e-7, 1e-9 * limits.max())
        failed = int(np.argmax(abs(forces) / limits[:, 1]))
        (env := at_once(ship, (failed, 0))).step(action)
        lost = columns[:, failed] * forces[failed]
        np.testing.assert_allclose(intact - env.bridge.thrust(), lost, 1e-7, 1e-9 * limits.max())


def test_a_failure_is_known_one_step_after_it_begins_and_a_reset_mends_it():
    env = at_once(DP, (1, 1.2))
    for _ in range(2):
        steps = [(env.step([0, 0.5, 0])[0], env.bridge.thrust()[1]) for _ in range(5)]
        seen = [observation[env.observation_layout.failure] for observation, _ in steps]
        assert [sway for _, sway in steps] == pytest.approx([4e5, 4e5, 4e5, 3e5, 4e5])
        assert not np.any(seen[:3]) and env.bridge.failed_thruster() == 1
        np.testing.assert_allclose(seen[3:], [(1, 0, 0.25, 4.4 / 33.584)] * 2, 1e-6)
        env.reset()
        assert env.bridge.failed_thruster() is None


def failures(seeds, action):
    envs = gym.make_vec(ENV_ID, seeds, ship=DP, scenario=SEA.with_route(SEA.start, (99, 0, 0)),
                        thruster_failure="random")  # fmt: skip
    envs.reset(seed=0)
    records = envs.bridge.situation.ships
    known = [
        (envs.step(np.tile(action, (seeds, 1))), records["failed"].copy())[1] for _ in range(97)
    ]
    return known[-1].tolist(), (np.array(known) < 0).sum(axis=0).tolist()


def test_the_seed_alone_draws_the_thruster_and_the_time():
    thrusters, steps = failures(60, (0, 0, 0))
    assert set(thrusters) == set(range(6)) and min(steps) < 10 and max(steps) > 85
    assert failures(60, (-1, 0.3, 0)) == (thrusters, steps)


@pytest.mark.parametrize(
    ("rock", "way", "worst"), [((120, 0), (2, 0), {4, 5}), ((28, 50), (0, 1.2), {0})]
)
def test_the_adversary_takes_the_best_brake_when_it_is_needed(rock, way, worst):
    for speed, strikes in ((1.0, False), (3.0, True)):
        start = (0, 0, 0, *np.multiply(way, speed), 0)
        scenario = Scenario(SEA.bounds, start, SEA.goal, (Circle(*rock, 10),))
        env = ShipWindEnv(scenario, "none", ship=DP, thruster_failure="adversarial")
        env.reset(seed=0)
        env.step(np.zeros(3))
        assert env.bridge.failed_thruster() in (worst if strikes else {None})


def test_the_adversary_strikes_before_any_arrival():
    env = at_once(DP, "adversarial")
    env.state = (3980, 0, 0, 0, 0, 0)
    env.step(np.zeros(3))
    assert env.bridge.failed_thruster() is not None


@pytest.mark.parametrize("name", ["dp-supply", "otter"])
def test_the_motion_agrees_with_scipy_on_each_thrusters_own_equation(name):
    ship, current, failed, when = as_ship(name), np.array([0.2, -0.1]), 1, 40
    options = {"beaufort": 5, "current": current, "imperfections": Imperfections(model_error=0.2)}
    env = ShipWindEnv(SEA, ship=name, thruster_failure=(failed, when * ship.time_step), **options)
    env.reset(seed=3)
    truth, columns = env.bridge.situation.ships["truth"][0], matrix(ship)[0]
    mass = truth["mass_factor"] * np.array(ship.mass)

    def turned(psi, vector):
        return np.array([[np.cos(psi), -np.sin(psi)], [np.sin(psi), np.cos(psi)]]) @ vector

    def rates(time, z, commands, load):
        w, forces = z[3:6], z[6:]
        p, q, _ = mass @ w
        drag = ship.damping @ w + ship.quadratic_damping * abs(w) * w
        coriolis = np.array([[0, 0, -q], [0, 0, p], [q, -p, 0]]) @ w
        push = columns @ forces + load - coriolis - truth["damping_factor"] * drag
        travel = turned(z[2], w[:2]) + current
        return [*travel, w[2], *np.linalg.solve(mass, push), *(commands - forces) / ship.thrust_lag]

    z = np.array([*env.state[:3], *turned(-0.7, -current), 0, *np.zeros(len(ship.thrusters))])
    actions = np.random.default_rng(4).uniform(-1, 1, (8, 3)).repeat(10, axis=0)
    for step, action in enumerate(actions):
        known = failed if step > when else -1
        commands = np.array(forces_in(ship.thrusters, known, action * ship.thrust_limits))
        commands[failed] *= step < when
        arguments = commands, env.step(action)[4]["wind_load"]
        z = solve_ivp(rates, (0, ship.time_step), z, args=arguments, rtol=1e-10, atol=1e-10).y[
            :, -1
        ]
        over_ground = [*z[:3], *z[3:5] + turned(-z[2], current), z[5]]
        np.testing.assert_allclose(env.state, over_ground, rtol=0, atol=2e-5)
    assert abs(z[6 + failed]) < 1e-6 * ship.thrusters[failed].ahead


@pytest.mark.parametrize(
    ("ship", "action", "knots"),
    [(DP, (1, 0, 0), 15.0), (OTTER, (1, 1, 0), 6.0), (OTTER, (-1, 0, 0), 6 * 13.6 / 24.4)],
)
def test_top_speeds_are_the_designs_and_fossens(ship, action, knots):
    env = at_once(ship)
    for _ in range(400):
        env.step(np.array(action))
    assert abs(env.state[3]) / KNOT == pytest.approx(knots, 0.01)


def test_a_chosen_current_carries_the_ship_and_widens_the_bound():
    env = gym.make("ShipWindImperfect-v0", scenario=SEA, wind="none", current=(0.6, -0.8)).unwrapped
    assert env.imperfections.current == 1.0
    assert ShipWindEnv(task="imperfect", current=(0.3, -0.2)).imperfections.current == 0.5
    env.reset(seed=0)
    places = [(env.step(np.zeros(3)), env.state[:2])[1] for _ in range(1500)]
    assert (places[-1] - places[-3]) == pytest.approx((0.6, -0.8), abs=0.01)


def test_the_ships_lag_holds_unless_another_is_given():
    given = None, Imperfections(current=0.1), Imperfections(thrust_lag=3)
    lags = [ShipWindEnv(ship=DP, imperfections=each).imperfections.thrust_lag for each in given]
    assert lags == [1, 1, 3]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Thruster(0, 0, 90, 1, 1), "in radians"),
        (lambda: Thruster(0, 0, 0, 1, -1), "astern"),
        (lambda: dataclasses.replace(DP, thrusters=DP.thrusters * 2), "up to 10"),
        (lambda: dataclasses.replace(DP, thrusters=[(9, 0, math.pi / 2, 1, 1)]), "only together"),
        (lambda: ShipWindEnv(ship="dp_supply"), "Did you mean 'dp-supply'"),
        (lambda: ShipWindEnv(thruster_failure="random"), "needs a ship with thrusters"),
        (lambda: ShipWindEnv(ship=DP, thruster_failure=(6, 1)), "at most 5"),
        (lambda: ShipWindEnv(ship=DP, thruster_failure="worst"), "adversarial"),
        (lambda: ShipWindEnv(current=0.5), "east and north"),
        (lambda: attainable_set(OTTER, 2), "no thruster 2"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()
