"""The baseline and the shield among other wrappers: what may lie inside them."""

from collections.abc import Iterator
from typing import Any

import gymnasium as gym

from robust_planner.control.monitor import BASELINE, NO_SAY, Monitor
from ship_env.errors import InputError

_KEEP_ACTIONS = (gym.wrappers.ClipAction, gym.wrappers.vector.ClipAction)
_CHANGE_ACTIONS = (
    gym.ActionWrapper,
    gym.vector.VectorActionWrapper,
    gym.wrappers.MaxAndSkipObservation,
    getattr(gym.wrappers, "RepeatAction", gym.ActionWrapper),  # Not in every Gymnasium.
)
_OTHER_VECTORS = " Wrap each env of a vector instead, or use the native one from gym.make_vec."
_OUTSIDE = {
    "SafetyShield": "Put it outside, where the shield checks every step that it takes.",
    "CertifiedBaseline": (
        "Outside, a wrapper that repeats actions is safe, since the baseline applies its present "
        "action in place of a repeated one. Any other change to its actions voids the certificate."
    ),
}


def wrappers_of(env: Any) -> Iterator[Any]:
    """The wrappers around the env, the outermost first."""
    while env is not env.unwrapped:
        yield env
        env = env.env


def _declares_changes(wrapper: Any) -> bool:
    return bool(getattr(wrapper, "changes_actions", False))


def ranks_inside(env: Any) -> set[int]:
    inside = (getattr(each, "_monitor", None) for each in wrappers_of(env))
    return {each.rank for each in inside if isinstance(each, Monitor)}


def check_wrappable(name: str, env: Any, core: type) -> None:
    """Refuse anything but our own env, under wrappers that leave actions alone."""
    if not isinstance(getattr(env, "unwrapped", None), core):
        hint = _OTHER_VECTORS if hasattr(env, "num_envs") else ""
        raise InputError(f"{name} needs a ShipWind-v0 env, not {type(env).__name__}.{hint}")
    for wrapper in wrappers_of(env):
        allowed = isinstance(wrapper, _KEEP_ACTIONS) or _declares_changes(wrapper)
        if isinstance(wrapper, _CHANGE_ACTIONS) and not allowed:
            raise InputError(
                f"{type(wrapper).__name__} would change the actions that {name} has certified, "
                f"so it cannot go inside. {_OUTSIDE[name]}"
            )


def rank_over(env: Any, rank: int) -> int:
    """A wrapper inside may declare `changes_actions`. Its steps then pass, uncertified.

    A baseline inside a baseline is such a one, since it authorises whatever it is given.
    """
    nested = rank == BASELINE and BASELINE in ranks_inside(env)
    if not (nested or any(map(_declares_changes, wrappers_of(env)))):
        return rank
    if env.unwrapped.hold > 1:
        raise InputError("With a hold on the env, no wrapper inside may change actions.")
    return NO_SAY
