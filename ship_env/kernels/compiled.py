"""How this project compiles its kernels: Numba, strict IEEE arithmetic, cached on disk."""

import contextlib
import gc
import os
import pkgutil
import threading
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, TypeAlias, TypeVar, cast, get_origin

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, event
from numba.extending import intrinsic, register_jitable

from ship_env.arrays import Array, Floats
from ship_env.kernels.cache import FOLDERS, keep_on_disk
from ship_env.progress import announced

as_int = cast(Callable[[Any], int], np.int64)
"""In a kernel, an int64. For a bare constant, Numba would compile the callee once more."""

CACHE_LINE = 64  # Bytes.
_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}

# A step does not wait for its other threads, so one may still be binding a kernel. A process that
# was forked then would inherit Numba's lock from it, held for ever.
_BINDING = threading.Lock()
if hasattr(os, "register_at_fork"):
    _release = _BINDING.release
    os.register_at_fork(before=_BINDING.acquire, after_in_parent=_release, after_in_child=_release)


class _Announcer(event.Listener):
    """Says that our kernels are being compiled, where that takes long."""

    _work, _outermost = contextlib.ExitStack(), None

    def on_start(self, started: Any) -> None:
        is_ours = str(started.data["dispatcher"].py_func.__module__).partition(".")[0] in FOLDERS
        if is_ours and self._outermost is None:
            self._outermost = started.data
            message = "Compiling ShipWind's kernels, which takes up to a minute. They are cached."
            self._work.enter_context(announced(message))

    def on_end(self, ended: Any) -> None:
        if ended.data is self._outermost:
            self._outermost = None
            self._work.close()


event.register("numba:compile", _Announcer())


def kernel(function: _Function, nogil: bool = True) -> _Function:
    """Compile a function that allocates nothing, and so pays for no reference counting.

    It must not return an array: the caller would release a reference that nobody took.
    """
    dispatcher = numba.njit(nogil=nogil, **_OPTIONS)(function)
    keep_on_disk(dispatcher)
    return cast(_Function, dispatcher)


def formula(function: _Function) -> _Function:
    """Let kernels call a function that stays plain Python for everyone else, CasADi included."""
    return cast(_Function, register_jitable(**_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """A `formula` that becomes part of its caller, since passing it many arrays would cost more."""
    return cast(_Function, register_jitable(forceinline=True, **_OPTIONS)(function))


@formula
def store(row: Array, values: Any) -> None:
    """`row[: len(values)] = values` for a tuple or an array, without the copy that Numba makes."""
    for i in range(len(values)):
        row[i] = values[i]


@intrinsic(prefer_literal=True)
def stack_floats(typing_context: Any, count: Any) -> Any:
    """In a kernel, a pointer to a constant number of float32 on the stack."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        item = context.get_data_type(numba.float32)
        pointer = cgutils.alloca_once(builder, item, size=count.literal_value)
        pointer.align = 64
        return pointer

    return numba.types.CPointer(numba.float32)(count), generate


@intrinsic
def claim(typing_context: Any, counter: Any, amount: Any) -> Any:
    """In a kernel, `counter[0]`, which then grows by `amount` before any other thread reads it.

    Whoever reads the new count also sees all that this thread wrote before.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(counter)(context, builder, arguments[0]).data
        return builder.atomic_rmw("add", data, arguments[1], "seq_cst")

    return counter.dtype(counter, counter.dtype), generate


@intrinsic
def prefetch(typing_context: Any, array: Any, offset: Any) -> Any:
    """In a kernel, a hint that the byte at this offset in an array will soon be read."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = cgutils.pointer_add(builder, data, arguments[1], cgutils.voidptr_t)
        hint = [address, *map(cgutils.int32_t, (0, 3, 1))]  # To read, to keep near, and data.
        function_type = ir.FunctionType(ir.VoidType(), [value.type for value in hint])
        function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
        builder.call(function, hint)
        return context.get_dummy_value()

    return numba.none(array, numba.intp), generate


@formula
def preload(array: Array, most: int = 4096) -> None:
    """The same for up to so many of its first bytes."""
    for offset in range(0, min(array.size * array.itemsize, most), CACHE_LINE):
        prefetch(array, offset)


@intrinsic
def call_at(typing_context: Any, address: Any, argument: Any) -> Any:
    """In a kernel, call the kernel at `address_of` with one argument. It must return a bool.

    The caller is then compiled once, whichever kernel it is given. Nothing checks that the argument
    has the type that the callee was compiled for, so the owner must guarantee it.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        convention, takes = context.call_conv, (argument,)
        kind = convention.get_function_type(numba.boolean, takes)
        callee = builder.inttoptr(arguments[0], kind.as_pointer())
        status, result = convention.call_function(
            builder, callee, numba.boolean, takes, arguments[1:]
        )
        with builder.if_then(status.is_error, likely=False):
            convention.return_status_propagate(builder, status)
        return result

    return numba.boolean(numba.int64, argument), generate


def _compiled(function: Any, arguments: tuple[Any, ...]) -> Any:
    """Numba's `CompileResult` of a kernel, for the types of these arguments."""
    types, collecting = tuple(map(numba.typeof, arguments)), gc.isenabled()
    with _BINDING:
        gc.disable()  # Numba makes so many objects that collecting them slows the first step.
        try:
            function.compile(types)
        finally:
            if collecting:
                gc.enable()
    return function.overloads[types]


def address_of(function: Any, argument: Any) -> int:
    """Where a kernel lies in this process, compiled for one argument of this one's type."""
    code = _compiled(function, (argument,))
    if code.signature.return_type != numba.boolean:
        raise TypeError(f"{function.__name__} must return a bool.")
    return int(code.library.get_pointer_to_function(code.fndesc.llvm_func_name))


class BoundKernel:
    """Calls a kernel whose argument types never change, without Numba's dispatch on each call.

    Nothing checks the types after the first call, so the owner must guarantee them.
    """

    def __init__(self, function: Any) -> None:
        self._function = pkgutil.resolve_name(function) if isinstance(function, str) else function
        is_compiled = hasattr(self._function, "compile")  # Unless NUMBA_DISABLE_JIT is set.
        self.call: Callable[..., Any] = self._first_call if is_compiled else self._function

    def _first_call(self, *arguments: Any) -> Any:
        self.call = _compiled(self._function, arguments).entry_point
        return self.call(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return BoundKernel, (f"{self._function.__module__}:{self._function.__name__}",)


Vector2: TypeAlias = Annotated[Floats, ("f8", 2)]
Vector3: TypeAlias = Annotated[Floats, ("f8", 3)]
Vector6: TypeAlias = Annotated[Floats, ("f8", 6)]


def dtype_of(kind: Any) -> np.dtype[Any]:
    """The aligned dtype for a field's annotation, or for a class whose fields are annotated."""
    if get_origin(kind) is Annotated:
        return np.dtype(kind.__metadata__[0])
    if fields := getattr(kind, "__annotations__", None):
        return np.dtype([(name, dtype_of(each)) for name, each in fields.items()], align=True)
    return np.dtype(kind)


class Struct:
    """Declares the fields of one element of a structured array, for NumPy and the type checker.

    A field is a `float`, an `int`, a `bool`, `Annotated[type, dtype]`, or another `Struct`,
    named tuple or dataclass of such fields. `np.zeros(n, Subclass.dtype)` makes the array.
    Kernels read and write the fields as attributes.
    """

    dtype: ClassVar[np.dtype[Any]]

    def __init_subclass__(cls) -> None:
        cls.dtype = dtype_of(cls)
