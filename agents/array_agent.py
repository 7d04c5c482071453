"""A trained policy as plain arrays, which runs without torch and loads without pickles."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ship_env.archives import open_archive, write_archive
from ship_env.compiled import Array
from ship_env.errors import InputError, check_keys, finite_array, positive, show, whole
from ship_env.task import OBSERVATION_SIZE

FORMAT = 1
LEARNERS = ("ppo", "sac", "ppo-lagrangian", "ppo-shielded")
_KIND = "agent"
_SHIPPED = Path(__file__).with_name("shipped")
_FUNCTIONS = {
    "tanh": np.tanh,
    "relu": lambda x: np.maximum(x, 0.0),
    "clip": lambda x: np.clip(x, -1.0, 1.0),
}


class Layer(NamedTuple):
    """`function(x @ weight + bias)`, where the function is "tanh", "relu" or "clip" (to ±1)."""

    weight: Array
    bias: Array
    function: str


@dataclass(frozen=True, eq=False)
class ArrayAgent:
    """A feed-forward policy for `ShipWind-v0`, with SB3's `predict`.

    Attributes:
        layers: from the normalised observation to the action.
        mean, deviation, clip: the first layer takes (observation - mean) / deviation, within ±clip.
        hold: the steps for which each action is kept.
        shielded: it was trained behind `SafetyShield`, and is to be run behind it.
        recipe: the settings that trained it.
        results: what was measured in training and on validation seeds.
    """

    layers: tuple[Layer, ...] = field(repr=False)
    mean: Array = field(repr=False)
    deviation: Array = field(repr=False)
    clip: float = 10.0
    hold: int = 1
    shielded: bool = False
    recipe: Mapping[str, Any] = field(default_factory=dict)
    results: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        whole("hold", self.hold)
        positive("clip", self.clip)
        width = OBSERVATION_SIZE
        finite_array("mean", self.mean, (width,))
        positive("The least deviation", finite_array("deviation", self.deviation, (width,)).min())
        for weight, bias, function in self.layers:
            check_keys("layer function", [function], _FUNCTIONS)
            finite_array("A layer's bias", bias, (np.size(bias),))
            finite_array("A layer's weight", weight, (width, len(bias)))
            width = len(bias)
        if width != 3 or self.layers[-1].function == "relu":
            raise InputError("The last layer must give 3 actions, through 'tanh' or 'clip'.")

    def act(self, observations: Array) -> Array:
        """The network's float32 action for one observation, or for each row of many."""
        # In float32, the order of a product's sums would show in the action, and that order
        # depends on the processor and the number of rows.
        values = (np.asarray(observations, np.float64) - self.mean) / self.deviation
        values = np.clip(values, -self.clip, self.clip)
        for weight, bias, function in self.layers:
            values = _FUNCTIONS[function](values @ weight + bias)
        return values.astype(np.float32)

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
        shape = np.shape(observation)
        if len(shape) not in (1, 2) or shape[-1] != OBSERVATION_SIZE:
            raise InputError(
                f"An observation must have shape ({OBSERVATION_SIZE},) or "
                f"(ships, {OBSERVATION_SIZE}), not {shape}: {show(observation)}."
            )
        if state is None:
            state = np.zeros((*shape[:-1], 3), np.float32), np.zeros(shape[:-1], int)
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
        for index, layer in enumerate(self.layers):
            arrays |= {f"weight{index}": layer.weight, f"bias{index}": layer.bias}
        header = {
            "functions": [layer.function for layer in self.layers],
            "clip": self.clip,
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
                Layer(arrays[f"weight{index}"], arrays[f"bias{index}"], function)
                for index, function in enumerate(header["functions"])
            )
            return cls(
                layers,
                arrays["mean"],
                arrays["deviation"],
                header["clip"],
                header["hold"],
                bool(header["shielded"]),
                dict(header["recipe"]),
                dict(header["results"]),
            )


def shipped_agents() -> dict[str, list[Path]]:
    """Each learner's shipped files, one for each training seed, best on validation first."""

    def rank(path: Path) -> tuple[float, float]:
        validation = ArrayAgent.load(path).results["validation"]
        return -validation["success"], validation["collision"]

    return {
        learner: sorted(sorted(_SHIPPED.glob(f"{learner}-seed*.npz")), key=rank)
        for learner in LEARNERS
    }
