"""`SafetyShield`, for the single and the vector env."""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np

from robust_planner.control.monitor import SHIELD
from robust_planner.control.safety_filter import SafetyFilter
from robust_planner.proof.certificate import Certificate
from robust_planner.wrappers.stacking import (
    Reporter,
    Views,
    check_wrappable,
    rank_over,
    wrappers_of,
)
from ship_env.arrays import Array, Floats
from ship_env.env import ShipWindEnv, action_values
from ship_env.errors import finite_array
from ship_env.vector import ShipWindVectorEnv


class _Shielding:
    """What the single and the vector wrapper share."""

    def _set_up(self, env: Any, certificate: Certificate | None, tighten: bool) -> None:
        rank = rank_over(env, SHIELD)
        self._filter = SafetyFilter(env.unwrapped.bridge, rank, certificate, tighten)
        self._reporter = Reporter(self, self._filter.monitor)
        self._bridge, self._holds = env.unwrapped.bridge, env.unwrapped.hold > 1
        self._baselines = [each for each in wrappers_of(env) if hasattr(each, "take_as_given")]

    def _choose(self, actions: Floats, threads: int = 1) -> Array:
        """Make the actions safe, and return the shield's record of each ship."""
        self._filter.before_step(actions, threads)
        for baseline in self._baselines:
            baseline.take_as_given()
        return self._filter.state.backups

    def _step_held(
        self, env: Any, action: Array, asked: Floats, applied: Array, threads: int = 1
    ) -> tuple[Any, Array]:
        """Step an env that has a hold, and judge each step after the first as it comes.

        Gives the env's results and each ship's count of interventions, and updates `applied`.
        """
        interventions = self._filter.state.backups["intervened"].astype(int)

        def supervise(actions: Floats) -> None:
            self._filter.after_step()
            chosen, due = self._choose(actions, threads), ~self._bridge.situation.ships["idle"]
            applied[due] = chosen["action"][due]
            interventions[:] += chosen["intervened"]

        with self._bridge.supervising(supervise, asked):
            return env.step(action), interventions

    def _flags(self, changes: Any) -> dict[str, Any]:
        flags = {"intervened": changes > 0}
        return flags | {"interventions": changes} if self._holds else flags

    @property
    def certificate(self) -> Certificate:
        """The one for open water."""
        return self._filter.certificates[0]

    @property
    def certificates(self) -> tuple[Certificate, ...]:
        """All that a backup trajectory may rest on, in the order in which they are tried."""
        return self._filter.certificates


class SafetyShield(
    _Shielding, gym.Wrapper[Array, Array, Array, Array], gym.utils.RecordConstructorArgs
):
    """Lets any policy act, and never collide while `info["certified"]` is true.

    It is a predictive safety filter with a backup trajectory. An action passes unchanged if the
    ship could take it and then brake to rest with its tube clear. Otherwise the nearest of a few
    substitutes that passes is taken, or else the backup that is already held. There is no solver
    that could fail. Without a certificate, it overrules the agent only with a manoeuvre that
    promises more room. Given the native vector env, this returns a vector wrapper.

    Among other vessels, the ship must come to rest where no announced track will come again, so it
    may carry on, turn off or back away before it brakes. `certified` then holds for ever, while
    each vessel keeps within its deviation, and is false from the step in which one does not.

    Of an imperfect ship it reads only the measured state and the thrust. That ship's certificate
    allows far less speed and turning, so the shield changes more actions.

    Adds to `info`:
        certified, reason: the reason is empty when it is certified.
        intervened: the agent's action was changed.
        applied_action: what the env was given in this step. It is zero after a reset.
        interventions: only where the env has a `hold`. The shield judges each of its steps, and
            this counts those that it changed. `applied_action` is then the last step's.

    Args:
        certificate: from `certify`. It sets the wind that is certified and the tube in open water.
            By default it is for the env's ship, `imperfections` and `wind_scale`. For a perfect
            ship on `ShipWind-v0`, it is for the full wind bound. With `beaufort`, it covers the
            env's force and all below it, and any failure that the env allows.
        tighten: in narrow water, go on to tighter tubes for the same wind, and in open water to
            roomier envelopes.

    Raises:
        NoCertificate: no tube closes for the env's ship. It names the limit that fails.
        InputError: from `step`, before the ship moves, if anything between the shield and the env
            changes or repeats the action.
    """

    def __new__(
        cls, env: Any = None, certificate: Certificate | None = None, tighten: bool = True
    ) -> Any:
        if isinstance(env, gym.vector.VectorEnv):
            return VectorSafetyShield(env, certificate, tighten)
        return super().__new__(cls)

    def __init__(
        self, env: Any, certificate: Certificate | None = None, tighten: bool = True
    ) -> None:
        check_wrappable("SafetyShield", env, ShipWindEnv)
        gym.utils.RecordConstructorArgs.__init__(self, certificate=certificate, tighten=tighten)
        gym.Wrapper.__init__(self, env)
        self._set_up(env, certificate, tighten)
        backups, self._given = self._filter.state.backups, np.zeros((1, 3))
        self._rows = Views((self._given, 0), (backups, "action", 0), (backups, "intervened"))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._filter.after_step()
        info |= self._flags(0)
        return observation, self._reporter.add(info, np.zeros(3, np.float32))

    def step(self, action: Array) -> tuple[Array, SupportsFloat, bool, bool, dict[str, Any]]:
        given, chosen, intervened = self._rows
        given[0], given[1], given[2] = asked = action_values(action)
        self.asked_action = asked  # For a log of the voyage.
        self._choose(self._given)
        changes, applied = intervened.item(0), chosen.astype(np.float32)
        safe = applied.copy() if changes else action
        if self._holds:
            results, counts = self._step_held(self.env, safe, np.array([asked]), applied[None])
            changes = counts.item(0)
        else:
            results = self.env.step(safe)
        observation, reward, terminated, truncated, info = results
        self._filter.after_step()
        info |= self._flags(changes)
        return observation, reward, terminated, truncated, self._reporter.add(info, applied)


class VectorSafetyShield(_Shielding, gym.vector.VectorWrapper):
    """What `SafetyShield` returns for the native vector env. Its flags are arrays."""

    def __init__(
        self, env: Any, certificate: Certificate | None = None, tighten: bool = True
    ) -> None:
        check_wrappable("SafetyShield", env, ShipWindVectorEnv)
        gym.vector.VectorWrapper.__init__(self, env)
        self._core: ShipWindVectorEnv = env.unwrapped
        self._set_up(env, certificate, tighten)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        self._filter.after_step()
        applied, nobody = np.zeros((self.num_envs, 3), np.float32), np.zeros(self.num_envs, int)
        return observations, self._reporter.add_to_batch(info, applied, **self._flags(nobody))

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        safe = finite_array("The actions", actions, (self.num_envs, 3))
        asked, threads = safe.copy(), self._core.threads
        chosen = self._choose(safe, threads)
        changes, applied = chosen["intervened"].copy(), chosen["action"].astype(np.float32)
        if self._holds:
            results, changes = self._step_held(self.env, safe, asked, applied, threads)
        else:
            results = self.env.step(safe)
        observations, rewards, terminated, truncated, info = results
        if "final_info" in info:
            ended = info["_final_info"]
            self._filter.monitor.judge_last_steps(ended)
            self._reporter.add_to_batch(info["final_info"], applied, **self._flags(changes))
            changes[ended], applied[ended] = 0, 0
        self._filter.after_step()
        info = self._reporter.add_to_batch(info, applied, **self._flags(changes))
        return observations, rewards, terminated, truncated, info
