"""Each format gives the map that the same shapes give in GeoJSON."""

import contextlib
import json
import sqlite3
import warnings
import zipfile

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import shapely
from charting import at, box, cell, collection, feature, land, polygon, sailable, window
from hypothesis import given
from saving import SAVED, altered, damaged, seeded

from ship_env import FileFormatError, InputError, Scenario, ScenarioError
from ship_env.readers.charts import features
from ship_env.readers.charts.formats import binary
from ship_env.readers.charts.source import map_kind

pytestmark = pytest.mark.filterwarnings("ignore:.*(Not for navigation|no obstacles|lie outside)")
RINGS, WINDOW = [box(0, 0, 20, 10), box(8, 4, 12, 6)], window(-5, -5, 25, 15)
WATER, ROCK = {"natural": "water", "name": "Søby"}, box(2, 2, 3, 3)
SPOTS, LAKE = ((4, 5), (10, 5), (-2, 5), (2.5, 2.5)), "~###"
FEATURES = [feature(polygon(*RINGS), WATER), feature(polygon(ROCK), {"natural": "rock"})]


def way(number, points, **tags):
    geometry = [point and {"lat": point[1], "lon": point[0]} for point in points]
    return {"type": "way", "id": number, "geometry": geometry} | ({"tags": tags} if tags else {})


def overpass(with_nodes):
    """The lake as a relation of three ways, of which one runs backwards."""
    ways = [
        way(1, RINGS[0][:3]),
        way(2, RINGS[0][:1:-1]),
        way(3, RINGS[1]),
        way(4, ROCK, natural="rock"),
    ]
    roles = zip(ways, ("outer", "outer", "inner"), strict=False)
    members = [{"type": "way", "ref": own["id"], "role": role} for own, role in roles]
    relation = {"type": "relation", "id": 9, "members": members, "tags": WATER}
    if not with_nodes:
        for member, own in zip(members, ways, strict=False):
            member["geometry"] = own["geometry"]
        return {"version": 0.6, "elements": [relation, ways[3]]}
    ids = {}
    for own in ways:
        own["nodes"] = [ids.setdefault((p["lon"], p["lat"]), len(ids)) for p in own.pop("geometry")]
    nodes = [{"type": "node", "id": n, "lon": lon, "lat": lat} for (lon, lat), n in ids.items()]
    return {"version": 0.6, "elements": [relation, *ways, *nodes[::-1]]}


def placemark(*rings, **tags):
    sides = ["outerBoundaryIs", *["innerBoundaryIs"] * len(rings[1:])]
    texts = ("\n".join(f"{x},{y},0" for x, y in ring) for ring in rings)
    parts = (
        f"<{side}><LinearRing><coordinates>{text}</coordinates></LinearRing></{side}>"
        for side, text in zip(sides, texts, strict=True)
    )
    data = "".join(f'<Data name="{k}"><value>{v}</value></Data>' for k, v in tags.items())
    content = f"<Polygon>{''.join(parts)}</Polygon><ExtendedData>{data}</ExtendedData>"
    return f"<Placemark>{content}</Placemark>"


def kml(*parts):
    opening = '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">'
    return f"{opening}\n<Document>{''.join(parts)}</Document></kml>"


def dumps(data, indent=None):
    return json.dumps(data, indent=indent, ensure_ascii=False)


TEXTS = {
    "lines": "\n".join(map(dumps, FEATURES)),
    "sequence": "".join(f"\x1e{dumps(own, 1)}\n" for own in FEATURES),
    "geojson in capitals": dumps(collection(*FEATURES)).upper(),
    "overpass with geometry": dumps(overpass(False), 1),
    "overpass with nodes": dumps(overpass(True), 1),
    "overpass in capitals": dumps(overpass(True), 1).upper(),
    "overpass without roles": dumps(overpass(False)).replace("inner", "").replace("outer", ""),
    "kml": kml(placemark(*RINGS, **WATER), placemark(ROCK, natural="rock")),
}


@pytest.mark.parametrize("kind", TEXTS)
def test_text_reads_the_same_however_it_was_saved(read, saved, kind):
    expected = read(collection(*FEATURES))
    assert sailable(expected, *SPOTS) == LAKE
    for name, save in (SAVED | {"fenced": lambda text: f"```x\n{text}\n```\n"}).items():
        chart = Scenario.load(path := saved(save(TEXTS[kind])))
        assert chart.bounds == expected.bounds, name
        assert map_kind(path) in ("GeoJSON", "Overpass JSON", "KML"), name
        assert (land(chart) ^ land(expected)).area < 1e-3, name


