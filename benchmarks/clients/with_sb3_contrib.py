"""sb3-contrib's learners. A callback reads the cost from `infos`."""

import numpy as np
from sb3_contrib import TQC, TRPO, RecurrentPPO
from stable_baselines3.common.callbacks import BaseCallback

from benchmarks.clients import Training, count_collisions, has_learned, weights_of
from shipwind.sb3_env import ShipWindVecEnv
from shipwind.seeds import TRAINING_SEEDS

HOLD = 8


class Costs(BaseCallback):
    cost = collisions = 0

    def _on_step(self):
        self.cost += sum(info["cost"] for info in self.locals["infos"])
        self.collisions += count_collisions(np.asarray(self.locals["rewards"]))
        return True


def train(learner, policy, decisions, **options):
    ships, costs = ShipWindVecEnv(16, hold=HOLD), Costs()
    model = learner(policy, ships, seed=TRAINING_SEEDS.start, device="cpu", **options)
    before = weights_of(model.policy)
    model.learn(decisions, costs)
    counts = model.num_timesteps * HOLD, costs.cost, costs.collisions
    return Training(learner.__name__, "vector", *counts, has_learned(model.policy, before))


def trainings():
    yield train(TRPO, "MlpPolicy", 2048, n_steps=32)
    yield train(RecurrentPPO, "MlpLstmPolicy", 1024, n_steps=32, n_epochs=2)
    yield train(TQC, "MlpPolicy", 1024, buffer_size=2048)
