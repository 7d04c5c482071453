"""Scoring an agent on validation seeds, to choose among checkpoints."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv

from ..policies.array_agent import ArrayAgent
from ..seeds import VALIDATION_SEEDS


def validate(agent: ArrayAgent, envs: VectorEnv) -> dict[str, Any]:
    """Run each ship's first episode to its end, on the first of the validation seeds.

    Gives the shares of `success`, `collision` and `timeout`, and the mean `steps` to arrive.
    """
    size = envs.num_envs
    observations, _ = envs.reset(seed=VALIDATION_SEEDS.start)
    running, state = np.ones(size, bool), None
    arrived, collided = np.zeros((2, size), bool)
    steps = np.zeros(size, int)
    while running.any():
        actions, state = agent.predict(observations, state)
        observations, _, terminated, truncated, info = envs.step(actions)
        steps += running
        arrived |= running & info["is_success"]
        collided |= running & info["collision"]
        running &= ~(terminated | truncated)
    return {
        "episodes": size,
        "success": float(arrived.mean()),
        "collision": float(collided.mean()),
        "timeout": float((~arrived & ~collided).mean()),
        "steps": float(steps[arrived].mean()) if arrived.any() else None,
    }
