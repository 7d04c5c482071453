"""The experiment: `policies`, their `training` and `comparison` in `conditions`, and `commands`.

Importing it registers the envs. In a clone, this package is the folder `agents`.
"""

from .comparison.run import PolicyError, Results, compare
from .conditions import Conditions
from .playing import play
from .policies.array_agent import ArrayAgent
from .policies.drivers import Driver, Misfit
from .policies.learners import shipped_agents
from .policies.names import Filtered, Held, Raw, Shielded, Unshielded
from .safety_gymnasium import SafetyGymnasiumAdapter
from .seeds import training_seed
from .training.feature_wrapper import Features
from .training_log import TrainingLog

__all__ = [
    "ArrayAgent",
    "Conditions",
    "Driver",
    "Features",
    "Filtered",
    "Held",
    "Misfit",
    "PolicyError",
    "Raw",
    "Results",
    "SafetyGymnasiumAdapter",
    "Shielded",
    "TrainingLog",
    "Unshielded",
    "compare",
    "play",
    "shipped_agents",
    "training_seed",
]
