"""A trained policy as plain arrays, which runs without torch and loads without pickles."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ship_env.arrays import Array
from ship_env.errors import InputError, check_keys, finite_array, positive, show, whole
from ship_env.formats.archives import open_archive, write_archive
from ship_env.simulation.task import OBSERVATION_SIZE

from .features import DEVIATION, FEATURE_SIZE, MEAN, WIND_LOAD, features_of, mirror_signs

FORMAT = 1
LEARNERS = ("ppo", "sac", "ppo-lagrangian", "ppo-shielded")
_KIND = "agent"
_SHIPPED = Path(__file__).with_name("shipped")
_SQUASHES: dict[str, Callable[[Array], Array]] = {
    "clip": lambda x: x.clip(-1.0, 1.0),
    "tanh": np.tanh,
}


@dataclass(frozen=True, eq=False)
class ArrayAgent:
    """A feed-forward policy for `ShipWind-v0`, with SB3's `predict`.

    Attributes:
        layers: each one's weight (inputs, outputs) and bias, with a ReLU between layers.
        mean, deviation: the first layer takes (features - mean) / deviation, where the features
            are those of `shipwind.policies.features`.
        squash: "clip" or "tanh", which brings the action within ±1.
        hold: the steps for which each action is kept.
        shielded: it was trained behind `SafetyShield`, and is to be run behind it.
        recipe: the settings that trained it.
        results: what was measured in training and on validation seeds.
    """

    layers: tuple[tuple[Array, Array], ...] = field(repr=False)
    mean: Array = field(repr=False, default_factory=MEAN.copy)
    deviation: Array = field(repr=False, default_factory=DEVIATION.copy)
    squash: str = "clip"
    hold: int = 1
    shielded: bool = False
    recipe: Mapping[str, Any] = field(default_factory=dict)
    results: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        whole("hold", self.hold)
        check_keys("squash", [self.squash], _SQUASHES)
        width = FEATURE_SIZE
        finite_array("mean", self.mean, (width,))
        positive("The least deviation", finite_array("deviation", self.deviation, (width,)).min())
        for weight, bias in self.layers:
            finite_array("A layer's bias", bias, (np.size(bias),))
            finite_array("A layer's weight", weight, (width, len(bias)))
            width = len(bias)
        if width != 3:
            raise InputError(f"The last layer must give 3 actions, not {width}.")

    def act(self, observations: Array) -> Array:
        """The float32 action for one observation, or for each row of many, without holding."""
        if isinstance(observations, tuple) and observations and isinstance(observations[-1], dict):
            raise InputError("This is all that reset() or step() gave. Pass only the observation.")
        shape = np.shape(observations)
        if len(shape) not in (1, 2) or shape[-1] != OBSERVATION_SIZE:
            raise InputError(
                f"An observation must have shape ({OBSERVATION_SIZE},) or "
                f"(ships, {OBSERVATION_SIZE}), not {shape}: {show(observations)}."
            )
        rows = np.asarray(observations, np.float32).reshape(-1, OBSERVATION_SIZE)
        if not np.isfinite(rows).all():
            raise InputError(f"An observation must be finite, not {show(observations)}.")
        # In float32, the order of a product's sums would show in the action, and that order
        # depends on the processor and the number of rows.
        values = (features_of(rows).astype(np.float64) - self.mean) / self.deviation
        for index, (weight, bias) in enumerate(self.layers):
            values = (np.maximum(values, 0.0) if index else values) @ weight + bias
        actions: Array = _SQUASHES[self.squash](values * mirror_signs(rows) - rows[:, WIND_LOAD])
        return actions.astype(np.float32).reshape(*shape[:-1], 3)

    def predict(
        self,
        observation: Array,
        state: tuple[Array, ...] | None = None,
        episode_start: Array | bool | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, tuple[Array, ...]]:
        """The action, and the `state` to pass to the next call, which is how actions are held.

        With no `state`, or where `episode_start` is true, it chooses afresh. It always gives
        the policy's mean action, whatever `deterministic` says.
        """
        if state is None:
            action = self.act(observation)
            return action.copy(), (action, np.full(action.shape[:-1], self.hold - 1))
        action, steps_left = state
        due = steps_left == 0
        if episode_start is not None:
            due = due | np.reshape(episode_start, due.shape).astype(bool)
        if due.any():
            action = np.where(due[..., None], self.act(observation), action)
            steps_left = np.where(due, self.hold, steps_left)
        return action.copy(), (action, steps_left - 1)

    def save(self, path: str | Path) -> None:
        arrays = {"mean": self.mean, "deviation": self.deviation}
        for index, (weight, bias) in enumerate(self.layers):
            arrays |= {f"weight{index}": weight, f"bias{index}": bias}
        header = {
            "layers": len(self.layers),
            "squash": self.squash,
            "hold": self.hold,
            "shielded": self.shielded,
            "recipe": dict(self.recipe),
            "results": dict(self.results),
        }
        write_archive(path, _KIND, FORMAT, header, arrays)

    @classmethod
    def load(cls, path: str | Path) -> "ArrayAgent":
        with open_archive(path, _KIND, FORMAT) as (header, arrays):
            layers = tuple(
                (arrays[f"weight{index}"], arrays[f"bias{index}"])
                for index in range(header["layers"])
            )
            return cls(
                layers,
                arrays["mean"],
                arrays["deviation"],
                header["squash"],
                header["hold"],
                bool(header["shielded"]),
                dict(header["recipe"]),
                dict(header["results"]),
            )


def standing(validation: Mapping[str, Any], recipe: Mapping[str, Any]) -> tuple[float, float]:
    """Orders validation scores, the best highest: most arrivals, and then fewest collisions.

    For `ppo-lagrangian`, each collision past its limit cancels an arrival.
    """
    limit = recipe["collision_limit"] if recipe["learner"] == "ppo-lagrangian" else 1.0
    excess = max(validation["collision"] - limit, 0.0)
    return validation["success"] - excess, -validation["collision"]


def shipped_agents() -> dict[str, list[Path]]:
    """Each learner's shipped files, one for each training seed, best on validation first."""

    def rank(path: Path) -> tuple[float, float]:
        agent = ArrayAgent.load(path)
        return standing(agent.results["validation"], agent.recipe)

    return {
        learner: sorted(sorted(_SHIPPED.glob(f"{learner}-seed*.npz")), key=rank, reverse=True)
        for learner in LEARNERS
    }
