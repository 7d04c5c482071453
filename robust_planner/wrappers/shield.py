"""`SafetyShield`, for the single and the vector env."""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np

from robust_planner.proof.certificate import Certificate
from robust_planner.proof.controller import LIMITS
from robust_planner.proof.tightening import tighter
from robust_planner.wrappers.shield_filter import choose, make_guards, review
from robust_planner.wrappers.wrapping import (
    add_to_batch,
    beyond_tube,
    check_ship,
    check_wrappable,
    default_certificate,
    wrappers_of,
)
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

    def __init__(self, env: Any, certificate: Certificate | None, tighten: bool) -> None:
        if not isinstance(certificate, Certificate | None):
            raise InputError(f"certificate must come from certify(), not {show(certificate)}.")
        if not isinstance(tighten, bool | np.bool_):
            raise InputError(f"tighten must be True or False, not {show(tighten)}.")
        self._bridge, ship = env.unwrapped.bridge, env.unwrapped.ship
        widest = certificate or default_certificate(self._bridge.settings)
        check_ship(widest, ship)
        self.certificates = (widest, *(tighter(widest) if tighten else ()))
        limits = np.concatenate([each.limits() for each in self.certificates], dtype=LIMITS)
        self._shield = make_guards(limits, self._bridge.size, widest.wind_scale, ship.radius)
        self._choose, self._review = BoundKernel(choose), BoundKernel(review)
        self._baselines = [each for each in wrappers_of(env) if hasattr(each, "take_as_given")]

    def flags(self, name: str) -> Array:
        return self._shield.guards[name]

    def reason(self, wind: float) -> str:
        """Why a ship is not certified, if `wind` is the strongest of its episode."""
        return beyond_tube(self.certificates[0], wind) or _NO_STOP

    def choose(self, actions: Floats, threads: int = 1) -> None:
        arguments = self._shield, self._bridge.situation, actions, np.zeros(1, np.int64)
        if threads == 1:
            self._choose.call(*arguments)
        else:
            share_work(lambda _: self._choose.call(*arguments), threads)
        for baseline in self._baselines:
            baseline.take_as_given()

    def review(self, stepped: bool) -> None:
        self._review.call(self._shield, self._bridge.situation, stepped)


class _Shielding:
    """What the single and the vector wrapper share."""

    _filter: _Filter

    @property
    def certificate(self) -> Certificate:
        """The one for open water."""
        return self._filter.certificates[0]

    @property
    def certificates(self) -> tuple[Certificate, ...]:
        """All that a fallback may rest on, the widest tube first."""
        return self._filter.certificates


class SafetyShield(
    _Shielding, gym.Wrapper[Array, Array, Array, Array], gym.utils.RecordConstructorArgs
):
    """Lets any policy act, and never collide while `info["certified"]` is true.

    An action passes unchanged if the ship could take it and then brake to rest with its tube clear.
    Otherwise the nearest of a few substitutes that passes is taken, or else the stop that is
    already held. There is no solver that could fail. Without a certificate, it overrules the agent
    only with a manoeuvre that promises more room. Given the native vector env, this returns a
    vector wrapper.

    Adds to `info`:
        certified, reason: the reason is empty when it is certified.
        intervened: the agent's action was changed.
        applied_action: what the env was given in this step. It is zero after a reset.

    Args:
        certificate: from `certify`. It sets the wind that is certified and the tube in open water.
            By default it is for the env's ship and `wind_scale`, and on `ShipWind-v0` for the full
            wind bound.
        tighten: in narrow water, go on to tighter tubes for the same wind.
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
        self._filter = _Filter(env, certificate, tighten)

    def _report(self, info: dict[str, Any], intervened: bool, applied: Array) -> dict[str, Any]:
        certified = self._filter.flags("certified").item(0)
        reason = "" if certified else self._filter.reason(self._filter.flags("wind")[0])
        info["intervened"], info["certified"], info["reason"] = intervened, certified, reason
        info.setdefault("applied_action", applied)
        return info

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._filter.review(stepped=False)
        return observation, self._report(info, False, np.zeros(3, np.float32))

    def step(self, action: Array) -> tuple[Array, SupportsFloat, bool, bool, dict[str, Any]]:
        self._filter.choose(np.array([action_values(action)]))
        intervened = self._filter.flags("intervened").item(0)
        applied = self._filter.flags("action")[0].astype(np.float32)
        observation, reward, terminated, truncated, info = self.env.step(
            applied.copy() if intervened else action
        )
        self._filter.review(stepped=True)
        return observation, reward, terminated, truncated, self._report(info, intervened, applied)


class VectorSafetyShield(_Shielding, gym.vector.VectorWrapper):
    """What `SafetyShield` returns for the native vector env. Its flags are arrays."""

    def __init__(
        self, env: Any, certificate: Certificate | None = None, tighten: bool = True
    ) -> None:
        check_wrappable("SafetyShield", env, ShipWindVectorEnv)
        gym.vector.VectorWrapper.__init__(self, env)
        self._filter, self._core = _Filter(env, certificate, tighten), env.unwrapped

    def _report(
        self, info: dict[str, Any], intervened: Array, applied: Array, certified: Array
    ) -> dict[str, Any]:
        reason, winds = np.full(self.num_envs, "", object), self._filter.flags("wind")
        for wind in set(winds[~certified].tolist()):
            reason[~certified & (winds == wind)] = self._filter.reason(wind)
        flags = {"intervened": intervened, "certified": certified, "reason": reason}
        return add_to_batch(info, flags, applied)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        self._filter.review(stepped=False)
        nothing = np.zeros(self.num_envs, bool), np.zeros((self.num_envs, 3), np.float32)
        return observations, self._report(info, *nothing, self._filter.flags("certified"))

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        safe, flags = finite_array("The actions", actions, (self.num_envs, 3)), self._filter.flags
        self._filter.choose(safe, self._core.threads)
        intervened, applied = flags("intervened").copy(), flags("action").astype(np.float32)
        observations, rewards, terminated, truncated, info = self.env.step(safe)
        if "final_info" in info:
            final, ended = info["final_info"], info["_final_info"]
            # The reset has wiped the state that would vouch for it.
            self._report(final, intervened, applied, flags("certified") & ~final["collision"])
            intervened[ended], applied[ended] = False, 0
        self._filter.review(stepped=True)
        info = self._report(info, intervened, applied, flags("certified"))
        return observations, rewards, terminated, truncated, info
