"""Stable-Baselines3 models as policies, with their `VecNormalize` statistics."""

import base64
import contextlib
import io
import json
import pickle
import re
import warnings
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ship_env.errors import FileFormatError, InputError, show, whole
from ship_env.storage import open_zip
from ship_env.tasks.registry import BUILT_IN

from .drivers import UserCode
from .features import layout_with_size
from .serialisation import Pickled
from .user_code import blame, checked_size

_NETWORKS = "agents.training.networks", "shipwind.training.networks"
# Our choice: noise takes an observation less far than this outside its space. Normalising takes
# it some standard deviations.
_NOISE = 0.5


@dataclass(frozen=True)
class Sb3Model(UserCode):
    """`hold` is that of the `ShipWindVecEnv` that it was trained on, for the runner to apply.

    It is None where the file shows that env, and not its hold.
    """

    hold: int | None = 1


class _Normalised(NamedTuple):
    """A network behind the statistics of its `VecNormalize`."""

    network: Any
    mean: Any
    deviation: Any
    clip: float

    def predict(self, observation: Any, **keywords: Any) -> Any:
        scores = ((observation - self.mean) / self.deviation).clip(-self.clip, self.clip)
        return self.network.predict(scores.astype("f4"), **keywords)


def from_model(model: Any, raw: bool = False) -> Sb3Model:
    """A model in memory, with the statistics and the hold of the env that it is attached to."""
    model.save(saved := io.BytesIO())
    network, normalised, hold = _read_network(saved, raw)
    statistics = None if raw else model.get_vec_normalize_env()
    if normalised and statistics is None:
        raise InputError(
            "It seems to have been trained on normalised observations. Attach its VecNormalize "
            "with set_env(), or give the files as 'MODEL.zip+STATISTICS.pkl'. If it takes "
            "observations as they are, give shipwind.Raw(model)."
        )
    hold = getattr(getattr(model.get_env(), "action_space", None), "shipwind_hold", hold)
    return _pack(network, statistics, hold)


def from_file(path: Path, statistics: Path | None, raw: bool = False) -> Sb3Model:
    """Reading it can run any code. With `raw`, it takes observations as they are in any case."""
    if raw and statistics is not None:
        raise InputError("Give its statistics or +raw, not both.")
    network, normalised, hold = _read_network(path, raw)
    if normalised is not False and statistics is None:
        statistics = _statistics_beside(path)
    if normalised and statistics is None:
        raise InputError(
            "It seems to have been trained on normalised observations, and no VecNormalize file "
            f"lies beside it. Name the file: {path}+STATISTICS.pkl. If it takes observations as "
            f"they are, say so: {path}+raw"
        )
    return _pack(network, None if statistics is None else _read_statistics(statistics), hold)


def _read_network(file: Path | io.BytesIO, raw: bool) -> tuple[Any, bool | None, int | None]:
    """Any algorithm's network, whether its observations were normalised, and its hold."""
    try:
        data, weights = _unpickled(file)
        observations, actions = data["observation_space"], data["action_space"]
        layout = layout_with_size(checked_size(observations, actions))
        if (layout is None or observations != layout.space()) and not raw:
            raise InputError(
                "It was trained with other rays, or behind a wrapper that changes observations. "
                "Give a function that makes the same change and then calls the model, as "
                "module:function. If the wrapper only added noise, add +raw to the model's name."
            )
        import torch

        options = ({"use_sde": True} if data.get("use_sde") else {}) | data["policy_kwargs"]
        # sb3-contrib's ARS has no optimiser, and so takes no schedule for one.
        is_ars = any(base.__name__ == "ARSPolicy" for base in data["policy_class"].__mro__)
        schedule = [] if is_ars else [lambda _: 0.0]
        with torch.random.fork_rng(devices=[]):  # Building a network draws its first weights.
            torch.default_generator.manual_seed(0)
            network = data["policy_class"](observations, actions, *schedule, **options)
        network.load_state_dict(weights["policy"])
    except InputError:
        raise
    except zipfile.BadZipFile:
        raise FileFormatError("The file is truncated, or is no SB3 zip or agent of ours.") from None
    except Exception as error:
        raise FileFormatError(f"The SB3 model cannot be loaded. {blame(error)}") from error
    # SB3 saves the action space with any note on it. Only ShipWindVecEnv counts interventions.
    is_ours = any("interventions" in episode for episode in data.get("ep_info_buffer") or ())
    hold = getattr(actions, "shipwind_hold", None if is_ours else 1)
    hold = None if hold is None else whole("The model's hold", hold)
    return network, False if raw else _was_normalised(data), hold


