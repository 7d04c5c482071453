"""The command `shipwind`, run in this process."""

import importlib
import shlex

from shipwind.cli import main
from shipwind.commands._flags import Parser, conditions_of


def shipwind(line):
    """Its exit code."""
    return main(shlex.split(line))


def options_in(line):
    """Of a command line, with or without the program's name."""
    name, *words = shlex.split(line.removeprefix("shipwind "))
    return Parser(importlib.import_module(f"shipwind.commands.{name}")).options(words)


def conditions_in(line):
    return conditions_of(options_in(line))
