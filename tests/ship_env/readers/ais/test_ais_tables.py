"""Which layouts are read, what is left out while reading, and what is refused."""

import gzip
import math
import pickle
import random
import zipfile
from pathlib import Path

import numpy as np
import pytest
import zstandard
from ais_samples import DANISH, NEW, OLD, Report, chart, sailing, table

from ship_env import FileFormatError, InputError, RecordedTraffic, Scenario, ScenarioError
from ship_env.readers.ais import reader

EAST = sailing((-300, 100), (5, 0), range(0, 180, 60), heading=90)
OTHERS = {
    "norwegian": (
        "mmsi;lon;lat;date_time_utc;sog;cog;true_heading;length;breadth",
        "{id};{lon};{lat};{time};9.7;{course};{heading};{length};{beam}",
    ),
    "date and time apart": (
        "Ship ID,Date,Time (UTC),Latitude (deg),Longitude (deg),HDG,LOA (m),Beam (m)",
        "{id},{time:%Y-%m-%d},{time:%H:%M:%S},{lat},{lon},{heading},{length},{beam}",
    ),
    "zone in each time": (
        "name\ttimestamp\tlng\tlat\theading\tlength\twidth",
        "Anna Marie\t{time:%Y-%m-%d}T06:{time:%M:%S}+01:00\t{lon}\t{lat}\t{heading}\t80\t12",
    ),
    "decimetres and centimetres": (
        "id,time (UTC),lon,lat,heading,length (dm),beam_cm",
        "7,{time},{lon},{lat},{heading},800,1200",
    ),
    "feet and radians": (
        "id,time (UTC),lon,lat,heading (rad),length (ft),beam_ft",
        "7,{time},{lon},{lat},1.570796,262.467,39.37",
    ),
}


def assert_sails_east(record):
    (vessel,) = record.vessels(chart())
    assert (vessel.length, vessel.beam, vessel.deviation) == (80, 12, 10)
    assert vessel.rows == pytest.approx(np.array([[0, -300, 100, 0], [120, 300, 100, 0]]), abs=0.02)
    assert record.show_time(0) == "2021-03-04 05:00:00 UTC"


@pytest.mark.parametrize(
    ("layout", "provider"),
    [
        (OLD, "MarineCadastre"),
        (NEW, "MarineCadastre"),
        (DANISH, "the Danish Maritime Authority"),
        *((layout, None) for layout in OTHERS.values()),
    ],
    ids=["old", "new", "danish", *OTHERS],
)
def test_each_layout_gives_the_same_vessel(load, layout, provider):
    record = load(table(EAST, layout))
    assert_sails_east(record)
    assert record.account.provider == provider and not record.account.left_out


