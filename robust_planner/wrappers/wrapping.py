"""What the baseline and the shield both need to know of the env that they wrap."""

import math
from typing import Any

import gymnasium as gym
import numpy as np

from robust_planner.planning.manoeuvres import next_state, thrust_towards
from robust_planner.proof.certificate import Certificate
from ship_env.errors import InputError
from ship_env.kernels.compiled import Record, formula
from ship_env.physics.dynamics import State, Triple, as_state
from ship_env.simulation.settings import Settings

_SLOW = 0.05  # Of the envelope. Our choice: below this, holding a pose takes over from braking.
_KEEP_ACTIONS = (gym.wrappers.ClipAction, gym.wrappers.vector.ClipAction)
_CHANGE_ACTIONS = (
    gym.ActionWrapper,
    gym.vector.VectorActionWrapper,
    gym.wrappers.MaxAndSkipObservation,
    getattr(gym.wrappers, "RepeatAction", gym.ActionWrapper),  # Not in every Gymnasium.
)


def check_wrappable(name: str, env: Any, core: type) -> None:
    """Refuse anything but our own env, under wrappers that leave actions alone."""
    if not isinstance(getattr(env, "unwrapped", None), core):
        hint = " Wrap each env of a vector instead." if hasattr(env, "num_envs") else ""
        raise InputError(f"{name} needs a ShipWind-v0 env, not {type(env).__name__}.{hint}")
    while env is not env.unwrapped:
        if isinstance(env, _CHANGE_ACTIONS) and not isinstance(env, _KEEP_ACTIONS):
            raise InputError(
                f"{type(env).__name__} would change the actions that {name} has certified. Put "
                f"it outside {name}, not inside."
            )
        env = env.env


def wind_excess(certificate: Certificate, settings: Settings) -> str:
    """Why the certificate does not cover the env's wind, or an empty string where it does."""
    if certificate.ship != settings.ship:
        raise InputError("The certificate is for another ship than the env's.")
    if settings.strongest_wind <= certificate.wind_scale:
        return ""
    return (
        f"The wind may reach {settings.strongest_wind:g} times the bound, and the tube holds up "
        f"to {certificate.wind_scale:g}."
    )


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
    state, same = as_state(ship.state), True
    for i in range(6):
        same &= abs(reached[i] - state[i]) <= limits.residual[i] / 20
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
