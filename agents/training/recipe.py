"""`Recipe`: the hyperparameters of a training run, its schedules, and the tuned ones."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from ship_env.errors import InputError, check_choice, flag, number, positive, require, show, whole
from ship_env.physics.ship import as_ship
from ship_env.tasks.registry import as_task
from ship_env.tasks.task import Arrival, Task
from ship_env.tasks.wind import WIND

from ..policies.features import checked_groups
from ..policies.learners import CONSTRAINED, DESIGNED, LEARNERS, RAW_LAGRANGIAN, kind_of
from ..seeds import SEEDS_OF_A_RUN, training_seed

# These limits keep different runs' ships on different env seeds.
_MOST_SEED, _MOST_CHECKPOINTS = 2**32 - 1, 2**12
# The learning rate is steady for this share of a run at its start, and the discount at its end.
_STEADY_SHARE = 1 / 3
_ALL = (*LEARNERS, RAW_LAGRANGIAN)
_PPO, _DESIGNED_PPO = (tuple(name for name in all_ if name != "sac") for all_ in (_ALL, DESIGNED))
_SAC, _LAGRANGIAN, _PID, _FOCOPS = ("sac",), ("ppo-lagrangian",), ("ppo-pid",), ("focops",)
_count = partial(whole, low=0)
_weight, _share = partial(number, low=0), partial(number, low=0, high=1)


def _text(name: str, value: Any) -> str:
    require(isinstance(value, str), f"{name} must be text", value)
    return value


def _widths(name: str, value: Any) -> tuple[int, ...]:
    if not isinstance(value, list | tuple) or not value:
        raise InputError(f"{name} must be a list of widths, such as [64, 64], not {show(value)}.")
    return tuple(whole(f"A width in {name}", width) for width in value)


def _setting(default: Any, check: Callable[..., Any], learners: tuple[str, ...] = _ALL) -> Any:
    """A field whose value is `check(name, given)`, and which only `learners` have a use for."""
    return dataclasses.field(default=default, metadata={"check": check, "learners": learners})


@dataclass(frozen=True)
class Recipe:
    """How to train. A decision is one action of one ship, which lasts `hold` steps of the env.

    Penalties change only what the learner is paid, never the env or the results. The raw track has
    none, and no features, warm start or schedule of the discount. The defaults are those of `ppo`
    on `wind`.

    Attributes:
        learner, task: their names.
        constrained: it trains on the task's constrained form, as a learner with a budget must.
        seed: fixes the first weights, the exploration and the episodes.
        decisions: how many to learn from, over all ships.
        checkpoints, validation_episodes: how often to validate and save, and on how many episodes.
        ships: how many sail at once.
        hold: the env's steps for which each action is kept.
        actor_layers, critic_layers: the widths of their hidden layers.
        learning_rate: it falls to 0 over the last two thirds of the run.
        batch_size: decisions in a gradient step.
        rollout: decisions of each ship between updates.
        first_discount, discount: for each decision, at the start and from two thirds of the run on.
        reward_scale: multiplies the learner's reward.
        collision_weight: multiplies the reward's collision term.
        first_collision_share: of that weight, at the start. It is 1 from two thirds of the run on.
        proximity_penalty: for a decision that ends in contact. It fades with the distance.
        proximity_reach: the metres from the hull at which it has faded out.
        speeding_penalty: for a decision that ends at twice the speed limit. It is 0 at the limit.
        time_penalty: for each decision.
        intervention_penalty: for each step that the shield changes.
        epochs, gae_lambda, entropy_bonus: PPO's `n_epochs`, `gae_lambda` and `ent_coef` in SB3.
        action_noise: the first standard deviation of PPO's actions.
        collision_limit: the share of episodes of a plain task that `ppo-lagrangian` may lose.
        multiplier_rate: the step of a Lagrange multiplier: for each episode there, and on the raw
            track for each update and each budget of excess cost.
        proportional_gain, derivative_gain: K_P and K_D of `ppo-pid`. K_I is `multiplier_rate`.
        penalty_factor: κ of `p3o`.
        temperature, kl_limit, most_multiplier: λ, δ and ν_max of `focops`.
        unsafe_penalty: what each decision costs `ppo-saute` once the budget is spent.
        gradient_steps, return_steps, buffer_size, warm_up, target_rate, entropy_weight: SAC's
            `gradient_steps`, `n_steps`, `buffer_size`, `learning_starts`, `tau` and `ent_coef`.
        features: the groups beyond the basic ones. See `shipwind.policies.features`.
        start_from: the agent whose actor the run begins with: a file, or TASK/LEARNER for the
            shipped one of the run's seed.
        critic_head_start: decisions in which only the critic learns.
    """

    learner: str = "ppo"
    seed: int = _setting(0, partial(_count, high=_MOST_SEED))
    decisions: int = _setting(12_000_000, whole)
    checkpoints: int = _setting(6, partial(whole, high=_MOST_CHECKPOINTS))
    validation_episodes: int = _setting(1000, whole)
    ships: int = _setting(256, partial(whole, high=SEEDS_OF_A_RUN))
    hold: int = _setting(8, whole)
    actor_layers: tuple[int, ...] = _setting((96, 96), _widths)
    critic_layers: tuple[int, ...] = _setting((96, 96), _widths)
    learning_rate: float = _setting(2e-3, positive)
    batch_size: int = _setting(1024, whole)
    rollout: int = _setting(32, whole)
    first_discount: float = _setting(0.97, _share, DESIGNED)
    discount: float = _setting(0.993, _share)

    reward_scale: float = _setting(0.2, positive, DESIGNED)
    collision_weight: float = _setting(1.0, _weight, DESIGNED)
    proximity_penalty: float = _setting(0.15, _weight, DESIGNED)
    speeding_penalty: float = _setting(0.0, _weight, DESIGNED)
    time_penalty: float = _setting(0.1, _weight, DESIGNED)
    intervention_penalty: float = _setting(0.0, _weight, ("ppo-shielded",))

    epochs: int = _setting(2, whole, _PPO)
    gae_lambda: float = _setting(0.9, _share, _PPO)
    action_noise: float = _setting(0.45, positive, _PPO)
    entropy_bonus: float = _setting(0.005, _weight, _PPO)

    collision_limit: float = _setting(0.01, _share, _LAGRANGIAN)
    multiplier_rate: float = _setting(0.0, _weight, (*_LAGRANGIAN, RAW_LAGRANGIAN, *_PID, *_FOCOPS))

    gradient_steps: int = _setting(4, whole, _SAC)
    return_steps: int = _setting(5, whole, _SAC)
    buffer_size: int = _setting(600_000, whole, _SAC)
    warm_up: int = _setting(10_000, whole, _SAC)
    target_rate: float = _setting(0.02, _share, _SAC)
    entropy_weight: float = _setting(0.02, positive, _SAC)

    task: str = _setting(WIND.name, _text)
    features: tuple[str, ...] = _setting((), checked_groups, DESIGNED)
    start_from: str = _setting("", _text, _DESIGNED_PPO)
    critic_head_start: int = _setting(0, _count, _DESIGNED_PPO)
    first_collision_share: float = _setting(1.0, positive, DESIGNED)
    proximity_reach: float = _setting(20.0, positive, DESIGNED)

    constrained: bool = _setting(False, flag)
    proportional_gain: float = _setting(0.0, _weight, _PID)
    derivative_gain: float = _setting(0.0, _weight, _PID)
    penalty_factor: float = _setting(20.0, _weight, ("p3o",))
    temperature: float = _setting(1.5, positive, _FOCOPS)
    kl_limit: float = _setting(0.02, positive, _FOCOPS)
    most_multiplier: float = _setting(2.0, _weight, _FOCOPS)
    unsafe_penalty: float = _setting(1.0, _weight, ("ppo-saute",))

    def __post_init__(self) -> None:
        check_choice("learner", self.learner, LEARNERS)
        for field in dataclasses.fields(self)[1:]:
            vars(self)[field.name] = field.metadata["check"](field.name, getattr(self, field.name))
        if self.learner in CONSTRAINED and self.learner not in DESIGNED:
            object.__setattr__(self, "constrained", True)
        if self.learner == "ppo-saute" and self.discount == 1:
            raise InputError("ppo-saute needs a discount below 1, to sum a penalty without end.")
        samples = self.ships * self.rollout
        if self.learner in _PPO and (self.batch_size < 2 or samples % self.batch_size):
            raise InputError(
                f"batch_size {self.batch_size} must be at least 2 and divide the {samples} "
                "decisions of a rollout (ships × rollout)."
            )

    @classmethod
    def tuned(cls, learner: str = "ppo", /, task: Task | str = WIND, **changes: Any) -> "Recipe":
        """The recipe of a learner's shipped agents for a task, with any changes.

        Where none is shipped, it is that of `ShipWind-v0`, with the features that suit the task.
        A learner of the raw track has one recipe for every task.
        """
        task, kind = as_task(task), cls(learner, constrained=changes.get("constrained", False)).kind
        for name in changes:
            check_choice("recipe setting", name, _USERS)
            if kind not in (users := _USERS[name]):
                raise InputError(f"{name} has no effect on {kind}. It is for {', '.join(users)}.")
        return cls(learner, task=task.name, **_tuned_settings(kind, task) | changes)

    def to_dict(self) -> dict[str, Any]:
        """The settings that its learner has a use for, as JSON holds them."""
        values = {k: v for k, v in vars(self).items() if self.kind in _USERS.get(k, _ALL)}
        return {k: list(v) if isinstance(v, tuple) else v for k, v in values.items()}

    @property
    def kind(self) -> str:
        """The learner, by a name that tells the two that are called `ppo-lagrangian` apart."""
        return kind_of(self.learner, self.constrained)

    @property
    def raw(self) -> bool:
        return self.kind not in DESIGNED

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
        first = training_seed(self.seed * _MOST_CHECKPOINTS + checkpoints_done)
        return range(first, first + self.ships)

    def learning_rate_at(self, share_done: float) -> float:
        return self.learning_rate * min((1 - share_done) / (1 - _STEADY_SHARE), 1.0)

    def discount_at(self, share_done: float) -> float:
        """A short horizon teaches arriving quickly, and a long one the worth of a detour."""
        weight = 1.0 if self.raw else _ramp(share_done)
        return float(1 - (1 - self.first_discount) ** (1 - weight) * (1 - self.discount) ** weight)

    def collision_weight_at(self, share_done: float) -> float:
        """A learner that pays in full for its first collisions learns to lie still."""
        return float(self.collision_weight * self.first_collision_share ** (1 - _ramp(share_done)))


_USERS = {field.name: field.metadata["learners"] for field in dataclasses.fields(Recipe)[1:]}


def _ramp(share_done: float) -> float:
    """From 0 at the start of a run to 1, where it stays for the last `_STEADY_SHARE`."""
    return min(share_done / (1 - _STEADY_SHARE), 1.0)


def _table(*columns: str, **settings: Any) -> dict[str, dict[str, Any]]:
    """Each column's settings. A list has a value for each column, and any other is that of all."""
    return {
        column: {name: row[i] if isinstance(row, list) else row for name, row in settings.items()}
        for i, column in enumerate(columns)
    }


