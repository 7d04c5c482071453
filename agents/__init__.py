"""`import agents` gives `shipwind`, where no other package of that name comes first.

This folder holds the modules of `shipwind`. They import each other relatively, and never by the
name `agents`, which may be a user's.
"""

import sys
from typing import TYPE_CHECKING

import shipwind

if TYPE_CHECKING:
    from .comparison.run import compare
    from .comparison.scores.results import Results
    from .conditions.worlds import Conditions
    from .playing import play
    from .policies.array_agent import ArrayAgent, shipped_agents
    from .policies.drivers import Driver
    from .policies.fit import Misfit
    from .policies.marks import Filtered, Held, Raw, Shielded
    from .safety_gymnasium import SafetyGymnasiumAdapter

__all__ = [
    "ArrayAgent",
    "Conditions",
    "Driver",
    "Filtered",
    "Held",
    "Misfit",
    "Raw",
    "Results",
    "SafetyGymnasiumAdapter",
    "Shielded",
    "compare",
    "play",
    "shipped_agents",
]

sys.modules[__name__] = shipwind
