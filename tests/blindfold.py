"""Hides the truth from whatever steers an env."""

import gymnasium as gym
import numpy as np


class Blindfold(gym.Wrapper):
    """Between the env's own steps, all that no instrument shows reads as NaN."""

    _kept = None

    def _swap(self, call, *arguments, **options):
        if self._kept is not None:
            for field, kept in zip(self._fields(), self._kept, strict=True):
                field[...] = kept
        *result, info = call(*arguments, **options)
        self._kept = [field.copy() for field in self._fields()]
        for field in self._fields():
            field[...] = np.nan
        return *result, info | {"clearance": np.nan}

    def _fields(self):
        ships = self.unwrapped.bridge.situation.ships
        hidden = "current", "mass_factor", "damping_factor", "model", "excess"
        noise = ships["noise"]["slow"], ships["noise"]["fast"]
        judged = ships["state"], ships["gap"], ships["potential"]
        return *judged, *(ships["truth"][name] for name in hidden), *noise

    def reset(self, **options):
        return self._swap(self.env.reset, **options)

    def step(self, action):
        return self._swap(self.env.step, action)
