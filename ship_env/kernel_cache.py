"""Where compiled kernels are kept between runs.

This stands in for Numba's own index file, which watches only a kernel's own module and not those
that it calls, and which two processes that compile at once can leave pointing at the wrong code.
"""

import contextlib
import functools
import hashlib
import pickle
import re
import sys
import uuid
from pathlib import Path
from typing import Any

import numba
from numba.core.serialize import dumps

_ROOT = Path(__file__).parent.parent
_OWN_IMPORT = re.compile(rb"^from ((?:ship_env|robust_planner)(?:\.\w+)+) import", re.MULTILINE)


def _digest(text: str | bytes) -> str:
    return hashlib.sha256(text.encode() if isinstance(text, str) else text).hexdigest()[:16]


@functools.cache
def _source_digest(path: Path) -> str:
    """A hash of a module and of every module of ours that it imports, however indirectly."""
    source = path.read_bytes()
    imported = (name.decode().replace(".", "/") for name in _OWN_IMPORT.findall(source))
    others = [_source_digest(_ROOT / f"{name}.py") for name in imported]
    return _digest(f"{numba.__version__} {_digest(source)} {others}")


class KernelFiles:
    """One kernel's files, each named after everything that its code depends on."""

    def __init__(self, folder: Path, name: str, source: Path) -> None:
        self._folder, self._name = folder, name
        self._current = f"{name}.{_source_digest(source)}."

    def _path(self, key: Any) -> Path:
        return self._folder / f"{self._current}{_digest(repr(key))}.nbc"

    def load(self, key: Any) -> Any:
        """The compiled code, or None where it is missing or damaged."""
        try:
            return pickle.loads(self._path(key).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None

    def save(self, key: Any, code: Any) -> None:
        """Keep the code if the disk allows, and remove what older sources left."""
        draft = self._folder / f"{self._current}{uuid.uuid4().hex[:16]}.tmp"
        with contextlib.suppress(OSError):
            try:
                draft.write_bytes(dumps(code))
                draft.replace(self._path(key))
            finally:
                draft.unlink(missing_ok=True)
            for path in self._folder.glob(f"{self._name}.*"):
                if not path.name.startswith(self._current):
                    path.unlink(missing_ok=True)


def keep_on_disk(dispatcher: Any) -> None:
    """Cache a kernel in the folder that Numba picks. With none writable, it is not cached."""
    function = dispatcher.py_func
    source = Path(function.__code__.co_filename)
    with contextlib.suppress(RuntimeError, OSError):
        _source_digest(source)
        dispatcher.enable_caching()
        cache = dispatcher._cache
        name = f"{source.stem}.{function.__name__}.{sys.implementation.cache_tag}"
        cache._cache_file = KernelFiles(Path(cache.cache_path), name, source)
