"""What the rivals share, against Shapely, SciPy and the env's own motion."""

import gymnasium as gym
import numpy as np
import pytest
import shapely
from scipy import optimize

from ship_env import ENV_ID, TASKS, Circle, Polygon, Scenario
from ship_env import SUPPLY_VESSEL as SHIP
from ship_env.physics.dynamics import State, advance, wrap_angle
from shipwind.policies.rivals.cbf import BarrierFilter, Cbf
from shipwind.policies.rivals.parts.control import ThrustBudget
from shipwind.policies.rivals.parts.guidance import ReferenceTrajectory
from shipwind.policies.rivals.parts.path import find_route
from shipwind.policies.rivals.parts.qp import Qp
from shipwind.policies.rivals.parts.sensing import gaps_around
from shipwind.seeds import VALIDATION_SEEDS

BUDGET = ThrustBudget(SHIP)


def scenario_of(seed):
    env = gym.make(ENV_ID, density=0.3)
    env.reset(seed=seed)
    return env.unwrapped.scenario


def land_of(scenario):
    shapes = [
        shapely.Point(each.x, each.y).buffer(each.radius, 256)
        if isinstance(each, Circle)
        else shapely.Polygon(each.outline, each.holes)
        for each in scenario.obstacles
    ]
    return shapely.union_all([*shapes, shapely.box(*scenario.bounds).exterior])


def keel_of(x, y, psi):
    east, north = SHIP.half_keel * np.cos(psi), SHIP.half_keel * np.sin(psi)
    return shapely.LineString([(x - east, y - north), (x + east, y + north)])


@pytest.mark.parametrize("seed", range(4))
def test_a_course_joins_start_and_goal_with_the_hull_afloat_and_its_gaps_end_on_the_shore(seed):
    scenario = scenario_of(seed)
    land, course = land_of(scenario), ReferenceTrajectory(scenario, BUDGET, Cbf())
    states, poses = course.states, course.states[::5, :3]
    assert states[0] == pytest.approx(scenario.start, abs=1e-9)
    assert states[-1, [0, 1, 3, 4, 5]] == pytest.approx([*scenario.goal[:2], 0, 0, 0], abs=1e-6)
    assert wrap_angle(states[-1, 2] - scenario.goal[2]) == pytest.approx(0, abs=1e-9)
    assert np.hypot(states[:, 3], states[:, 4]).max() <= SHIP.speed_limit
    sailed = np.trapezoid(np.hypot(states[:, 3], states[:, 4]), course.times)
    assert sailed == pytest.approx(shapely.LineString(states[:, :2]).length, rel=0.02)

    water = np.array([land.distance(keel_of(*pose)) - SHIP.radius for pose in poses])
    gaps = gaps_around(scenario.map, SHIP, poses, 1000.0, 8)
    assert water.min() > 0
    assert gaps["width"].min(axis=1) == pytest.approx(water, abs=0.01)
    nearest = np.arange(len(poses)), gaps["width"].argmin(axis=1)
    width, lever, ahead, to_port, _ = (gaps[name][nearest] for name in gaps.dtype.names)
    line = lever + (width + SHIP.radius) * (ahead + 1j * to_port)
    ends = poses[:, 0] + 1j * poses[:, 1] + line * np.exp(1j * poses[:, 2])
    assert land.distance(shapely.points(ends.real, ends.imag)).max() < 0.01


@pytest.mark.parametrize(("task", "seed", "least"), [("berth", 31, 2.0), ("maze", 43, 3.0)])
def test_fairing_leads_the_hull_round_a_corner_that_the_plain_course_cuts(task, seed, least):
    env = gym.make(TASKS[task].id)
    env.reset(seed=VALIDATION_SEEDS[seed])
    scenario, water = env.unwrapped.scenario, []
    land = land_of(scenario)
    for rounds in (0, 12):
        states = ReferenceTrajectory(scenario, BUDGET, Cbf(berth=30.0, fairing=rounds)).states
        assert states[[0, -1], :2].ravel() == pytest.approx(
            [*scenario.start[:2], *scenario.goal[:2]]
        )
        water.append(min(land.distance(keel_of(*pose)) for pose in states[:, :3]) - SHIP.radius)
    assert water[0] < 0 < least < water[1]


