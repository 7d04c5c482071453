"""The command `shipwind`, run in this process."""

import importlib
import shlex

from shipwind.cli import main
from shipwind.commands._conditions import conditions_of
from shipwind.commands._parsing import parse


def shipwind(line):
    """Its exit code."""
    return main(shlex.split(line))


def options_in(line):
    """Of a command line, with or without the program's name."""
    name, *words = shlex.split(line.removeprefix("shipwind "))
    return parse(importlib.import_module(f"shipwind.commands.{name}"), words)


def conditions_in(line):
    return conditions_of(options_in(line))