class _Unpickler(pickle.Unpickler):
    """Earlier releases named our networks under `agents`, which may now be the user's package."""

    def find_class(self, module: str, name: str) -> Any:
        return super().find_class(_NETWORKS[1] if module == _NETWORKS[0] else module, name)


def _unpickled(file: Path | io.BytesIO) -> tuple[Any, Any]:
    """A model's attributes and its weights."""
    with open_zip(file) as archive:
        if not {"data", "policy.pth"} <= set(archive.namelist()):
            raise FileFormatError("The file is a zip archive, but holds no SB3 model.")
        entries = json.loads(archive.read("data"))
    try:
        from stable_baselines3.common.save_util import load_from_zip_file
    except ImportError:
        raise InputError("It needs SB3. In a clone, run: pip install '.[train]'") from None
    # Schedules are pickled functions that often fail to load, and acting needs none.
    given = dict.fromkeys(("learning_rate", "lr_schedule", "clip_range", "clip_range_vf"), 0)
    with warnings.catch_warnings(action="ignore"):
        for key in ("policy_class", "policy_kwargs"):
            pickled = base64.b64decode(entries.get(key, {}).get(":serialized:", ""))
            if _NETWORKS[0].encode() in pickled:
                given[key] = _Unpickler(io.BytesIO(pickled)).load()
        return load_from_zip_file(file, custom_objects=given, device="cpu")[:2]


def _was_normalised(data: dict[str, Any]) -> bool | None:
    """None where the file does not show it.

    It has no flag for VecNormalize. It keeps the last observation that the network saw, which
    normalising takes outside the space, as noise does too. Behind VecNormalize it also keeps one as
    the env gave it, and so does any off-policy algorithm.
    """
    space = data["observation_space"]

    def excess(observations: Any) -> float:
        return float(np.maximum(space.low - observations, observations - space.high).max())

    seen, given = data.get("_last_obs"), data.get("_last_original_obs")
    if seen is None:
        return None
    noise = _NOISE if given is None else min(_NOISE, 4 * max(excess(given), 0.0))
    return excess(seen) > noise


def _statistics_beside(path: Path) -> Path | None:
    """Looks under the names that SB3's checkpoints, its docs and RL Zoo use."""
    checkpoint = re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1", path.stem)
    stems = [checkpoint, f"{path.stem}_vecnormalize", "vecnormalize", "vec_normalize"]
    stems += [f"{name}/vecnormalize" for task in BUILT_IN for name in (task.id, task.safe_id)]
    return next(filter(Path.is_file, (path.parent / f"{stem}.pkl" for stem in stems)), None)


def _read_statistics(path: Path) -> Any:
    from stable_baselines3.common.vec_env import VecNormalize

    data, statistics = path.read_bytes(), None
    with contextlib.suppress(Exception):
        statistics = pickle.loads(data)
    if not isinstance(statistics, VecNormalize):
        raise FileFormatError(f"{show(str(path))} is truncated, or is no saved VecNormalize.")
    return statistics


def _pack(network: Any, statistics: Any, hold: int | None) -> Sb3Model:
    shape = network.observation_space.shape
    if statistics is not None and statistics.norm_obs:
        if statistics.observation_space.shape != shape:
            raise InputError(
                f"It takes observations of shape {shape}, and its statistics are for "
                f"{statistics.observation_space.shape}."
            )
        deviation = np.sqrt(statistics.obs_rms.var + statistics.epsilon)
        network = _Normalised(network, statistics.obs_rms.mean, deviation, statistics.clip_obs)
    return Sb3Model(Pickled.of(network, "The model"), shape[0], hold)