def test_overpass_knows_areas_from_lines_and_a_coast_that_its_box_cut(saved):
    ways = [
        way(1, [None, *at((-6, 12), (26, 12)), None], natural="coastline"),
        way(2, box(0, 0, 4, 4), barrier="fence"),
        way(3, box(10, 0, 14, 4), man_made="pier"),
        {"type": "relation", "id": 4, "tags": {"type": "route", "route": "ferry"}},
    ]
    chart = Scenario.from_chart(saved(dumps({"elements": ways})), window=WINDOW)
    assert sailable(chart, (5, 14), (5, 8), (2, 2), (4, 2), (12, 2)) == "#~~##"


def test_kml_folders_are_layers(saved):
    folders = (
        f"<Folder><name>{n}</name>{placemark(r)}</Folder>"
        for n, r in zip("ab", RINGS, strict=False)
    )
    path = saved(kml(*folders, "<GroundOverlay><LatLonBox/></GroundOverlay>"))
    with pytest.raises(FileFormatError, match=r"2 layers: 'a', 'b'.*layer="):
        Scenario.load(path)
    assert sailable(Scenario.from_chart(path, layer="B", window=WINDOW), *SPOTS) == "~#~~"


def test_kml_is_read_as_its_programs_write_it(saved):
    data = '<SchemaData><SimpleData name="natural"><![CDATA[water]]></SimpleData></SchemaData>'
    lake = placemark(*RINGS, ROCK).replace("<ExtendedData>", f"<ExtendedData>{data}")
    lake = lake.replace("</innerBoundaryIs><innerBoundaryIs>", "").replace(",", ", ")
    unseen = f"<!-- {placemark(box(3, 3, 5, 6), natural='rock')} -->"
    path = saved(kml(lake.replace("Polygon", "kml:Polygon"), unseen))
    assert sailable(Scenario.load(path), *SPOTS) == LAKE


def test_an_empty_point_of_kml_lies_nowhere(saved):
    points = "<Point><coordinates/></Point><Point><coordinates>12,56</coordinates></Point>"
    path = saved(kml(f"<Placemark><MultiGeometry>{points}</MultiGeometry></Placemark>"))
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert len(Scenario.from_chart(path, window=WINDOW).obstacles) == 1


def test_a_long_path_of_kml_is_thinned_to_the_same_map(saved, monkeypatch):
    ring = shapely.Point(12.2, 56).buffer(0.19, quad_segs=200).exterior.coords
    path = saved(kml(placemark(ring)))
    expected = land(Scenario.from_chart(path, window=WINDOW))
    monkeypatch.setattr(features, "_BLOCK", 2**9)
    monkeypatch.setattr(features, "MAX_POSITIONS", 500)
    assert (land(Scenario.from_chart(path, window=WINDOW)) ^ expected).area < 1e-3 < expected.area


@pytest.mark.parametrize("key", ['"crs"', '"CRS"', '"\\u0063rs"'])
def test_gdal_is_never_shown_a_crs_that_it_could_follow(saved, monkeypatch, key):
    shown, read = [], pyogrio.raw.read

    def watched(path, **options):
        with open(path.partition(":")[2]) as file:  # noqa: PTH123
            shown.append(json.load(file)["features"][0]["geometry"])
        return read(path, **options)

    monkeypatch.setattr(pyogrio.raw, "read", watched)
    link = {"type": "link", "properties": {"href": "epsg/4326/local.prj"}}
    text = dumps(collection(feature(polygon(*RINGS) | {"crs": link}, WATER)))
    assert sailable(Scenario.load(saved(text.replace('"crs"', key))), *SPOTS) == "~##~"
    assert len(shown[0]) == 3 and "crs" not in shown[0]


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        ('{"bounds": [0, 0, 9, 9]}', "scenario"),
        ('{"version": "1", "ownShip": {}}', "traffic situation"),
        (cell(), "S-57"),
        ('{"length": 70, "beam": 9}', None),
        ("time,speed,direction", None),
        ('<?xml version="1.0"?><gpx/>', None),
    ],
    ids=range(6),
)
def test_a_map_is_told_from_other_files(saved, content, kind):
    assert map_kind(saved(content)) == kind


