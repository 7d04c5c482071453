"""The reset and the step of a certifying wrapper, which the baseline and the shield share."""

import functools
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np

from robust_planner.control.monitor import SHIELD
from robust_planner.control.safety_filter import SafetyFilter
from robust_planner.control.tracking import Tracker
from robust_planner.wrappers.stacking import ranks_inside
from ship_env.arrays import Array, Floats
from ship_env.env import action_values
from ship_env.errors import InputError, finite_array

_INNER_SHIELD = "The shield inside this wrapper is not certified, and may change its actions."
_NOT_REACHED = "A wrapper inside this one did not reach the env that it watches."
_SWAPPED = (
    "The env inside a SafetyShield or CertifiedBaseline was replaced by another. Wrap each env, "
    "and switch between the wrappers."
)


class Certifying:
    """Lets a controller act before and after each of the env's time steps."""

    env: Any

    def _set_up(self, controller: Tracker | SafetyFilter) -> None:
        self._controller, self._monitor = controller, controller.monitor
        self._core, self._clocks, self._given = self.env.unwrapped, (b"", b""), np.zeros((1, 3))
        self._defers, self._holds = SHIELD in ranks_inside(self.env), self._core.hold > 1

    @functools.cached_property
    def _views(self) -> tuple[Array, ...]:
        """Slow to look up at every step: the first ship's actions, and the monitor's fields."""
        fields = (self._monitor.statuses[key] for key in ("episode", "steps", "certified"))
        return self._given[0], self._controller.applied[0], *fields

    def __getstate__(self) -> dict[str, Any]:
        """A copy of a view would no longer follow the copy of its array."""
        return {key: value for key, value in vars(self).items() if key != "_views"}

    def _authorise(self, actions: Floats, threads: int) -> bool:
        return self._controller.before_step(actions, threads)

    def _clear(self, ships: Array | slice = slice(None)) -> None:
        for tally in self._controller.tallies:
            tally[ships] = 0

    def _step_inside(self, action: Array, asked: Any, threads: int) -> Any:
        """Take an authorised step. Within a hold, each later one is authorised as it comes."""
        if not self._holds:
            return self.env.step(action)
        bridge = self._core.bridge

        def supervise(actions: Floats) -> None:
            self._controller.after_step(bridge.situation.ships["ended"], threads)
            self._authorise(actions, threads)

        with bridge.supervising(supervise, np.array(asked, ndmin=2)):
            return self.env.step(action)

    def _veto(self, info: dict[str, Any]) -> tuple[Any, str]:
        """Whose verdicts do not count in this report, and why.

        They count only for a call that has reached the monitor's own env. A shield further in has
        the last word on the action, so its verdict must be true as well.
        """
        if self.env.unwrapped is not self._core:
            raise InputError(_SWAPPED)
        before, self._clocks = self._clocks, (self._views[2].tobytes(), self._views[3].tobytes())
        if self._clocks == before:
            return True, _NOT_REACHED
        return self._defers and np.logical_not(info.get("certified", False)), _INNER_SHIELD


class CertifyingWrapper(Certifying, gym.Wrapper[Array, Array, Array, Array]):
    def _draw(self) -> None:
        """Show what the ship follows, which may be new."""

    def _report(self, observation: Array, info: dict[str, Any]) -> dict[str, Any]:
        """An `applied_action` from a wrapper further in stays."""
        for key, flags in self._controller.flags.items():
            info[key] = flags.item(0)
        certified, reason = self._views[4].item(0), self._monitor.reasons[0]
        vetoed, why = self._veto(info)
        if certified and vetoed:
            certified, reason = False, why
        info["certified"], info["reason"] = certified, reason
        info.setdefault("applied_action", self._views[1].copy())
        return info

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._clear()
        self._controller.after_step(None, 1)
        self._draw()
        return observation, self._report(observation, info)

    def step(self, action: Array) -> tuple[Array, SupportsFloat, bool, bool, dict[str, Any]]:
        asked = action_values(action)
        given, applied, *_ = self._views
        given[0], given[1], given[2] = asked
        if self._holds:
            self._clear()
        if self._authorise(self._given, 1):
            action = applied.copy()
            self._draw()
        observation, reward, terminated, truncated, info = self._step_inside(action, asked, 1)
        if self._controller.after_step(terminated or truncated, 1) or self._holds:
            self._draw()
        return observation, reward, terminated, truncated, self._report(observation, info)


class CertifyingVectorWrapper(Certifying, gym.vector.VectorWrapper):
    def _report(self, observations: Array | None, info: dict[str, Any]) -> dict[str, Any]:
        """Like the env's own keys, these are masked where a ship has nothing to say."""
        certified, reasons = self._monitor.statuses["certified"], self._monitor.reasons
        vetoed, why = self._veto(info)
        if (overruled := certified & vetoed).any():
            certified, reasons = certified & ~overruled, np.where(overruled, why, reasons)
        flags = self._controller.flags | {"certified": certified, "reason": reasons}
        if "applied_action" not in info:
            flags["applied_action"] = self._controller.applied
        present = info["_collision"]
        absent = None if present.all() else ~present
        for key, values in flags.items():
            info[key], info["_" + key] = values.copy(), present.copy()
            if absent is not None:
                info[key][absent] = "" if values.dtype == object else 0
        return info

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        self._clear()
        self._controller.after_step(None, self._core.threads)
        return observations, self._report(observations, info)

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        controller, threads = self._controller, self._core.threads
        asked = finite_array("The actions", actions, (self.num_envs, 3))
        actions = asked.copy()
        self._clear()
        self._authorise(actions, threads)
        controller.applied[self._core.bridge.situation.ships["ended"]] = 0  # These are only reset.
        observations, rewards, terminated, truncated, info = self._step_inside(
            actions, asked, threads
        )
        if "final_info" in info:
            controller.judge_last_steps(info["_final_info"])
            self._report(None, info["final_info"])
            self._clear(info["_final_info"])
        controller.after_step(terminated | truncated, threads)
        return observations, rewards, terminated, truncated, self._report(observations, info)
