"""What the baseline and the shield both need to know of the env that they wrap."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from robust_planner.errors import NoCertificate
from robust_planner.planning.manoeuvres import next_state, thrust_towards
from robust_planner.proof.certificate import Certificate, certify
from robust_planner.proof.controller import as_triple
from robust_planner.proof.imperfect.law import COMMAND_TOLERANCE
from ship_env.arrays import Array
from ship_env.errors import InputError
from ship_env.kernels.compiled import Record, formula
from ship_env.physics.dynamics import State, Triple, as_state
from ship_env.physics.imperfections import Imperfections
from ship_env.physics.ship import Ship
from ship_env.simulation.bridge import thrust_of
from ship_env.simulation.settings import Settings
from ship_env.tasks.wind import WIND

_SLOW = 0.05  # Of the envelope. Our choice: below this, holding a pose takes over from braking.
_KEEP_ACTIONS = (gym.wrappers.ClipAction, gym.wrappers.vector.ClipAction)
_CHANGE_ACTIONS = (
    gym.ActionWrapper,
    gym.vector.VectorActionWrapper,
    gym.wrappers.MaxAndSkipObservation,
    getattr(gym.wrappers, "RepeatAction", gym.ActionWrapper),  # Not in every Gymnasium.
)
_OTHER_VECTORS = " Wrap each env of a vector instead, or use the native one from gym.make_vec."
_OUTSIDE = {
    "SafetyShield": "Put it outside, where the shield checks every step that it takes.",
    "CertifiedBaseline": (
        "Outside, a wrapper that repeats actions is safe, since the baseline applies its present "
        "action in place of a repeated one. Any other change to its actions voids the certificate."
    ),
}


def wrappers_of(env: Any) -> Iterator[Any]:
    """The wrappers around the env, the outermost first."""
    while env is not env.unwrapped:
        yield env
        env = env.env


def check_wrappable(name: str, env: Any, core: type) -> None:
    """Refuse anything but our own env, under wrappers that leave actions alone."""
    if not isinstance(getattr(env, "unwrapped", None), core):
        hint = _OTHER_VECTORS if hasattr(env, "num_envs") else ""
        raise InputError(f"{name} needs a ShipWind-v0 env, not {type(env).__name__}.{hint}")
    for wrapper in wrappers_of(env):
        if isinstance(wrapper, _CHANGE_ACTIONS) and not isinstance(wrapper, _KEEP_ACTIONS):
            raise InputError(
                f"{type(wrapper).__name__} would change the actions that {name} has certified, "
                f"so it cannot go inside. {_OUTSIDE.get(name, '')}".strip()
            )


def default_certificate(settings: Settings) -> Certificate:
    """What the baseline and the shield design for, unless they are told otherwise.

    On `ShipWind-v0` with a perfect ship, that is the full wind bound. Otherwise it is the env's own
    imperfections and `wind_scale`, or the task's wind where the env's is 0 or too strong for any
    tube. An imperfect ship in a calm falls back on a tube for no wind.
    """
    own, usual, faults = settings.wind_scale, settings.task.wind_scale, settings.imperfections
    winds = [own, usual] if own and (faults or settings.task != WIND) else [usual]
    if faults:  # A stronger wind than one that has failed would only take long to fail too.
        winds = [wind for wind in winds if wind <= own] if own else [usual, 0.0]
    for wind in winds[:-1]:
        with contextlib.suppress(NoCertificate):
            return certify(settings.ship, wind, imperfections=faults)
    return certify(settings.ship, winds[-1], imperfections=faults)


def check_ship(certificate: Certificate, ship: Ship) -> None:
    if certificate.ship != ship:
        raise InputError("The certificate is for another ship than the env's.")


def beyond_faults(certificate: Certificate, faults: Imperfections) -> str:
    """Why the certificate does not cover a ship with these, or an empty string where it does."""
    covered = certificate.imperfections
    if faults.thrust_lag != covered.thrust_lag:
        return (
            f"The ship's thrust_lag is {faults.thrust_lag:g} s, and the tube holds only for "
            f"{covered.thrust_lag:g} s."
        )
    for name, value in faults.to_dict().items():
        if value > getattr(covered, name):
            return (
                f"The ship's {name} may reach {value:g}, and the tube holds up to "
                f"{getattr(covered, name):g}."
            )
    return ""


def beyond_tube(certificate: Certificate, wind: float) -> str:
    """Why the certificate does not cover so strong a wind, or an empty string where it does."""
    if wind <= certificate.wind_scale:
        return ""
    return (
        f"The wind may reach {wind:g} times the bound, and the tube holds up "
        f"to {certificate.wind_scale:g}."
    )


def beyond_allowance(vessel: int) -> str:
    """Why no certificate holds once this vessel has broken its assumption."""
    return f"Vessel {vessel} has been further from its announced track than its deviation."


def wind_excess(certificate: Certificate, settings: Settings) -> str:
    """Why the certificate does not cover an env's settings, or an empty string where it does.

    One episode's options may override them.
    """
    check_ship(certificate, settings.ship)
    faults = beyond_faults(certificate, settings.imperfections)
    return faults or beyond_tube(certificate, settings.strongest_wind)


def add_to_batch(info: dict[str, Any], flags: dict[str, Array], applied: Array) -> dict[str, Any]:
    """Add copies to a vector env's info. Like its own keys, they are masked where a ship has
    nothing to report. An `applied_action` from a wrapper further in stays."""
    present = info["_collision"]
    absent = None if present.all() else ~present
    if "applied_action" not in info:
        flags = flags | {"applied_action": applied}
    for key, values in flags.items():
        info[key], info["_" + key] = values.copy(), present.copy()
        if absent is not None:
            info[key][absent] = "" if values.dtype == object else 0
    return info


@formula
def as_action(limits: Record, thrust: Triple) -> Triple:
    """The float32 action nearest to a thrust, as the env will read it."""
    most = limits.thrust_limits
    return (
        np.float64(np.float32(min(max(thrust[0] / most[0], -1.0), 1.0))),
        np.float64(np.float32(min(max(thrust[1] / most[1], -1.0), 1.0))),
        np.float64(np.float32(min(max(thrust[2] / most[2], -1.0), 1.0))),
    )


@formula
def as_thrust(limits: Record, action: Triple) -> Triple:
    most = limits.thrust_limits
    return action[0] * most[0], action[1] * most[1], action[2] * most[2]


@formula
def took_step(limits: Record, ship: Record, before: State, action: Triple) -> bool:
    """Whether the env's ship is where one step of `action`, in the wind that blew, leads.

    This is what notices another action, a wrapper that repeats steps, or a ship that was moved.
    """
    thrust, load = as_thrust(limits, action), ship.load
    reached = next_state(
        limits, before, (thrust[0] + load[0], thrust[1] + load[1], thrust[2] + load[2])
    )
    state, same = as_state(ship.measured), True
    for i in range(6):
        same &= abs(reached[i] - state[i]) <= limits.residual[i] / 20
    return same


@formula
def took_action(limits: Record, seen: Record, ship: Record) -> bool:
    """Whether the env's ship has taken the action that was meant for its last step.

    Noise hides where an imperfect ship is, so its thrust shows this. That cannot show a ship that
    was moved, or every repeated step: the caller must compare the bridge's counts of both.

    Args:
        seen: the `state` and the `thrust` before the step, and the `action`. Also whether the ship
            is `imperfect`, and the share of the gap to the command that a step has `left`.
    """
    action = as_triple(seen.action)
    if not seen.imperfect:
        return took_step(limits, ship, as_state(seen.state), action)
    command, thrust, same = as_thrust(limits, action), thrust_of(ship), True
    for axis in range(3):
        reached = command[axis] + seen.left * (seen.thrust[axis] - command[axis])
        most = (1 - seen.left) * COMMAND_TOLERANCE / 2 * limits.thrust_limits[axis]
        same &= abs(reached - thrust[axis]) <= most
    return same


@formula
def is_slow(limits: Record, state: State) -> bool:
    most = limits.velocity[1]
    return bool(
        math.hypot(state.u, state.v) < _SLOW * most[0] and abs(state.r) < 2 * _SLOW * most[2]
    )


@formula
def hardest_braking(limits: Record, state: State) -> Triple:
    return thrust_towards(limits, limits.thrust_limits, state, (0.0, 0.0, 0.0))
