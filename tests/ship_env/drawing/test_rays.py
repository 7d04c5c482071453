import gymnasium as gym
import numpy as np
import pytest

from ship_env import ENV_ID, Scenario
from ship_env.drawing.frame import MAP_AREA

OPEN = Scenario((0, 0, 1000, 1000), (500, 500, 0), (900, 100, 0))


def frame(**arguments):
    env = gym.make(ENV_ID, scenario=OPEN, render_mode="rgb_array", **arguments)
    env.reset(seed=0)
    return env.render()[:, : MAP_AREA.right]


@pytest.mark.parametrize(("rays", "reach"), [(3, 200), (5, 400), (8, 300)])
def test_a_frame_shows_each_ray_to_its_end(rays, reach):
    rows, columns = np.nonzero(
        (frame(rays=rays, ray_range=reach) != frame(rays=1, ray_range=40)).any(-1)
    )
    points = (columns + 0.5 - MAP_AREA.centerx + 1j * (MAP_AREA.centery - rows - 0.5)) / 0.62
    ends = reach * np.exp(2j * np.pi * np.arange(rays) / rays)
    assert abs(points[:, None] - ends).min(axis=0).max() < 4
    assert abs(points).max() < reach + 4
