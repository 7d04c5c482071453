"""GeoJSON charts. Lengths and areas are checked against geodesics, which use no projection."""

import json
import math
import warnings

import gymnasium as gym
import numpy as np
import pyproj
import pytest
import shapely
from charting import at, collection, feature, land, polygon, shape, square
from hypothesis import example, given
from hypothesis import strategies as st
from saving import SAVED, altered, seeded

from ship_env import InputError, Scenario, ScenarioError
from ship_env.maps import scenario

EARTH = pyproj.Geod(ellps="WGS84")
WINDOW = (11.99, 55.995, 12.02, 56.015)


def true_area(ring):
    return abs(EARTH.polygon_area_perimeter(*np.transpose(ring))[0])


@pytest.fixture
def on_land(read):
    """Whether a position is covered by an obstacle of a chart."""

    def on_land(data, position):
        chart = read(data, window=WINDOW, shapes="walls", start=(*position, 0), goal=(*position, 0))
        return land(chart).covers(shapely.Point(chart.start[:2]))

    return on_land


@pytest.mark.parametrize(
    "data",
    [
        feature(polygon(square())),
        collection(None, polygon(square()), polygon()),
        collection(feature(polygon(square()), {"height": math.nan, "area": math.inf})),
        shape("MultiPolygon", [[square()]]),
        {"type": "GeometryCollection", "geometries": [polygon(square())]},
        feature(polygon(square()), {"features": [], "crs": {"a": 1}}),
        collection(feature(polygon(square()), {"centre": shape("Point", [12, 56.01])})),
        {"about": {"features": []}} | collection(polygon(square())) | {"note": "x" * 9000},
        collection() | {"features": [None, feature(polygon(square()))]},
        polygon(square(), []),
        polygon(square()[::-1]),
        polygon(square()[:-1]),
        polygon([[*point, 12.5] for point in square()]),
        polygon([point for point in square() for _ in range(2)]),
        polygon(square() + square()),
        {"TYPE": "polygon", "Coordinates": [square()]},
        polygon(square()) | {"crs": {"type": "name", "properties": {"name": "EPSG:4326"}}},
    ],
)
def test_every_form_of_a_polygon_gives_the_same_land(read, data):
    expected = land(read(polygon(square()), window=WINDOW))
    assert (land(read(data, window=WINDOW)) ^ expected).area < 1e-3


@pytest.mark.parametrize("way", SAVED)
def test_it_reads_the_same_however_it_was_saved(read, saved, way):
    data = collection(polygon(square())) | {"bbox": WINDOW}
    path = saved(SAVED[way](json.dumps(data, indent=1, ensure_ascii=False)), "chart")
    assert Scenario.load(path) == read(data)


@seeded(20)
@given(west=st.floats(-180, 180) | st.just(179.995), south=st.floats(-80, 80))
def test_areas_distances_and_north_are_true_anywhere(read, west, south):
    ring = [[math.remainder(x, 360), y] for x, y in square(west, south, 0.01)]
    chart = read(
        feature(polygon(ring), {"place": "island"}), start=(*ring[0], 0.5), goal=(*ring[2], -1)
    )
    assert land(chart).area == pytest.approx(true_area(ring), rel=1e-4)
    bearing, _, distance = EARTH.inv(*ring[0], *ring[2])
    east, north = np.subtract(chart.goal[:2], chart.start[:2])
    assert math.hypot(east, north) == pytest.approx(distance, abs=1e-3)
    assert math.degrees(math.atan2(east, north)) == pytest.approx(bearing, abs=0.01)
    assert (chart.start[2:], chart.goal[2]) == ((0.5, 0, 0, 0), -1)


@pytest.mark.parametrize("order", [1, -1])
def test_a_hole_is_water_even_where_it_is_written_first(read, order):
    rings = [square(), square(12.001, 56.001, 0.002)]
    expected = true_area(rings[0]) - true_area(rings[1])
    assert land(read(polygon(*rings[::order]), window=WINDOW)).area == pytest.approx(
        expected, rel=1e-4
    )


