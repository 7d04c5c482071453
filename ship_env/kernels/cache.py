"""Where compiled kernels are kept between runs.

This stands in for Numba's own cache, which watches only a kernel's own module and not those that it
calls, and whose index two processes that compile at once can leave pointing at the wrong code.
Numba has no public way to do so. Where its private ones are not as expected, kernels are compiled
in every process.
"""

import ast
import contextlib
import functools
import hashlib
import importlib.util
import pickle
import sys
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numba

FOLDERS = {
    package: Path(spec.origin).parent
    for package in ("ship_env", "robust_planner", "shipwind")
    if (spec := importlib.util.find_spec(package)) and spec.origin
}
"""Where each of our packages lies."""


def _imported_files(node: ast.AST, package: str) -> Iterator[Path]:
    """Our files that a module imports, but not inside functions, whose names no kernel can see."""
    names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
    if isinstance(node, ast.ImportFrom):
        module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
        names = [module, *(f"{module}.{alias.name}" for alias in node.names)]
    for top, *rest in (name.split(".") for name in names):
        if top in FOLDERS:
            stem = FOLDERS[top].joinpath(*rest)
            yield from filter(Path.is_file, (stem.with_suffix(".py"), stem / "__init__.py"))
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.FunctionDef | ast.expr):
            yield from _imported_files(child, package)


@functools.cache
def _read(path: Path) -> tuple[str, list[Path]]:
    """A file's hash and the files that it imports, as they were when first asked for."""
    for top, folder in FOLDERS.items():
        if path.is_relative_to(folder):
            source, package = path.read_text("utf-8"), (top, *path.relative_to(folder).parts[:-1])
            return _digest(source), list(_imported_files(ast.parse(source), ".".join(package)))
    raise ValueError(f"{path} is not a module of ShipWind, so its imports cannot be followed.")


@functools.cache
def dependencies(path: Path) -> set[Path]:
    """A module of ours, and every module of ours that it imports, however indirectly."""
    found, waiting = set(), [path]
    while waiting:
        if (file := waiting.pop()) not in found:
            found.add(file)
            waiting += _read(file)[1]
    return found


def _digest(*parts: Any) -> str:
    return hashlib.sha256("".join(map(str, parts)).encode()).hexdigest()[:16]


class _KernelFiles:
    """A dispatcher's cache. Each file is named after everything that its code depends on."""

    def __init__(self, function: Any) -> None:
        from numba.core.caching import CompileResultCacheImpl

        self._codec = CompileResultCacheImpl(function)  # It turns code into data, and back.
        self.cache_path = Path(self._codec.locator.get_cache_path())
        source = Path(function.__code__.co_filename)
        hashes = sorted(_read(file)[0] for file in dependencies(source))
        self._name = f"{source.stem}.{function.__name__}.{sys.implementation.cache_tag}"
        self._current = f"{self._name}.{_digest(numba.__version__, *hashes)}"

    def _path(self, signature: Any, codegen: Any) -> Path:
        return self.cache_path / f"{self._current}.{_digest(signature, codegen.magic_tuple())}.nbc"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled code, or None where it is missing or damaged."""
        with contextlib.suppress(Exception):
            context.refresh()
            data = self._path(signature, context.codegen()).read_bytes()
            return self._codec.rebuild(context, pickle.loads(data))

    def save_overload(self, signature: Any, code: Any) -> None:
        """Keep the code if the disk allows, and remove what older sources left."""
        draft = self.cache_path / f"{self._current}.{uuid.uuid4().hex[:16]}.tmp"
        with contextlib.suppress(Exception), contextlib.ExitStack() as cleanup:
            if self._codec.check_cachable(code):
                cleanup.callback(draft.unlink, missing_ok=True)
                draft.write_bytes(numba.core.serialize.dumps(self._codec.reduce(code)))
                draft.replace(self._path(signature, code.codegen))
            for path in self.cache_path.glob(f"{self._name}.*"):
                if not path.name.startswith(self._current):
                    path.unlink(missing_ok=True)


def keep_on_disk(dispatcher: Any) -> None:
    """Cache a kernel in the folder that Numba picks, if that is writable.

    It is not cached where we cannot tell what it depends on, as with a closure or a user's own.
    """
    with contextlib.suppress(Exception):
        if not dispatcher.py_func.__closure__:
            dispatcher._cache = _KernelFiles(dispatcher.py_func)
