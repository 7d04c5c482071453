"""Train stock SAC with hindsight experience replay on a sparse reward. Needs the extra `train`.

    python examples/train_her.py [DECISIONS] [basin]

The maps and the wind are the default ones. `basin` is an easier task: to berth anywhere in open
water 300 m square, in a gale. An episode returns 1 for an arrival, -1 for a collision, and else 0.
The default takes about two minutes on one core.
"""

import sys

import numpy as np
from stable_baselines3 import SAC, HerReplayBuffer

from ship_env import GoalConditioned, Scenario
from shipwind.sb3_env import ShipWindVecEnv
from shipwind.seeds import TRAINING_SEEDS

decisions = int(sys.argv[1]) if len(sys.argv) > 1 else 54_000
basin = {"scenario": Scenario((0, 0, 300, 300)), "wind_scale": 0.1, "max_episode_steps": 600}
task = basin | {"rays": 8} if sys.argv[2:] == ["basin"] else {}
model = SAC(
    "MultiInputPolicy",
    ShipWindVecEnv(16, hold=16, wrapper_class=GoalConditioned, **task),
    replay_buffer_class=HerReplayBuffer,
    buffer_size=200_000,
    learning_starts=3000,  # HER needs finished episodes to draw from.
    gradient_steps=4,
    learning_rate=2e-3,
    gamma=0.95,
    tau=0.02,
    ent_coef=0.01,
    policy_kwargs={"net_arch": [128, 128]},
    seed=TRAINING_SEEDS.start,
    device="cpu",
)
while model.num_timesteps < decisions:
    model.learn(min(3000, decisions - model.num_timesteps), reset_num_timesteps=False)
    if returns := [episode["r"] for episode in model.ep_info_buffer]:
        print(
            f"{model.num_timesteps:>7,} decisions: mean return {np.mean(returns):5.2f}, and "
            f"{sum(model.ep_success_buffer)} of the last {len(returns)} episodes arrived"
        )
