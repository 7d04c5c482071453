"""`SafetyShield`, for the single and the vector env."""

import math
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np

from robust_planner.planning.planner import Planner
from robust_planner.proof.certificate import Certificate, StandIn
from robust_planner.proof.controller import LIMITS
from robust_planner.proof.tightening import tighter
from robust_planner.wrappers.forecast import shipping_around
from robust_planner.wrappers.shielding import choosing
from robust_planner.wrappers.shielding.fallbacks import LONGEST_WAY
from robust_planner.wrappers.shielding.guards import Guards, make_guards, note_faults, with_fallback
from robust_planner.wrappers.shielding.last_resort import along_plan, planner_for
from robust_planner.wrappers.wrapping import (
    add_to_batch,
    beyond_allowance,
    beyond_faults,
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
from ship_env.simulation.vessels.sailing import NO_VESSEL
from ship_env.vector import ShipWindVectorEnv

_NO_STOP = (
    "No certified stop is held: the ship is too fast or too near an obstacle{}, or something under "
    "the shield changed its action."
)
_IN_A_LANE = ", no way was found out of a vessel's path"


class _Filter:
    """The fallbacks of one env's ships."""

    def __init__(self, env: Any, certificate: Certificate | None, tighten: bool) -> None:
        if not isinstance(certificate, Certificate | None) or isinstance(certificate, StandIn):
            raise InputError(f"certificate must come from certify(), not {show(certificate)}.")
        if not isinstance(tighten, bool | np.bool_):
            raise InputError(f"tighten must be True or False, not {show(tighten)}.")
        self._bridge = env.unwrapped.bridge
        settings = self._bridge.settings
        ship, traffic = settings.ship, settings.has_traffic
        widest = certificate or default_certificate(settings)
        check_ship(widest, ship)
        self.certificates = (widest, *(tighter(widest) if tighten else ()))
        limits = np.concatenate([each.limits() for each in self.certificates], dtype=LIMITS)
        self._worse_ship = beyond_faults(widest, settings.imperfections)
        covered = -math.inf if self._worse_ship else widest.wind_scale
        self._shield = make_guards(
            limits, self._bridge.size, covered, ship.radius, LONGEST_WAY * traffic, widest.law()
        )
        note_faults(self._shield, ship, settings.imperfections)
        self._choose = BoundKernel(choosing.choose_in_traffic if traffic else choosing.choose)
        self._review = BoundKernel(choosing.review_in_traffic if traffic else choosing.review)
        self._no_stop = _NO_STOP.format(_IN_A_LANE * traffic)
        self._planner: Planner | None = None  # Few starts need one.
        self._baselines = [each for each in wrappers_of(env) if hasattr(each, "take_as_given")]

    def flags(self, name: str) -> Array:
        return self._shield.guards[name]

    def reason(self, wind: float, strayed: int) -> str:
        """Why a ship with these flags is not certified."""
        if strayed != NO_VESSEL:
            return beyond_allowance(strayed)
        return self._worse_ship or beyond_tube(self.certificates[0], wind) or self._no_stop

    def choose(self, actions: Floats, threads: int = 1) -> None:
        bridge = self._bridge
        arguments = self._shield, bridge.situation, bridge.moves, actions, np.zeros(1, np.int64)
        if threads == 1:
            self._choose.call(*arguments)
        else:
            share_work(lambda _: self._choose.call(*arguments), threads)
        for baseline in self._baselines:
            baseline.take_as_given()

    def review(self, stepped: bool) -> None:
        if self._review.call(self._shield, self._bridge.situation, self._bridge.moves, stepped):
            for index in np.flatnonzero(self.flags("stranded")).tolist():
                self._ask_planner(index)

    def review_finished(self, ended: Array) -> None:
        """Judge the last step of each ship that the env has reset at once, before `review`."""
        (limits, *rows), situation = self._shield, self._bridge.situation
        for index in np.flatnonzero(ended).tolist():
            one = Guards(limits, *(each[index : index + 1] for each in rows))
            record = self._bridge.finished(index)
            if record["episodes"][0] == one.guards["episode"][0]:
                moves = self._bridge.moves[index : index + 1]
                self._review.call(one, situation._replace(ships=record), moves, True)
            else:  # It never saw that episode, whose map is gone.
                one.guards["certified"] = False

    def _ask_planner(self, index: int) -> None:
        scenario, shipping = self._bridge.scenario(index), shipping_around(self._bridge, index)
        assert shipping is not None
        if shipping.time:  # A wrapper further in has stepped since the reset, so there is thrust.
            return
        self._planner = self._planner or planner_for(self.certificates[0])
        scenario = scenario.with_route(self.flags("state")[index].tolist(), scenario.goal)
        if found := along_plan(self._planner, self.certificates, scenario, shipping):
            self._shield = with_fallback(self._shield, index, *found)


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

    Among other vessels, the ship must come to rest where no announced track will come again, so it
    may carry on, turn off or back away before it brakes. `certified` then holds for ever, while
    each vessel keeps within its deviation, and is false from the step in which one does not.

    Of an imperfect ship it reads only the measured state and the thrust. That ship's certificate
    allows far less speed and turning, so the shield changes more actions.

    Adds to `info`:
        certified, reason: the reason is empty when it is certified.
        intervened: the agent's action was changed.
        applied_action: what the env was given in this step. It is zero after a reset.

    Args:
        certificate: from `certify`. It sets the wind that is certified and the tube in open water.
            By default it is for the env's ship, `imperfections` and `wind_scale`. For a perfect
            ship on `ShipWind-v0`, it is for the full wind bound.
        tighten: in narrow water, go on to tighter tubes for the same wind. An imperfect ship has
            none.

    Raises:
        NoCertificate: no tube closes for the env's ship. It names the limit that fails.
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
        flags = self._filter.flags
        certified = flags("certified").item(0)
        reason = "" if certified else self._filter.reason(flags("wind")[0], flags("strayed")[0])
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
        reason = np.full(self.num_envs, "", object)
        if not certified.all():
            winds, strayed = self._filter.flags("wind"), self._filter.flags("strayed")
            causes = zip(winds[~certified].tolist(), strayed[~certified].tolist(), strict=True)
            for wind, vessel in set(causes):
                alike = ~certified & (winds == wind) & (strayed == vessel)
                reason[alike] = self._filter.reason(wind, vessel)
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
            self._filter.review_finished(ended)
            self._report(final, intervened, applied, flags("certified"))
            intervened[ended], applied[ended] = False, 0
        self._filter.review(stepped=True)
        info = self._report(info, intervened, applied, flags("certified"))
        return observations, rewards, terminated, truncated, info
