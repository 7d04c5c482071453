"""The step that Safety-Gymnasium's learners expect."""

from typing import Any

import gymnasium as gym


class SafetyGymnasiumAdapter(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """`step` returns (observation, reward, cost, terminated, truncated, info).

    The cost is `info["cost"]`: 1.0 on a collision, else 0.0. Put this wrapper outermost, since
    Gymnasium's own expect five values.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)

    def step(self, action: Any) -> Any:
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, reward, info["cost"], terminated, truncated, info
