"""The harbours of `ShipWindBerth-v0`, against Shapely."""

import math

import numpy as np
import pytest
import shapely
from drawn_maps import CASES, assert_valid, deepest_false_summit, drawn, water, ways_at
from oracles import Land, keels


def side_gaps(scenario, pose, ship):
    """The water abeam of the bow and the stern, to port and to starboard, and up to 20 m."""
    shore, (x, y, psi) = water(scenario).boundary, pose[:3]
    ahead, port = np.array([[np.cos(psi), np.sin(psi)], [-np.sin(psi), np.cos(psi)]])
    gaps = np.full((2, 2), 20.0)
    for side, end in np.ndindex(2, 2):
        root = (x, y) + (1 - 2 * end) * ship.half_keel * ahead
        tip = root + (1 - 2 * side) * (ship.radius + 20 * ship.scale) * port
        if not (hits := shore & shapely.LineString([root, tip])).is_empty:
            gaps[side, end] = (hits.distance(shapely.Point(root)) - ship.radius) / ship.scale
    return gaps


def walls_beside(scenario, pose, ship):
    """How many walls run along the hull at 2.5 to 4 m."""
    gaps = side_gaps(scenario, pose, ship)
    return int(((np.ptp(gaps, axis=1) < 1e-6) & (abs(gaps[:, 0] - 3.25) <= 0.75)).sum())


def turning_water_reached(scenario, pose, ship, turning):
    """Which parts of `turning` the hull can slide to, ahead, astern or abeam, with 2.49 m spare."""
    land, reached = Land(scenario), set()
    for angle in pose[2] + np.arange(4) * math.pi / 2:
        slides = np.outer(np.arange(0, 260, 2) * ship.scale, (np.cos(angle), np.sin(angle)))
        places = pose[:2] + slides
        inside = shapely.contains_xy(turning[:, None], *places.T)
        if inside.any():
            first = inside.any(axis=0).argmax()
            ends = keels([pose[:3], (*places[first], pose[2])], ship.half_keel)
            swept = shapely.convex_hull(shapely.geometrycollections(ends))
            if land.distance(swept)[0] >= ship.radius + 2.49 * ship.scale:
                reached.add(inside[:, first].argmax())
    return reached


@pytest.mark.parametrize("case", CASES)
def test_every_goal_is_a_berth_that_can_be_reached(case):
    ship, maps = drawn("berth", case)
    for scenario, _ in maps:
        assert_valid(scenario)
        assert walls_beside(scenario, scenario.goal, ship) >= 1
        assert 2.5 <= Land(scenario).clearance([scenario.goal], ship)[0] / ship.scale <= 4
        assert scenario.start[3:] == (0, 0, 0)
        assert math.dist(scenario.start[:2], scenario.goal[:2]) >= 120 * ship.scale
        turning = shapely.get_parts(water(scenario).buffer(-1.05 * ship.length / 2))
        ends = scenario.start, scenario.goal
        first, last = (turning_water_reached(scenario, pose, ship, turning) for pose in ends)
        if first and last and not first & last:  # An entrance too narrow to turn in parts them.
            line = shapely.shortest_line(turning[min(first)], turning[min(last)])
            assert line.length < ship.length
            assert Land(scenario).distance(line)[0] > ship.radius + 10 * ship.scale
        assert first and last


def test_half_start_in_a_berth_and_every_kind_of_berth_is_common():
    ship, maps = drawn("berth", count=300)
    rooms = np.array([Land(each).clearance([each.start])[0] for each, _ in maps])
    berthed = rooms <= 4
    assert 0.42 < berthed.mean() < 0.58
    assert rooms.min() >= 2.5 and rooms[~berthed].min() > 7
    maps = [each for each, _ in maps[:100]]
    assert all(walls_beside(m, m.start, ship) for m, b in zip(maps, berthed, strict=False) if b)
    slips = np.mean([walls_beside(each, each.goal, ship) == 2 for each in maps])
    assert 0.25 < slips < 0.55


def test_harbours_differ_in_layout_and_in_their_hulls():
    maps = [each for each, _ in drawn("berth", count=300)[1]]
    assert len({len(each.obstacles[0].outline) for each in maps}) > 25
    headings = np.histogram([each.goal[2] for each in maps], 8, (-math.pi, math.pi))[0]
    assert headings.min() > 20
    hulls = np.concatenate([Land(each).shapes[2:] for each in maps[:30]])
    shortest, longest = np.percentile(2 * shapely.minimum_bounding_radius(hulls), (2, 98))
    assert shortest < 35 and longest > 95


def test_density_is_how_full_the_berths_are():
    empty, usual, full = (
        np.mean([len(each.obstacles) - 1 for each, _ in drawn("berth", case)[1]])
        for case in ("density 0", "default", "density 0.35")
    )
    assert empty == 0
    assert usual / full == pytest.approx(math.sqrt(0.15 / 0.35), abs=0.07)


@pytest.mark.parametrize("case", ["default", "density 0", "beamy boat"])
def test_the_way_left_has_no_false_summit(case):
    ship, maps = drawn("berth", case)
    for scenario, fairways in maps[: 10 if case == "default" else 4]:
        assert ways_at(fairways, scenario.goal[:1], scenario.goal[1:2], ship.scale)[0] < 1e-6
        # What is left lies in nooks behind moored hulls, which hold a centre but no whole ship.
        assert deepest_false_summit(scenario, fairways, ship, spacing=4.0) <= 12


def test_the_straight_line_would_have_false_summits():
    ship, maps = drawn("berth")
    scenario, fairways = maps[0]
    straight = fairways[:1].copy()
    straight["radius"] = 1e4
    assert deepest_false_summit(scenario, straight, ship) > 20
