"""The experiment: policies, training, comparisons and the command line.

Its modules lie in the folder `agents` beside this one. They are found there by path, so this works
beside a user's own package of that name. Importing it registers the envs.
"""

import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ship_env import old_paths

if TYPE_CHECKING:
    from agents import *  # noqa: F403

__path__.append(str(Path(__file__).parent.with_name("agents")))  # noqa: F405

# Each name is imported on first use, so that the command line and its workers start quickly.
_MODULES = {
    "ArrayAgent": "policies.array_agent",
    "Conditions": "conditions.worlds",
    "Driver": "policies.drivers",
    "Filtered": "policies.marks",
    "Held": "policies.marks",
    "Misfit": "policies.fit",
    "Raw": "policies.marks",
    "Results": "comparison.scores.results",
    "SafetyGymnasiumAdapter": "safety_gymnasium",
    "Shielded": "policies.marks",
    "compare": "comparison.run",
    "play": "playing",
    "shipped_agents": "policies.array_agent",
}
if not TYPE_CHECKING:
    __all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        return old_paths.submodule(__name__, name)
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_MODULES})
