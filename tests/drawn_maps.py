"""Maps of a task's generator, and what Shapely and SciPy say of them and of their fairways."""

import dataclasses
import functools

import gymnasium as gym
import numpy as np
import shapely
from oracles import BOAT, Land
from scipy import ndimage

from ship_env import SUPPLY_VESSEL, TASKS
from ship_env.kernels.compiled import kernel
from ship_env.simulation.reward import way_left

CASES = {
    "default": {},
    "density 0": {"density": 0.0},
    "density 0.35": {"density": 0.35},
    "beamy boat": {"ship": BOAT},
    "slender ship": {"ship": dataclasses.replace(SUPPLY_VESSEL, beam=6.0)},
    "round ship": {"ship": dataclasses.replace(SUPPLY_VESSEL, beam=SUPPLY_VESSEL.length)},
}


@functools.cache
def drawn(task, case="default", count=24):
    """The ship, and the scenario and the fairways of each of the first seeds."""
    envs = gym.make_vec(TASKS[task].id, count, threads=1, **CASES[case])
    envs.reset(seed=0)
    memory, found = envs.batch.memory, []
    for index, ship in enumerate(memory.ships):
        first, count = ship["place"]["fairways"].tolist()
        found.append((envs.scenario(index), memory.pieces[first : first + count].copy()))
    return CASES[case].get("ship", SUPPLY_VESSEL), found


def water(scenario):
    land = Land(scenario)
    return land.box - shapely.union_all(land.shapes[1:])


def assert_valid(scenario):
    """Each polygon is valid, and no two touch."""
    shapes = Land(scenario).shapes[1:]
    assert shapely.is_valid(shapes).all()
    assert shapely.STRtree(shapes).query(shapes, "intersects").shape[1] == len(shapes)


@kernel
def _fill_ways(fairways, xs, ys, scale, ways):
    for i in range(len(ways)):
        ways[i] = way_left(fairways, xs[i], ys[i], scale)


def ways_at(fairways, xs, ys, scale=1.0):
    ways = np.empty(len(xs))
    _fill_ways(fairways, np.array(xs, float), np.array(ys, float), scale, ways)
    return ways


def deepest_false_summit(scenario, fairways, ship, spacing=3.0):
    """The most that the way left must rise, from anywhere, before it can fall to the goal.

    It is in metres for the default ship, on a grid of the points where the hull's centre can be.
    """
    step, goal = spacing * ship.scale, np.array(scenario.goal[:2])
    parts = shapely.get_parts(water(scenario).buffer(-ship.radius, quad_segs=2))
    (afloat,) = parts[shapely.contains_xy(parts, *goal)]
    before = (goal - afloat.bounds[:2]) // step
    xs, ys = np.meshgrid(*map(np.arange, goal - before * step, afloat.bounds[2:], (step, step)))
    home = tuple(before.astype(int)[::-1])
    bodies = ndimage.label(shapely.contains_xy(afloat, xs, ys), np.ones((3, 3)))[0]
    wet, ways = bodies == bodies[home], np.full(xs.shape, np.inf)
    ways[wet] = ways_at(fairways, xs[wet], ys[wet], ship.scale) / ship.scale
    deepest = 0.0
    for pit in zip(*np.nonzero(wet & (ndimage.minimum_filter(ways, 3) == ways)), strict=True):
        while pit != home:
            pools = ndimage.label(ways <= ways[pit] + deepest, np.ones((3, 3)))[0]
            if ways[pools == pools[pit]].min() < ways[pit]:
                break
            deepest += spacing
    return deepest
