"""`Features`: what the shipped agents' networks take and give, as a wrapper for any learner."""

from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector.utils import batch_space

from ship_env.arrays import Array
from ship_env.errors import InputError, finite_array
from ship_env.wrappers.base import VectorWrapper, bridge_of, space_of

from ..policies.drivers import without_state
from ..policies.features import FeatureSet, Trail, checked_groups, to_thrust
from .recipe import features_for

_LARGEST = 4.0  # No feature passes π before it is standardised.
_WIDEST = 2.0  # Full thrust, and the most that cancelling the wind can take from it.


class _Translator:
    """Observations to features, and a network's outputs to actions, for all of an env's ships."""

    def __init__(self, env: Any, groups: Sequence[str] | None) -> None:
        self._bridge = bridge_of("Features", env)
        settings, layout = self._bridge.settings, self._bridge.settings.observation_layout
        if space_of(env) != layout.space() or settings.ray_range is not None:
            raise InputError(
                "Features needs the env's own observation, from the default range finder. Put any "
                "wrapper that changes it outside."
            )
        if groups is None:
            readable = {"vessels": layout.vessels_seen, "thrust": settings.imperfections.thrust_lag}
            readable["conditions"] = layout.size - layout.forecast.start
            groups = [group for group in features_for(settings.task) if readable.get(group, True)]
        groups = checked_groups("groups", groups)
        self._features = FeatureSet(groups, layout.vessels_seen if "vessels" in groups else 0)
        if reason := self._features.misfit(layout):
            raise InputError(f"Features does not fit this env. {reason}")
        self._mean, self._deviation = self._features.mean, self._features.deviation
        low, high = ((side - self._mean) / self._deviation for side in (-_LARGEST, _LARGEST))
        self.spaces = gym.spaces.Box(low, high), gym.spaces.Box(-_WIDEST, _WIDEST, (3,))
        self._trail = Trail.blank(self._bridge.size) if self._features.remembers else None
        self._episodes = np.zeros(self._bridge.size, int)
        self._seen: Array | None = None

    def features(self, observations: Array, chosen: Any = True) -> Array:
        """As seen in the episodes that `observe` last knew of."""
        wear = self._trail and self._trail.follow(observations, chosen)
        return (self._features.of(observations, wear) - self._mean) / self._deviation

    def observe(self, observations: Array) -> Array:
        """The features of the present observations. A new episode begins a new trail."""
        if self._trail:
            episodes = self._bridge.situation.ships["episodes"].copy()
            self._trail.counts[episodes != self._episodes] = 0
            self._episodes = episodes
        self._seen = observations.copy()
        return self.features(observations)

    def actions(self, outputs: Any, shape: tuple[int, ...]) -> Array:
        if self._seen is None:
            raise ResetNeeded("Call reset() before step().")
        thrust = to_thrust(self._seen, finite_array("The action", outputs, shape))
        return thrust.clip(-1.0, 1.0).astype(np.float32).reshape(shape)


class Features(gym.ObservationWrapper, gym.ActionWrapper, gym.utils.RecordConstructorArgs):
    """Gives a learner the designed features that the shipped agents take, and their actions.

    An observation is the standardised features, mirrored so that the goal lies to port. An action
    is the thrust in that same view, beyond what cancels the last wind load. Its bounds are ±2, so
    that it reaches full thrust in any wind. Put a shield and the env's `hold` inside, and other
    wrappers outside. Given the native vector env, this returns a vector wrapper.

    Args:
        groups: any of "hull", "berth", "trail", "vessels", "thrust" and "conditions". By default
            they are those of `ppo` on the env's task.
    """

    def __new__(cls, env: Any = None, groups: Sequence[str] | None = None) -> Any:
        if isinstance(env, gym.vector.VectorEnv):
            return VectorFeatures(env, groups)
        return super().__new__(cls)

    def __init__(self, env: Any, groups: Sequence[str] | None = None) -> None:
        self._translator = _Translator(env, groups)
        gym.utils.RecordConstructorArgs.__init__(self, groups=groups)
        gym.ActionWrapper.__init__(self, env)
        self.observation_space, self.action_space = self._translator.spaces

    def observation(self, observation: Array) -> Array:
        return self._translator.observe(observation[None])[0]

    def action(self, action: Array) -> Array:
        return self._translator.actions(action, (3,))

    def step(self, action: Array) -> Any:
        return super().step(self.action(action))

    def policy(self, network: Callable[[Array], Any]) -> Callable[[Array], Array]:
        """A function of the features as one of the env's own observation, for a `Driver`.

        With `+hold8`, it then steers as it did in training on an env with `hold=8`.
        """
        return lambda seen: self.action(without_state(network(self.observation(seen))))


class VectorFeatures(gym.vector.VectorActionWrapper, VectorWrapper):
    """What `Features` returns for the native vector env, in any autoreset mode."""

    def __init__(self, env: Any, groups: Sequence[str] | None = None) -> None:
        self._translator = _Translator(env, groups)
        super().__init__(env)
        self.single_observation_space, self.single_action_space = self._translator.spaces
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)
        self.action_space = batch_space(self.single_action_space, env.num_envs)

    def actions(self, actions: Array) -> Array:
        return self._translator.actions(actions, (self.num_envs, 3))

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        observations, info = self.env.reset(seed=seed, options=options)
        return self._translator.observe(observations), info

    def step(self, actions: Array) -> Any:
        observations, *outcome, info = self.env.step(self.actions(actions))
        if "final_obs" in info:
            ended, last = info["_final_obs"], observations.copy()
            last[ended] = np.stack(info["final_obs"][ended])
            features = self._translator.features(last, ended)
            info["final_obs"] = np.full(self.num_envs, None, object)
            for ship in np.flatnonzero(ended):
                info["final_obs"][ship] = features[ship]
        return self._translator.observe(observations), *outcome, info