def test_archives_and_encodings_read_the_same(tmp_path):
    text = table(EAST, DANISH)
    files = {
        "a.csv.gz": gzip.compress(text.encode()),
        "b.csv.zst": zstandard.compress(text.encode()),
        "c.csv": text.replace("\n", "\r\n").encode("utf-16"),
        "d.csv": ("Export\n\n" + text.replace(",", ";").replace(".", ",")).encode(),
    }
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    with zipfile.ZipFile(tmp_path / "e.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("day/aisdk.csv", text)
        archive.writestr("README.txt", "Columns")
        archive.writestr("__MACOSX/._aisdk.csv", "")
    for name in (*files, "e.zip"):
        assert_sails_east(RecordedTraffic.load(tmp_path / name))
    for name in ("a.csv.gz", "b.csv.zst"):
        (tmp_path / name).write_bytes(files[name][:-20])
        with pytest.raises(FileFormatError, match="truncated"):
            RecordedTraffic.load(tmp_path / name)


def test_the_order_of_rows_changes_nothing(load):
    reports = [*EAST, *sailing((0, 0), (1, 4), range(5, 400, 10), id=2), *EAST[:1]]
    shuffled = random.Random(0).sample(reports, len(reports))
    assert load(shuffled) == load(reports) != load(reports[1:-1])


def test_every_row_left_out_is_counted_under_its_cause(load):
    still = [(0, 0, 0), (60, 0, 0)]
    stations = [
        *(Report(*at, id=2190001, station="Base Station") for at in still),
        *(Report(*at, id="002190002", station="") for at in still),
        *(Report(*at, id=219000009, station="AtoN") for at in still),
        Report(0, 0, 0, id=992191234, station=""),
        Report(0, 0, 0, id=111219501, station=""),
        Report(0, 0, 0, id=970123456, station="Search and Rescue Transponder"),
    ]
    odd = [EAST[0], EAST[1]._replace(x=5), Report(0, 0, 0, id=0), Report(0, 9, 9, id=219000002)]
    text = table(
        [*EAST, *stations, *odd, *sailing((0, 0), (0, 3), range(40), id=999000001)], DANISH
    )
    row = DANISH[1].replace("{time:%d/%m/%Y %H:%M:%S}", "{time}") + "\n"
    for time, lon, lat in [("04/03/2021 05:00:30", 181, 91), ("", 12, 56), ("", 0, 0)]:
        text += row.format(**EAST[0]._asdict(), time=time, lon=lon, lat=lat)
    record = load(text)
    assert record.account.left_out == {
        "no position": 2,
        "base station": 4,
        "aid to navigation": 3,
        "aircraft or beacon": 2,
        "no identity": 1,
        "no time": 1,
        "repeated row": 1,
        "another report at the same time": 1,
        "lone report": 1,
    }
    assert record.voyages.identities == ("219000001", "999000001")
    assert "16 of 59 rows were left out" in record.describe()


def test_losing_much_of_the_record_is_a_warning(load):
    with pytest.warns(UserWarning, match=r"25% of the record is lost.*lone report: 1"):
        load([*EAST, Report(0, 0, 0, id=5)])


def test_seconds_that_a_spreadsheet_cut_off_are_a_question(load):
    with pytest.raises(FileFormatError, match=r"cut off the seconds.*--traffic-deviation"):
        load(table(EAST, (OLD[0], OLD[1].replace(":%S", ""))))


def test_a_window_and_a_period_are_applied_while_reading(load, monkeypatch):
    far = sailing((9000, 0), (0, 1), range(5000), id=5)
    text = table([*far, *sailing((-600, 100), (5, 0), range(-60, 300, 60), heading=90)])
    monkeypatch.setattr(reader, "MAX_FIXES", 100)
    with pytest.raises(
        FileFormatError, match=r"more than 100 reports.*--window .* or --traffic-until"
    ):
        load(text)
    record = load(text, chart(), "2021-03-04 05:00", "2021-03-04T06:02+01:00")
    assert_sails_east(record)
    assert record.account.left_out == {"outside the window": 5000, "outside the period": 3}
    assert load(text, **record.arguments) == record


def test_a_window_may_cross_the_antimeridian(load):
    centre = (180.0, -17.0)
    record = load(table(EAST, centre=centre), (179.99, -17.01, -179.99, -16.99))
    (vessel,) = record.vessels(chart(centre=centre))
    assert vessel.rows[:, 1:] == pytest.approx(np.array([[-300, 100, 0], [300, 100, 0]]), abs=0.02)


def test_arguments_settle_what_a_file_leaves_open(load):
    layout = "boat,seen,e,n", "anna,{time:%m/%d/%Y} 06:{time:%M:%S},{lon},{lat}"
    columns = {"id": "Boat", "time": "seen", "lon": "e", "lat": "n"}
    text = table(EAST, layout)
    with pytest.raises(FileFormatError, match=r"identity, among 'boat'.*--traffic-columns"):
        load(text)
    with pytest.raises(FileFormatError, match=r"day or the month first.*--traffic-date-order"):
        load(text, columns=columns)
    given = {"columns": columns, "date_order": "mdy", "default_length": 64}
    assert load(text, **given).show_time(0) == "2021-03-04 06:00:00"
    record = load(text, zone="Europe/Oslo", **given)
    assert record.show_time(0) == "2021-03-04 05:00:00 UTC"
    assert record.voyages.sizes.tolist() == [[64, 16]]


def test_a_date_order_that_early_rows_show_holds_for_later_ones(load):
    layout = "mmsi,time,lon,lat,length" + ",x" * 60, "{id},{time:%d/%m/%Y %H:%M:%S},{lon},{lat}"
    midnight = (27 * 24 + 19) * 3600  # At the end of 31 March.
    record = load(table(sailing((0, 0), (0.3, 0), range(midnight - 1500, midnight + 2000)), layout))
    assert record.duration == 3499


def test_numbers_are_unix_time_or_need_a_unit(load):
    rows = ",length\n5,{},12,56,80\n5,{},12.001,56,80\n"
    record = load("id,t,lon,lat" + rows.format(1614834000, 1614834060))
    assert record.show_time(60) == "2021-03-04 05:01:00 UTC"
    with pytest.raises(FileFormatError, match=r"no date.*--traffic-time-unit"):
        load("id,timestamp,lon,lat" + rows.format(3, 59))
    assert load("id,t,lon,lat" + rows.format(3, 5), time_unit="min", since=100).duration == 120


TWO = "\n1,2021-10-31 02:10,12,56\n1,2021-10-31 02:11,12.001,56\n"
PLAIN = "mmsi,time,lon,lat" + TWO
REFUSALS = [
    ("", {}, "empty"),
    ('[{"mmsi": 1}]', {}, "is JSON"),
    ("!AIVDM,1,1,,A,13u?etPv2;0n:dDPwUM1U1Cb069D,0*24\n", {}, "NMEA"),
    (OLD[0] + "\n", {}, "no rows"),
    (table(EAST)[:-30], {}, "truncated"),
    ("mmsi,time,x,y" + TWO, {}, "the longitude"),
    ("mmsi,time,lon,lat,longitude" + TWO, {}, "Several columns may hold the longitude"),
    ("mmsi,seen,lon,lat" + TWO, {}, "the time, among 'mmsi', 'seen'"),
    (PLAIN.replace(",56", ",6208000"), {}, "must be degrees"),
    (PLAIN.replace("12.001", "east"), {}, "Line 3: 'east' under 'lon' is not a number"),
    (PLAIN.replace("\n1,", "\n2.19E+08,"), {}, "lost digits"),
    (PLAIN.replace("2021-10-31 ", ""), {}, "has no date"),
    (PLAIN.replace("02:11", "02:31"), {}, "1,260 s apart.*--traffic-gap 1920"),
    (PLAIN, {"zone": "Europe/Oslo"}, "clock change.*--traffic-zone"),
    (PLAIN, {"since": "2021-10-31 01:00+01:00"}, "zone is not known"),
    (PLAIN, {"since": "2022-01-01"}, "run from 2021-10-31 02:10:00 to"),
    (PLAIN, {"since": 60}, "since must be like"),
    (PLAIN, {"since": "yesterday"}, "since must be seconds, or like"),
    (PLAIN, {"since": "2022-01-01", "until": "2021-01-01"}, "before until"),
    (PLAIN, {"window": (56, 12, 57, 13)}, "file covers longitude 12.0000 to 12.0010"),
    (PLAIN, {"window": (12, 57, 13, 56)}, "west, south, east, north"),
    (PLAIN, {"columns": {"latitude": "lat"}}, "Unknown role"),
    (PLAIN, {"columns": {"heading": "gyro"}}, "Unknown heading column 'gyro'"),
    (PLAIN, {"columns": {"id": None}}, "a column's name"),
    (PLAIN, {"columns": {"lon": "lat", "lat": "lat"}}, "two roles"),
    (PLAIN, {"gap": 0}, "gap must be"),
    (PLAIN, {"deviation": -1}, "deviation must be"),
]


@pytest.mark.parametrize(("text", "given", "cause"), REFUSALS, ids=[each[2] for each in REFUSALS])
def test_a_refusal_names_the_file_and_the_cause(load, text, given, cause):
    with pytest.raises(InputError, match=f"ais.csv: .*{cause}"):
        load(text, **given)


def test_a_window_must_lie_on_the_earth(load):
    with pytest.raises(ScenarioError, match="no projection"):
        load(PLAIN, Scenario((0, 0, 100, 100)))


def test_the_shared_misreads(shared_data):
    def vessels(name, *land):
        record = RecordedTraffic.load(shared_data / "misreads" / f"{name}.csv", default_length=30)
        return record.vessels(chart(*land, half=3000) if land else None)

    assert [len(each.track) for each in vessels("two_trips_one_mmsi")] == [2, 2]
    assert vessels("auxiliary_craft")[0].length == 30
    assert vessels("ais_heading_radians")[0].rows[:, 3] == pytest.approx(0, abs=0.01)
    assert sorted(each.length for each in vessels("ais_thinned_10min")) == [50, 200]
    (moored,) = vessels("ais_moored_no_heading", (-3000, 1000, 3000, 3000))
    assert np.sin(moored.rows[:, 3]) == pytest.approx(0, abs=0.01)


def test_a_record_that_a_release_pickled_opens(load):
    stored = Path(__file__).parents[2] / "samples" / "traffic-0.2.0.pickle"
    record = pickle.loads(stored.read_bytes())
    assert_sails_east(record)
    assert record == load(EAST) and "1 vessel on 1 track" in record.describe()
    vars(record).pop("digest")
    assert record.digest == "0d025f6ff8c2663f3e287fa7a0718646aabb317ea87cef4fb01ac24ff863e3b4"


def test_the_shared_danish_file(shared_data):
    with pytest.warns(UserWarning, match="no position: 1, base station: 1, repeated row: 1"):
        record = RecordedTraffic.load(shared_data / "files" / "danish_ais.csv")
    (vessel,) = record.vessels()
    assert (vessel.length, vessel.beam) == (100, 16)
    assert vessel.rows[-1] - vessel.rows[0] == pytest.approx([60, 0, 309, 0], abs=0.5)
    assert vessel.rows[:, 3] == pytest.approx(math.pi / 2)
    assert record.show_time(0) == "2018-06-01 00:00:00 UTC"
