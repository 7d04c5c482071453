"""The settings that trained the shipped agents, where they differ from `Recipe`'s defaults.

All were chosen on validation seeds, and docs/training.md gives the budget. The only curriculum is
in the reward. On `berth`, starting from nothing did better than starting from `wind/ppo`.
"""

from typing import Any

from ship_env.physics.ship import as_ship
from ship_env.tasks.task import Arrival, Task

from ..policies.learners import RAW_LAGRANGIAN


def _table(*columns: str, **settings: Any) -> dict[str, dict[str, Any]]:
    """Each column's settings. A list has a value for each column, and any other is that of all."""
    return {
        column: {name: row[i] if isinstance(row, list) else row for name, row in settings.items()}
        for i, column in enumerate(columns)
    }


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


def tuned_settings(kind: str, task: Task) -> dict[str, Any]:
    if kind in _RAW_TRACK:
        return _RAW_TRACK[kind]
    if warm := _WARM_STARTS.get(name := f"{task.name}/{kind}"):
        return {"features": features_for(task)} | _FROM_NOTHING.get(warm["start_from"], {}) | warm
    return {"features": features_for(task)} | _FROM_NOTHING.get(name, _ON_WIND[kind])
