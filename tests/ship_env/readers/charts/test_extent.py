"""Where a map ends, and where on the Earth it lies."""

import numpy as np
import pyproj
import pytest
import shapely
from charting import at, box, collection, feature, land, polygon, sailable, shape, window

from ship_env import ScenarioError
from ship_env.readers.charts import features


def with_own_bbox(*rings):
    points = np.vstack(rings)
    return collection(*map(polygon, rings)) | {"bbox": [*points.min(0), *points.max(0)]}


def round_island(corners, decimals=7):
    angles = np.linspace(0, 2 * np.pi, corners + 1)
    return np.round(
        at(*zip(10 + 9 * np.cos(angles), 5 + 5 * np.sin(angles), strict=False)), decimals
    ).tolist()


def ring_of(steps):
    return at(*steps.exterior.coords)


ISLAND = {"place": "island"}
TRIANGLE = [(1, 0), (19, 0), (19, 11)]
SHORE = [(x, 10 + np.sin(x)) for x in range(40, -1, -1)]
MAINLAND = at((0, 0), (40, 0), *SHORE, (0, 0))
ISLANDS = {
    "a rectangle": [box(1, 0, 19, 10)],
    "a triangle": [at((1, 0), (19, 0), (10, 10))],
    "a hexagon": [round_island(6)],
    "flat at the top": [round_island(30)],
    "rounded to a metre": [round_island(2000, 5)],
    "rounded corners": [ring_of(shapely.box(2, 1, 18, 9).buffer(1))],
    "a triangle of many points": [ring_of(shapely.Polygon(TRIANGLE).segmentize(0.5))],
    "two rectangles": [box(1, 0, 5, 4), box(8, 4, 19, 10)],
}


@pytest.mark.parametrize("name", ISLANDS)
def test_bare_land_is_a_question_though_a_bbox_bounds_it(read, answers, name):
    data = with_own_bbox(*ISLANDS[name])
    islands, _ = offered = answers(data, "islands, or a piece")
    assert offered == answers(collection(*map(polygon, ISLANDS[name])), "islands, or a piece")
    chart = read(data, **islands)
    assert sailable(chart, (-4, 5), (24, 5), (10, -3), (10, 13), (10, 4.5)) == "~~~~#"
    assert land(chart).distance(shapely.box(*chart.bounds).boundary) == pytest.approx(495, abs=8)


@pytest.mark.parametrize("tags", [{"OBJL": 71}, {"kind": "mainland"}, {}])
def test_the_second_window_leaves_no_water_behind_a_cut(read, answers, tags):
    data = feature(polygon(MAINLAND), tags)
    chart = read(data, **answers(data, "cut from a coast")[1])
    assert sailable(chart, (-0.01, 5), (20, -0.01), (40.01, 5), (11, 10)) == "###~"


def test_the_second_window_is_drawn_in_past_a_slanting_cut(read, answers):
    data = collection(polygon(at((3, 0), (40, 0), *SHORE)), polygon(box(20, 30, 22, 32)))
    assert sailable(read(data, **answers(data, "cut from")[1]), (1, 2), (30, 12)) == "#~"


def test_the_window_for_islands_holds_the_route(read, answers):
    route = {"start": (*at((-40, 5))[0], 0), "goal": (*at((20, 14))[0], 0)}
    offered = answers(polygon(MAINLAND), "islands", **route)
    assert sailable(read(polygon(MAINLAND), **route, **offered[0]), (-40, 5), (20, 5)) == "~#"


def test_land_that_is_tagged_as_an_island_has_sea_around_it(read):
    chart = read(feature(polygon(MAINLAND), {"place": "island"}))
    assert land(chart).distance(shapely.box(*chart.bounds).boundary) == pytest.approx(500, abs=3)


@pytest.mark.parametrize("bbox", [None, window(0, 0, 40, 20)])
def test_a_bbox_that_is_more_than_the_bounds_of_its_land_is_the_window(read, bbox):
    data = with_own_bbox(MAINLAND) | ({"bbox": bbox} if bbox else {})
    assert read(data) == read(data, window=data["bbox"])


def test_a_bbox_that_was_rounded_outwards_opens_no_sea_behind_a_cut(answers):
    data = collection(polygon((np.array(MAINLAND) + 0.0009).tolist()))
    assert len(answers(data | {"bbox": window(0, 0, 41, 12)}, "islands, or a piece")) == 2


def stated(name):
    return {"crs": {"type": "name", "properties": {"name": name}}}


def in_crs(ring, crs):
    back = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    return np.column_stack(back.transform(*np.transpose(ring))).tolist()


@pytest.mark.parametrize("area", [None, window(-5, -5, 12, 8)])
@pytest.mark.parametrize(
    "crs", ["urn:ogc:def:crs:EPSG::4230", "EPSG:32633", "EPSG:23032", "EPSG:3857", "EPSG:3035"]
)
def test_a_stated_coordinate_system_is_transformed(read, crs, area):
    ring = round_island(12)
    expected = land(read(feature(polygon(ring), ISLAND), window=area))
    moved = feature(polygon(in_crs(ring, crs)), ISLAND)
    chart = read(moved | stated(crs), window=area)
    assert land(chart).hausdorff_distance(expected) < 5
    assert (
        chart
        == read(moved, window=area, crs=crs)
        == read(moved | stated("?"), window=area, crs=crs)
    )
    assert sailable(chart, (1.2, 5), (0.8, 5)) == "#~"


