"""Controllers with no proof, tuned to be worth beating: `mpc`, `cbf`, `margin` and `reactive`.

Each is a `Driver` in a file of its own. They share `settings`, `route` and `course` (where
and when to sail), `shore` (what is near the hull) and `helm` (thrust for a velocity). It may import
`drivers`, and nothing else of `shipwind`.
"""

import importlib

from ..drivers import Driver

RIVALS = ("mpc", "cbf", "margin", "reactive")


def rival(name: str) -> Driver:
    """A rival with its tuned settings. It is imported only now, since CasADi is slow to load."""
    return getattr(importlib.import_module(f"{__name__}.{name}"), name.capitalize())()
