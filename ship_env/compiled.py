"""How this project compiles its kernels: Numba, strict IEEE arithmetic, cached on disk."""

import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Record: TypeAlias = Any
"""One element of a structured array. Kernels read and write its fields as attributes."""

_Function = TypeVar("_Function", bound=Callable[..., Any])
_ROOT = Path(__file__).parent.parent
_OWN_IMPORT = re.compile(rb"^from ((?:ship_env|robust_planner)(?:\.\w+)+) import", re.MULTILINE)


@functools.cache
def _source_digest(path: Path) -> str:
    """A hash of a module and of every module of ours that it imports, however indirectly."""
    source = path.read_bytes()
    digest = hashlib.sha256(source)
    for module in _OWN_IMPORT.findall(source):
        digest.update(_source_digest(_ROOT / f"{module.decode().replace('.', '/')}.py").encode())
    return digest.hexdigest()


def _compile(function: _Function, *, allocates: bool) -> _Function:
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, _nrt=allocates)(
        function
    )
    if not hasattr(dispatcher, "enable_caching"):  # NUMBA_DISABLE_JIT is set.
        return function
    try:
        dispatcher.enable_caching()
        # Numba watches only the kernel's own file, so a kernel would outlive a change to one
        # that it calls.
        stamp = _source_digest(Path(function.__code__.co_filename))
        dispatcher._cache._cache_file._source_stamp = stamp
    except (RuntimeError, OSError):  # No folder is writable: compile in every process.
        return cast(_Function, numba.njit(**dispatcher.targetoptions)(function))
    return cast(_Function, dispatcher)


def kernel(function: _Function) -> _Function:
    """Compile a function that allocates nothing, and so pays for no reference counting.

    It must not return an array: the caller would release a reference that nobody took.
    """
    return _compile(function, allocates=False)


def allocating_kernel(function: _Function) -> _Function:
    """Compile a function that creates arrays."""
    return _compile(function, allocates=True)


def formula(function: _Function) -> _Function:
    """Let kernels call a function that stays plain Python for everyone else, CasADi included."""
    return cast(_Function, register_jitable(error_model="numpy")(function))


@intrinsic(prefer_literal=True)
def stack_floats(typing_context: Any, count: Any) -> Any:
    """In a kernel, a pointer to a constant number of float32 on the stack."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        item = context.get_data_type(numba.float32)
        pointer = cgutils.alloca_once(builder, item, size=count.literal_value)
        pointer.align = 64
        return pointer

    return numba.types.CPointer(numba.float32)(count), generate


def record_type(**fields: Any) -> np.dtype[Any]:
    """An aligned structured dtype with the given fields."""
    return np.dtype(list(fields.items()), align=True)


class BoundKernel:
    """Calls a kernel whose argument types never change, without Numba's dispatch on each call.

    Nothing checks the types after the first call, so the owner must guarantee them.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function: Any = function
        self.call: Callable[..., Any] = self._first_call

    def _first_call(self, *arguments: Any) -> Any:
        self.call = self._function
        if hasattr(self._function, "compile"):
            self.call = self._function.compile(tuple(map(numba.typeof, arguments)))
        return self.call(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return _bind, (self._function.__module__, self._function.__name__)


def _bind(module: str, name: str) -> BoundKernel:
    return BoundKernel(getattr(__import__(module, fromlist=[name]), name))
