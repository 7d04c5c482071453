"""A policy may be sound, and still not fit a task."""

import sys

from ship_env.errors import InputError


class Misfit(InputError):
    """A policy cannot run on this task, and the message says why.

    A `Driver` may raise it from `wrap` or `begin`. A comparison then names the policy as unfit in
    its tables, and goes on with the others.
    """


def misfit_in(error: BaseException | None) -> BaseException | None:
    """The `Misfit` or `NoCertificate` that an error is, or was raised from."""
    # The planner is slow to import, and cannot have raised anything unless it is loaded.
    uncertified = getattr(sys.modules.get("robust_planner.errors"), "NoCertificate", Misfit)
    while error is not None and not isinstance(error, (Misfit, uncertified)):
        error = error.__cause__
    return error
