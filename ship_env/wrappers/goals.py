"""`GoalConditioned`: the form of the task that hindsight experience replay needs."""

import math
from typing import Any

import gymnasium as gym
import numpy as np

from ship_env.arrays import Array, Floats
from ship_env.errors import InputError, show
from ship_env.kernels.compiled import formula, kernel
from ship_env.maps.geometry import BoundingBox
from ship_env.physics.dynamics import State, as_state
from ship_env.simulation.bridge import BatchView, map_of
from ship_env.wrappers.base import SingleView, VectorView, bridge_of, space_of

_POSITION, _VELOCITY, _CONTACT = slice(0, 2), slice(4, 6), 6
_GOAL_SIZE = 7
# Our choices, for the default ship: the default map spans -1 to 1, and so do usual speeds.
_METRES, _METRES_A_SECOND = 500.0, 4.0
_MOST = 1000.0  # Far past the largest map and the highest speed.


@formula
def _write_goal(state: State, bounds: BoundingBox, scale: float, row: Array) -> None:
    length, speed = _METRES * scale, _METRES_A_SECOND * math.sqrt(scale)
    values = (
        (state.x - (bounds.xmin + bounds.xmax) / 2) / length,
        (state.y - (bounds.ymin + bounds.ymax) / 2) / length,
        math.cos(state.psi),
        math.sin(state.psi),
        state.u / speed,
        state.v / speed,
    )
    for i in range(_CONTACT):
        row[i] = min(max(values[i], -_MOST), _MOST)


@kernel
def _write_goals(situation: BatchView, scale: float, achieved: Array, desired: Array) -> None:
    for index in range(len(situation.ships)):
        ship = situation.ships[index]
        bounds = map_of(situation, ship).boxes[0]
        at_rest = State(ship.goal[0], ship.goal[1], ship.goal[2], 0.0, 0.0, 0.0)
        _write_goal(as_state(ship.measured), bounds, scale, achieved[index])
        _write_goal(at_rest, bounds, scale, desired[index])


class _Goals:
    def __init__(self, env: Any) -> None:
        self._bridge, own = bridge_of("GoalConditioned", env), space_of(env.unwrapped)
        if space_of(env) != own:
            raise InputError(
                "GoalConditioned needs the env's own observations. Put the wrapper that changes "
                "them outside it."
            )
        assert isinstance(own, gym.spaces.Box)
        high = np.ones(_GOAL_SIZE, np.float32)
        high[_POSITION] = high[_VELOCITY] = _MOST
        low = np.where(np.arange(_GOAL_SIZE) == _CONTACT, np.float32(0), -high)
        # The first observations would give the true goal away.
        self._kept = slice(self._bridge.settings.observation_layout.velocity.start, None)
        self.space: gym.Space[Any] = gym.spaces.Dict(
            observation=gym.spaces.Box(own.low[self._kept], own.high[self._kept]),
            achieved_goal=gym.spaces.Box(low, high),
            desired_goal=gym.spaces.Box(low, high),
        )
        self._scale = self._bridge.settings.ship.scale

    def observe(self, observations: Array, collided: Array) -> dict[str, Array]:
        shape = len(observations), _GOAL_SIZE
        achieved, desired = np.empty(shape, np.float32), np.zeros(shape, np.float32)
        write = self._bridge.bound(_write_goals).call
        write(self._bridge.situation, self._scale, achieved, desired)
        achieved[:, _CONTACT] = collided
        rest = observations[:, self._kept].copy()
        return {"achieved_goal": achieved, "desired_goal": desired, "observation": rest}


def _as_goals(name: str, goals: Any) -> Floats:
    array = np.asarray(goals)
    if array.dtype.kind not in "fiu" or array.shape[-1:] != (_GOAL_SIZE,):
        raise InputError(f"{name} must be rows of {_GOAL_SIZE} numbers, not {show(goals)}.")
    return array.astype(float)


class _GoalRules:
    """The sparse reward, and Gymnasium-Robotics' `GoalEnv` methods for goals in any batch."""

    unwrapped: Any

    def step(self, action: Array) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        seen, _, terminated, truncated, info = super().step(action)  # type: ignore[misc]
        return seen, 1.0 * info["is_success"] - info["collision"], terminated, truncated, info

    def compute_reward(self, achieved_goal: Any, desired_goal: Any, info: Any = None) -> Any:
        """1 for arrival, -1 for a collision, and else 0."""
        achieved = _as_goals("achieved_goal", achieved_goal)
        errors = np.square(achieved - _as_goals("desired_goal", desired_goal))
        squares = errors[..., 0:_CONTACT:2] + errors[..., 1:_CONTACT:2]
        arrival = self.unwrapped.task.arrival
        chord = 2 * math.sin(arrival.heading / 2)
        allowed = arrival.distance / _METRES, chord, arrival.speed / _METRES_A_SECOND
        arrived = (squares <= np.square(allowed)).all(-1)
        return np.where(achieved[..., _CONTACT] > 0.5, -1.0, arrived)[()]

    def compute_terminated(self, achieved_goal: Any, desired_goal: Any, info: Any = None) -> Any:
        """Whether it is an arrival or a collision."""
        return self.compute_reward(achieved_goal, desired_goal) != 0

    def compute_truncated(self, achieved_goal: Any, desired_goal: Any, info: Any = None) -> Any:
        """Never, since the time limit does not depend on the goal."""
        return np.zeros_like(self.compute_reward(achieved_goal, desired_goal), bool)[()]


class VectorGoalConditioned(_GoalRules, VectorView):
    """What `GoalConditioned` returns for the native vector env."""


class GoalConditioned(_GoalRules, SingleView):
    """A dict of observations, and a sparse reward that `compute_reward` can give for any goal.

    | Key | Values |
    |---|---|
    | `observation` | The env's own from index 7 on: velocities, wind and rays, but nothing of the goal |
    | `achieved_goal` | x and y from the map's centre / 500 m, cos ψ, sin ψ, u and v / (4 m/s), and 1 on a collision |
    | `desired_goal` | The same for a ship at rest on the goal |

    The reward is 1 for arrival, by the env's own tolerances, -1 for a collision, and else 0. A
    collision is part of the achieved goal, so a relabelled one still costs, with no need of `info`.
    `info["reward_terms"]` stays the env's. Given the native vector env, this returns a vector
    wrapper.

    With noise, the achieved goal is the measured one, and a step's reward follows the truth. So
    within the noise of a tolerance, `compute_reward` can differ from it.
    """  # noqa: E501

    _view_class, _vector_class = _Goals, VectorGoalConditioned
