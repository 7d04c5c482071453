"""`TrainingLog`: the training curve of any trainer, counted around its vector env."""

import os
import sys
import weakref
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper

from ship_env.errors import InputError, show

from .curves import CurveRecorder, step_values
from .seeds import check_seeds


class TrainingLog(VectorWrapper):
    """Keeps a run's return, cost, collisions and arrivals by decision, in `folder`/curve.json.

    A comparison draws the curve of each checkpoint that lies in that folder, or one below it. The
    return is the env's own, whatever wrappers do to the reward. It counts in every autoreset mode,
    and refuses any seed but None and `training_seed(n)`. Given a Stable-Baselines3 `VecEnv`, this
    returns one.

    Args:
        envs: any vector env of one ShipWind task.
        resume: go on with the folder's curve, which is otherwise refused.
    """

    def __new__(cls, envs: Any = None, *arguments: Any, **options: Any) -> Any:
        sb3 = sys.modules.get("stable_baselines3.common.vec_env")
        if sb3 and isinstance(envs, sb3.VecEnv):
            from .sb3_env import VecTrainingLog

            return VecTrainingLog(envs, *arguments, **options)
        return super().__new__(cls)

    def __init__(self, envs: Any, folder: str | os.PathLike[str], resume: bool = False) -> None:
        if not (isinstance(envs, VectorEnv) and hasattr(envs.unwrapped, "get_attr")):
            raise InputError(f"TrainingLog needs a vector env, not {show(envs)}.")
        super().__init__(envs)
        self._recorder = CurveRecorder(envs, folder, resume)
        self._restarting = np.zeros(self.num_envs, bool)
        self._save = weakref.finalize(self, self._recorder.save)  # Also at exit, with no close().

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        ships = np.array((options or {}).get("reset_mask", np.ones(self.num_envs, bool)))
        if seed is not None:
            check_seeds(seed if np.ndim(seed) else range(seed, seed + self.num_envs))
        outcome = self.env.reset(seed=seed, options=options)
        self._recorder.restart(ships)
        self._restarting[ships] = False
        return outcome

    def step(self, actions: Any) -> Any:
        *outcome, terminated, truncated, info = self.env.step(actions)
        ended, values = np.asarray(terminated | truncated), step_values(info)
        if "final_info" in info:  # Under same-step autoreset, `info` is of the next episode.
            values[ended] = step_values(info["final_info"])[ended]
        self._recorder.add(values, ended, self.num_envs - int(self._restarting.sum()))
        if self.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP) is AutoresetMode.NEXT_STEP:
            self._restarting = ended.copy()
        return *outcome, terminated, truncated, info

    def close(self, **options: Any) -> None:
        self._save()
        super().close(**options)
