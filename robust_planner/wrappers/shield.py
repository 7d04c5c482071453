"""`SafetyShield`, for the single and the vector env."""

from typing import Any

import gymnasium as gym

from robust_planner.control.monitor import SHIELD
from robust_planner.control.safety_filter import SafetyFilter
from robust_planner.proof.certificate import Certificate
from robust_planner.wrappers.base import Certifying, CertifyingVectorWrapper, CertifyingWrapper
from robust_planner.wrappers.stacking import check_wrappable, rank_over, wrappers_of
from ship_env.arrays import Floats
from ship_env.env import ShipWindEnv
from ship_env.vector import ShipWindVectorEnv


class _Shielding(Certifying):
    def _shield(self, certificate: Certificate | None, tighten: bool) -> None:
        bridge, rank = self.env.unwrapped.bridge, rank_over(self.env, SHIELD)
        self._filter = SafetyFilter(bridge, rank, certificate, tighten)
        self._baselines = [each for each in wrappers_of(self.env) if hasattr(each, "take_as_given")]
        self._set_up(self._filter)

    def _authorise(self, actions: Floats, threads: int) -> bool:
        self.asked_action = actions[0].tolist()  # For a log of the voyage.
        for baseline in self._baselines:
            baseline.take_as_given()
        return self._filter.before_step(actions, threads)

    @property
    def certificate(self) -> Certificate:
        """The one for open water."""
        return self._filter.certificates[0]

    @property
    def certificates(self) -> tuple[Certificate, ...]:
        """All that a backup trajectory may rest on, in the order in which they are tried."""
        return self._filter.certificates


class SafetyShield(_Shielding, CertifyingWrapper, gym.utils.RecordConstructorArgs):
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
        self._shield(certificate, tighten)


class VectorSafetyShield(_Shielding, CertifyingVectorWrapper):
    """What `SafetyShield` returns for the native vector env. Its flags are arrays."""

    def __init__(
        self, env: Any, certificate: Certificate | None = None, tighten: bool = True
    ) -> None:
        check_wrappable("SafetyShield", env, ShipWindVectorEnv)
        super().__init__(env)
        self._shield(certificate, tighten)
