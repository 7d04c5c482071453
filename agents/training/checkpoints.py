"""A checkpoint: SB3's own zip, with the run's state and SAC's replay buffer added to it.

It is one file, so that an interruption cannot leave its parts at odds, and it is read without
unpickling anything.
"""

import contextlib
import dataclasses
import json
import pickle
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.save_util import load_from_zip_file

from ship_env.errors import FileFormatError, InputError, show
from ship_env.storage import check_format, naming, open_zip, parse_json, replacing

from .recipe import Recipe

# Version 1 is of a run on `ShipWind-v0`. Versions 1 and 2 leave out some settings that are at their
# defaults, and their `_OLD_HASHES` depend on the code that made them, so cannot be made again.
FORMAT = 3
_OLD_HASHES = ("wind_content", "task_digest", "traffic")
_STATE = "shipwind.json"
_REPLAY = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")
_DAMAGE = (zipfile.BadZipFile, pickle.UnpicklingError, EOFError)
_MISSHAPEN = (LookupError, RuntimeError, TypeError, ValueError)


def save_checkpoint(path: Path, model: PPO | SAC, state: dict[str, Any], replay: bool) -> None:
    header = {"format": FORMAT, "decisions": model.num_timesteps, "state": state}
    with replacing(path) as scratch:
        model.save(scratch)
        with zipfile.ZipFile(scratch, "a") as archive:
            archive.writestr(_STATE, json.dumps(header, allow_nan=False))
            if replay and isinstance(model, SAC):
                buffer: Any = model.replay_buffer
                oldest_first = np.roll(np.arange(buffer.size()), -buffer.pos)
                for name in _REPLAY:
                    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                        np.save(member, getattr(buffer, name)[oldest_first])


@contextlib.contextmanager
def open_checkpoint(path: Path) -> Iterator[dict[str, Any]]:
    """The header. Whatever is missing or misshapen inside the block is reported as damage."""
    with naming(path):
        try:
            with open_zip(path) as archive:
                if _STATE not in archive.namelist():
                    raise FileFormatError("This is not a ShipWind checkpoint.")
                header = parse_json(archive.read(_STATE).decode())
            check_format("checkpoint", header, FORMAT)
            yield header
        except InputError:
            raise
        except (*_DAMAGE, *_MISSHAPEN):
            raise FileFormatError("The checkpoint is truncated, damaged or foreign.") from None


def check_settings(header: dict[str, Any], settings: dict[str, Any]) -> None:
    """Refuse to resume a run with other settings than those in its checkpoint's header."""
    given = header["state"]["settings"]
    defaults = json.loads(json.dumps(dataclasses.asdict(Recipe())))
    stored = defaults | given
    # Another task or learner changes other settings too. Those of other learners do not count.
    names = ("task", "learner", *settings, *(name for name in given if name not in defaults))
    changed = [name for name in dict.fromkeys(names) if stored.get(name) != settings.get(name)]
    for name in changed:
        then, now = stored.get(name), settings.get(name)
        if not (header["format"] < 3 and name in _OLD_HASHES and then and now):
            change = f"was {show(then)} and is now {show(now)}"
            raise InputError(f"The run has other settings: {name} {change}.")
    if changed:
        warnings.warn(
            f"The checkpoint is from an earlier release, so its {' and '.join(changed)} cannot be "
            "checked. Training goes on with what is given now.",
            stacklevel=1,
        )


def restore_model(path: Path, model: PPO | SAC) -> None:
    """Give a fresh model of the same recipe the checkpoint's networks, optimisers and replay."""
    with open_checkpoint(path) as header:
        _, parameters, _ = load_from_zip_file(path, load_data=False, device="cpu")
        model.set_parameters(parameters, device="cpu")
        model.num_timesteps = int(header["decisions"])
        if not isinstance(model, SAC):
            return
        buffer: Any = model.replay_buffer
        with zipfile.ZipFile(path) as archive:
            for name in _REPLAY:
                rows = np.lib.format.read_array(archive.open(f"{name}.npy"), allow_pickle=False)
                getattr(buffer, name)[: len(rows)] = rows
        buffer.full, buffer.pos = len(rows) == buffer.buffer_size, len(rows) % buffer.buffer_size
        # The ships begin new episodes, so no return may be summed past the newest row.
        newest = len(rows) - 1
        buffer.timeouts[newest] = np.maximum(buffer.timeouts[newest], 1 - buffer.dones[newest])
        buffer.dones[newest] = 1