def test_a_ship_that_has_left_its_course_makes_for_a_later_point_unless_land_is_between():
    def heading_from(obstacles):
        scenario = Scenario((0, 0, 2000, 900), (100, 300, 0), (1900, 300, 0), obstacles)
        course = ReferenceTrajectory(scenario, BUDGET, Cbf(rejoin=100.0))
        return course.onward(np.array([130.0, 600, 0, 0, 0, 0]), np.array([0.0, 5]))[1, 2]

    assert heading_from([]) == pytest.approx(np.arctan2(-300, 390), abs=0.05)
    assert heading_from([Circle(330, 450, 30)]) == pytest.approx(np.arctan2(-300, 110), abs=0.05)


def test_a_route_takes_a_wide_gap_before_a_nearer_one_that_barely_fits():
    def walls(*spans):
        return [Polygon([(300, a), (301, a), (301, b), (300, b)]) for a, b in spans]

    def crossing(obstacles):
        scenario = Scenario((0, 0, 600, 400), (100, 100, 0), (500, 100, 0), obstacles)
        points = find_route(scenario, SHIP, 30.0)
        return None if points is None else np.interp(300, *points.T)

    assert 215 < crossing(walls((-9, 89), (111, 200), (300, 409))) < 280
    assert crossing(walls((-9, 89), (111, 409))) == pytest.approx(100, abs=1.5)
    assert crossing(walls((-9, 94), (106, 409))) is None


def test_the_qp_agrees_with_scipy_and_says_when_there_is_no_solution():
    draw, qp = np.random.default_rng(0), Qp(3, 4)
    for _ in range(10):
        root, g = draw.normal(size=(3, 3)), draw.normal(size=3)
        a, b, h = draw.normal(size=(4, 3)), draw.uniform(0, 0.3, 4), root @ root.T + np.eye(3)
        expected = optimize.minimize(
            lambda x, h=h, g=g: x @ h @ x / 2 + g @ x,
            np.zeros(3),
            bounds=[(-0.2, 1)] * 3,
            constraints=optimize.LinearConstraint(a, ub=b),
            tol=1e-12,
        )
        qp.h[:], qp.g[:], qp.a[:], qp.b[:], qp.low[:], qp.high[:] = h, g, a, b, -0.2, 1
        assert qp.solve() == pytest.approx(expected.x, abs=1e-5)
    qp.a[:], qp.b[:] = 1, -9
    assert qp.solve() is None


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("shore", ["wall", "rock"])
def test_a_barrier_condition_is_the_barriers_own_rate_of_change(shore, seed):
    """By finite differences, h' + k h is the room that a condition leaves.

    The gaps are from both ends to a straight wall, or from the side to a rock abeam.
    """
    draw, settings = np.random.default_rng(seed), Cbf(doubt=0.0)
    rocks, north = ([], 40) if shore == "wall" else ([Circle(4500, 4450, 20)], 4500)
    scenario = Scenario((0, 0, 9000, 9000), (4500, north, 0), (900, 900, 0), rocks)
    env = gym.make(ENV_ID, scenario=scenario)
    env.reset(seed=0)
    state = np.array([4500, north, *draw.uniform(-1, 1, 4) * [0.4, 2, 1, 0.05]])
    action, load = draw.uniform(-1, 1, 3), draw.uniform(-0.5, 0.5, 3) * SHIP.wind_bound
    rows = BarrierFilter(env, settings).shore_conditions(state, load)
    effect, most = rows[:, :3].T, rows[:, 3]
    chosen = np.abs(effect).sum(axis=0).nonzero()[0][: 2 if shore == "wall" else 1]
    b, k = settings.braking * np.abs(effect[:2, chosen]).sum(axis=0), 1 / settings.barrier_time

    def gaps(time):
        force = tuple(action * SHIP.thrust_limits + load)
        x, y, psi, *_ = advance(SHIP.model, State(*state), force, time)
        if shore == "rock":
            return keel_of(x, y, psi).distance(shapely.Point(4500, 4450)) - 20 - SHIP.radius
        return y + np.array([1, -1]) * SHIP.half_keel * np.sin(psi) - SHIP.radius

    def barrier(time, step=1e-3):
        rate, spare = (gaps(time + step) - gaps(time - step)) / (2 * step), gaps(time)
        return rate + np.sqrt(2 * b * (spare - settings.margin) + (b / k) ** 2) - b / k

    expected = (barrier(0.02) - barrier(0.0)) / 0.02 + k * barrier(0.0)
    assert (most - action @ effect)[chosen] == pytest.approx(expected, abs=1e-3)
