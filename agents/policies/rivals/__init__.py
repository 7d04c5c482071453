"""Controllers with no proof, tuned to be worth beating, and `hold-course`, which is a yardstick.

Each is a `Driver` in a file of its own. They share `settings` and `parts`. Of the rest of
`shipwind`, this folder imports only `drivers`.
"""

import importlib
import itertools

from .settings import Rival

RIVALS = ("mpc", "cbf", "vo", "margin", "reactive", "hold-course")
_BOLDNESS = {"@very-cautious": -2, "@cautious": -1, "": 0, "@bold": 1, "@very-bold": 2}
FAMILIES = {name: tuple(name + suffix for suffix in _BOLDNESS) for name in ("mpc", "cbf")}
"""Each family's policies, from cautious to bold. The tuned one has the family's own name."""
NAMES = {f"{family}@all": members for family, members in FAMILIES.items()}
NAMES |= {name: (name,) for name in itertools.chain(RIVALS, *FAMILIES.values())}
"""The rivals that each name stands for."""


def rival(name: str) -> Rival:
    """A rival with its tuned settings. It is imported only now, since CasADi is slow to load."""
    family = name.partition("@")[0]
    module = importlib.import_module(f"{__name__}.{family.replace('-', '_')}")
    kind = getattr(module, family.title().replace("-", ""))
    return kind() if name == family else kind(boldness=_BOLDNESS[name.removeprefix(family)])
