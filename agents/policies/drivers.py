"""`Driver`, the interface of every policy, and the built-in policies other than the rivals."""

import contextlib
import inspect
import itertools
import math
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import gymnasium as gym
import numpy as np

import ship_env
from ship_env.arrays import Array
from ship_env.env import action_values
from ship_env.errors import InputError
from ship_env.simulation.observation import DEFAULT_LAYOUT
from ship_env.simulation.sensing import RAY_ANGLES, RAY_RANGE

from .array_agent import ArrayAgent
from .serialisation import Pickled

Env: TypeAlias = gym.Env[Any, Any]
Act: TypeAlias = Callable[[Array], Array]

WHOLE_MAP, NEARBY, OBSERVATION = "whole map", "nearby obstacles", "observation"
RADAR = "whole map, no tracks"


class Misfit(InputError):
    """A policy cannot run on this task, and the message says why.

    A `Driver` may raise it from `wrap` or `begin`. A comparison then names the policy as unfit in
    its tables, and goes on with the others.
    """


def misfit_in(error: BaseException | None) -> BaseException | None:
    """The `Misfit` or `NoCertificate` that an error is, or was raised from."""
    # The planner is slow to import, and cannot have raised anything unless it is loaded.
    uncertified = getattr(sys.modules.get("robust_planner.errors"), "NoCertificate", Misfit)
    while error is not None and not isinstance(error, (Misfit, uncertified)):
        error = error.__cause__
    return error


class Driver:
    """Any controller, with any knowledge, as a policy for `compare` and `play`.

    It may read these attributes of `env.unwrapped`, and change the env only by its actions:

    - `scenario`: the episode's `bounds`, `obstacles`, `start` and `goal`.
    - `ship`: the hull, the model and the limits.
    - `measured_state`: (x, y, ψ, u, v, r) now, as the instruments show it. `state` is the truth.
    - `traffic`: where the other vessels are now. `scenario.traffic` has their announced tracks.
    - `bridge`: the same as arrays, for compiled code.

    Each episode gets a fresh copy of a user's driver, and calls its `wrap` again. Where the
    driver, its `act` or one of its wrappers has a count called `solver_failures` or
    `interventions`, it is read when the episode ends. `wrap` and `begin` may raise `Misfit`.

    Attributes:
        sees: what it knows, in a few words for the tables.
    """

    sees: str = OBSERVATION

    def wrap(self, env: Any) -> Env:
        """The env to step, where the policy needs wrappers of its own around `env`."""
        return env

    def begin(self, env: Any, seed: int) -> Act:
        """`act(observation) -> action` for the episode that the wrapped env has just begun."""
        raise NotImplementedError


@dataclass(frozen=True)
class Baseline(Driver):
    sensing: bool = False
    ignore_tube: bool = False
    refine: bool = False
    radar: bool = False

    @property
    def sees(self) -> str:  # type: ignore[override]
        return NEARBY if self.sensing else RADAR if self.radar else WHOLE_MAP

    def wrap(self, env: Any) -> Env:
        from robust_planner import CertifiedBaseline

        reach = RAY_RANGE * env.unwrapped.ship.scale if self.sensing else None
        return CertifiedBaseline(env, reach, self.ignore_tube, refine=self.refine, radar=self.radar)

    def begin(self, env: Any, seed: int) -> Act:
        return lambda observation: env.baseline_action()


class Random(Driver):
    """A fresh uniform action at every step."""

    def begin(self, env: Any, seed: int) -> Act:
        # A child of the seed, since the seed's own stream draws the map.
        generator = np.random.default_rng(seed).spawn(1)[0]
        blocks = (generator.uniform(-1, 1, (256, 3)).astype(np.float32) for _ in itertools.count())
        actions: Iterator[Array] = itertools.chain.from_iterable(blocks)
        return lambda observation: next(actions)


class FullThrottle(Driver):
    def begin(self, env: Any, seed: int) -> Act:
        ahead = np.array([1, 0, 0], np.float32)
        return lambda observation: ahead


class SteerAtRocks(Driver):
    """Thrusts at the nearest return of the range finder, and turns the bow to it."""

    def begin(self, env: Any, seed: int) -> Act:
        bearings = (RAY_ANGLES + math.pi) % math.tau - math.pi
        towards = np.column_stack([np.cos(bearings), np.sin(bearings)])
        towards /= np.abs(towards).max(axis=1, keepdims=True)
        actions = list(np.column_stack([towards, np.clip(bearings, -1, 1)]).astype(np.float32))
        return lambda observation: actions[observation[DEFAULT_LAYOUT.rays].argmax()]


@dataclass(frozen=True)
class Network(Driver):
    """An agent that decides at every call. A runner holds its actions."""

    agent: ArrayAgent

    def wrap(self, env: Any) -> Env:
        return ship_env.RemainingBudget(env) if self.agent.raw and self.agent.raw.budget else env

    def begin(self, env: Any, seed: int) -> Act:
        return predictor(self.agent) if self.agent.features.remembers else self.agent.act


@dataclass(frozen=True)
class Absent(Driver):
    """Stands for the agent of a task that has none."""

    reason: str


@dataclass(frozen=True)
class UserCode(Driver):
    """A function of the observation, or an object with `predict`.

    Each episode gets a fresh copy, so that nothing it remembers reaches the next. `reads` is the
    size of the observation, if it declares one.
    """

    pickled: Pickled
    reads: int | None = None

    def begin(self, env: Any, seed: int) -> Act:
        policy = self.pickled.open()
        if callable(getattr(policy, "seed", None)):
            policy.seed(seed)
        act = predictor(policy) if hasattr(policy, "predict") else policy
        return lambda observation: np.array(action_values(without_state(act(observation))))


@dataclass(frozen=True)
class UserDriver(Driver):
    """A user's `Driver`, pickled. A runner unpickles a fresh copy for each episode."""

    pickled: Pickled
    sees: str = OBSERVATION


def without_state(answer: Any) -> Any:
    """The action, where the answer is SB3's pair of an action and a state."""
    is_pair = isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[0]) > 0
    return answer[0] if is_pair else answer


def predictor(policy: Any) -> Callable[[Array], Any]:
    """Calls `predict` with those of SB3's keywords that it names, and carries its state along."""
    keywords = {"state": None, "episode_start": np.ones(1, bool), "deterministic": True}
    names = []
    with contextlib.suppress(ValueError):  # A compiled function may have no signature.
        accepted = inspect.signature(policy.predict).parameters
        takes_any = any(each.kind is each.VAR_KEYWORD for each in accepted.values())
        names = [name for name in keywords if takes_any or name in accepted]

    def act(observation: Array) -> Any:
        answer = policy.predict(observation, **{name: keywords[name] for name in names})
        keywords["episode_start"] = np.zeros(1, bool)
        if isinstance(answer, tuple) and len(answer) == 2:
            answer, keywords["state"] = answer
        return answer

    return act


BUILT_IN: dict[str, Driver] = {
    "baseline": Baseline(),
    "baseline-sensing": Baseline(sensing=True),
    "baseline-refined": Baseline(refine=True),
    "baseline-radar": Baseline(radar=True),
    "no-tube": Baseline(ignore_tube=True),
    "random": Random(),
    "full-throttle": FullThrottle(),
    "steer-at-the-rocks": SteerAtRocks(),
}
