import math

import gymnasium as gym
import numpy as np
import pytest
import shapely
from oracles import BOAT, Land

from ship_env import (
    ENV_ID,
    Circle,
    Imperfections,
    InputError,
    OccupancyImage,
    Polygon,
    Scenario,
    Vessel,
)


def box(x0, y0, x1, y1):
    return (x0, y0), (x1, y0), (x1, y1), (x0, y1)


# Walls on the pixels' lines and dead ahead, land over land, a lake with an island, and specks.
HARBOUR = Scenario(
    (-256, -256, 900, 256),
    (0, 0, 0),
    (150, 0, 0),
    (
        Polygon(box(60, 0, 100, 68)),
        Polygon(box(80, 20, 200, 300)[::-1]),
        Polygon(box(-200, -200, -60, -60), (box(-180, -180, -80, -80),)),
        Polygon(box(-140, -140, -120, -120)),
        Polygon(box(-100, 101, 30, 101.01)),
        Polygon(((120, 0), (180, -40), (180, 4))),
        Circle(21, -83, 0.01),
        Circle(90, 30, 45),
    ),
)
RING = [
    (r * math.cos(a), r * math.sin(a))
    for a, r in zip(np.linspace(0, 6.28, 900), 300 + 70 * np.sin(np.arange(900) / 9), strict=True)
]
LAKE = Scenario(
    (-9e3, -9e3, 9e3, 9e3), (0, 0, 1), (99, 0, 0), (Polygon(box(-8e3, -8e3, 8e3, 8e3), (RING,)),)
)


def assert_shows_the_land(image, env, reach):
    """A pixel is marked if it touches land, by Shapely, to within a thousandth of its side."""
    size, (x, y, psi) = len(image), env.unwrapped.measured_state[:3]
    offsets = reach - (np.arange(size) + 0.5) * 2 * reach / size
    centres = (offsets[:, None] + 1j * offsets).ravel()
    land, touched = Land(env.unwrapped.scenario), []
    for share in (0.999, 1.001):
        corners = centres[:, None] + share * reach / size * np.array(
            [1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]
        )
        corners = x + 1j * y + corners * np.exp(1j * psi)
        pixels = shapely.polygons(np.stack([corners.real, corners.imag], -1))
        touched.append(land.distance(pixels).reshape(size, size) <= 0)
    assert set(np.unique(image)) <= {0, 255}
    assert (image[touched[0]] == 255).all() and not image[~touched[1]].any()
    return touched[0].mean()


@pytest.mark.parametrize(
    ("arguments", "size", "reach"),
    [
        ({"density": 0.35}, 32, 250),
        ({"density": 0.35}, 21, 900),
        ({"scenario": HARBOUR}, 32, 256),
        ({"scenario": LAKE}, 24, 330),
        ({"ship": BOAT}, 24, 12),
    ],
)
def test_the_land_agrees_with_shapely(arguments, size, reach):
    env, shares = OccupancyImage(gym.make(ENV_ID, **arguments), size, reach), []
    for seed in range(2):
        image, _ = env.reset(seed=seed)
        assert_shows_the_land(image[0], env, reach)
        while not (result := env.step(np.array([1, 0.3, 0.1 * seed], np.float32)))[2]:
            pass
        shares.append(assert_shows_the_land(result[0][0], env, reach))
    assert 0 < np.mean(shares) < 1


@pytest.mark.parametrize("start", [(35, 30), (-250, 150)], ids=["land", "off the map"])
def test_a_ship_whose_centre_has_run_aground_sees_the_same_land(start):
    heading = math.pi / 2
    scenario = Scenario(
        (-265, -256, 900, 256),
        (*start, heading, 0, 90 * np.sign(-start[0]), 0),
        (1, 1, 0),
        [Polygon(box(50, -40, 200, 90))],
    )
    env = OccupancyImage(gym.make(ENV_ID, scenario=scenario), 24)
    env.reset(seed=0)
    image = env.step(np.zeros(3))[0]
    assert Land(scenario).distance(shapely.Point(env.unwrapped.state[:2])) <= 0
    assert 0 < assert_shows_the_land(image[0], env, 250) < 1


