import math

import gymnasium as gym
import numpy as np
import pytest
from oracles import BOAT

from ship_env import ENV_ID, SUPPLY_VESSEL, GoalConditioned, InputError, Scenario


@pytest.mark.parametrize("ship", [SUPPLY_VESSEL, BOAT], ids=["vessel", "boat"])
def test_compute_reward_judges_arrival_and_collision_as_the_env_does(ship):
    """Ships start around the limits of arrival, beside the map's edge."""
    rng, scale, count = np.random.default_rng(0), ship.scale, 400
    spread = np.array([14 * scale, 14 * scale, 0.3, 0.45 * scale**0.5, 0.45 * scale**0.5, 0])
    goal = np.array([300 * scale, 27 * scale + ship.radius, math.pi])
    water = Scenario((0, 0, 900 * scale, 900 * scale), (*goal,), (*goal,))
    starts = np.r_[goal, 0, 0, 0] + spread * rng.uniform(-1, 1, (count, 6))
    starts[:20, 1:] = ship.radius + 0.01 * scale, -math.pi, 0, scale**0.5, 0
    envs = GoalConditioned(gym.make_vec(ENV_ID, count, scenario=water, ship=ship))
    envs.reset(seed=0)
    envs.unwrapped.set_attr("state", starts)
    seen, rewards, terminated, _, info = envs.step(np.zeros((count, 3)))
    goals = seen["achieved_goal"], seen["desired_goal"]
    assert seen in envs.observation_space
    assert min(np.sum(rewards == value) for value in (-1, 0, 1)) >= 20
    assert np.array_equal(rewards, 1.0 * info["is_success"] - info["collision"])
    assert np.array_equal(envs.compute_reward(*goals, [{}] * count), rewards)
    assert np.array_equal(envs.compute_terminated(*goals, None), terminated)
    assert envs.compute_truncated(*goals, None).tolist() == [False] * count
    assert envs.compute_reward(goals[0].reshape(20, 20, 7), goals[1][0], None).shape == (20, 20)
    assert [envs.compute_reward(a, d, {}) for a, d in zip(*goals, strict=True)] == list(rewards)
    # In hindsight every state is its own goal, but a collision stays one.
    assert np.array_equal(envs.compute_reward(goals[0], goals[0], None), 1 - 2 * info["cost"])


def test_only_the_desired_goal_tells_of_the_goal():
    first = Scenario((0, 0, 2000, 1000), (500, 750, math.pi / 2, 2, -1, 0), (1500, 500, 0))
    env = GoalConditioned(gym.make(ENV_ID, rays=8))
    seen, other = (
        env.reset(seed=0, options={"scenario": scenario})[0]
        for scenario in (first, first.with_route(first.start, (200, 200, 2)))
    )
    np.testing.assert_allclose(seen["achieved_goal"], [-1, 0.5, 0, 1, 0.5, -0.25, 0], atol=1e-7)
    assert seen["desired_goal"].tolist() == [1, 0, 1, 0, 0, 0, 0]
    assert seen["observation"].shape == (14,)
    assert [np.array_equal(seen[key], other[key]) for key in sorted(seen)] == [True, False, True]


def test_mistakes_are_named():
    with pytest.raises(InputError, match="own observations"):
        GoalConditioned(gym.wrappers.FrameStackObservation(gym.make(ENV_ID), 2))
    with pytest.raises(InputError, match="desired_goal must be rows of 7"):
        GoalConditioned(gym.make(ENV_ID)).compute_reward(np.zeros(7), np.zeros(3), {})
