"""Fences against Shapely's distances."""

import numpy as np
import pytest
import shapely
from voyages import random_scenario

from robust_planner import Planner
from robust_planner.planning.refinement.safe_corridor import Fence, corridor_around
from robust_planner.proof.nominal import keel_ends
from ship_env import Circle, Scenario
from shipwind.seeds import VALIDATION_SEEDS

REACH = 90.0


def among_land(world, ends, reach):
    return corridor_around(world, ends, reach, np.zeros((len(ends) - 1, 0), Fence.dtype))


@pytest.mark.parametrize("seed", VALIDATION_SEEDS[:4])
def test_land_within_reach_is_behind_a_fence_however_it_swings(seed):
    plan = Planner().plan(random_scenario(seed))
    pieces, ends = plan.scenario.map.pieces, keel_ends(plan.states[::10], 28.7)
    corners = np.stack([pieces[name] for name in ("ax", "ay", "bx", "by")], 1).reshape(-1, 2, 2)
    water, seen = among_land(plan.scenario.map, ends, REACH), 0
    for i, (fences, reach) in enumerate(zip(*water, strict=True)):
        hull = shapely.multipoints(ends[i : i + 2].reshape(4, 2)).convex_hull
        distances = shapely.distance(hull, shapely.linestrings(corners)) - pieces["radius"]
        near, posts = distances < reach - 1e-6, np.column_stack([fences["x"], fences["y"]])
        radii = fences["piece"]["radius"]
        swings = np.linspace(fences["least"], fences["most"], 9)
        normals = np.stack([f(fences["angle"] + swings) for f in (np.cos, np.sin)], axis=2)
        heights = np.einsum("pcfx,sfx->pfcs", corners[near, :, None] - posts, normals)
        standing_out = heights.max(axis=(2, 3)) + pieces["radius"][near, None] - radii
        assert (standing_out.min(axis=1) < 1e-4).all()
        if near.any():  # The first fence costs the hull none of its room.
            normal = np.cos(fences["angle"][0]), np.sin(fences["angle"][0])
            room = ((ends[i : i + 2] - posts[0]) @ normal).min() - radii[0]
            assert room == pytest.approx(distances.min())
        seen += near.sum()
    assert seen > 20


def test_the_reach_ends_at_the_first_land_that_no_fence_is_left_for():
    angles, distances = np.arange(6) * np.pi / 3, 40.0 + np.arange(6)
    rocks = [
        Circle(d * np.cos(a), d * np.sin(a), 1) for a, d in zip(angles, distances, strict=True)
    ]
    world = Scenario((-500, -500, 500, 500), obstacles=rocks).map
    assert among_land(world, keel_ends(np.zeros((2, 3)), 0.0), REACH)[1] == pytest.approx([43])
