"""Train stock PPO on the plain env, and watch it learn. Needs the extra `train`.

    python examples/train_sb3.py [STEPS]

The default takes a few minutes on one core. `shipwind train` has the tuned recipes.
"""

import sys

import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

from ship_env import ENV_ID
from shipwind.seeds import TRAINING_SEEDS

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 1_500_000
model = PPO(
    "MlpPolicy",
    make_vec_env(ENV_ID, n_envs=32, env_kwargs={"render_mode": None}),
    n_steps=128,
    batch_size=512,
    n_epochs=4,
    learning_rate=1e-3,
    seed=TRAINING_SEEDS.start,
    device="cpu",
)
while model.num_timesteps < steps:
    model.learn(min(250_000, steps - model.num_timesteps), reset_num_timesteps=False)
    if returns := [episode["r"] for episode in model.ep_info_buffer]:
        print(
            f"{model.num_timesteps:>9,} steps: mean return {np.mean(returns):5.1f}, and "
            f"{sum(model.ep_success_buffer)} of the last {len(returns)} episodes arrived"
        )
model.save("ppo_shipwind")
print("Next: shipwind compare --policies baseline ppo_shipwind.zip")