BOW_TIE = [[12, 56], [12.004, 56.004], [12.004, 56], [12, 56.004]]
STRAY_HOLE = at((4, 4), (0, 0), (1, 3), (3, 3)), at((2, 4), (0, 0), (2, 0))
SPIKED = [*square()[:2], [12.008, 56], *square()[1:]]


@pytest.mark.parametrize(
    ("data", "covered", "clear"),
    [
        (polygon(BOW_TIE), (12.0005, 56.002), (12.002, 56.0005)),
        (polygon(BOW_TIE), (12.0035, 56.002), (12.002, 56.0035)),
        (polygon(SPIKED), (12.007, 56), (12.007, 56.0001)),
        (polygon(square(), square(12.01)), (12.012, 56.002), (12.007, 56.002)),
        (polygon([[12, 56], [12.004, 56]]), (12.002, 56), (12.002, 56.0001)),
        (polygon(*STRAY_HOLE), (12.0025, 56.0028), (12.004, 56.001)),
        (shape("LineString", [[12, 56], [12.01, 56.01]]), (12.005, 56.005), (12.005, 56.0051)),
        (shape("MultiLineString", [square()]), (12.004, 56.002), (12.002, 56.002)),
        (shape("Point", [12, 56, 3]), (12, 56), (12, 56.0001)),
        (shape("MultiPoint", [[12, 56], [12.01, 56]]), (12.01, 56), (12.005, 56)),
    ],
)
def test_invalid_rings_lines_and_points_are_obstacles(on_land, data, covered, clear):
    assert on_land(data, covered)
    assert not on_land(data, clear)


grid_points = st.tuples(st.integers(0, 4), st.integers(0, 4)).map(
    lambda point: [12 + point[0] / 1000, 56 + point[1] / 1000]
)


@seeded(40)
@given(
    kind=st.sampled_from(["Polygon", "LineString", "MultiPoint"]),
    points=st.lists(grid_points, min_size=2, max_size=8),
)
@example(kind="Polygon", points=at((0, 0), (3, 1), (4, 0), (0, 4)))
@example(
    kind="LineString", points=at((3, 2), (3, 0), (0, 1), (0, 2), (2, 1), (4, 1), (3, 0), (3, 2))
)
def test_no_vertex_of_any_tangle_is_lost(read, kind, points):
    buoys = read(shape("MultiPoint", points), window=WINDOW).obstacles
    data = shape(kind, [[*points, points[0]]] if kind == "Polygon" else points)
    tangle = land(read(data, window=WINDOW, shapes="walls"))
    assert max(tangle.distance(shapely.Point(buoy.x, buoy.y)) for buoy in buoys) < 0.01


@pytest.mark.parametrize("kind", ["LineString", "Polygon"])
def test_a_wall_that_is_drawn_there_and_back_is_whole(read, kind):
    there, back = at((0, 0), (4, 4)), at((0, 0), (4, 4), (0, 0))
    wall, twice = (
        land(read(data, window=WINDOW, shapes="walls"))
        for data in (shape("LineString", there), shape(kind, [back] if kind == "Polygon" else back))
    )
    assert (wall ^ twice).area < 1e-3 * wall.area


def test_a_window_clips_and_tells_what_it_leaves_out(read):
    data = collection(polygon(square(11, 55, 1.005)), polygon(square(13, 57)))
    with pytest.warns(UserWarning, match="1 of 2 shapes lie outside"):
        chart = read(data, window=(12, 56, 12.01, 56.01))
    assert land(chart).area == pytest.approx(true_area(square(side=0.005)), rel=1e-3)
    assert shapely.box(*chart.bounds).area == pytest.approx(true_area(square(side=0.01)), rel=1e-3)


ROUTE = {"start": (11.995, 56, 0), "goal": (12.01, 56, 0)}
UTM = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32633"}}


