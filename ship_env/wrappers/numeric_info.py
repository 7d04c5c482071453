"""`NumericInfo`: `info` in the form that tensor libraries can read."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from ship_env.arrays import Array
from ship_env.errors import InputError
from ship_env.wrappers.base import Converting, VectorWrapper


def _as_numbers(value: Any) -> Array | None:
    try:
        array = np.asarray(value)
    except ValueError:  # Ragged.
        return None
    return array if array.dtype.kind in "biuf" else None


def _flatten(info: Mapping[str, Any], batched: bool, prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in info.items():
        if batched and key.startswith("_") and key[1:] in info:
            continue  # A mask, which goes with its value.
        name, found = f"{prefix}{key}", {}
        if isinstance(value, Mapping):
            found = _flatten(value, batched, f"{name}_")
        elif (numbers := _as_numbers(value)) is not None:
            found[name] = numbers
            if batched and f"_{key}" in info:
                found[f"_{name}"] = info[f"_{key}"]
        if clashes := flat.keys() & found.keys():
            raise InputError(f"Two entries of info would both be called {min(clashes)!r}.")
        flat |= found
    return flat


class NumericInfo(Converting, gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Makes `info` a flat dict of NumPy arrays of numbers or booleans. No value changes.

    A single number has the shape (). Nested keys are joined, as in `reward_terms_progress`. Text,
    such as `reason`, is left out. Put it outside the shield and the baseline, to read their keys.
    Given any vector env, this returns a vector wrapper.
    """

    def __new__(cls, env: Any = None) -> Any:
        is_vector = isinstance(env, gym.vector.VectorEnv)
        return VectorNumericInfo(env) if is_vector else super().__new__(cls)

    def __init__(self, env: Any) -> None:
        if not isinstance(env, gym.Env):
            raise InputError(f"NumericInfo needs a Gymnasium env, not {type(env).__name__}.")
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)

    def _convert(self, observation: Any, info: Any) -> tuple[Any, dict[str, Any]]:
        return observation, _flatten(info, False)


class VectorNumericInfo(Converting, VectorWrapper):
    """What `NumericInfo` returns for a vector env. Each key keeps its mask, `_key`.

    Under the autoreset mode `SameStep`, a step that ends episodes also has `final_obs`, with zeros
    for the other ships, and `final_info`, a dict of this same form. That is where learners look for
    the last step's values, such as the cost of a collision.
    """

    def _convert(self, observations: Any, info: Any) -> tuple[Any, dict[str, Any]]:
        if not isinstance(info, Mapping):
            raise InputError("NumericInfo needs info as a dict. Put DictInfoToList outside it.")
        if "final_info" not in info:
            return observations, _flatten(info, True)
        rest = dict(info)
        final, last = _flatten(rest.pop("final_info"), True), rest.pop("final_obs")
        if isinstance(space := self.single_observation_space, gym.spaces.Box):
            blank = np.zeros(space.shape, space.dtype)
            last = np.stack([blank if each is None else each for each in last])
        return observations, _flatten(rest, True) | {"final_obs": last, "final_info": final}
