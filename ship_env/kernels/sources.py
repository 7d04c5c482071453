"""The source files that a kernel's code can depend on."""

import ast
import functools
import hashlib
from collections.abc import Iterator
from pathlib import Path

from ship_env.old_paths import present_paths

_ROOT = Path(__file__).parents[2]
_FOLDERS = {"ship_env": "ship_env", "robust_planner": "robust_planner", "shipwind": "agents"}


def _imports(node: ast.AST) -> Iterator[ast.Import | ast.ImportFrom]:
    """A module's imports, but for those inside functions, whose names no kernel can see."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Import | ast.ImportFrom):
            yield child
        elif not isinstance(child, ast.FunctionDef | ast.expr):
            yield from _imports(child)


def _files(module: str) -> list[Path]:
    """The files behind a module path of ours. There are none for any other name."""
    found = []
    for path in present_paths(module):
        package, *rest = path.split(".")
        if package in _FOLDERS:
            stem = _ROOT.joinpath(_FOLDERS[package], *rest)
            found += [f for f in (stem.with_suffix(".py"), stem / "__init__.py") if f.is_file()]
    return found


@functools.cache
def _read(path: Path) -> tuple[bytes, list[Path]]:
    """A file's hash, and the files that it imports."""
    source, folders, names = path.read_bytes(), path.relative_to(_ROOT).parts[:-1], []
    for node in _imports(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        else:
            above = folders[: len(folders) + 1 - node.level] if node.level else ()
            module = ".".join([*above, *filter(None, [node.module])])
            names += [module, *(f"{module}.{alias.name}" for alias in node.names)]
    return hashlib.sha256(source).digest(), [file for name in names for file in _files(name)]


def dependencies(path: Path) -> set[Path]:
    """A module of ours, and every module of ours that it imports, however indirectly.

    Raises:
        ValueError: the file is in none of our packages, so its imports cannot be followed.
    """
    if path.relative_to(_ROOT).parts[0] not in _FOLDERS.values():
        raise ValueError(f"{path} is not a module of ShipWind.")
    found, waiting = set(), [path]
    while waiting:
        if (file := waiting.pop()) not in found:
            found.add(file)
            waiting += _read(file)[1]
    return found


@functools.cache
def source_digest(path: Path) -> str:
    """A hash of all the `dependencies`, as they were when first asked for."""
    hashes = [_read(file)[0] for file in sorted(dependencies(path))]
    return hashlib.sha256(b"".join(hashes)).hexdigest()