def test_ed50_moves_by_its_published_shift(read):
    """In the North Sea, a position on ED50 lies about 80 m east and 70 m north of the true one."""
    area = 9.99, 54.99, 10.01, 55.01
    chart = read(shape("Point", [10, 55]) | stated("EPSG:4230"), window=area)
    (buoy,) = chart.obstacles
    esri = read(shape("Point", [10, 55]) | {"spatialReference": {"wkid": 4230}}, window=area)
    assert esri == chart
    assert np.subtract(chart.to_local(10, 55), (buoy.x, buoy.y)) == pytest.approx((79, 72), abs=5)


def test_a_projected_tile_ends_where_it_was_cut(read, answers):
    x, y = 313_000, 6_210_000  # Far enough from the zone's middle for its grid to lean by 2.5°.
    shore = [[x + 100 * i, y + 900 + 50 * np.sin(i)] for i in range(20, -1, -1)]
    data = polygon([[x, y], [x + 2000, y], *shore]) | stated("EPSG:32633")
    chart = read(data, **answers(data, "cut from a coast")[1])
    south = shapely.box(0, 0, chart.size[0], 600)
    assert (south - land(chart)).area < 1e-4 * south.area
    boxed = read(data | {"bbox": [x, y, x + 2000, y + 2000]})
    assert boxed.size == pytest.approx((1915, 1915), abs=10)


@pytest.mark.parametrize(
    ("member", "cause"),
    [
        (stated("EPSG:99999999"), "is unknown.*crs="),
        (stated("+proj=longlat +ellps=bessel"), "No way from"),
        ({"crs": {"type": "link", "properties": {"href": "local.prj"}}}, "names no coordinate"),
    ],
)
def test_a_coordinate_system_that_cannot_be_followed_is_refused(read, member, cause):
    with pytest.raises(ScenarioError, match=cause):
        read(polygon(box(0, 0, 4, 4)) | member)


def test_a_crs_for_another_place_is_a_question_and_one_in_each_geometry_is_read(read, answers):
    tokyo = feature(polygon(box(0, 0, 4, 4)), ISLAND) | stated("EPSG:4301")
    assert answers(tokyo, "not for the place") == [{"crs": "EPSG:4301"}]
    assert read(tokyo, crs="EPSG:4301").obstacles
    own = feature(polygon(in_crs(box(0, 0, 4, 4), 3857)) | stated("EPSG:3857"), ISLAND)
    assert sailable(read(collection(own, own)), (2, 2), (5, 2)) == "#~"
    with pytest.raises(ScenarioError, match="different crs"):
        read(collection(own, polygon(box(6, 0, 9, 4))))


@pytest.mark.filterwarnings("ignore:.*lie outside")
@pytest.mark.parametrize("seed", range(6))
def test_the_short_cuts_for_large_charts_change_nothing(read, monkeypatch, seed):
    generator, angles = np.random.default_rng(seed), np.linspace(0, 2 * np.pi, 300)[:-1]
    radii = 60 + 45 * np.sin(generator.integers(3, 30) * angles) * generator.uniform(0.5, 1, 299)
    star = at(*zip(radii * np.cos(angles), radii * np.sin(angles), strict=False))
    if seed % 2:  # Bent into a spiral, which winds about the window.
        star = at(
            *zip(
                radii * np.cos(angles + radii / 40),
                radii * np.sin(angles + radii / 40),
                strict=False,
            )
        )
        star = shapely.Polygon(star).buffer(0)
        star = shapely.get_coordinates(
            max(shapely.get_parts(star), key=shapely.area).exterior
        ).tolist()
    islets = [polygon(box(x, y, x + 1, y + 1)) for x, y in generator.uniform(-90, 90, (40, 2))]
    data = collection(polygon(star, box(2, 2, 6, 6)), shape("LineString", star[::7]), *islets)
    area = window(0, 0, 45, 30)
    expected = land(read(data, window=area, shapes="walls"))
    for name, size in (("_BLOCK", 2**10), ("_LONG", 10)):
        with monkeypatch.context() as patch:
            patch.setattr(features, name, size)
            assert (land(read(data, window=area, shapes="walls")) ^ expected).buffer(-0.05).is_empty


def test_limits_are_met_while_reading_and_count_only_what_is_near(read, monkeypatch):
    monkeypatch.setattr(features, "MAX_VERTICES", 100)
    monkeypatch.setattr(features, "MAX_EMPTY", 10)
    islets = [polygon(box(10 * x, 0, 10 * x + 1, 1)) for x in range(60)]
    with pytest.raises(ScenarioError, match=r"limit is 100.*window="):
        read(collection(*islets))
    with pytest.warns(UserWarning, match="58 of 60 shapes lie outside"):
        assert len(read(collection(*islets), window=window(-5, -5, 15, 5)).obstacles) == 2
    with pytest.raises(ScenarioError, match="Over 10 features have no shape"):
        read(collection(*[None] * 11, shape("Arc", [])))
    monkeypatch.setattr(features, "MAX_POSITIONS", 200)
    with pytest.raises(ScenarioError, match=r"300 positions or more, and the limit is 200"):
        read(collection(*islets))
