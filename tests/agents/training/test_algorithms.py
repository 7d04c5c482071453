"""The raw track's update rules, by hand and on a problem whose optimum is known."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.running_mean_std import RunningMeanStd
from stable_baselines3.common.utils import set_random_seed
from stable_baselines3.common.vec_env import VecEnv
from torch.distributions import Normal

from shipwind.training import Recipe
from shipwind.training.algorithms.base import Batch, advantages_by_gae
from shipwind.training.learners import follow_schedules, make_model
from shipwind.training.networks import RunningMoments
from shipwind.training.run import _torch_for_small_networks

SHIPS, BUDGET = 128, 2.4
WISH, PRICES = np.array([0.6, 0.6]), np.array([1.0, 2.0])
# The nearest point to the wish on the line 2 + PRICES · a = BUDGET.
OPTIMUM = WISH - PRICES * (2 + PRICES @ WISH - BUDGET) / (PRICES @ PRICES)


class Shop(VecEnv):
    """The first action a earns 2 - |a - WISH|². Its cost, 2 + PRICES · a, comes a step later."""

    cost_budget, render_mode = BUDGET, None
    close = env_is_wrapped = env_method = set_attr = None

    def __init__(self):
        super().__init__(SHIPS, gym.spaces.Box(-9, 9, (3,)), gym.spaces.Box(-4, 4, (2,)))

    def get_attr(self, name, indices=None):
        return [getattr(self, name)] * SHIPS

    def reset(self):
        self.seen = np.tile(np.float32([0, 0, 1]), (SHIPS, 1))  # The step, the bill, the budget.
        return self.seen.copy()

    def step_async(self, actions):
        self.actions = actions

    def step_wait(self):
        if not self.seen[0, 0]:
            self.seen[:, 0], self.seen[:, 1] = 1, 2 + self.actions @ PRICES
            rewards = 2 - np.square(self.actions - WISH).sum(1)
            return self.seen.copy(), rewards, np.zeros(SHIPS, bool), [{"cost": 0.0}] * SHIPS
        self.seen[:, 2] = 1 - self.seen[:, 1] / BUDGET
        infos = [
            {"cost": last[1], "terminal_observation": last, "TimeLimit.truncated": False}
            for last in self.seen
        ]
        return self.reset(), np.zeros(SHIPS), np.ones(SHIPS, bool), infos


def model_of(learner, **changes):
    sizes = {"ships": SHIPS, "rollout": 2, "batch_size": 2 * SHIPS, "epochs": 2}
    layers = {"actor_layers": (8,), "critic_layers": (16,)}
    recipe = Recipe.tuned(learner, constrained=True, **sizes | layers | changes)
    set_random_seed(0)
    return recipe, make_model(recipe, Shop())


@pytest.mark.parametrize(
    ("learner", "changes"),
    [
        ("ppo-raw", {}),
        ("ppo-lagrangian", {"multiplier_rate": 0.1}),
        ("ppo-pid", {"multiplier_rate": 0.1, "proportional_gain": 1, "derivative_gain": 1}),
        ("p3o", {"penalty_factor": 2}),
        ("focops", {"multiplier_rate": 0.1}),
        ("ppo-saute", {"unsafe_penalty": 0.3, "discount": 0.8}),
    ],
)
def test_it_finds_the_optimum(learner, changes):
    recipe, model = model_of(learner, learning_rate=0.02, gae_lambda=0.5, **changes)
    # With steady noise the problem keeps its curvature, which damps a multiplier's swings.
    model.policy.log_std.requires_grad_(learner == "ppo-saute")
    actions = []
    with _torch_for_small_networks():
        for share in np.arange(30) / 30:
            follow_schedules(model, recipe, share)
            model.learn(20 * SHIPS, reset_num_timesteps=False, log_interval=None)
            actions.append(model.predict(np.float32([0, 0, 1]), deterministic=True)[0])
    action = np.mean(actions[8:], axis=0)  # Descent-ascent circles the saddle point.
    near = 0.12 if learner == "ppo-saute" else 0.04  # Sauté leaves room for its noise.
    assert action == pytest.approx(WISH if learner == "ppo-raw" else OPTIMUM, abs=near)


def multipliers(model, excesses):
    return [model.adapt(excess) or model.dual["multiplier"] for excess in excesses]


def test_the_multipliers_follow_their_rules():
    errors = [1.0, 3.0, 2.0, -1.0, -9.0, 1.0]
    _, model = model_of("ppo-lagrangian", multiplier_rate=0.5)
    assert multipliers(model, errors) == [0.5, 2.0, 3.0, 2.5, 0.0, 0.5]
    _, model = model_of("focops", multiplier_rate=0.5, most_multiplier=2.5)
    assert multipliers(model, errors) == [0.5, 2.0, 2.5, 2.0, 0.0, 0.5]
    _, model = model_of("ppo-pid", proportional_gain=1, multiplier_rate=10, derivative_gain=100)
    assert multipliers(model, errors) == [11, 3 + 40 + 200, 2 + 60, -1 + 50, 0, 1 + 10 + 1000]


def test_the_losses_are_those_of_the_papers():
    advantages = torch.tensor([[1.0, 1.0], [0.0, -1.0], [-1.0, 0.0]])  # Already standardised.
    ratio, now = torch.tensor([1.5, 0.5, 1.0]), Normal(torch.tensor([[0.1], [1.0], [0.0]]), 1)
    batch = Batch(None, None, torch.zeros(3, 1), None, advantages, None)

    def loss(learner, dual, **changes):
        _, model = model_of(learner, **changes)
        model.dual.update(dual)
        model.old_deviation = torch.ones(1)
        return 3 * model.actor_loss(batch, ratio, now).item()

    assert loss("ppo-raw", {}) == pytest.approx(-(1.2 + 0 - 1))
    assert loss("ppo-lagrangian", {"multiplier": 3}) == pytest.approx(1.5 / 2 - 0.5 * 0.75 + 1 / 4)
    assert loss("p3o", {"violation": 0.1}, penalty_factor=2) == pytest.approx(
        -0.2 + 2 * (1.5 - 0.5 + 0.3)
    )
    assert loss("p3o", {"violation": -1}) == pytest.approx(-0.2)
    assert loss("focops", {"multiplier": 2}, temperature=2) == pytest.approx(
        (0.005 + 1.5 / 2) + 0 + 1 / 2  # The second row's KL is past the limit.
    )


def test_saute_pays_nothing_but_its_penalty_once_the_budget_is_spent():
    recipe, model = model_of("ppo-saute", unsafe_penalty=2, discount=0.9)
    follow_schedules(model, recipe, 0)
    left, terminated = np.array([[0.0], [-0.1], [-0.1]]), np.array([True, False, True])
    assert model.paid(np.full(3, 5.0), left, terminated) == pytest.approx([5, -2, -20])


def test_advantages_and_moments_are_sb3s():
    generator = np.random.default_rng(0)
    rewards, values, ended = *generator.normal(size=(2, 7, 3)), generator.random((7, 3)) < 0.3
    box = gym.spaces.Box(0, 1)
    buffer = RolloutBuffer(6, box, box, gae_lambda=0.8, gamma=0.9, n_envs=3)
    buffer.rewards, buffer.values, buffer.episode_starts = rewards[:6], values[:6], ended[:6]
    buffer.compute_returns_and_advantage(torch.tensor(values[6]), ended[6])
    errors = rewards[:6] + 0.9 * values[1:] * ~ended[1:] - values[:6]
    ours = advantages_by_gae(torch.tensor(errors), torch.tensor(ended[1:]), 0.72)
    np.testing.assert_allclose(ours, buffer.advantages, atol=1e-6)

    moments, theirs = RunningMoments(3), RunningMeanStd(shape=(3,))
    for rows in (rewards, 5 + 2 * values, rewards[:2]):
        moments.update(torch.tensor(rows).float())
        theirs.update(rows)
    np.testing.assert_allclose([moments.mean, moments.variance], [theirs.mean, theirs.var], 1e-4)