ELEMENTS = overpass(True)["elements"]
VRT = "<OGRVRTDataSource><OGRVRTLayer><SrcDataSource>other.shp</SrcDataSource></OGRVRTLayer>"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (dumps({"elements": ELEMENTS[:-1]}), "relation 9: .*lacks.*out geom"),
        (dumps({"elements": ELEMENTS[:1] + ELEMENTS[2:]}), "relation 9: .*lacks.*ways"),
        (dumps({"elements": [{"type": "way", "id": 1, "center": {}}]}), "out geom"),
        (dumps({"elements": [], "remark": "runtime error: Query timed out"}), "did not finish"),
        (TEXTS["lines"][:-9], "truncated.* at line 2"),
        (TEXTS["lines"] + '\n{"type": oops}\n', "line 3"),
        (TEXTS["kml"][:-30], "truncated"),
        (TEXTS["kml"].replace("12.02,", "12,02,"), "placemark 1: A position must be"),
        (kml("<NetworkLink><Link><href>other.kml</href></Link></NetworkLink>"), "NetworkLink"),
        ('<!DOCTYPE kml [<!ENTITY a SYSTEM "other.txt">]><kml>&a;</kml>', "DOCTYPE"),
        (TEXTS["kml"].replace("12.02,", "x,"), "placemark 1: A position must be"),
        (VRT, "XML of the kind 'OGRVRTDataSource'"),
        (f"000243LE1 0900000 ! 3404DSID{VRT}", "no S-57 cell"),
        ('{"type": "gdal_streamed_alg", "command_line": "gdal vector"}', "is for a chart"),
        (b"PK\x03\x04 cut short", "zip archive is truncated"),
    ],
    ids=range(15),
)
def test_a_file_that_is_incomplete_or_points_elsewhere_is_refused(saved, content, cause):
    with pytest.raises(InputError, match=f"chart.shp: .*{cause}"):
        Scenario.from_chart(saved(content, "chart.shp"))


@pytest.mark.parametrize("path", ["https://charts.invalid/a.shp", "/vsizip/a.zip/a.shp"])
def test_only_local_files_are_read(path):
    with pytest.raises(ScenarioError, match="Only local files"):
        Scenario.from_chart(path)


@seeded(100)
@given(
    content=altered(overpass(True)).map(json.dumps)
    | altered(overpass(False)).map(json.dumps)
    | altered(collection(*FEATURES)).map(json.dumps)
    | damaged(TEXTS["kml"].encode())
    | damaged(TEXTS["sequence"].encode())
)
def test_any_text_gives_a_scenario_or_one_line_of_error(saved, content):
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            chart = Scenario.from_chart(saved(content))
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert Scenario.from_dict(chart.to_dict()) == chart


@pytest.fixture
def write(tmp_path):
    """Writes the lake and its rock through GDAL, or other polygons with their `natural` tags."""

    def write(name, layer=None, crs="EPSG:4326", polygons=(RINGS, [ROCK]), tags=("water", "rock")):
        move = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform
        shapes = [shapely.Polygon(outline, holes) for outline, *holes in polygons]
        shapes = shapely.to_wkb(shapely.transform(shapes, move, interleaved=False))
        options = {"layer": layer, "crs": crs, "geometry_type": "Polygon"}
        pyogrio.raw.write(tmp_path / name, shapes, [np.array(tags, object)], ["NATURAL"], **options)
        return tmp_path / name

    return write


def zipped(path, files):
    with zipfile.ZipFile(path, "w") as archive:
        for file in files:
            archive.write(file, f"../inner/{file.name.upper()}")
            archive.writestr(f"__MACOSX/._{file.name}", "")
    return path


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:25833", "EPSG:4230"])
@pytest.mark.parametrize("suffix", [".shp", ".gpkg"])
def test_gdals_formats_are_read_under_any_name_and_zipped(write, tmp_path, suffix, crs):
    write(f"lake{suffix}", crs=crs)
    parts = [part.rename(part.with_stem("a!b; ø")) for part in list(tmp_path.iterdir())]
    for path in (tmp_path / f"a!b; ø{suffix}", zipped(tmp_path / "lake.zip", parts)):
        assert sailable(Scenario.load(path), *SPOTS, (0.1, 5), (-0.1, 5)) == LAKE + "~#"


@pytest.mark.parametrize("text", ['{"bounds": [0, 0, 9, 9]}', '{"ownShip": {}}'])
def test_a_zipped_map_that_is_no_chart_is_refused(saved, tmp_path, text):
    with pytest.raises(FileFormatError, match=r"MAP\.JSON: This is no chart"):
        Scenario.load(zipped(tmp_path / "map.zip", [saved(text, "map.json")]))


