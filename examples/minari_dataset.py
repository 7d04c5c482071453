"""Record the baseline's episodes for offline RL: python minari_dataset.py [EPISODES]

Needs `pip install "minari[hdf5]"`. Each run adds a version to the folder datasets/.
"""

import itertools
import os
import sys

import gymnasium as gym
import minari
import numpy as np
from minari.data_collector import EpisodeBuffer

import ship_env
from robust_planner import CertifiedBaseline
from shipwind.seeds import TRAINING_SEEDS


def record(env, seed):
    observation, info = env.reset(seed=seed)
    observations, infos, steps, terminated, truncated = [observation], [info], [], False, False
    while not (terminated or truncated):
        action = env.baseline_action()
        observation, reward, terminated, truncated, info = env.step(action)
        observations.append(observation)
        infos.append(info)
        steps.append((action, reward, terminated, truncated))
    actions, rewards, terminations, truncations = map(np.array, zip(*steps, strict=True))
    return EpisodeBuffer(
        seed=seed,
        observations=np.array(observations),
        actions=actions,
        rewards=rewards,
        terminations=terminations,
        truncations=truncations,
        infos={key: np.array([info[key] for info in infos]) for key in ("cost", "certified")},
    )


os.environ.setdefault("MINARI_DATASETS_PATH", os.path.abspath("datasets"))  # noqa: PTH100
taken = minari.list_local_datasets()
name = next(n for v in itertools.count() if (n := f"shipwind/baseline-v{v}") not in taken)

env = gym.make(ship_env.ENV_ID, wind="gusty")
baseline = CertifiedBaseline(env)
# What learns from these seeds has seen none of the episodes that `shipwind compare` runs.
seeds = TRAINING_SEEDS[: int(sys.argv[1]) if len(sys.argv) > 1 else 100]
minari.create_dataset_from_buffers(
    name,
    [record(baseline, seed) for seed in seeds],
    env=env,
    eval_env=env,
    algorithm_name="CertifiedBaseline",
    description="A certified lattice planner, which sees the whole map, in gusty wind.",
)

dataset = minari.load_dataset(name)
print(f"{name}: {dataset.total_episodes} episodes and {dataset.total_steps} steps")
print("Saved in", dataset.storage.data_path)
