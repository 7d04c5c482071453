"""The experiment: policies, training, comparisons and the command line."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from agents.array_agent import ArrayAgent, shipped_agents
    from agents.comparison.conditions import Conditions
    from agents.comparison.policies import Shielded
    from agents.comparison.results import Results
    from agents.comparison.run import compare
    from agents.playing import play
    from agents.safety_gymnasium import SafetyGymnasiumAdapter

__all__ = [
    "ArrayAgent",
    "Conditions",
    "Results",
    "SafetyGymnasiumAdapter",
    "Shielded",
    "compare",
    "play",
    "shipped_agents",
]

# Each name is imported on first use, so that the command line and its workers start quickly.
_MODULES = {
    "ArrayAgent": "array_agent",
    "Conditions": "comparison.conditions",
    "Results": "comparison.results",
    "SafetyGymnasiumAdapter": "safety_gymnasium",
    "Shielded": "comparison.policies",
    "compare": "comparison.run",
    "play": "playing",
    "shipped_agents": "array_agent",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