def test_a_kmz_is_read(saved, tmp_path):
    path = zipped(tmp_path / "lake.kmz", [saved(TEXTS["kml"], "doc.kml")])
    assert sailable(Scenario.load(path), *SPOTS) == LAKE


def test_several_layers_are_a_question_unless_they_are_a_cells(write, tmp_path):
    for layer, rings, tag in (("lake", RINGS, "water"), ("rocks", [ROCK], "rock")):
        write("both.gpkg", layer, polygons=[rings], tags=[tag])
        write(f"{layer}.shp", polygons=[rings], tags=[tag])
        write("cell.gpkg", "LAKARE" if tag == "water" else "LNDARE", polygons=[rings], tags=[None])
    parts = [*tmp_path.glob("lake.*"), *tmp_path.glob("rocks.*")]
    for path in (tmp_path / "both.gpkg", zipped(tmp_path / "both.zip", parts)):
        with pytest.raises(FileFormatError, match=r"(?i)2 layers: 'lake', 'rocks'.*--layer"):
            Scenario.load(path)
        assert sailable(Scenario.from_chart(path, layer="lake"), *SPOTS) == "~##~"
        assert sailable(Scenario.from_chart(path, layer=["lake", "rocks"]), *SPOTS) == LAKE
    assert sailable(Scenario.load(tmp_path / "cell.gpkg"), *SPOTS) == LAKE


@pytest.mark.parametrize("name", ["many.shp", "many.gpkg"])
def test_a_large_layer_is_read_by_pages_and_only_near_the_window(write, monkeypatch, name):
    monkeypatch.setattr(binary, "_PAGE", 4)
    islets = [[box(2 * x, 0, 2 * x + 1, 1)] for x in range(60)]
    path = write(name, polygons=islets, tags=[None] * 60)
    with pytest.warns(UserWarning, match="47 of 60 shapes lie outside"):
        assert len(Scenario.from_chart(path, window=WINDOW).obstacles) == 13
    path = write(f"far-{name}", polygons=islets, tags=[None] * 59 + ["water"])
    with pytest.raises(ScenarioError, match="The chart draws its water"):
        Scenario.from_chart(path, window=WINDOW)


def test_a_shapefile_needs_its_parts_whole(write):
    path = write("lake.shp")
    path.with_suffix(".prj").unlink()
    with pytest.raises(ScenarioError, match=r"no \.prj file.*crs="):
        Scenario.load(path)
    assert sailable(Scenario.from_chart(path, crs=4326), *SPOTS) == LAKE
    with pytest.raises(FileFormatError, match=r"Give the \.shp file"):
        Scenario.load(path.with_suffix(".dbf"))
    for part in (path.with_suffix(".dbf"), path):
        part.write_bytes(part.read_bytes()[:-9])
        with pytest.raises(FileFormatError, match=f"{part.suffix} file is truncated"):
            Scenario.load(path)
    path.with_suffix(".shx").unlink()
    with pytest.raises(FileFormatError, match="shx file is missing"):
        Scenario.load(path)


@pytest.mark.parametrize(
    "change",
    [
        "CREATE VIEW other AS SELECT ogr_datasource_load_layers('other.shp')",
        "PRAGMA writable_schema = ON; INSERT INTO sqlite_master VALUES ('table', 'other', 'other', "
        "0, 'CREATE VIRTUAL TABLE other USING VirtualOGR(''other.shp'')')",
    ],
)
def test_a_geopackage_that_names_another_file_is_refused(write, change):
    path = write("lake.gpkg")
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.executescript(change)
    with pytest.raises(FileFormatError, match="'other' may draw on other files"):
        Scenario.load(path)


HARBOUR = [
    (159, {"VALSOU": 4}, at((4, 5))),
    (159, {"VALSOU": 9}, at((6, 5))),
    (129, {}, [[*at((8, 5))[0], 3.5]]),
    (42, {"DRVAL1": 10}, box(0, 0, 10, 10)),
    (42, {"DRVAL1": 2}, box(10, 0, 15, 10)),
    (71, {}, box(15, 0, 20, 10)),
    (51, {}, box(1, 1, 3, 9)),
    (302, {"CATCOV": 1}, box(0, 0, 20, 10)),
]
ACROSS = [(x, 5) for x in (-2, 2, 4, 6, 8, 12, 17, 22)]


