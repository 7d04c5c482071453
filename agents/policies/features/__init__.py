"""What our learners' networks take and give, worked out from observations alone.

The ship is symmetric about its keel, so a network sees every situation with the goal to port,
mirrored if need be. Its output is the thrust beyond what cancels the last wind load.

Every agent takes the `basic` features. A `FeatureSet` adds groups for a task, each from a module of
its own. Lengths and speeds are those of the default ship, to which an observation is scaled.

Stored agents depend on every figure here: a change needs a new format in `array_agent`. This folder
may import `ship_env`.
"""

from .basic import DEVIATION, FEATURE_SIZE, MEAN, WIND_LOAD, features_of, mirror_signs
from .sets import GROUPS, FeatureSet
from .trail import Trail

__all__ = [
    "DEVIATION",
    "FEATURE_SIZE",
    "GROUPS",
    "MEAN",
    "WIND_LOAD",
    "FeatureSet",
    "Trail",
    "features_of",
    "mirror_signs",
]
