"""Each group of features, against the geometry of scenarios that are laid out by hand."""

import math

import gymnasium as gym
import numpy as np
import pytest

from ship_env import ENV_ID, Imperfections, InputError, Scenario
from shipwind.policies.features import GROUPS, FeatureSet, Trail, features_of

EVERYTHING = FeatureSet(GROUPS, vessels=4)


def box(west, south, east, north):
    return {"polygon": [[west, south], [east, south], [east, north], [west, north]]}


def make(start, goal, obstacles=(), traffic=(), **options):
    scenario = {"format": 2, "bounds": [-2000, -2000, 2000, 2000], "start": start, "goal": goal}
    scenario |= {"obstacles": list(obstacles), "traffic": list(traffic)}
    return gym.make(ENV_ID, scenario=Scenario.from_dict(scenario), **{"wind": "none"} | options)


def group(name, observation, wear=None, vessels=0):
    features = FeatureSet((name,), vessels)
    return features.of(observation[None], wear)[0, features.columns[name]]


def soft(value, half):
    return value / (abs(value) + half)


def test_a_mirrored_voyage_gives_the_same_features_but_for_the_side():
    def voyage(side):
        flip = np.array([1, side, side])
        track = [[0, 500, side * -300, side * 2], [400, -100, side * 700, side * 2]]
        env = make(
            [-100, side * 20, side * 0.3, 2, side * 0.4, side * 0.01],
            [200, side * 300, side * 2],
            [{"circle": [0, side * 190, 30]}, {"circle": [-50, side * -50, 20]}],
            [{"length": 60, "beam": 14, "deviation": 0, "track": track}],
            task="traffic",
            stray="none",
            imperfections=Imperfections(thrust_lag=1),
            wind=lambda *_: [2e4, 1e5, -5e5] * flip,
        )
        env.reset(seed=0)
        trail = Trail.blank(1)
        for _ in range(60):
            observation = env.step([0.2, 0.1, -0.05] * flip)[0][None]
            wear = trail.follow(observation)
        return EVERYTHING.of(observation, wear)[0]

    plain, mirrored, side = voyage(1), voyage(-1), EVERYTHING.columns["vessels"].start
    assert plain[side] == -mirrored[side] != 0
    np.testing.assert_allclose(np.delete(plain, side), np.delete(mirrored, side), atol=1e-4)
    assert all(plain[columns][1:].any() for columns in EVERYTHING.columns.values())


def test_a_set_begins_with_the_basic_features_and_is_finite_for_any_observation():
    space = gym.spaces.Box(-1, 1, (500, 84), seed=0)
    observations = np.vstack([space.sample(), np.zeros((1, 84)), np.ones((1, 84))]).astype("f4")
    features = EVERYTHING.of(observations, Trail.blank(502).follow(observations))
    assert features.shape == (502, EVERYTHING.size) == (502, len(EVERYTHING.deviation))
    np.testing.assert_array_equal(features[:, :72], features_of(observations[:, :45]))
    assert np.isfinite(features).all()


def test_hull_features_measure_the_gap_to_a_quay_and_the_time_to_contact():
    quay, radius = box(-500, 9.4 + 3, 500, 100), 9.4
    row = group("hull", make([0, 0, 0, 0, 0.2, 0], [900, 1, 0], [quay]).reset()[0])
    assert (row[2], row[10]) == pytest.approx((5 / 8, soft(2, 3.1)), abs=1e-3)
    assert row[6] < 0.03
    assert (row[14], row[18]) == pytest.approx((0, 0), abs=1e-3)
    turned = group("hull", make([0, -5, 0.1, 0, 0, 0], [900, 500, 0], [quay]).reset()[0])
    assert turned[18] < -0.2
    wall = box(28.7 + radius + 30, -100, 200, 100)
    facing = group("hull", make([0, 0, 0, 0, 0, 0], [900, 1, 0], [wall]).reset()[0])
    assert (facing[16], facing[17] < 0.13) == (pytest.approx(0.5, abs=1e-3), True)


def test_hull_features_find_the_middle_of_a_basin_and_the_room_to_turn():
    shore = 60 * np.exp(1j * np.linspace(0, math.tau, 200, endpoint=False))
    land = box(-99, -99, 99, 99) | {"holes": [np.column_stack([shore.real, shore.imag]).tolist()]}
    row = group("hull", make([-8, -6, 0, 0, 0, 0], [0, 0, 0], [land]).reset()[0])
    assert row[20:] == pytest.approx([soft(8, 15), soft(6, 15), soft(50 - 38.1, 15)], abs=0.005)


def test_berth_features_resolve_metres_and_degrees():
    heading, error = 1.0, math.radians(2)
    axis, port = np.array([[math.cos(heading), math.sin(heading)], [-math.sin(1), math.cos(1)]])
    start = [*(-4 * axis - 3 * port), heading - error, 0.1, -0.4, 0]
    row = group("berth", make(start, [0, 0, heading]).reset()[0])
    assert math.hypot(*row[:2]) == pytest.approx(0.5, abs=1e-4)
    expected = [-0.5, -3 / 28, -4 / 44, 2 / 7, soft(math.sin(2 * error), 0.5), 1, 2 / 180]
    assert row[2:] == pytest.approx([*expected, 0.2, -0.5, 0], abs=2e-3)


@pytest.mark.parametrize("lead", [-60, 200])
def test_vessel_features_foresee_the_closest_approach(lead):
    track = [[0, 400 + lead, -600, math.pi / 2], [400, 400 + lead, 1800, math.pi / 2]]
    vessel = {"length": 60, "beam": 14, "deviation": 0, "track": track}
    env = make([0, 0, 0, 4, 0, 0], [1500, 1, 0], traffic=[vessel], task="traffic", stray="none")
    row = group("vessels", env.reset(seed=0)[0], vessels=4)
    times = np.arange(0, 400, 0.01)
    apart = np.column_stack([400 + lead - 4 * times, -600 + 6 * times])
    closest = np.hypot(*apart.T).argmin()
    miss, urgency = np.hypot(*apart[closest]), 60 / (60 + times[closest])
    risk = urgency / (1 + (miss / 120) ** 2)
    expected = [urgency, risk, *(risk * apart[closest] / (miss + 20))]
    assert row[10:14] == pytest.approx(expected, abs=1e-3)
    assert not row[14:].any()


def test_the_first_opening_is_the_channel_that_has_not_been_sailed():
    """A crossing whose northern arm points at the goal. The ship tries it, and comes back."""
    corners = [box(x, y, x + 875, y + 875) for x in (-900, 25) for y in (-900, 25)]

    def first_opening(trail, y):
        observation = make([0, y, math.pi / 2, 0, 0, 0], [-950, 1500, 2], corners).reset()[0]
        return group("trail", observation, trail.follow(observation[None]))[8:10]

    trail = Trail.blank(1)
    for y in range(-300, 0, 25):
        first_opening(trail, y)
    assert first_opening(trail, 0) == pytest.approx([1, 0], abs=0.01)
    for y in (*range(25, 300, 25), *range(300, 0, -25)):
        first_opening(trail, y)
    assert first_opening(trail, 0) == pytest.approx([0, 1], abs=0.01)
    assert first_opening(Trail.blank(1), 0) == pytest.approx([1, 0], abs=0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((("hul",),), "Did you mean 'hull'"),
        (("hull",), "a list of names"),
        ((("vessels",),), "need a task with other vessels"),
        (((), 2), "needs those features"),
    ],
)
def test_a_bad_set_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        FeatureSet(*arguments)
