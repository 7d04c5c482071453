"""Imports a user's module or file as Python would from the user's own folder."""

import functools
import importlib.util
import sys
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType

from ship_env.errors import InputError, show

from .serialisation import PRELOADS, digest

_ALIASES: dict[str, Path] = {}
"""The names that we made up for users' folders, where a folder's own is taken or is no package."""


class _AliasFinder:
    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if (folder := _ALIASES.get(name)) is None:
            return None
        if (file := folder / "__init__.py").is_file():
            return importlib.util.spec_from_file_location(name, file)
        spec = ModuleSpec(name, None, is_package=True)
        spec.submodule_search_locations = [str(folder)]
        return spec


sys.meta_path.append(_AliasFinder())


def import_own(module: str) -> ModuleType:
    """The module with this name, or the one in this `.py` file as it is now."""
    if not module.endswith(".py"):
        _add_to_path(Path.cwd())
        return importlib.import_module(module)
    if not (path := Path(module).resolve()).is_file():
        raise InputError(f"There is no file {show(module)}.")
    _add_to_path(path.parent)  # As for a script, its neighbours can be imported.
    package, source = _package_of(path), path.read_bytes()
    name = f"policy_{digest(source, bytes(path))}"
    for made_up in {name} | ({package.partition(".")[0]} & _ALIASES.keys()):
        PRELOADS[made_up] = functools.partial(import_own, str(path))
    if name not in sys.modules:
        own = sys.modules[name] = ModuleType(name)
        own.__file__, own.__package__ = str(path), package
        try:
            exec(compile(source, path, "exec"), vars(own))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _add_to_path(folder: Path) -> None:
    """Let the folder's modules be imported. They come after installed ones."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))


def _package_of(path: Path) -> str:
    """The package that a file's relative imports start from. None of it runs until one does."""
    top = path.parent
    places: list[str] = []
    while top.parent != top and (top.parent / "__init__.py").is_file():
        top = top.parent
    if (top / "__init__.py").is_file():
        _add_to_path(top.parent)
        if top.name in sys.modules:
            places = getattr(sys.modules[top.name], "__path__", [])
        elif top.name.isidentifier() and (spec := importlib.util.find_spec(top.name)):
            places = spec.submodule_search_locations or []
    name = top.name
    if top not in (Path(place).resolve() for place in places):
        _ALIASES[name := f"package_{digest(bytes(top))}"] = top
    return ".".join([name, *path.parent.relative_to(top).parts])
