import numpy as np
import pytest

from ship_env import Scenario
from ship_env.physics.ship import SUPPLY_VESSEL
from shipwind.sb3_env import ShipWindVecEnv
from shipwind.training import Recipe
from shipwind.training.rewards import Tally, TrainingRewards, closeness, excess_speed

PLAIN = {
    "reward_scale": 1,
    "collision_weight": 1,
    "proximity_penalty": 0,
    "speeding_penalty": 0,
    "time_penalty": 0,
}


def one_ship(gap=200.0, speed=0.0, **options):
    """The bow is `gap` metres short of the eastern edge."""
    route = {"start": [1000 - 38.1 - gap, 500, 0, speed, 0, 0], "goal": [100, 500, 0]}
    scenario = {"format": 1, "bounds": [0, 0, 1000, 1000], **route, "obstacles": []}
    return ShipWindVecEnv(1, scenario=Scenario.from_dict(scenario), wind="none", **options)


def first_reward(envs, surge):
    envs.reset()
    return envs.step(np.array([[surge, 0, 0]], np.float32))[1][0]


def test_closeness_rises_from_20_metres_to_contact():
    values = [closeness(one_ship(gap).reset())[0] for gap in (100, 20, 9.2, 0.001)]
    assert values == pytest.approx([0, 0, 0.25, 1], abs=0.01)


def test_excess_speed_is_a_share_of_the_limit():
    ships = (one_ship(speed=share * SUPPLY_VESSEL.speed_limit) for share in (0.9, 1.25))
    assert [excess_speed(ship.reset())[0] for ship in ships] == pytest.approx([0, 0.25], abs=1e-6)


@pytest.mark.parametrize(
    ("changes", "extra"),
    [
        ({}, 0),
        ({"collision_weight": 0.2}, 20),
        ({"time_penalty": 0.5}, -0.5),
        ({"proximity_penalty": 3}, -3),  # Of the last observation, not the next episode's first.
    ],
)
def test_penalties_change_the_pay_but_not_the_tally(changes, extra):
    plain, tally = first_reward(one_ship(hold=100), 1), Tally()
    recipe = Recipe(**PLAIN | changes | {"reward_scale": 0.5})
    paid = first_reward(TrainingRewards(one_ship(hold=100), recipe, tally), 1)
    assert paid == pytest.approx(0.5 * (plain + extra), abs=1e-4)
    assert (tally.episodes, tally.collisions, tally.arrivals, tally.multiplier) == (1, 1, 0, 0)
    assert tally.reward == pytest.approx(plain)


def test_closeness_takes_a_reach_and_reads_only_the_rays():
    assert closeness(one_ship(2.3).reset(), reach=5)[0] == pytest.approx(0.25, abs=0.01)
    assert closeness(np.pad(one_ship().reset(), ((0, 0), (0, 3)), constant_values=1))[0] == 0


def test_a_collision_costs_more_as_the_run_goes_on():
    recipe = Recipe(**PLAIN | {"collision_weight": 0.8}, first_collision_share=0.25)
    envs, plain = (
        TrainingRewards(one_ship(hold=100), recipe, Tally()),
        first_reward(one_ship(hold=100), 1),
    )
    for envs.share_done, weight in ((0, 0.2), (1 / 3, 0.4), (2 / 3, 0.8), (1, 0.8)):
        assert first_reward(envs, 1) == pytest.approx(plain + 25 * (1 - weight), abs=1e-4)


def test_the_multiplier_follows_the_cost_and_is_charged_for_each_collision():
    recipe = Recipe("ppo-lagrangian", **PLAIN, collision_limit=0.25, multiplier_rate=2)
    envs = TrainingRewards(one_ship(hold=100, max_episode_steps=100), recipe, Tally())
    rewards, multipliers = [], []
    for surge in (1, 1, *[0] * 7):  # Two collisions, and then timeouts.
        rewards.append(first_reward(envs, surge))
        multipliers.append(envs.tally.multiplier)
    assert multipliers == [1.5, 3, 2.5, 2, 1.5, 1, 0.5, 0, 0]
    assert rewards[1] == pytest.approx(rewards[0] - 1.5)
    assert rewards[2] == rewards[-1]
