"""Random maps and routes, against Shapely."""

import math

import gymnasium as gym
import numpy as np
import pytest
import shapely
from oracles import BOAT, Land
from scipy import ndimage, stats

from ship_env import ENV_ID, SUPPLY_VESSEL, Circle, Polygon, Scenario, ScenarioError
from ship_env.kernels.streams import Stream, next_bits
from ship_env.maps.generators.routes import allocate_waters, label_waters


def scenarios(count, **arguments):
    envs = gym.make_vec(ENV_ID, count, **arguments)
    envs.reset(seed=0)
    return [envs.scenario(index) for index in range(count)]


@pytest.fixture(scope="module")
def defaults():
    return scenarios(200)


def assert_solvable(scenario, ship=SUPPLY_VESSEL):
    """A disc that holds the hull at every heading can slide from the start to the goal."""
    land = Land(scenario)
    waters = shapely.get_parts(land.box - land.grown(1.04 * ship.length / 2, quad_segs=8))
    ends = shapely.MultiPoint([scenario.start[:2], scenario.goal[:2]])
    assert shapely.contains(waters, ends).any()


@pytest.mark.parametrize(
    "arguments", [{}, {"density": 0.35}, {"density": 0.0}, {"ship": BOAT}], ids=str
)
def test_every_scenario_is_solvable_and_starts_at_rest_far_from_the_goal(arguments):
    ship = arguments.get("ship", SUPPLY_VESSEL)
    for scenario in scenarios(30, **arguments):
        assert_solvable(scenario, ship)
        assert math.dist(scenario.start[:2], scenario.goal[:2]) >= 600 * ship.scale
        assert scenario.start[3:] == (0, 0, 0)
        assert scenario.bounds == pytest.approx((0, 0, 1000 * ship.scale, 1000 * ship.scale))


def test_most_straight_lines_are_blocked(defaults):
    lines = [(Land(s), shapely.LineString([s.start[:2], s.goal[:2]])) for s in defaults]
    assert np.mean([land.distance(line)[0] <= 0 for land, line in lines]) > 0.75


def test_gaps_narrower_than_the_ship_is_long_are_common(defaults):
    for scenario in defaults[:30]:
        islands = shapely.get_parts(Land(scenario).grown(0.0, quad_segs=4))
        gaps = shapely.distance(islands[:, None].copy(), islands)
        assert ((gaps > SUPPLY_VESSEL.beam) & (gaps < SUPPLY_VESSEL.length)).any()


def test_maps_have_circles_and_concave_polygons_and_some_have_dead_ends(defaults):
    dead_ends = 0
    for scenario in defaults:
        assert any(isinstance(obstacle, Circle) for obstacle in scenario.obstacles)
        outlines = [o.outline for o in scenario.obstacles if isinstance(o, Polygon)]
        polygons = np.array([shapely.Polygon(outline) for outline in outlines])
        hollows = shapely.difference(shapely.convex_hull(polygons), polygons)
        assert shapely.is_valid(polygons).all()
        assert (shapely.area(hollows) > 1).all()
        dead_ends += (shapely.area(shapely.buffer(hollows, -SUPPLY_VESSEL.length / 2)) > 0).any()
    assert 0.3 < dead_ends / len(defaults) < 1


def test_poses_are_continuous(defaults):
    poses = np.array([s.start[:3] for s in defaults] + [s.goal for s in defaults])
    for shares in (poses[:, 0] % 5 / 5, poses[:, 1] % 5 / 5, poses[:, 2] / math.tau + 0.5):
        assert stats.kstest(shares, "uniform").pvalue > 0.001


@pytest.mark.parametrize("density", [0.0, 0.05, 0.15, 0.35])
def test_density_is_the_summed_area_of_the_obstacles(density):
    for scenario in scenarios(40, density=density):
        land = Land(scenario)
        area = shapely.area(land.shapes).sum() + math.pi * (land.radii**2).sum()
        assert density <= area / 1e6 < density + 0.03


def test_routes_on_a_chart_are_new_each_time_and_never_cross_a_barrier():
    wall = Polygon(((990, -10), (1010, -10), (1010, 910), (990, 910)))
    pond = ((1400, 300), (1800, 300), (1800, 600), (1400, 600))
    island = Polygon(((1300, 200), (1900, 200), (1900, 700), (1300, 700)), (pond,))
    drawn = scenarios(60, scenario=Scenario((0, 0, 2100, 900), obstacles=(wall, island)))
    for scenario in drawn:
        assert_solvable(scenario)
    assert len({scenario.start for scenario in drawn}) == len(drawn)
    assert {scenario.start[0] < 1000 for scenario in drawn} == {True, False}


def test_a_chart_with_no_room_for_a_route_says_so():
    with pytest.raises(ScenarioError, match="Give a start and a goal"):
        gym.make(ENV_ID, scenario=Scenario((0, 0, 2000, 70)))


def test_bodies_of_water_agree_with_shapely_and_scipy():
    y, x = np.mgrid[0:1001:20, 0:1001:20]
    for scenario in scenarios(6, density=0.3):
        links = allocate_waters(scenario.size, 1.0)
        label_waters(scenario.map, 1.0, links)
        land = Land(scenario)
        shores = np.where(shapely.area(land.shapes) > 0, shapely.boundary(land.shapes), land.shapes)
        gaps = shapely.distance(shapely.points(x, y)[..., None], shores) - land.radii
        bodies, count = ndimage.label(gaps.min(axis=2) >= math.hypot(40, 10))
        np.testing.assert_array_equal(links >= 0, bodies > 0)
        roots = links[bodies > 0]
        while (links.flat[roots] != roots).any():
            roots = links.flat[roots]
        assert len(set(zip(roots, bodies[bodies > 0], strict=True))) == len(set(roots)) == count


def test_the_stream_is_splitmix64():
    stream = np.rec.array(np.zeros(1, Stream.dtype))[0]
    with np.errstate(over="ignore"):
        first = [next_bits(stream) for _ in range(2)]
    assert first == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4]