def test_noise_that_shows_the_ship_ashore_does_not_swap_land_and_water():
    quay = Scenario((-256, -256, 256, 256), (0, 0, 0), (99, 0, 0), [Polygon(box(-90, 12, 90, 200))])
    noisy = gym.make(ENV_ID, scenario=quay, imperfections=Imperfections(position_noise=100))
    env, ashore = OccupancyImage(noisy, 24), 0
    for seed in range(8):
        assert_shows_the_land(env.reset(seed=seed)[0][0], env, 250)
        ashore += Land(quay).distance(shapely.Point(env.unwrapped.measured_state[:2])) <= 0
    assert ashore


def centre_of(bright):
    """Metres ahead and to port, at 5 m a pixel."""
    return 250 - 5 * (np.argwhere(bright).mean(axis=0) + 0.5)


def test_the_goal_and_the_motion_are_where_the_docs_say():
    north = math.pi / 2
    near = Scenario((0, 0, 9e3, 9e3), (900, 900, north, 4, -2, 0), (780, 950, math.pi))
    env = OccupancyImage(gym.make(ENV_ID, scenario=near), size=100)
    land, goal, motion = env.reset()[0]
    assert not land.any()
    np.testing.assert_allclose(centre_of(goal > 140), (50, 120), atol=2.5)
    assert centre_of(goal > 230)[1] > 135  # Its bow points to port.
    np.testing.assert_allclose(centre_of(motion > 120), (80, -40), atol=2.5)
    assert motion[50, 50] == round(0.3 * 255 + 0.01)

    far = near.with_route(near.start, (8000, 900, 0))
    goal = env.reset(options={"scenario": far})[0][1]
    assert abs(int(goal[50, 50]) - 64) <= 1
    assert (np.diff(goal[50].astype(int)) >= 0).all() and goal[50, -1] - goal[50, 0] > 80


def test_another_vessel_shows_where_it_is_and_where_it_is_going():
    west = math.pi
    crossing = Vessel(60, 12, [(0, 1000, 1020, west), (100, 500, 1020, west)])
    absent = Vessel(60, 12, [(50, 800, 800, 0), (100, 900, 800, 0)])
    scenario = Scenario((0, 0, 9e3, 9e3), (900, 900, math.pi / 2), (2e3, 2e3, 0))
    among = scenario.with_traffic([crossing, absent])
    env = OccupancyImage(gym.make("ShipWindTraffic-v0", scenario=among, stray="none"), size=100)
    land, _, motion = env.reset(seed=0)[0]
    np.testing.assert_allclose(centre_of(land > 127), (120, -100), atol=2.5)
    hull = shapely.LineString([(0, 0), (48, 0)]).buffer(6)
    assert land.sum() / 255 * 5**2 == pytest.approx(hull.area, rel=0.1)
    assert np.ptp(np.argwhere(land > 127), axis=0).tolist() == [1, 11]  # It lies across our bow.
    np.testing.assert_allclose(centre_of(motion[:35] > 120), (120, 0), atol=2.5)


def test_the_vector_can_be_kept():
    env, plain = OccupancyImage(gym.make(ENV_ID), with_vector=True), gym.make(ENV_ID)
    seen = env.reset(seed=0)[0]
    assert seen in env.observation_space and seen["image"].shape == (3, 64, 64)
    assert np.array_equal(seen["vector"], plain.reset(seed=0)[0])


@pytest.mark.parametrize(
    "argument", [{"size": 7}, {"size": 2000}, {"size": 64.0}, {"reach": 5}, {"reach": math.nan}]
)
def test_a_bad_argument_is_named(argument):
    with pytest.raises(InputError, match=next(iter(argument))):
        OccupancyImage(gym.make(ENV_ID), **argument)
