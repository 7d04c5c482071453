"""The command `shipwind`. Each module of `commands` is one subcommand."""

import importlib
import importlib.metadata
import io
import pkgutil
import sys
import warnings
from collections.abc import Sequence

from ship_env.errors import BrokenInstall, InputError, check_keys

from . import commands
from .commands._flags import Parser

_FAILED, _MISUSED, _INTERRUPTED = 1, 2, 130  # The shell's customary exit codes.


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a subcommand and return the exit code. A user's mistake is shown in one line."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say(f"Warning: {message}")
            _dispatch(*(sys.argv[1:] if arguments is None else arguments))
            return 0
    except (Exception, KeyboardInterrupt) as error:
        # The planner is slow to import, and cannot have raised anything unless it is loaded.
        planning_error = getattr(sys.modules.get("robust_planner"), "PlanningError", InputError)
        if isinstance(error, KeyboardInterrupt):
            message, code = "Interrupted.", _INTERRUPTED
        elif isinstance(error, OSError) and error.filename is not None:
            message, code = f"{error.filename2 or error.filename}: {error.strerror}.", _FAILED
        elif isinstance(error, (InputError, BrokenInstall, OSError, planning_error)):
            message, code = str(error), _MISUSED if isinstance(error, ValueError) else _FAILED
        else:
            raise
        _say(" ".join([message, *getattr(error, "__notes__", ())]))
        return code


def _dispatch(name: str = "--help", *words: str) -> None:
    modules = pkgutil.iter_modules(commands.__path__)
    paths = {m.name: f"{commands.__name__}.{m.name}" for m in modules if m.name[0] != "_"}
    if name == "--version":
        print("shipwind", importlib.metadata.version("shipwind"))
    elif name in ("-h", "--help"):
        print("usage: shipwind [--version] COMMAND [--help] [OPTIONS]\n\ncommands:")
        for name, path in paths.items():
            print(f"  {name:<12}{importlib.import_module(path).run.__doc__.splitlines()[0]}")
    else:
        check_keys("command", [name], paths)
        parser = Parser(command := importlib.import_module(paths[name]))
        if {"-h", "--help"} & {*words}:
            return parser.print_help()
        command.run(options := parser.options(words), **options["run"])


def _say(message: str) -> None:
    print("shipwind:", *message.split(), file=sys.stderr)
