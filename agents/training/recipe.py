"""A learner's settings."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

from ship_env.errors import InputError, check_choice, check_keys, number, positive, show, whole
from ship_env.tasks.registry import as_task
from ship_env.tasks.task import Task
from ship_env.tasks.wind import WIND

from ..policies.array_agent import LEARNERS
from ..policies.features.sets import checked_groups
from ..seeds import TRAINING_SEEDS
from .tuned import tuned_settings

# The limits keep different runs' ships on different env seeds.
_MOST = {"seed": 2**32 - 1, "checkpoints": 2**12, "ships": 2**16}
_FRACTIONS = ("first_discount", "discount", "gae_lambda", "target_rate", "collision_limit")
_POSITIVE = (
    "learning_rate",
    "reward_scale",
    "action_noise",
    "entropy_weight",
    "proximity_reach",
    "first_collision_share",
)
_MAY_BE_ZERO = ("seed", "critic_head_start")
_ONLY_FOR = {
    **dict.fromkeys(
        (
            "epochs",
            "gae_lambda",
            "action_noise",
            "entropy_bonus",
            "start_from",
            "critic_head_start",
        ),
        ("ppo", "ppo-lagrangian", "ppo-shielded"),
    ),
    **dict.fromkeys(("collision_limit", "multiplier_rate"), ("ppo-lagrangian",)),
    **dict.fromkeys(
        (
            "gradient_steps",
            "return_steps",
            "buffer_size",
            "warm_up",
            "target_rate",
            "entropy_weight",
        ),
        ("sac",),
    ),
    "intervention_penalty": ("ppo-shielded",),
}
LATER_SETTINGS = (
    "task",
    "features",
    "start_from",
    "critic_head_start",
    "first_collision_share",
    "proximity_reach",
)
"""Version 1 of the agent and the checkpoint has none of these, which means their defaults."""
# The learning rate is steady for this share of a run at its start, and the discount at its end.
_STEADY_SHARE = 1 / 3


@dataclass(frozen=True)
class Recipe:
    """How to train. A decision is one action of one ship, which lasts `hold` steps of the env.

    Penalties change only what the learner is paid, never the env or the results.
    """

    learner: str = "ppo"
    seed: int = 0
    decisions: int = 12_000_000
    checkpoints: int = 6
    validation_episodes: int = 1000
    ships: int = 256
    hold: int = 8
    actor_layers: tuple[int, ...] = (96, 96)
    critic_layers: tuple[int, ...] = (96, 96)
    learning_rate: float = 2e-3
    batch_size: int = 1024
    rollout: int = 32
    first_discount: float = 0.97
    discount: float = 0.993

    reward_scale: float = 0.2
    collision_weight: float = 1.0
    proximity_penalty: float = 0.15
    speeding_penalty: float = 0.0
    time_penalty: float = 0.1
    intervention_penalty: float = 0.0

    epochs: int = 2
    gae_lambda: float = 0.9
    action_noise: float = 0.45
    entropy_bonus: float = 0.005

    collision_limit: float = 0.01
    multiplier_rate: float = 0.0

    gradient_steps: int = 4
    return_steps: int = 5
    buffer_size: int = 600_000
    warm_up: int = 10_000
    target_rate: float = 0.02
    entropy_weight: float = 0.02

    task: str = WIND.name
    features: tuple[str, ...] = ()
    start_from: str = ""
    critic_head_start: int = 0
    first_collision_share: float = 1.0
    proximity_reach: float = 20.0

    def __post_init__(self) -> None:
        check_choice("learner", self.learner, LEARNERS)
        for field in dataclasses.fields(self)[1:]:
            object.__setattr__(self, field.name, _checked(field, getattr(self, field.name)))
        if self.learner != "sac":
            samples = self.ships * self.rollout
            if self.batch_size < 2 or samples % self.batch_size:
                raise InputError(
                    f"batch_size {self.batch_size} must be at least 2 and divide the {samples} "
                    "decisions of a rollout (ships × rollout)."
                )

    @classmethod
    def tuned(cls, learner: str = "ppo", /, task: Task | str = WIND, **changes: Any) -> "Recipe":
        """The recipe of a learner's shipped agents for a task, with any changes.

        Where none is shipped, it is that of `ShipWind-v0`, with the features that suit the task.
        """
        task = as_task(task)
        check_choice("learner", learner, LEARNERS)
        check_keys("recipe setting", changes, [field.name for field in dataclasses.fields(cls)[1:]])
        for name in changes:
            if learner not in _ONLY_FOR.get(name, LEARNERS):
                users = ", ".join(_ONLY_FOR[name])
                raise InputError(f"{name} has no effect on {learner}. It is for {users}.")
        return cls(learner, task=task.name, **tuned_settings(learner, task) | changes)

    def to_dict(self) -> dict[str, Any]:
        """The settings as JSON holds them, without the later ones that are at their defaults."""
        return {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in vars(self).items()
            if name not in LATER_SETTINGS or value != getattr(Recipe, name)
        }

    @property
    def shielded(self) -> bool:
        return self.learner == "ppo-shielded"

    @property
    def stops(self) -> list[int]:
        """The decisions made by each checkpoint, rounded up to whole rollouts."""
        size = self.ships * self.rollout
        rollouts = math.ceil(self.decisions / size)
        shares = range(1, self.checkpoints + 1)
        return sorted({size * math.ceil(rollouts * share / self.checkpoints) for share in shares})

    def env_seeds(self, checkpoints_done: int) -> range:
        """The ships' seeds. A resumed run gets new ones, so that it repeats no episode."""
        first = (self.seed * _MOST["checkpoints"] + checkpoints_done) * _MOST["ships"]
        return TRAINING_SEEDS[first : first + self.ships]

    def learning_rate_at(self, share_done: float) -> float:
        return self.learning_rate * min((1 - share_done) / (1 - _STEADY_SHARE), 1.0)

    def discount_at(self, share_done: float) -> float:
        """A short horizon teaches arriving quickly, and a long one the worth of a detour."""
        weight = _ramp(share_done)
        return float(1 - (1 - self.first_discount) ** (1 - weight) * (1 - self.discount) ** weight)

    def collision_weight_at(self, share_done: float) -> float:
        """A learner that pays in full for its first collisions learns to lie still."""
        return float(self.collision_weight * self.first_collision_share ** (1 - _ramp(share_done)))


def _ramp(share_done: float) -> float:
    """From 0 at the start of a run to 1, where it stays for the last `_STEADY_SHARE`."""
    return min(share_done / (1 - _STEADY_SHARE), 1.0)


def _checked(field: dataclasses.Field[Any], value: Any) -> Any:
    name = field.name
    if name == "features":
        return checked_groups(value)
    if field.type is str:
        if not isinstance(value, str):
            raise InputError(f"{name} must be text, not {show(value)}.")
        return value
    if field.type is int:
        return whole(name, value, 0 if name in _MAY_BE_ZERO else 1, _MOST.get(name, math.inf))
    if name in _POSITIVE:
        return positive(name, value)
    if field.type is float:
        return number(name, value, 0, 1 if name in _FRACTIONS else math.inf)
    if not isinstance(value, list | tuple) or not value:
        raise InputError(f"{name} must be a list of widths, such as [64, 64], not {show(value)}.")
    return tuple(whole(f"A width in {name}", width) for width in value)