# The settings that trained the shipped agents, where they differ from `Recipe`'s defaults. All were
# chosen on validation seeds, and docs/training.md gives the budget. The only curriculum is in the
# reward. On `berth`, starting from nothing did better than starting from `wind/ppo`.
_ON_WIND: dict[str, dict[str, Any]] = {
    "ppo": {},
    "sac": {
        "decisions": 4_000_000,
        "ships": 768,
        "hold": 12,
        "actor_layers": (128, 128),
        "critic_layers": (128, 128),
        "learning_rate": 1e-3,
        "rollout": 1,
        "first_discount": 0.9,
        "discount": 0.99,
        "proximity_penalty": 0.0,
        "time_penalty": 0.3,
    },
    "ppo-lagrangian": {"multiplier_rate": 0.1},
    "ppo-shielded": {"decisions": 5_000_000, "intervention_penalty": 0.005},
}
_FROM_NOTHING = _table(
    *("berth/ppo", "maze/ppo", "traffic/ppo", "imperfect/ppo"),
    decisions=[3_000_000, 4_000_000, 3_500_000, 4_000_000],
    checkpoints=2,
    validation_episodes=[500, 500, 500, 1000],
    hold=[8, 8, 12, 12],
    rollout=16,
    discount=[0.993, 0.993, 0.99, 0.99],
    action_noise=0.35,
    entropy_bonus=0.003,
    collision_weight=[0.8, 1.5, 3.0, 2.0],
    first_collision_share=[0.1, 0.1, 0.5, 0.3],
    proximity_penalty=[0.2, 0.2, 0.4, 0.2],
    proximity_reach=[4.0, 5.0, 50.0, 15.0],
    time_penalty=[0.05, 0.02, 0.05, 0.2],
)
# Changes to the recipe of the agent that each starts from, whose actor a fresh critic or much noise
# would undo. On `imperfect`, the bare agents rely on speeds that the shield forbids.
_WARM_STARTS = _table(
    "berth-hard/ppo",
    *(f"{task}/ppo-shielded" for task in ("berth", "maze", "traffic", "imperfect")),
    start_from=["berth/ppo", "berth/ppo", "maze/ppo", "traffic/ppo", "wind/ppo-shielded"],
    decisions=[1_000_000, 1_000_000, 1_000_000, 300_000, 600_000],
    critic_head_start=[100_000, 100_000, 100_000, 60_000, 50_000],
    checkpoints=[2, 2, 2, 1, 1],
    validation_episodes=500,
    hold=[4, 8, 8, 12, 12],
    rollout=16,
    learning_rate=[5e-4, 5e-4, 5e-4, 3e-4, 1e-3],
    first_discount=0.99,
    discount=[0.993, 0.993, 0.993, 0.99, 0.99],
    action_noise=[0.15, 0.15, 0.15, 0.15, 0.4],
    entropy_bonus=0.0,
    first_collision_share=1.0,
    proximity_penalty=[0.2, 0.2, 0.2, 0.4, 0.1],
    time_penalty=[0.05, 0.05, 0.02, 0.05, 0.2],
    intervention_penalty=[0.0, 0.005, 0.005, 0.005, 0.002],
)
_WARM_STARTS["imperfect/ppo-shielded"]["features"] = ("thrust",)
# These two are untuned: each has the recipe of the task whose maps it takes.
_FROM_NOTHING |= {"gale/ppo": _FROM_NOTHING["maze/ppo"], "failure/ppo": _FROM_NOTHING["berth/ppo"]}
_FEATURES = {
    **dict.fromkeys(("berth", "berth-hard"), ("hull", "berth")),
    "maze": ("hull", "trail"),
    "traffic": ("hull", "vessels"),
    "imperfect": ("hull", "trail", "thrust"),
    "gale": ("hull", "trail", "thrust", "conditions"),
    "failure": ("hull", "berth", "thrust", "conditions"),
}
# The best of published/raw-tuning.json, by the sum of the merits on both tasks.
_RAW_TRACK = _table(
    *("ppo-raw", RAW_LAGRANGIAN, "ppo-pid", "p3o", "focops", "ppo-saute"),
    decisions=5_000_000,
    checkpoints=5,
    validation_episodes=300,
    ships=512,
    rollout=16,
    actor_layers=(64, 64),
    critic_layers=(64, 64),
    discount=0.99,
    entropy_bonus=0.01,
    multiplier_rate=[0.0, 0.001, 0.003, 0.0, 0.003, 0.0],
)
_RAW_TRACK["ppo-pid"] |= {"proportional_gain": 0.03, "derivative_gain": 0.03}
_RAW_TRACK["p3o"] |= {"penalty_factor": 0.7}
_RAW_TRACK["ppo-saute"] |= {"unsafe_penalty": 0.03}


def features_for(task: Task) -> tuple[str, ...]:
    """The groups that were chosen for a task, or else those for all that it shows."""
    fine, ship = task.arrival.distance < Arrival().distance, as_ship(task.ship)
    needed = {
        "hull": fine,
        "berth": fine,
        "vessels": task.vessels_seen > 0,
        "thrust": task.imperfections.thrust_lag or ship.thrust_lag,
        "conditions": task.beaufort or ship.thrusters,
    }
    return _FEATURES.get(task.name) or tuple(group for group in needed if needed[group])


def _tuned_settings(kind: str, task: Task) -> dict[str, Any]:
    if kind in _RAW_TRACK:
        return _RAW_TRACK[kind]
    if warm := _WARM_STARTS.get(name := f"{task.name}/{kind}"):
        return {"features": features_for(task)} | _FROM_NOTHING.get(warm["start_from"], {}) | warm
    return {"features": features_for(task)} | _FROM_NOTHING.get(name, _ON_WIND[kind])
