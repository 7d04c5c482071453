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

_LIBRARY_FOLDERS = tuple(
    f"{each}{os.sep}" for each in (sysconfig.get_path("stdlib"), *FOLDERS.values())
)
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
    parts = []
    for package, folder in FOLDERS.items():
        for path in sorted(folder.rglob("*"), key=Path.as_posix):
            if path.suffix == ".py":
                parts.append(path.read_bytes().replace(b"\r\n", b"\n"))
            elif path.suffix == ".npz" and package == "robust_planner":
                parts.append(path.read_bytes())
    return digest(*parts)


@dataclass(frozen=True)
class Pickled:
    """A pickled object, with the code of any module of the user's own that it needs."""

    data: bytes = field(repr=False)
    digest: str

    @classmethod
    def of(cls, value: Any, what: str) -> "Pickled":
        """By value where that works, and else by reference. `what` names it in an error."""
        with contextlib.suppress(Exception), _own_modules_by_value():
            return cls._pack(value)
        try:
            pickled = cls._pack(value)
        except Exception as error:
            raise InputError(f"{what} cannot be pickled for the workers: {error}") from error
        preloads = [load for name, load in PRELOADS.items() if name.encode() in pickled.data]
        return cls(
            pickle.dumps(Maker(functools.partial(_preload, preloads, pickled.data))), pickled.digest
        )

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
class Maker:
    """Anything that can be called without arguments. Unpickling it gives what that makes."""

    make: Any

    def __reduce__(self) -> tuple[Any, ...]:
        return operator.call, (self.make,)


def _preload(preloads: list[Callable[[], object]], data: bytes) -> Any:
    """Open a pickle that refers to users' files by name, once those have run."""
    for load in preloads:
        load()
    return pickle.loads(data)


def is_library(file: str) -> bool:
    """Whether a source file is installed or is ShipWind's, and so is not the user's own."""
    is_installed = (
        f"{os.sep}site-packages{os.sep}" in file or f"{os.sep}dist-packages{os.sep}" in file
    )
    return is_installed or file.startswith(_LIBRARY_FOLDERS)


@contextlib.contextmanager
def _own_modules_by_value() -> Iterator[None]:
    registered, own = cloudpickle.list_registry_pickle_by_value(), []
    for name, module in list(sys.modules.items()):
        attributes = getattr(module, "__dict__", {})
        file = str(attributes.get("__file__"))
        is_new = attributes.get("__name__") == name and name not in registered
        if file.endswith(".py") and is_new and not is_library(file):
            cloudpickle.register_pickle_by_value(module)
            own.append(module)
    try:
        yield
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


class _Pickler(cloudpickle.Pickler):
    """Also takes a user's cached functions, and an SB3 model without what it trained on."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, _CACHED) and _goes_by_value(value.__module__):
            return self._reduce_cached(value)
        base = sys.modules.get("stable_baselines3.common.base_class")
        if base is not None and isinstance(value, base.BaseAlgorithm):
            state = {k: None if k in _FOR_TRAINING else v for k, v in vars(value).items()}
            # VecNormalize leaves its envs out of its own pickle.
            return object.__new__, (type(value),), state | {"env": value.get_vec_normalize_env()}
        return super().reducer_override(value)

    def _reduce_cached(self, function: Any) -> Any:
        name = fingerprint(function)
        return _cached, (name, function.__wrapped__, function.cache_parameters())


def _goes_by_value(module: str) -> bool:
    return module == "__main__" or module in cloudpickle.list_registry_pickle_by_value()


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

    def _reduce_cached(self, function: Any) -> Any:
        return tuple, ([function.__wrapped__],)

    def persistent_id(self, value: Any) -> Any:
        if isinstance(value, _VALUES):
            return None
        if isinstance(value, set | frozenset):
            return sorted(map(fingerprint, value))
        if id(value) in self._seen:
            return self._seen[id(value)][0]
        self._seen[id(value)] = len(self._seen), value
        if "torch" in sys.modules and isinstance(value, sys.modules["torch"].Tensor):
            return (value.detach().cpu().double().numpy(),)
        if type(value).__module__.startswith("numba.") and hasattr(value, "py_func"):
            return (value.py_func,)
        if isinstance(value, type) and self.reducer_override(value) is not NotImplemented:
            skipped = ("__dict__", "__weakref__", "__slotnames__", "_abc_impl")
            members = sorted(item for item in vars(value).items() if item[0] not in skipped)
            return value.__qualname__, value.__bases__, members
        return None