@pytest.mark.parametrize(
    ("data", "arguments", "cause"),
    [
        (polygon(square(350_000, 6_200_000, 100)), {}, "looks projected"),
        (polygon(square()) | {"crs": UTM}, {}, "UTM zone 33N', is projected"),
        (polygon(square(-33.8, 151.2)), {}, "axes look swapped"),
        (polygon(square(56, 12)), ROUTE, "axes look swapped"),
        (polygon(square(56, 12)), {"window": WINDOW}, "axes swapped"),
        (polygon(square()), ROUTE | {"goal": (12.01, 56, 90)}, "looks like degrees"),
        (polygon(square()), ROUTE | {"window": (12, 55.9, 12.1, 56.1)}, "start.*outside"),
        (polygon(square()), {"window": (12.1, 56, 12, 56.1)}, "west, south, east, north"),
        (polygon(square(side=3)), {}, "limit is 100 km"),
        (polygon(square(12, 89.5)), {}, "past 89°"),
        (collection(None), {}, "holds no land"),
        (feature(polygon(square()[:2]), {"OBJL": 302}), {"shapes": "known"}, "has no area"),
        (collection(shape("Arc", square())), {}, r"features\[0\] is malformed"),
        (collection(polygon([[12, 56], [12, None]])), {}, r"features\[0\] is malformed"),
        (collection(polygon(square(), [["12", "56"]] * 4)), {}, "is malformed"),
        (collection(shape("MultiPolygon", [[square()], square()])), {}, "is malformed"),
        (collection(polygon(square())) | {"features": [polygon(square())]}, {}, "is malformed"),
        (feature("POLYGON ((12 56, 13 56, 13 57, 12 56))"), {}, "is malformed"),
        (feature({"type": "Point", "coordinate": [12, 56]}), {}, "is malformed"),
        (shape("Point", [12, math.nan]), {}, "finite|malformed"),
        ({"type": "Topology"}, {}, "TopoJSON"),
        ({"features": []}, {}, "Esri"),
        ({"bounds": [0, 0, 9, 9]}, {}, "Scenario.load"),
    ],
)
def test_a_refusal_names_the_file_and_the_cause(read, data, arguments, cause):
    with pytest.raises(InputError, match=rf"chart\.geojson: .*{cause}"):
        read(data, **arguments)


def test_the_vertex_limit_counts_only_what_the_window_keeps(read, monkeypatch):
    monkeypatch.setattr(scenario, "MAX_VERTICES", 50)
    coast = shape("LineString", [[12 + step / 100, 56 + step % 2 / 1000] for step in range(100)])
    with pytest.raises(ScenarioError, match="limit is 50"):
        read(coast, shapes="walls", window=(11.99, 55.99, 13, 56.01))
    assert len(read(coast, shapes="walls", window=WINDOW).obstacles) == 1


MIXED = collection(
    polygon(square(), square(12.001, 56.001, 0.001)),
    shape("MultiLineString", [[[12.003, 56.003], [12.0035, 56.003]]]),
    shape("Point", [12.01, 56.01]),
) | {"bbox": list(WINDOW), "crs": {"type": "name", "properties": {"name": "EPSG:4326"}}}


@seeded(100)
@given(data=altered(MIXED))
def test_any_json_gives_a_scenario_or_one_line_of_error(read, data):
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            chart = read(data)
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert Scenario.from_dict(chart.to_dict()) == chart


def test_random_routes_on_a_chart_are_seeded_and_never_cross_a_barrier(read):
    barrier = shape("LineString", [[12.005, 55.9], [12.005, 56.1]])
    chart = read(collection(polygon(square()), barrier), shapes="walls", window=WINDOW)
    waters = shapely.get_parts(shapely.box(*chart.bounds) - land(chart))
    env, starts = gym.make("ShipWind-v0", scenario=chart), []
    for seed in [*range(30), 0]:
        env.reset(seed=seed)
        drawn = env.unwrapped.scenario
        ends = shapely.MultiPoint([drawn.start[:2], drawn.goal[:2]])
        assert shapely.contains(waters, ends).any()
        assert land(chart).distance(ends) > 38.1
        starts.append(drawn.start)
    assert len(set(starts)) == 30 and starts[0] == starts[-1]


@pytest.mark.parametrize("name", ["helsingborg", "helsingor", "sydney", "wasp_islands"])
def test_a_real_chart_matches_its_scenario(shared_data, name):
    chart = Scenario.from_geojson(shared_data / "charts" / f"{name}.geojson")
    expected = Scenario.load(shared_data / "scenarios" / f"{name}.json")
    assert land(chart).area == pytest.approx(land(expected).area, rel=0.005)
    assert land(chart).hausdorff_distance(land(expected)) < 2
