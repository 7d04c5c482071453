"""The mazes of `ShipWindMaze-v0`, against Shapely and SciPy."""

import math

import numpy as np
import pytest
import shapely
from drawn_maps import CASES, assert_valid, deepest_false_summit, drawn, water, ways_at
from scipy.sparse.csgraph import dijkstra


def network(fairways):
    """The ends of the channels, and the length of the channel between each pair, or 0."""
    ends = np.column_stack([fairways[name] for name in ("ax", "ay", "bx", "by")]).reshape(-1, 2)
    points, labels = np.unique(ends, axis=0, return_inverse=True)
    first, second = labels.reshape(-1, 2).T
    lengths = np.zeros((len(points), len(points)))
    lengths[first, second] = lengths[second, first] = np.hypot(*(ends[::2] - ends[1::2]).T)
    return points, lengths


def shortest_way(scenario, fairways):
    """The basins from the start to the goal, and the way's length."""
    points, lengths = network(fairways)
    start, goal = (
        np.hypot(*(points - pose[:2]).T).argmin() for pose in (scenario.start, scenario.goal)
    )
    ways, onward = dijkstra(lengths, indices=goal, return_predecessors=True)
    route = [start]
    while route[-1] != goal:
        route.append(onward[route[-1]])
    return points[route], ways[start]


@pytest.mark.parametrize("case", CASES)
def test_the_ship_can_turn_in_each_basin_of_its_way_and_sail_straight_between_them(case):
    ship, maps = drawn("maze", case)
    for scenario, fairways in maps:
        assert_valid(scenario)
        afloat, (route, length) = water(scenario), shortest_way(scenario, fairways)
        assert afloat.geom_type == "Polygon" and afloat.contains(shapely.LineString(route))
        np.testing.assert_allclose(route[[0, -1]], [scenario.start[:2], scenario.goal[:2]])
        assert afloat.boundary.distance(shapely.MultiPoint(route)) > 1.2 * ship.length / 2
        assert afloat.boundary.distance(shapely.LineString(route)) > ship.radius + 5.59 * ship.scale
        assert scenario.start[3:] == (0, 0, 0) and 700 <= length / ship.scale <= 1600
        way = ways_at(fairways, scenario.start[:1], scenario.start[1:2], ship.scale)[0]
        assert way == pytest.approx(length, rel=1e-6)


def test_channels_are_30_to_60_m_wide_and_lie_at_any_angle():
    widths, angles = [], []
    for scenario, fairways in drawn("maze")[1]:
        (points, lengths), shore = network(fairways), water(scenario).boundary
        first, second = points[np.array(np.nonzero(np.triu(lengths)))]
        long = np.hypot(*(second - first).T) > 190
        widths += list(2 * shore.distance(shapely.points((first + second)[long] / 2)))
        angles += list(np.arctan2(*(second - first).T) % math.pi)
    assert 30 <= min(widths) < 31 and 59 < max(widths) < 61
    assert np.histogram(angles, 12, (0, math.pi))[0].min() > len(angles) / 24


def test_some_dead_ends_outrun_the_range_finder_and_some_leave_no_room_to_turn():
    long, blind, ends = [], 0, 0
    for scenario, fairways in drawn("maze")[1]:
        (points, lengths), shore, depths = network(fairways), water(scenario).boundary, [0.0]
        for end in np.flatnonzero((lengths > 0).sum(axis=1) == 1):
            ways = dijkstra(lengths, indices=end)
            depths.append(ways[(lengths > 0).sum(axis=1) > 2].min())
            blind, ends = blind + (shore.distance(shapely.Point(points[end])) < 1), ends + 1
        long.append(max(depths) > 250)
    assert np.mean(long) > 0.8 and 0.3 < blind / ends < 0.7


def test_the_way_often_leads_away_from_the_goal():
    away = []
    for scenario, fairways in drawn("maze", count=200)[1]:
        left = np.hypot(*(shortest_way(scenario, fairways)[0] - scenario.goal[:2]).T)
        away.append((left - np.minimum.accumulate(left)).max() > 50)
    assert np.mean(away) > 0.4


def test_density_closes_the_loops():
    none, usual, many = (
        np.array([len(water(each).interiors) for each, _ in drawn("maze", case)[1]])
        for case in ("density 0.35", "default", "density 0")
    )
    assert none.max() == 0 and usual.min() >= 1 and usual.mean() < 3 and many.mean() > 7


@pytest.mark.parametrize("case", ["default", "density 0.35", "beamy boat"])
def test_the_way_left_has_no_false_summit(case):
    ship, maps = drawn("maze", case)
    for scenario, fairways in maps[:4]:
        assert deepest_false_summit(scenario, fairways, ship, spacing=4.0) <= 8
