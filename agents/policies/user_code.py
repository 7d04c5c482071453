"""Users' own functions and objects: imported as from the user's own folder, checked and pickled."""

import contextlib
import functools
import importlib.util
import inspect
import re
import sys
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

import gymnasium as gym
import numpy as np

from ship_env.env import action_space
from ship_env.errors import InputError, require, show, unknown
from ship_env.simulation.observation import DEFAULT_LAYOUT

from .drivers import Driver, UserCode, UserDriver
from .serialisation import PRELOADS, Pickled, digest, is_library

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


def check_name(what: str, name: Any) -> None:
    """A name must fit in one cell of a table."""
    require(_is_one_line(name), f"{what} needs a name of printable text on one line", name)


def _is_one_line(text: Any) -> bool:
    return isinstance(text, str) and bool(text.strip()) and text.isprintable()


def blame(error: BaseException) -> str:
    """An exception from a user's code in one line, with the place that raised it."""
    if isinstance(error, InputError):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    if not frames or isinstance(error, ImportError | SyntaxError):
        return f"{type(error).__name__}: {error}"
    frame = ([each for each in frames if not is_library(each.filename)] or frames)[-1]
    # Code that has been pickled keeps its line numbers, but may lose its file's name.
    owner = f"in {frame.name}" if frame.filename.startswith("<") else Path(frame.filename).name
    return f"{type(error).__name__}: {error} ({owner}, line {frame.lineno})"


@contextlib.contextmanager
def blaming(what: str) -> Iterator[None]:
    """Report whatever a user's code raises inside as bad input, after the sentence `what`."""
    try:
        yield
    except (Exception, SystemExit) as error:
        raise InputError(f"{what} {blame(error)}") from error


def instantiate(value: Any) -> Any:
    """Call a class, or a function without parameters. Anything else is a policy already."""
    takes_nothing = inspect.isfunction(value) and not inspect.signature(value).parameters
    with blaming("Calling it with no arguments failed."):
        return value() if isinstance(value, type) or takes_nothing else value


def checked_size(observations: Any, actions: Any) -> int | None:
    """That of the observations, if they are a space. Spaces which no task has are refused."""
    shape = observations.shape or () if isinstance(observations, gym.Space) else None
    if shape is not None and not (len(shape) == 1 and shape[0] >= DEFAULT_LAYOUT.size):
        raise InputError(
            f"It takes observations of shape {observations.shape}, and ShipWind-v0 gives "
            f"({DEFAULT_LAYOUT.size},). Was it trained on another env, or behind a wrapper?"
        )
    ours, bounds = action_space(), [getattr(actions, side, 0) for side in ("low", "high")]
    if isinstance(actions, gym.Space) and not np.array_equal(bounds, [ours.low, ours.high]):
        raise InputError(f"It gives actions in {show(actions)}, and ShipWind-v0 takes {ours}.")
    return shape[0] if shape else None


def as_driver(policy: Any, maker: Any, reload: Any) -> UserCode | UserDriver:
    """Checked and pickled. If it cannot be, a worker calls a driver's `maker`, or else `reload`."""
    if isinstance(policy, gym.Env):
        raise InputError(
            "An env or wrapper steers only its own ship. For the baseline, give 'baseline'. For a "
            "wrapper of your own, write a shipwind.Driver."
        )
    if isinstance(policy, Driver):  # Its wrappers may give it any spaces.
        if type(policy).begin is Driver.begin and "begin" not in vars(policy):
            raise InputError("A Driver needs begin(env, seed), which returns act(observation).")
        require(_is_one_line(policy.sees), "sees must be printable text on one line", policy.sees)
        maker = None if maker is policy else maker
        return UserDriver(Pickled.of(policy, "It", maker, reload), policy.sees)
    if not callable(getattr(policy, "predict", policy)):
        raise InputError(
            "A policy must be a name, a path, a function, an object with predict() or a subclass "
            f"of shipwind.Driver, not {show(policy)}."
        )
    spaces = (getattr(policy, name, None) for name in ("observation_space", "action_space"))
    return UserCode(reads=checked_size(*spaces), pickled=Pickled.of(policy, "It", reload))


@dataclass(frozen=True)
class NamedObject:
    """`module:name` or `file.py:name`."""

    module: str
    name: str

    @classmethod
    def named(cls, text: Any) -> "NamedObject | None":
        match = isinstance(text, str) and re.fullmatch(r"(.+\.py|\w[\w.]*):(\w[\w.]*)", text)
        return cls(*match.groups()) if match else None

    def __str__(self) -> str:
        return f"{self.module}:{self.name}"

    def find(self) -> Any:
        """The attribute of the module, without calling it."""
        value = import_own(self.module)
        for part in self.name.split("."):
            if not hasattr(value, part):
                public = [name for name in dir(value) if not name.startswith("_")]
                raise InputError(unknown("name", part, public[:30]))
            value = getattr(value, part)
        return value

    def load(self) -> Any:
        """The object. A class, or a function without parameters, is called to make it."""
        with blaming("It cannot be loaded."):
            return instantiate(self.find())

    def source_digest(self) -> str:
        file = getattr(import_own(self.module), "__file__", None)
        return digest(Path(file).read_bytes() if file else b"")


@dataclass(frozen=True)
class Checkpoint:
    """A file in the user's own format, with the function that makes a policy of it."""

    loader: Callable[[str], Any] | NamedObject
    path: str

    def load(self) -> Any:
        with blaming("The loader failed."):
            loader = self.loader.find() if isinstance(self.loader, NamedObject) else self.loader
            return loader(self.path)

    def source_digest(self) -> str:
        files = sorted(Path(self.path).rglob("*")) or [Path(self.path)]
        return digest(*(file.read_bytes() for file in files if file.is_file()))


def unloadable(cause: str, observation: Any) -> None:
    """Stands for a policy whose loading ends its process, and fails every episode for that."""
    raise InputError(f"It cannot be loaded. {cause}")
