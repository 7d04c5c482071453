"""Tables as decoders, brokers and spreadsheets write them."""

import math

import numpy as np
import pytest
from ais_samples import BEGIN, chart, degrees, sailing, table

from ship_env import FileFormatError
from ship_env.readers.ais import reader as rows

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
UNIX = 1614834000  # `BEGIN`
EAST = sailing((-300, 100), (5, 0), range(0, 180, 60), heading=90)
PLAIN = (
    "mmsi,time,lon,lat,cog,heading,length,width",
    "{id},{time},{lon},{lat},{course},{heading},{length},{beam}",
)


def text_of(header, row):
    """Three reports of a vessel that sails east at 5 m/s."""
    lines = [header]
    for report in EAST:
        lon, lat = degrees(report.x, report.y)
        time = BEGIN.replace(minute=report.seconds // 60)
        lines.append(row.format(time=time, unix=UNIX + report.seconds, lon=lon, lat=lat))
    return "\n".join(lines) + "\n"


EXPORTS = {
    "amsa": (
        "X,Y,CRAFT_ID,LON,LAT,COURSE,SPEED,TYPE,SUBTYPE,LENGTH,BEAM,DRAUGHT,TIMESTAMP",
        '{lon},{lat},-2146018332.00000000000,{lon},{lat},90.0,9.7,Tug,,"80","12",6.6,'
        "4/03/2021 5:{time:%M:%S} AM",
    ),
    "aishub": (
        "MMSI,TSTAMP,LATITUDE,LONGITUDE,COG,SOG,HEADING,NAVSTAT,IMO,NAME,TYPE,A,B,C,D,DEST,ETA",
        '219000001,"{time} GMT",{lat},{lon},360,102.4,511,0,0,ANNA,70,40,40,6,6,OSLO,04-10 07:00',
    ),
    "exactearth": (
        "mmsi,imo,length,width,eta,longitude,latitude,cog,heading,ts_pos_utc,ts_static_utc,"
        "dt_pos_utc,dt_static_utc",
        "219000001,0,80,12,03051200,{lon},{lat},90,90,{time:%Y%m%d%H%M%S},20210301000000,{time},"
        "2021-03-01 00:00:00",
    ),
    "digitraffic": (
        "mmsi,lon,lat,cog,heading,timestamp,timestampExternal,referencePointA,referencePointB,"
        "referencePointC,referencePointD",
        "219000001.0,{lon},{lat},90,511,59,{unix}000,40,40,6,6",
    ),
    "fishing watch": (
        "ssvid,seg_id,timestamp,lat,lon,speed,course,length_m,width_m",
        "219000001,a-1,{time} UTC,{lat},{lon},9.7,90,80,12",
    ),
    "brest": (
        "sourcemmsi,courseoverground,trueheading,lon,lat,t,tobow,tostern,tostarboard,toport",
        "219000001,90,511,{lon},{lat},{unix},40,40,6,6",
    ),
    "microseconds": ("mmsi,time,lon,lat,length,beam", "1,{unix}000000,{lon},{lat},80,12"),
    "nanoseconds": ("mmsi,time,lon,lat,length,beam", "1,{unix}000000000,{lon},{lat},80,12"),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_each_export_gives_the_same_vessel(load, name):
    record = load(text_of(*EXPORTS[name]), date_order="dmy" if name == "amsa" else None)
    (vessel,) = record.vessels(chart())
    assert (vessel.length, vessel.beam) == (80, 12)
    assert vessel.rows == pytest.approx(np.array([[0, -300, 100, 0], [120, 300, 100, 0]]), abs=0.02)
    assert record.show_time(0).startswith("2021-03-04 05:00:00")


@pytest.mark.parametrize("zeros", ["", "000"])
def test_a_zero_among_unix_times_is_no_time(load, zeros):
    text = text_of("mmsi,time,lon,lat,length", "1,{unix}" + zeros + ",{lon},{lat},80")
    with pytest.warns(UserWarning, match="no time: 1"):
        record = load(text + "1,0,12,56,80\n")
    assert (record.show_time(0), record.duration) == ("2021-03-04 05:00:00 UTC", 120)


def test_the_second_of_the_minute_is_not_offered_as_elapsed_time_alone(load):
    text = text_of("mmsi,timestamp,received,lon,lat,length", "1,59,{time},{lon},{lat},80")
    with pytest.raises(FileFormatError, match=r"is no date.* Name a column that has one"):
        load(text)
    assert load(text, columns={"time": "received"}).duration == 120


DECODED = text_of(
    "msg_type,mmsi,time,lon,lat,heading,to_bow,to_stern,to_port,to_starboard",
    "1,219000001,{time},{lon},{lat},90,,,,",
)
STATIC = "5,{},2021-03-04 04:00:00,,,,{},50,20,20\n"


def test_sizes_come_from_rows_that_have_no_position(load):
    sent = [("219000001.0", 250), ("219000001", 400), ("219000001", 250), ("219000002", 10)]
    text = DECODED + "".join(STATIC.format(*row) for row in sent)
    record = load(text, chart(), since="2021-03-04 05:00")
    (vessel,) = record.vessels(chart())
    assert (vessel.length, vessel.beam) == (300, 40)
    assert vessel.rows[0, 1:3] == pytest.approx([-200, 100], abs=1)
    assert record.account.left_out == {"static report": 4}


def test_a_lost_position_is_no_static_report_where_every_row_has_a_size(load):
    with pytest.warns(UserWarning, match="25% of the record is lost.*no position: 1"):
        load(table(EAST, PLAIN) + "219000001,2021-03-04 05:00:30,,,,,80,12\n")


def test_static_reports_have_a_limit(load, monkeypatch):
    monkeypatch.setattr(rows, "MAX_STATICS", 2)
    with pytest.raises(FileFormatError, match="more than 2 different sizes"):
        load(DECODED + "".join(STATIC.format(mmsi, 50) for mmsi in (1, 2, 3)))


def test_a_column_that_may_be_the_length_is_a_question(load):
    text = text_of("mmsi,time,lon,lat,lengde", "1,{time},{lon},{lat},300")
    with pytest.raises(FileFormatError, match="length=lengde or --traffic-default-length 30"):
        load(text)
    assert load(text, columns={"length": "lengde"}).voyages.sizes[0, 0] == 300
    assert load(text, default_length=30).voyages.sizes[0, 0] == 30
    with pytest.raises(FileFormatError, match=r"1 of 1 vessels.*line: --traffic-default-length"):
        load(text.replace("lengde", "type"))


def test_a_column_of_sizes_that_is_mostly_empty_is_a_question(load):
    reports = [report for compass in range(1, 13) for report in bound(compass, length="", beam="")]
    with pytest.raises(FileFormatError, match=r"12 of 12 vessels.*default_length="):
        load(table(reports, PLAIN))
    assert load(table(reports[:15], PLAIN)).account.mended["vessels of the default size"] == 1


@pytest.mark.parametrize(
    ("names", "cells", "size"),
    [
        ("to_bow,to_stern,to_port,to_starboard", "104,248,52,56", [27, 9]),
        ("length,width", "352,108", [27, 9]),
        ("length,width", ",108", [27, 9]),
        ("length,width,a,b,c,d", "12,4,104,248,52,56", [12, 4]),
    ],
)
def test_an_auxiliary_craft_is_not_as_large_as_its_mother_ships_number(load, names, cells, size):
    text = text_of(f"mmsi,time,lon,lat,{names}", "982190001,{time},{lon},{lat}," + cells)
    (vessel,) = load(text, default_length=27).vessels(chart())
    assert [vessel.length, vessel.beam] == size
    assert vessel.rows[0, 1:3] == pytest.approx([-300, 100], abs=0.02)


def bound(compass, **fields):
    velocity = 5 * math.sin(math.radians(compass)), 5 * math.cos(math.radians(compass))
    return sailing((0, 0), velocity, range(0, 150, 10), id=compass, **fields)


def headings(record):
    return [round(float(np.median(track[:, 3]))) % 360 for track in record.voyages.tracks()]


@pytest.mark.parametrize("role", ["course", "heading"])
def test_angles_in_tenths_are_left_unread(load, role):
    reports = [*bound(5, **{role: 50}), *bound(90, **{role: 900})]
    record = load(table(reports, PLAIN))
    assert headings(record) == [5, 90]
    assert f"50% of the {role}s are no compass degrees, such as 900" in record.describe()


@pytest.mark.parametrize("code", [360, 409.5, 511, -1, -99, 999])
def test_a_code_for_no_angle_leaves_the_others_read(load, code):
    reports = [*bound(5, course=15), *bound(90, course=code, heading=code)]
    assert headings(load(table(reports, PLAIN))) == [15, 90]


@pytest.mark.parametrize("role", ["course", "heading"])
@pytest.mark.parametrize("compass", [20, 50, 180, 270])
def test_radians_that_do_not_say_so_give_way_to_the_track(load, role, compass):
    reports = bound(compass, **{role: round(math.radians(compass), 3)})
    assert headings(load(table(reports, PLAIN))) == [compass]


def test_a_vessel_at_rest_with_a_heading_in_radians_is_a_question(load):
    text = table(sailing((0, 0), (0, 0), range(0, 600, 180), heading=1.571), PLAIN)
    with pytest.raises(FileFormatError, match=r"may be radians.*--traffic-columns heading=$"):
        load(text)
    assert headings(load(text.replace("heading", "heading (rad)"))) == [90]


def test_headings_from_east_are_a_question_and_one_bad_compass_is_overruled(load):
    with pytest.raises(FileFormatError, match=r"100% of the headings.*\{'heading': None\}"):
        load(bound(90, heading=1))
    assert headings(load(bound(90, heading=1), columns={"heading": None})) == [90]
    reports = [*bound(10, heading=15), *bound(20, heading=25), *bound(90, heading=170)]
    assert headings(load(reports)) == [15, 25, 90]


def test_a_heading_that_is_always_zero_against_the_track_is_missing(load):
    reports = [*bound(10, heading=0), *bound(180, heading=0), *bound(90, heading=0)]
    record = load(table(reports, PLAIN))
    assert headings(record) == [0, 180, 90]
    assert record.account.mended["tracks whose heading of 0 is taken as missing"] == 2


@pytest.mark.parametrize("clock", ["%H:%M", "%H:%M:00"])
def test_times_cut_to_the_minute_make_no_second_vessel(load, clock):
    layout = PLAIN[0], PLAIN[1].replace("{time}", f"{{time:%Y-%m-%d {clock}}}")
    text = table(sailing((-1400, 0), (8, 0), range(0, 360, 10)), layout)
    with pytest.raises(FileFormatError, match=r"whole minutes.*--traffic-deviation 400"):
        load(text)
    (vessel,) = load(text, deviation=400).vessels(chart())
    assert vessel.rows[-1] - vessel.rows[0] == pytest.approx([300, 2400, 0, 0], abs=1)


def test_rounded_positions_are_a_question(load):
    layout = PLAIN[0], PLAIN[1].replace("{lon},{lat}", "{lon:.5},{lat:.5}")
    text = table(sailing((0, 0), (0, 8), range(0, 600, 10)), layout)
    with pytest.raises(FileFormatError, match=r"hundredths of a degree.*deviation=800"):
        load(text)
    assert {vessel.deviation for vessel in load(text, deviation=800).vessels()} == {800}


def thinned(interval):
    times = range(0, 12 * interval, interval)
    moored = [each for n in range(1, 6) for each in sailing((99 * n, 0), (0, 0), times, id=n)]
    return [*moored, *sailing((0, 0), (0, 3), times)]


@pytest.mark.parametrize("interval", [360, 600, 900])
def test_a_thinned_table_keeps_its_vessels_under_way(load, interval):
    record = load(thinned(interval))
    assert len(record.voyages.identities) == 6 and not record.account.left_out


def test_a_table_that_is_thinned_further_is_a_question(load):
    with pytest.raises(FileFormatError, match=r"1,800 s apart.*--traffic-gap 2700"):
        load(thinned(1800))
    assert len(load(thinned(1800), gap=2700).voyages.identities) == 6
    assert len(load(thinned(1800), gap=400).voyages.identities) == 5


def test_many_positions_with_no_identity_are_a_question(load):
    layout = "imo,boat,time,lon,lat,length", "{id},anna,{time},{lon},{lat},80"
    text = table([*bound(5), *(each._replace(id="", seconds=999) for each in bound(5))], layout)
    with pytest.raises(FileFormatError, match=r"15 of 30 positions have no identity.*id=boat"):
        load(text)


def test_speeds_that_the_positions_contradict_are_a_question(load):
    reports = sailing((0, 0), (0, 15), range(0, 300, 20))  # The table says 9.7 knots.
    with pytest.raises(FileFormatError, match=r"100% of the speeds.*--traffic-columns speed=$"):
        load(reports)
    assert load(reports, columns={"speed": None}).duration == 280


@pytest.mark.parametrize(("unit", "speed"), [("m/s", 5), ("km/h", 18), ("mph", 11.2), ("kn", 9.7)])
def test_a_speed_is_in_the_unit_that_its_column_names(load, unit, speed):
    text = text_of(
        f"mmsi,time,lon,lat,length,sog ({unit})", f"1,{{time}},{{lon}},{{lat}},80,{speed}"
    )
    assert load(text).account.columns["speed"].endswith(unit.replace("kn", "knots"))


def stamped(header, *times):
    lines = (f"1,{time},{12 + row / 1000},56,80\n" for row, time in enumerate(times))
    return f"mmsi,{header},lon,lat,length\n" + "".join(lines)


def test_a_date_that_reads_the_same_both_ways_settles_no_order(load):
    text = stamped("time", "1/1/2023 23:58:10", "1/1/2023 23:59:10", "1/2/2023 0:00:10")
    with pytest.raises(FileFormatError, match=r"Line 4.*day or the month first"):
        load(text)
    assert load(text, date_order="mdy").duration == 120
    record = load(text.replace("1/1/", "12/12/").replace("1/2/", "12/13/"))
    assert record.duration == 120 and record.account.columns["time"].endswith("month first")


def test_a_clock_of_bare_digits_means_the_same_in_every_row(load):
    late = stamped("date,UTC", "2023-01-01,235910", "2023-01-01,235940", "2023-01-02,110")
    with pytest.raises(FileFormatError, match="--traffic-time-unit hhmmss"):
        load(late)
    assert load(late, time_unit="hhmmss").duration == 120
    early = stamped("date,time (UTC)", "2023-01-01,0110", "2023-01-01,0140", "2023-01-01,10000")
    assert load(early, time_unit="hhmmss", gap=4000).duration == 3530
