"""The settings that trained the shipped agents, where they differ from `Recipe`'s defaults.

All were chosen on validation seeds, and docs/training.md gives the budget. The only curriculum is
in the reward. On `berth`, starting from nothing did better than starting from `wind/ppo`.
"""

from typing import Any

from ship_env.physics.ship import as_ship
from ship_env.tasks.task import Arrival, Task

from ..policies.learners import RAW_LAGRANGIAN

_BY_LEARNER: dict[str, dict[str, Any]] = {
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
_SHORT_RUN = {
    "checkpoints": 2,
    "validation_episodes": 500,
    "rollout": 16,
    "action_noise": 0.35,
    "entropy_bonus": 0.003,
}
_NARROW_WATER = _SHORT_RUN | {"first_collision_share": 0.1, "proximity_penalty": 0.2}
_BERTH = _NARROW_WATER | {
    "features": ("hull", "berth"),
    "decisions": 3_000_000,
    "collision_weight": 0.8,
    "proximity_reach": 4.0,
    "time_penalty": 0.05,
}
_MAZE = _NARROW_WATER | {
    "features": ("hull", "trail"),
    "decisions": 4_000_000,
    "collision_weight": 1.5,
    "proximity_reach": 5.0,
    "time_penalty": 0.02,
}
_TRAFFIC = _SHORT_RUN | {
    "features": ("hull", "vessels"),
    "decisions": 3_500_000,
    "hold": 12,
    "discount": 0.99,
    "collision_weight": 3.0,
    "first_collision_share": 0.5,
    "proximity_penalty": 0.4,
    "proximity_reach": 50.0,
    "time_penalty": 0.05,
}
_IMPERFECT = _SHORT_RUN | {
    "features": ("hull", "trail", "thrust"),
    "decisions": 4_000_000,
    "validation_episodes": 1000,
    "hold": 12,
    "discount": 0.99,
    "collision_weight": 2.0,
    "first_collision_share": 0.3,
    "proximity_penalty": 0.2,
    "proximity_reach": 15.0,
    "time_penalty": 0.2,
}
_GOING_ON = {  # From a trained actor, which a fresh critic or much noise would undo.
    "decisions": 1_000_000,
    "critic_head_start": 100_000,
    "learning_rate": 5e-4,
    "action_noise": 0.15,
    "entropy_bonus": 0.0,
    "first_discount": 0.99,
    "first_collision_share": 1.0,
}
_SHIELDED = _GOING_ON | {"intervention_penalty": 0.005}
_TRAFFIC_SHIELDED = _SHIELDED | {
    "start_from": "traffic/ppo",
    "decisions": 300_000,
    "critic_head_start": 60_000,
    "checkpoints": 1,
    "learning_rate": 3e-4,
}
_IMPERFECT_SHIELDED = _SHIELDED | {  # The bare agents rely on speeds that this shield forbids.
    "features": ("thrust",),
    "start_from": "wind/ppo-shielded",
    "decisions": 600_000,
    "critic_head_start": 50_000,
    "checkpoints": 1,
    "validation_episodes": 500,
    "hold": 12,
    "rollout": 16,
    "learning_rate": 1e-3,
    "action_noise": 0.4,
    "discount": 0.99,
    "proximity_penalty": 0.1,
    "time_penalty": 0.2,
    "intervention_penalty": 0.002,
}
_BY_TASK: dict[str, dict[str, dict[str, Any]]] = {
    "berth": {"ppo": _BERTH, "ppo-shielded": _BERTH | _SHIELDED | {"start_from": "berth/ppo"}},
    "maze": {"ppo": _MAZE, "ppo-shielded": _MAZE | _SHIELDED | {"start_from": "maze/ppo"}},
    "berth-hard": {"ppo": _BERTH | _GOING_ON | {"start_from": "berth/ppo", "hold": 4}},
    # These two are untuned: each has the recipe of the task whose maps it takes.
    "gale": {"ppo": _MAZE | {"features": ("hull", "trail", "thrust", "conditions")}},
    "failure": {"ppo": _BERTH | {"features": ("hull", "berth", "thrust", "conditions")}},
    "traffic": {"ppo": _TRAFFIC, "ppo-shielded": _TRAFFIC | _TRAFFIC_SHIELDED},
    "imperfect": {"ppo": _IMPERFECT, "ppo-shielded": _IMPERFECT_SHIELDED},
}

_RAW = {
    "decisions": 5_000_000,
    "checkpoints": 5,
    "validation_episodes": 300,
    "ships": 512,
    "rollout": 16,
    "actor_layers": (64, 64),
    "critic_layers": (64, 64),
    "discount": 0.99,
    "entropy_bonus": 0.01,
}
# The best of published/raw-tuning.json, by the sum of the merits on both tasks.
RAW_TRACK: dict[str, dict[str, Any]] = {
    "ppo-raw": _RAW,
    RAW_LAGRANGIAN: _RAW | {"multiplier_rate": 0.001},
    "ppo-pid": _RAW
    | {"multiplier_rate": 0.003, "proportional_gain": 0.03, "derivative_gain": 0.03},
    "p3o": _RAW | {"penalty_factor": 0.7},
    "focops": _RAW | {"multiplier_rate": 0.003},
    "ppo-saute": _RAW | {"unsafe_penalty": 0.03},
}


def _features_for(task: Task) -> tuple[str, ...]:
    fine, ship = task.arrival.distance < Arrival().distance, as_ship(task.ship)
    needed = {
        "hull": fine,
        "berth": fine,
        "vessels": task.vessels_seen > 0,
        "thrust": task.imperfections.thrust_lag or ship.thrust_lag,
        "conditions": task.beaufort or ship.thrusters,
    }
    return tuple(group for group in needed if needed[group])


def tuned_settings(learner: str, task: Task) -> dict[str, Any]:
    own = _BY_TASK.get(task.name, {})
    if learner in own:
        return own[learner]
    features = own["ppo"]["features"] if own else _features_for(task)
    return {"features": features} | _BY_LEARNER[learner]
