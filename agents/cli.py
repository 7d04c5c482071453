"""The command `shipwind`. Each module of `agents.commands` is one subcommand."""

import contextlib
import importlib
import importlib.metadata
import io
import pkgutil
import re
import sys
import warnings
from collections.abc import Sequence
from types import ModuleType
from typing import Any

import tyro

from agents import commands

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
    except KeyboardInterrupt as interrupt:
        return _complain(f"Interrupted. {interrupt}", _INTERRUPTED)
    except Exception as error:
        if not _is_for_the_user(error):
            raise
        if isinstance(error, OSError) and error.filename is not None:
            return _complain(f"{error.filename2 or error.filename}: {error.strerror}.", _FAILED)
        return _complain(str(error), _MISUSED if isinstance(error, ValueError) else _FAILED)


def _dispatch(arguments: list[str]) -> int:
    modules = pkgutil.iter_modules(commands.__path__)
    names = [module.name for module in modules if not module.name.startswith("_")]
    name = arguments[0] if arguments else "--help"
    if name == "--version":
        print("shipwind", importlib.metadata.version("shipwind"))
    elif name in ("-h", "--help"):
        print("usage: shipwind [--version] COMMAND [--help] [OPTIONS]\n\ncommands:")
        for name in names:
            print(f"  {name:<12}{_command(name).Options.__doc__.strip().splitlines()[0]}")
    elif name in names:
        command = _command(name)
        if (options := _parse(name, command.Options, arguments[1:])) is not None:
            command.run(options)
    else:
        from ship_env.errors import InputError, unknown

        raise InputError(unknown("command", name, names))
    return 0


def _command(name: str) -> ModuleType:
    return importlib.import_module(f"{commands.__name__}.{name}")


def _parse(name: str, options: type, arguments: list[str]) -> Any:
    """The options, or None where only the help was asked for."""
    from ship_env.errors import InputError

    # tyro would keep only the last, and so drop a policy or a wind without a word.
    flags = [word.partition("=")[0].replace("_", "-") for word in arguments if word[:2] == "--"]
    for flag in flags:
        if flags.count(flag) > 1:
            raise InputError(f"{flag} is given twice. Give it once, with all its values after it.")
    complaint = io.StringIO()
    try:
        with contextlib.redirect_stderr(complaint):
            config = (tyro.conf.DisallowNone,)
            return tyro.cli(options, args=arguments, prog=f"shipwind {name}", config=config)
    except SystemExit as stop:
        if not stop.code:
            return None
    raise InputError(f"{_unbox(complaint.getvalue())} See shipwind {name} --help.")


def _unbox(box: str) -> str:
    """The gist of tyro's framed message: its first section, and the flag that it suggests."""
    lines = re.sub(r"\x1b\[[\d;]*m", "", box).strip().splitlines()
    inside = " ".join(line.strip("│| ") for line in lines[1:] or lines)
    sections = re.split(r"[╰─-]{4,}|Got errors:", inside)
    gist = next(filter(str.strip, sections), "The options are wrong").strip().rstrip(".")
    gist = re.sub(r"no type matching (.*) could be instantiated from", r"expected \1, not", gist)
    suggested = re.search(r"Perhaps you meant:\s+(--[\w.-]+)", inside)
    return f"{gist}." + (f" Did you mean {suggested[1]}?" if suggested else "")


def _is_for_the_user(error: Exception) -> bool:
    from ship_env import InputError

    # The planner is slow to import, and cannot have raised anything unless it is loaded.
    planning_error = getattr(sys.modules.get("robust_planner"), "PlanningError", InputError)
    return isinstance(error, (InputError, OSError, planning_error))


def _complain(message: str, code: int) -> int:
    _say(message)
    return code


def _say(message: str) -> None:
    print("shipwind:", *message.split(), file=sys.stderr)