def test_a_cell_is_read_with_its_hazards_its_coverage_and_its_updates(saved):
    path = saved(cell(*HARBOUR), "TEST.000")
    assert sailable(Scenario.from_chart(path, draught=6), *ACROSS) == "#~#~####"
    assert sailable(Scenario.from_chart(path, draught=2), *ACROSS) == "#~~~~~##"
    assert sailable(Scenario.from_chart(path, window=WINDOW, layer="LNDARE"), *ACROSS) == "#~~~~~##"
    update = saved(cell(update=1, deleting=[1]), "TEST.001")
    assert sailable(Scenario.from_chart(path, draught=6), *ACROSS) == "#~~~####"
    with pytest.raises(FileFormatError, match=r"an update .* Give the \.000"):
        Scenario.load(update)
    update.unlink()
    saved(cell(update=2), "TEST.002")
    with pytest.raises(FileFormatError, match=r"update \.001 is missing"):
        Scenario.load(path)


@pytest.mark.parametrize("places", [("0", "1", "2"), ("", "1", "2"), ("0", "0", "2")])
def test_updates_in_numbered_folders_are_applied(tmp_path, places):
    contents = cell(*HARBOUR), cell(update=1, deleting=[1]), cell(update=2, deleting=[3])
    with zipfile.ZipFile(tmp_path / "set.zip", "w") as archive:
        for number, (place, content) in enumerate(zip(places, contents, strict=True)):
            archive.writestr(f"TEST/{place}/TEST.{number:03}".replace("//", "/"), content)
        archive.extractall(tmp_path)
    for path in (tmp_path / "TEST" / places[0] / "TEST.000", tmp_path / "set.zip"):
        assert sailable(Scenario.load(path), *ACROSS) == "#~~~~###"


@pytest.mark.parametrize("attributes", [{}, {"NOBJNM": "Bake"}])
def test_a_point_of_an_unknown_class_is_solid(saved, attributes):
    path = saved(cell(*HARBOUR, (17029, attributes, at((2, 5)))))
    assert sailable(Scenario.load(path), *ACROSS) == "###~####"


def test_a_cells_datum_and_units_are_heeded(saved):
    on_ed50 = Scenario.from_chart(saved(cell(*HARBOUR, datum=3)), window=WINDOW, draught=2)
    assert sailable(on_ed50, (-0.5, 8), (14.5, 8)) == "~#"
    for content, cause in (
        (cell(*HARBOUR, depth_unit=3), "depths in metres"),
        (cell(*HARBOUR, datum=77), "datum has the code 77"),
        (cell(*HARBOUR)[:-20], "truncated"),
    ):
        with pytest.raises(InputError, match=cause):
            Scenario.load(saved(content))


@pytest.mark.parametrize("is_long", [False, True])
def test_a_syntax_error_beside_coordinates_quotes_only_the_users_text(saved, monkeypatch, is_long):
    if is_long:
        monkeypatch.setattr("ship_env.readers.charts.formats.geojson._SHORT", 10)
    text = '{"type": "LineString",\n"coordinates": [[12.5, 56.0],\n[12.6, 56.1]] "id": 3}'
    with pytest.raises(FileFormatError, match=r"line 3.*Expecting ',' delimiter") as caught:
        Scenario.from_chart(saved(text))
    assert '":0' not in str(caught.value)
    assert ('[12.6, 56.1]] "id": 3}' in str(caught.value)) != is_long


@pytest.mark.parametrize(
    ("element", "place"),
    [
        ({"type": "way.", "id": 7}, "{'id': 7, 'type': 'way.'}"),
        ({"id": 7}, "{'id': 7}"),
        ({"type": "node", "id": 7, "lat": "north", "lon": 3}, "'lat': 'north'"),
        ({"type": "node", "id": 7, "lat": 3}, "{'id': 7, 'lat': 3, 'type': 'node'}"),
        ({"type": "way", "id": 7, "nodes": ["first"]}, "{'id': 7, 'type': 'way'}"),
        ({"type": "way", "id": 7, "tags": "pier"}, "{'id': 7, 'type': 'way'}"),
        ({"type": "relation", "id": 7, "members": [3]}, "{'id': 7, 'type': 'relation'}"),
        ("way", "its elements or bounds"),
    ],
)
def test_a_malformed_element_of_overpass_is_named_in_plain_words(read, element, place):
    sound = [way(number, ROCK, natural="rock") for number in (1, 2)]
    with pytest.raises(FileFormatError, match="not as Overpass writes it") as caught:
        read({"elements": [sound[0], element, sound[1]]}, window=WINDOW)
    assert place in str(caught.value) and "Error" not in str(caught.value)
