"""The command `shipwind`, run in this process."""

import shlex

from shipwind.cli import main


def shipwind(line):
    """Its exit code."""
    return main(shlex.split(line))
