"""A trained policy as plain arrays, which runs without torch and loads without pickles."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from ship_env.arrays import Array
from ship_env.errors import InputError, check_keys, finite_array, flag, positive, show, whole
from ship_env.simulation.observation import ObservationLayout
from ship_env.simulation.settings import Settings
from ship_env.storage import open_archive, write_archive
from ship_env.tasks.wind import WIND

from ..curves import Curve
from .features import FeatureSet, Trail, layout_with_size, to_thrust

FORMAT = 3  # Version 2 has no raw agents. Version 1 has only the basic features, and no task.
_IN_HEADER = ("squash", "hold", "shielded", "recipe", "results", "task")
_THE_FEATURES: Any = None


@dataclass(frozen=True)
class RawObservation:
    """In place of features: all the `size` values of an observation, as they are."""

    size: int
    budget: bool = False  # The last of them is that of `ship_env.RemainingBudget`.

    CLIP: ClassVar[float] = 10.0  # Of a normalised value, as in SB3's VecNormalize.
    remembers: ClassVar[bool] = False

    def __post_init__(self) -> None:
        whole("size", self.size)
        flag("budget", self.budget)

    def misfit(self, layout: ObservationLayout) -> str:
        size = self.size - self.budget
        return f"It takes {size} observed values, not {layout.size}." * (size != layout.size)


@dataclass(frozen=True, eq=False)
class ArrayAgent:
    """A feed-forward policy, with SB3's `predict`.

    It runs on any task whose observation holds what its features read, and ignores the rest. A
    raw agent needs an observation of the size that it was trained on.

    Attributes:
        layers: each one's weight (inputs, outputs) and bias, with a ReLU between layers.
        mean, deviation: the first layer takes (features - mean) / deviation. The defaults are
            those of `features`.
        squash: "clip" or "tanh", which brings the action within ±1.
        hold: the steps for which each action is kept.
        shielded: it was trained behind `SafetyShield`, and is to be run behind it.
        recipe: the settings that trained it.
        results: what was measured in training and on validation seeds.
        features: what the network takes: a `FeatureSet`, or a `RawObservation`.
        task: the name of the task that it was trained on.
    """

    layers: tuple[tuple[Array, Array], ...] = field(repr=False)
    mean: Array = field(repr=False, default=_THE_FEATURES)
    deviation: Array = field(repr=False, default=_THE_FEATURES)
    squash: str = "clip"
    hold: int = 1
    shielded: bool = False
    recipe: Mapping[str, Any] = field(default_factory=dict)
    results: Mapping[str, Any] = field(default_factory=dict)
    features: FeatureSet | RawObservation = field(default_factory=FeatureSet)
    task: str = WIND.name

    def __post_init__(self) -> None:
        whole("hold", self.hold)
        check_keys("squash", [self.squash], ("clip", "tanh"))
        if not isinstance(self.features, FeatureSet | RawObservation):
            raise InputError(f"features must be a FeatureSet, not {show(self.features)}.")
        if not isinstance(self.task, str):
            raise InputError(f"task must be a task's name, not {show(self.task)}.")
        for name in ("mean", "deviation"):
            if getattr(self, name) is None:
                object.__setattr__(self, name, getattr(self.features, name, None))
        for name, kind in (("shielded", bool), ("recipe", dict), ("results", dict)):
            object.__setattr__(self, name, kind(getattr(self, name)))
        width = self.features.size
        finite_array("mean", self.mean, (width,))
        positive("The least deviation", finite_array("deviation", self.deviation, (width,)).min())
        for weight, bias in self.layers:
            finite_array("A layer's bias", bias, (np.size(bias),))
            finite_array("A layer's weight", weight, (width, len(bias)))
            width = len(bias)
        if width != 3:
            raise InputError(f"The last layer must give 3 actions, not {width}.")

    @property
    def raw(self) -> RawObservation | None:
        """What it takes, if it has no designed features."""
        return self.features if isinstance(self.features, RawObservation) else None

    @property
    def curve(self) -> Curve | None:
        """Of the run that trained it."""
        return Curve.from_dict(self.results["curve"]) if "curve" in self.results else None

    def misfit(self, settings: Settings) -> str:
        """Why it cannot steer in an env with these settings, or nothing if it can."""
        if settings.ray_range is not None:
            return "It reads the default range finder, and no other."
        if self.raw and self.raw.budget and not settings.constrained:
            return "It observes the budget that is left, which only the constrained form has."
        return self.features.misfit(settings.observation_layout)

    def _rows(self, observations: Array) -> Array:
        if isinstance(observations, tuple) and observations and isinstance(observations[-1], dict):
            raise InputError("This is all that reset() or step() gave. Pass only the observation.")
        shape = np.shape(observations)
        if len(shape) not in (1, 2):
            raise InputError(
                f"An observation must have shape (values,) or (ships, values), not {shape}: "
                f"{show(observations)}."
            )
        if isinstance(taken := self.features, RawObservation):
            wrapper = ", the last from ship_env.RemainingBudget" * taken.budget
            reason = f"It takes {taken.size} values{wrapper}." * (taken.size != shape[-1])
        else:
            reason = taken.misfit(layout_with_size(shape[-1]))
        if reason:
            raise InputError(f"The agent cannot read an observation of shape {shape}. {reason}")
        rows = np.asarray(observations, np.float32).reshape(-1, shape[-1])
        if not np.isfinite(rows).all():
            raise InputError(f"An observation must be finite, not {show(observations)}.")
        return rows

    def _actions(self, rows: Array, wear: Array | None = None) -> Array:
        if isinstance(self.features, RawObservation):
            inputs, most = rows, self.features.CLIP
        else:
            inputs, most = self.features.of(rows, wear), np.inf
        # In float32, the order of a product's sums would show in the action, and that order
        # depends on the processor and the number of rows.
        values = ((inputs.astype(np.float64) - self.mean) / self.deviation).clip(-most, most)
        for index, (weight, bias) in enumerate(self.layers):
            values = (np.maximum(values, 0.0) if index else values) @ weight + bias
        thrusts = values if self.raw else to_thrust(rows, values)
        return (np.tanh(thrusts) if self.squash == "tanh" else thrusts.clip(-1.0, 1.0)).astype("f4")

    def act(self, observations: Array) -> Array:
        """The float32 action for one observation, or for each row of many, without holding."""
        rows = self._rows(observations)
        if self.features.remembers:
            raise InputError(
                "This agent remembers where it has been. Call predict(), and pass its state on."
            )
        return self._actions(rows).reshape(*np.shape(observations)[:-1], 3)

    def predict(
        self,
        observation: Array,
        state: tuple[Array, ...] | None = None,
        episode_start: Array | bool | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, tuple[Array, ...]]:
        """The action, and the `state` to pass to the next call, which holds actions and memory.

        With no `state`, or where `episode_start` is true, it forgets and chooses afresh. It always
        gives the policy's mean action, whatever `deterministic` says.
        """
        action, steps_left, *memory = state or (np.zeros(3, np.float32), np.array(0))
        starts = np.zeros(np.shape(steps_left), bool)
        if state and episode_start is not None:
            starts = np.reshape(episode_start, starts.shape).astype(bool)
        if (due := starts | (steps_left == 0)).any():
            if self.features.remembers:
                rows = self._rows(observation)
                trail = Trail.copied(memory, len(rows)) if memory else Trail.blank(len(rows))
                trail.counts[np.full(len(rows), starts)] = 0
                chosen, memory = self._actions(rows, trail.follow(rows, due)), list(trail)
                chosen = chosen.reshape(*np.shape(observation)[:-1], 3)
            else:
                chosen = self.act(observation)
            action = np.where(due[..., None], chosen, action)
            steps_left = np.where(due, np.full(chosen.shape[:-1], self.hold), steps_left)
        return action.copy(), (action, steps_left - 1, *memory)

    def save(self, path: str | Path) -> None:
        arrays = {"mean": self.mean, "deviation": self.deviation}
        for index, (weight, bias) in enumerate(self.layers):
            arrays |= {f"weight{index}": weight, f"bias{index}": bias}
        header = {name: getattr(self, name) for name in _IN_HEADER}
        header.update(layers=len(self.layers), raw=bool(self.raw), features=asdict(self.features))
        write_archive(path, "agent", FORMAT, header, arrays)

    @classmethod
    def load(cls, path: str | Path) -> "ArrayAgent":
        with open_archive(path, "agent", FORMAT) as (header, arrays):
            if header["format"] == 1:
                header |= {"features": {}, "task": WIND.name}
            layers = ((arrays[f"weight{i}"], arrays[f"bias{i}"]) for i in range(header["layers"]))
            fields = {name: header[name] for name in _IN_HEADER}
            kind = RawObservation if header.get("raw") else FeatureSet
            fields["features"] = kind(**header["features"])
            return cls(tuple(layers), arrays["mean"], arrays["deviation"], **fields)
