"""The wind that the baseline and the shield design for when they are told nothing."""

import dataclasses

import gymnasium as gym
import pytest

from robust_planner import CertifiedBaseline
from robust_planner.control.baseline_config import default_certificate
from robust_planner.planning import ship_lattice
from ship_env.simulation.settings import Settings
from ship_env.tasks.wind import WIND

BREEZY = dataclasses.replace(WIND, name="breezy", id="Breezy-v0", wind_scale=0.5)


@pytest.mark.parametrize(
    ("task", "given", "designed"),
    [
        (WIND, 0.25, 1.0),
        (WIND, 1.1, 1.0),
        (BREEZY, None, 0.5),
        (BREEZY, 0.0, 0.5),
        (BREEZY, 1.0, 1.0),
        (BREEZY, 3.0, 0.5),
    ],
)
def test_the_design_wind_is_the_envs_own_but_on_the_first_task(task, given, designed):
    assert default_certificate(Settings(task=task, wind_scale=given)).wind_scale == designed


def test_a_wind_that_no_tube_holds_is_sailed_uncertified_with_the_shipped_primitives():
    env = CertifiedBaseline(gym.make("ShipWind-v0", task=BREEZY, wind_scale=3.0))
    assert env.planner.library is ship_lattice._shipped(ship_lattice.SHIPPED)
    _, info = env.reset(seed=0)
    assert not info["certified"]
    assert "holds up to 0.5" in info["reason"]
