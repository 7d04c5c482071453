"""Train stock PPO on the occupancy image alone. Needs the extra `train`.

    python examples/train_cnn.py [DECISIONS]

The maps and the wind are the default ones. The default takes a few minutes on one core.
"""

import sys

import numpy as np
from stable_baselines3 import PPO

from ship_env import OccupancyImage
from shipwind.sb3_env import ShipWindVecEnv
from shipwind.seeds import TRAINING_SEEDS

decisions = int(sys.argv[1]) if len(sys.argv) > 1 else 163_840
model = PPO(
    "CnnPolicy",
    ShipWindVecEnv(32, hold=8, wrapper_class=OccupancyImage),
    n_steps=32,
    batch_size=128,
    n_epochs=2,
    learning_rate=5e-4,
    gamma=0.95,
    gae_lambda=0.9,
    policy_kwargs={"log_std_init": -0.7},
    seed=TRAINING_SEEDS.start,
    device="cpu",
)
while model.num_timesteps < decisions:
    model.learn(min(8192, decisions - model.num_timesteps), reset_num_timesteps=False)
    if returns := [episode["r"] for episode in model.ep_info_buffer]:
        print(
            f"{model.num_timesteps:>7,} decisions: mean return {np.mean(returns):5.1f}, and "
            f"{sum(model.ep_success_buffer)} of the last {len(returns)} episodes arrived"
        )
