"""The close-up shows what each thruster does."""

import gymnasium as gym
import numpy as np

from ship_env import Scenario
from ship_env.drawing.frame import CLOSE_UP_AREA, COLLISION, THRUST


def test_a_force_is_an_arrow_from_its_thruster_and_a_failed_one_is_crossed_out():
    sea = Scenario((0, 0, 2000, 2000), (1000, 1000, 0), (1800, 1000, 0))
    options = {"wind": "none", "thruster_failure": (0, 4), "render_mode": "rgb_array"}
    env = gym.make("ShipWindFailure-v0", scenario=sea, **options)
    env.reset(seed=0)

    def pixels_after(steps, colour):
        """Rows and columns from the ship's centre. Its bow is to the right, at 1 m a pixel."""
        for _ in range(steps):
            env.step(np.array([-1.0, 0, 0]))
        area = CLOSE_UP_AREA
        close = env.render()[area.top : area.bottom, area.left : area.right].astype(int)
        return np.argwhere(abs(close - colour).max(axis=2) < 30) - area.width / 2

    assert pixels_after(0, THRUST)[:, 1].min() > -45
    assert -80 < pixels_after(8, THRUST)[:, 1].min() < -70
    assert not len(pixels_after(0, COLLISION))
    np.testing.assert_allclose(pixels_after(1, COLLISION).mean(axis=0), (0, 30), atol=2)
