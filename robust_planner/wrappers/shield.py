"""`SafetyShield`, for the single and the vector env."""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np

from robust_planner.proof.certificate import Certificate, certify
from robust_planner.wrappers.shield_filter import choose, make_guards, review
from robust_planner.wrappers.wrapping import check_wrappable, wind_excess
from ship_env.arrays import Array, Floats
from ship_env.env import ShipWindEnv, action_values
from ship_env.errors import InputError, finite_array, show
from ship_env.kernels.compiled import BoundKernel
from ship_env.kernels.threads import share_work
from ship_env.vector import ShipWindVectorEnv

_NO_STOP = (
    "No certified stop is held: the ship is too fast or too near an obstacle, or something under "
    "the shield changed its action."
)


class _Filter:
    """The fallbacks of one env's ships."""

    def __init__(self, core: Any, certificate: Certificate | None) -> None:
        if not isinstance(certificate, Certificate | None):
            raise InputError(f"certificate must come from certify(), not {show(certificate)}.")
        self.certificate = certificate or certify(core.ship)
        self.excess = wind_excess(self.certificate, core.settings)
        self._bridge = core.bridge
        self._shield = make_guards(self.certificate.limits(), core.bridge.size)
        self._choose, self._review = BoundKernel(choose), BoundKernel(review)

    def flags(self, name: str) -> Array:
        return self._shield.guards[name]

    def choose(self, actions: Floats, threads: int = 1) -> None:
        arguments = self._shield, self._bridge.situation, actions, np.zeros(1, np.int64)
        if threads == 1:
            self._choose.call(*arguments)
        else:
            share_work(lambda _: self._choose.call(*arguments), threads)

    def review(self, stepped: bool) -> None:
        self._review.call(self._shield, self._bridge.situation, stepped)


class SafetyShield(gym.Wrapper[Array, Array, Array, Array], gym.utils.RecordConstructorArgs):
    """Lets any policy act, and never collide while `info["certified"]` is true.

    An action passes unchanged if the ship could take it and then brake to rest with its tube clear.
    Otherwise the nearest of a few substitutes that passes is taken, or else the stop that is
    already held. There is no solver that could fail. Given the native vector env, this returns a
    vector wrapper.

    Adds to `info`: `intervened`, `certified`, and `reason`, which is empty when certified.

    Args:
        certificate: from `certify`. By default it is for the env's ship at the full wind bound.
    """

    def __new__(cls, env: Any = None, certificate: Certificate | None = None) -> Any:
        if isinstance(env, gym.vector.VectorEnv):
            return VectorSafetyShield(env, certificate)
        return super().__new__(cls)

    def __init__(self, env: Any, certificate: Certificate | None = None) -> None:
        check_wrappable("SafetyShield", env, ShipWindEnv)
        gym.utils.RecordConstructorArgs.__init__(self, certificate=certificate)
        gym.Wrapper.__init__(self, env)
        self._filter = _Filter(env.unwrapped, certificate)

    @property
    def certificate(self) -> Certificate:
        return self._filter.certificate

    def _report(self, info: dict[str, Any], intervened: bool) -> dict[str, Any]:
        reason = self._filter.excess or ("" if self._filter.flags("certified")[0] else _NO_STOP)
        info["intervened"], info["certified"], info["reason"] = intervened, not reason, reason
        return info

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._filter.review(stepped=False)
        return observation, self._report(info, False)

    def step(self, action: Array) -> tuple[Array, SupportsFloat, bool, bool, dict[str, Any]]:
        actions = np.array([action_values(action)])
        self._filter.choose(actions)
        intervened = bool(self._filter.flags("intervened")[0])
        observation, reward, terminated, truncated, info = self.env.step(
            actions[0].astype(np.float32) if intervened else action
        )
        self._filter.review(stepped=True)
        return observation, reward, terminated, truncated, self._report(info, intervened)


class VectorSafetyShield(gym.vector.VectorWrapper):
    """What `SafetyShield` returns for the native vector env. Its flags are arrays."""

    def __init__(self, env: Any, certificate: Certificate | None = None) -> None:
        check_wrappable("SafetyShield", env, ShipWindVectorEnv)
        super().__init__(env)
        self._filter, self._threads = _Filter(env.unwrapped, certificate), env.unwrapped.threads

    @property
    def certificate(self) -> Certificate:
        return self._filter.certificate

    def _certified(self) -> Array:
        return self._filter.flags("certified") & (not self._filter.excess)

    def _report(self, info: dict[str, Any], intervened: Array, certified: Array) -> dict[str, Any]:
        """Like the env's own keys, ours are masked where a ship has nothing to report."""
        present = info["_collision"]
        reason = np.full(self.num_envs, "", object)
        reason[present & ~certified] = self._filter.excess or _NO_STOP
        values = {
            "intervened": intervened & present,
            "certified": certified & present,
            "reason": reason,
        }
        info |= values | {f"_{key}": present.copy() for key in values}
        return info

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        self._filter.review(stepped=False)
        return observations, self._report(info, np.zeros(self.num_envs, bool), self._certified())

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        safe = finite_array("The actions", actions, (self.num_envs, 3))
        self._filter.choose(safe, self._threads)
        intervened, was_certified = self._filter.flags("intervened").copy(), self._certified()
        observations, rewards, terminated, truncated, info = self.env.step(safe)
        self._filter.review(stepped=True)
        if "final_info" in info:
            final = info["final_info"]  # The reset has wiped the state that would vouch for it.
            self._report(final, intervened, was_certified & ~final["collision"])
            intervened = intervened & ~info["_final_info"]
        return (
            observations,
            rewards,
            terminated,
            truncated,
            self._report(info, intervened, self._certified()),
        )
