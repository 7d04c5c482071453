"""The command `shipwind`. Each module of `commands` is one subcommand."""

import importlib
import importlib.metadata
import io
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from types import ModuleType

from ship_env.errors import BrokenInstall, InputError, unknown

from . import commands
from .commands._parsing import parse

_FAILED, _MISUSED, _INTERRUPTED = 1, 2, 130  # The shell's customary exit codes.


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a subcommand and return the exit code. A user's mistake is shown in one line."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say(f"Warning: {message}")
            return _dispatch(list(sys.argv[1:] if arguments is None else arguments))
    except (Exception, KeyboardInterrupt) as error:
        if isinstance(error, KeyboardInterrupt):
            message, code = f"Interrupted. {error}", _INTERRUPTED
        elif isinstance(error, OSError) and error.filename is not None:
            message, code = f"{error.filename2 or error.filename}: {error.strerror}.", _FAILED
        elif _is_for_the_user(error):
            message, code = str(error), _MISUSED if isinstance(error, ValueError) else _FAILED
        else:
            raise
        _say(" ".join([message, *getattr(error, "__notes__", ())]))
        return code


def _dispatch(arguments: list[str]) -> int:
    modules = pkgutil.iter_modules(commands.__path__)
    names = [module.name for module in modules if not module.name.startswith("_")]
    name = arguments[0] if arguments else "--help"
    if name == "--version":
        print("shipwind", importlib.metadata.version("shipwind"))
    elif name in ("-h", "--help"):
        print("usage: shipwind [--version] COMMAND [--help] [OPTIONS]\n\ncommands:")
        for name in names:
            print(f"  {name:<12}{_command(name).run.__doc__.splitlines()[0]}")
    elif name in names:
        command = _command(name)
        if (options := parse(command, arguments[1:])) is not None:
            command.run(options, **options["run"])
    else:
        raise InputError(unknown("command", name, names))
    return 0


def _command(name: str) -> ModuleType:
    return importlib.import_module(f"{commands.__name__}.{name}")


def _is_for_the_user(error: Exception) -> bool:
    # The planner is slow to import, and cannot have raised anything unless it is loaded.
    planning_error = getattr(sys.modules.get("robust_planner"), "PlanningError", InputError)
    return isinstance(error, (InputError, BrokenInstall, OSError, planning_error))


def _say(message: str) -> None:
    print("shipwind:", *message.split(), file=sys.stderr)
