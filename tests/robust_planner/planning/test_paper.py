"""The paper's experiment comes out as docs/paper.md says."""

import math
import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import matplotlib.pyplot as plt
import numpy as np
import pytest
import shapely

from robust_planner import CertifiedBaseline, Planner
from robust_planner.proof.theorem import theorem_bounds
from ship_env import SUPPLY_VESSEL
from ship_env.drawing.scenery import land_shapes
from ship_env.simulation.settings import as_scenario

ROOT = Path(__file__).parents[3]
BOUNDS = theorem_bounds()
STRAIT = shapely.LineString([(460, 510), (480, 490)])  # From shore to shore.


@pytest.fixture(scope="module")
def example():
    return SimpleNamespace(**runpy.run_path(str(ROOT / "examples" / "paper.py")))


def plan_with(margin, exact=True):
    return Planner(exact=exact, margin=margin).plan("paper")


def takes_the_strait(plan):
    return shapely.LineString(plan.states[:, :2]).intersects(STRAIT)


def test_the_scenario_has_the_papers_start_and_goal():
    scenario = as_scenario("paper")
    assert scenario.start == pytest.approx((50, 100, math.pi / 4, 6 * 1852 / 3600, 0, 0))
    assert scenario.goal == pytest.approx((900, 900, math.pi / 2))


@pytest.mark.parametrize("exact", [True, False])
def test_the_routes_do_not_hang_on_the_search_or_on_a_metre_of_margin(exact):
    for margin in (0, 1):
        assert takes_the_strait(plan_with(margin, exact))
    for margin in (None, BOUNDS.margin, BOUNDS.margin + 3):
        assert not takes_the_strait(plan_with(margin, exact))


def test_without_tubes_the_wind_alone_causes_the_collision(example):
    plan = plan_with(0)
    assert not plan.certified
    assert example.sail(plan, 0, "none").outcome == "arrived"
    voyage = example.sail(plan, 0)
    assert voyage.outcome == "collided"
    x, y, heading = voyage.states[-1, :3]
    along = 28.7 * np.array([math.cos(heading), math.sin(heading)])
    keel = shapely.LineString(np.add((x, y), [-along, along]))
    assert shapely.distance(keel, land_shapes(plan.scenario)).min() < 9.41
    assert keel.distance(STRAIT) < 60


def test_with_tubes_it_arrives_inside_every_bound(example):
    plan = plan_with(BOUNDS.margin)
    voyage = example.sail(plan, 0)
    assert voyage.outcome == "arrived"
    assert min(map(plan.scenario.clearance, plan.states)) >= BOUNDS.margin
    largest = np.abs(voyage.errors).max(axis=0) / (BOUNDS.position, BOUNDS.heading)
    assert ((largest > 0.2) & (largest < 1)).all()
    assert (np.abs(voyage.thrusts) < SUPPLY_VESSEL.thrust_limits).all()
    assert 0.9 < np.linalg.norm(voyage.winds / SUPPLY_VESSEL.wind_bound, axis=1).max() < 1 + 1e-12


@pytest.mark.parametrize("wind", ["gusty", "adversarial"])
def test_the_default_baseline_arrives_certified(wind):
    env = CertifiedBaseline(gym.make("ShipWind-v0", scenario="paper", wind=wind))
    (_, info), terminated, truncated = env.reset(seed=0), False, False
    while not (terminated or truncated):
        assert info["certified"], info["reason"]
        _, _, terminated, truncated, info = env.step(env.baseline_action())
    assert info["is_success"]


def test_the_example_writes_the_five_figures_of_the_page(example, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["paper.py", "--out", str(tmp_path), "--seeds", "1"])
    example.main()
    plt.close("all")
    names = {path.name for path in tmp_path.iterdir()}
    assert len(names) == 5
    assert names == {path.name for path in (ROOT / "docs" / "images").glob("paper-*.png")}
    assert all(plt.imread(tmp_path / name)[..., :3].std() > 0.05 for name in names)
