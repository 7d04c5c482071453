"""Teach a network that sees only the observation to imitate the baseline. Needs the extra `train`.

    python examples/dagger.py [ROUNDS] [SHIPS]

The first round clones the baseline's voyages. In the others the student steers, and every so often
the baseline takes over from where the student has led, and labels the way on.
"""

import sys

import gymnasium as gym
import numpy as np
import torch

from robust_planner import CertifiedBaseline
from ship_env import ENV_ID
from shipwind import ArrayAgent
from shipwind.policies.features import DEVIATION, MEAN, WIND_LOAD, features_of, mirror_signs
from shipwind.seeds import TRAINING_SEEDS

rounds = int(sys.argv[1]) if len(sys.argv) > 1 else 10
ships = int(sys.argv[2]) if len(sys.argv) > 2 else 128
STEPS, TURN, LABELLED = 800, 40, 12  # Of each turn, the baseline steers the last steps.

torch.manual_seed(0)
layers = [torch.nn.Linear(*shape) for shape in ((len(MEAN), 128), (128, 128), (128, 3))]
network = torch.nn.Sequential(layers[0], torch.nn.ReLU(), layers[1], torch.nn.ReLU(), layers[2])
optimiser = torch.optim.Adam(network.parameters())


def fit(seen, labels):
    """An `ArrayAgent` mirrors what it sees, and adds the thrust that cancels the wind."""
    inputs = torch.from_numpy((features_of(seen) - MEAN) / DEVIATION)
    targets = torch.from_numpy((labels + seen[:, WIND_LOAD]) * mirror_signs(seen))
    for rate in np.linspace(2e-3, 0, 20 * ships):
        optimiser.param_groups[0]["lr"], batch = rate, torch.randint(len(inputs), (512,))
        optimiser.zero_grad()
        torch.nn.functional.mse_loss(network(inputs[batch]), targets[batch]).backward()
        optimiser.step()
    arrays = [[each.detach().numpy().T.copy() for each in layer.parameters()] for layer in layers]
    return ArrayAgent(tuple(map(tuple, arrays)))


envs = CertifiedBaseline(gym.make_vec(ENV_ID, ships, autoreset_mode="SameStep"))
observations, _ = envs.reset(seed=TRAINING_SEEDS.start)
student, seen, labels = None, [], []
for number in range(rounds):
    for step in range(STEPS):
        # Each takeover costs a plan, and the steps that follow it cost next to nothing.
        labelling = student is None or step % TURN >= TURN - LABELLED
        actions = envs.baseline_action() if labelling else student.act(observations)
        if labelling:
            seen.append(observations)
            labels.append(actions)
        observations, *_ = envs.step(actions)
    student = fit(np.concatenate(seen), np.concatenate(labels))
    student.save(f"dagger-{number}.npz")
    print(f"Round {number}: {len(seen) * ships:,} labels", flush=True)
print(f"Next: shipwind compare --policies dagger-0.npz dagger-{rounds - 1}.npz baseline")
