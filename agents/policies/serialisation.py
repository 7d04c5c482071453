"""Pickles users' objects for workers that may lack their files, and hashes them by content."""

import contextlib
import functools
import hashlib
import io
import operator
import os
import pickle
import sys
import sysconfig
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from types import CodeType
from typing import Any

import cloudpickle

from ship_env.errors import InputError
from ship_env.kernels.cache import FOLDERS

PRELOADS: dict[str, Callable[[], object]] = {}
"""For each module name that we made up for a user's file, what imports it in another process."""

_LIBRARY_FOLDERS = tuple(f"{f}{os.sep}" for f in (sysconfig.get_path("stdlib"), *FOLDERS.values()))
_VALUES = (str, bytes, int, float, complex, bool, tuple, type(None), CodeType)
_CACHED: Any = type(functools.cache(len))
_CACHES: dict[str, Any] = {}
# Of an SB3 model's attributes, these are large or hold open files, and `predict` needs none.
_FOR_TRAINING = ("replay_buffer", "rollout_buffer", "_logger", "start_time", "ep_info_buffer")


def digest(*parts: bytes) -> str:
    """A hash of some content, as 16 hex digits."""
    return hashlib.sha256(b"".join(hashlib.sha256(p).digest() for p in parts)).hexdigest()[:16]


@functools.cache
def product_digest() -> str:
    """A hash of ShipWind's source, which tells apart two checkouts of one version."""
    paths = (p for top in FOLDERS.values() for p in sorted(top.rglob("*.py"), key=Path.as_posix))
    sources = (path.read_bytes().replace(b"\r\n", b"\n") for path in paths)
    libraries = sorted(FOLDERS["robust_planner"].rglob("*.npz"), key=Path.as_posix)
    return digest(*sources, *map(Path.read_bytes, libraries))


@dataclass(frozen=True)
class Pickled:
    """A pickled object, with the code of any module of the user's own that it needs."""

    data: bytes = field(repr=False)
    digest: str

    @classmethod
    def of(cls, value: Any, what: str, *makers: Any) -> "Pickled":
        """By value, or else by reference, or else as a call to the first of `makers` that can be.

        `what` names it in an error.
        """
        with contextlib.suppress(Exception), _own_modules_by_value():
            return cls._pack(value)
        try:
            pickled = cls._pack(value)
        except Exception as error:
            if left := [maker for maker in makers if maker is not None]:
                return cls.of(_Call(left[0]), what, *left[1:])
            raise InputError(f"{what} cannot be pickled for the workers: {error}") from error
        preloads = [load for name, load in PRELOADS.items() if name.encode() in pickled.data]
        return cls(pickle.dumps(_Call(_preload, (preloads, pickled.data))), pickled.digest)

    @classmethod
    def _pack(cls, value: Any) -> "Pickled":
        stream = io.BytesIO()
        _Pickler(stream).dump(value)
        pickle.loads(stream.getvalue())
        return cls(stream.getvalue(), fingerprint(value))

    def open(self) -> Any:
        """A fresh copy of the object."""
        return pickle.loads(self.data)


@dataclass(frozen=True)
class _Call:
    """Unpickling it gives what the function returns."""

    function: Any
    arguments: tuple[Any, ...] = ()

    def __reduce__(self) -> tuple[Any, ...]:
        return operator.call, (self.function, *self.arguments)


def _preload(preloads: list[Callable[[], object]], data: bytes) -> Any:
    """Open a pickle that refers to users' files by name, once those have run."""
    for load in preloads:
        load()
    return pickle.loads(data)


def is_library(file: str) -> bool:
    """Whether a source file is installed or is ShipWind's, and so is not the user's own."""
    is_installed = any(f"{os.sep}{kind}-packages{os.sep}" in file for kind in ("site", "dist"))
    return is_installed or file.startswith(_LIBRARY_FOLDERS)


@contextlib.contextmanager
def _own_modules_by_value() -> Iterator[None]:
    registered = cloudpickle.list_registry_pickle_by_value()
    with contextlib.ExitStack() as stack:
        for name, module in list(sys.modules.items()):
            attributes = getattr(module, "__dict__", {})
            file = str(attributes.get("__file__"))
            is_new = attributes.get("__name__") == name and name not in registered
            if file.endswith(".py") and is_new and not is_library(file):
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


class _Pickler(cloudpickle.Pickler):
    """Also takes a user's cached functions, and an SB3 model without what it trained on."""

    def reducer_override(self, value: Any) -> Any:
        if _is_own_cached(value):
            return _cached, (fingerprint(value), value.__wrapped__, value.cache_parameters())
        if is_sb3_model(value):
            state = {k: None if k in _FOR_TRAINING else v for k, v in vars(value).items()}
            # VecNormalize leaves its envs out of its own pickle.
            return object.__new__, (type(value),), state | {"env": value.get_vec_normalize_env()}
        return super().reducer_override(value)


def is_sb3_model(value: Any) -> bool:
    module = sys.modules.get("stable_baselines3.common.base_class")
    return module is not None and isinstance(value, module.BaseAlgorithm)


def _is_own_cached(value: Any) -> bool:
    by_value = cloudpickle.list_registry_pickle_by_value
    return isinstance(value, _CACHED) and value.__module__ in {"__main__", *by_value()}


def _cached(name: str, function: Any, parameters: dict[str, Any]) -> Any:
    """One cache in each process for all copies, so that a solver is built only once."""
    return _CACHES.setdefault(name, functools.lru_cache(**parameters)(function))


def fingerprint(value: Any) -> str:
    """A hash of an object's content, which is the same in every process."""
    stream = io.BytesIO()
    _RepeatablePickler(stream).dump(value)
    return digest(stream.getvalue())


class _RepeatablePickler(_Pickler):
    """Writes the same bytes for the same content in every process. Nothing can load them.

    An ordinary pickle also shows which equal strings are shared, the order of sets, the addresses
    of tensors, and a random tag for each class and compiled function.
    """

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.fast = True
        self._seen: dict[int, tuple[int, Any]] = {}

    def persistent_id(self, value: Any) -> Any:
        if isinstance(value, _VALUES):
            return None
        if isinstance(value, set | frozenset):
            return sorted(map(fingerprint, value))
        if id(value) in self._seen:
            return self._seen[id(value)][0]
        self._seen[id(value)] = len(self._seen), value
        if _is_own_cached(value):
            return (value.__wrapped__,)
        if "torch" in sys.modules and isinstance(value, sys.modules["torch"].Tensor):
            return (value.detach().cpu().double().numpy(),)
        if type(value).__module__.startswith("numba.") and hasattr(value, "py_func"):
            return (value.py_func,)
        if isinstance(value, type) and self.reducer_override(value) is not NotImplemented:
            skipped = ("__dict__", "__weakref__", "__slotnames__", "_abc_impl")
            members = sorted(item for item in vars(value).items() if item[0] not in skipped)
            return value.__qualname__, value.__bases__, members
        return None
