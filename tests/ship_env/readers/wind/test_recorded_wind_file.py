"""Wind files as instruments, weather services and spreadsheets write them."""

import math
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from saving import SAVED, damaged, seeded

from ship_env import FileFormatError, InputError
from ship_env.readers.wind import reader

pytestmark = pytest.mark.filterwarnings("ignore:.*record is lost")

HEADER = "time_s,speed_mps,direction\n"
CSV = "time,speed (m/s),direction (°)\n2024-01-13 23:50,5.5,99\n2024-01-14 00:00,7,350\n"
NDBC = """\
#YY  MM DD hh mm WDIR WSPD GDR GST GTIME
#yr  mo dy hr mn degT m/s degT m/s hhmm
2024 01 13 23 50  99  5.5 999 99.0 9999
2024 01 13 23 52 999  6.0 999 99.0 9999
2024 01 13 23 54 120 99.0 999 99.0 9999
2024 01 14 00 00 350  7.0 999 99.0 9999
"""
EXPECTED = [(0, 5.5, 99), (600, 7, 350)]  # Seconds, m/s, and degrees that it comes from.


def assert_holds(wind, rows):
    assert f"{len(rows)} readings" in repr(wind)
    assert wind.duration == pytest.approx(rows[-1][0])
    for time, speed, degrees in rows:
        source = np.array([math.sin(math.radians(degrees)), math.cos(math.radians(degrees))])
        assert wind.velocity(time) == pytest.approx(-speed * source, abs=2e-3)


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("text", [CSV, NDBC], ids=["csv", "ndbc"])
def test_it_reads_the_same_however_it_was_saved(read, text, way):
    assert_holds(read(SAVED[way](text), start="2024-01-13 23:50"), EXPECTED)


LAYOUTS = {
    "decimal commas": CSV.replace(",", ";").replace(".", ","),
    "quoted decimal commas": HEADER + '0,"5,5",99\n600,7,350',
    "wrapped names": 'time_s,"speed\n(m/s)","direction\n(deg)"\n0,5.5,99\n600,7,350',
    "a note over two lines": 'time_s,speed_mps,dir,note\n0,5.5,99,"ice,\nthen rain"\n600,7,350,',
    "upper case": CSV.upper(),
    "other order": "Dir\tWindSpeed_ms\tt [s]\n99\t5.5\t0\n350\t7\t600",
    "excel's separator line": "sep=;\n" + CSV.replace(",", ";") + ";;\n;;\n",
    "title like a header": "time, speed, direction at the pier\n" + CSV.replace(",", ";"),
    "units row": "time,wd,wspd\nmin,degrees_true,m s-1\n0,99,5.5\n10,350,7",
    "joined files": HEADER + "0,5.5,99\n" + HEADER + "0,5.5,99\n600,7,350",
    "comments and totals": f"# Pier\n{HEADER}-,-,-\n0,5.5,99\n# Serviced\n600,7,350\nMean,6.25,45",
    "index column": "," + HEADER + "0,0,5.5,99\n1,600,7,350",
    "knots": "time_s,speed [kt],direction\n0,10.691,99\n600,13.607,350",
    "km/h": "time_s,wind_speed_10m (km/h),dir,gust speed\n0,19.8,99,50\n600,25.2,350,50",
    "typed units": "time_s,speed,direction\n0,5.5 m/s,99°\n600,7 m/s,350°",
    "radians": "time_s,speed_mps,dir_rad\n0,5.5,1.72788\n600,7,6.10865",
    "a typographic minus": HEADER + "0,5.5,99\n600,7,−10",
    "signed": HEADER + "0,5.5,99\n600,7,-10",
    "towards": "time_s,speed_mps,wind_to_direction\n0,5.5,279\n600,7,170",
    "not towards": "time_s,speed_mps,direction (0 to 360 relative to north)\n0,5.5,99\n600,7,350",
    "averaging time": "time_s (10 min),10 min speed_mps,direction\n0,5.5,99\n600,7,350",
    "the boat's speed": "time_s,boat speed (kn),TWS (m/s),TWD\n0,3,5.5,99\n600,3,7,350",
    "direction twice": "time_s,speed_mps,Direction,Direction\n0,5.5,99,E\n600,7,350,N",
    "date and time apart": "Date,Time,WS_ms,WD\n13.01.2024,23:50,5.5,99\n14.01.2024,0:00,7,350",
    "ndbc real time": "#YY MM DD hh mm WDIR WSPD GST\n2024 01 14 00 00 350 7.0 MM\n"
    "2024 01 13 23 55 MM MM MM\n2024 01 13 23 50 99 5.5 MM\n",
    "ndbc before 2007": "YYYY MM DD hh mm DIR SPD\n2003 01 13 23 50 99 5.5\n2003 01 14 0 0 350 7",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_wind(read, layout):
    assert_holds(read(LAYOUTS[layout]), EXPECTED)


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("time", "2024-01-13T23:50:00Z", "2024-01-14T01:00:00+01:00"),
        ("time", "1/13/2024 11:50 PM", "1/14/2024 12:00 AM"),
        ("time", "13/01/2024 23:50", "13/01/2024 24:00"),
        ("time", "13 Jan 2024 23:50", "14 January 2024 00:00"),
        ("time", "13.01.2024 23.50", "14.01.2024 00.00"),
        ("time", "202401132350", "202401140000"),
        ("time", "1705189800", "1705190400"),
        ("time", "1705189800000", "1705190400000"),
        ("time", "23:55", "00:05"),
        ("time", "25:00:00", "25:10:00"),
        ("time (mm:ss)", "45:30", "55:30"),
        ("time [h]", "1", "1.166666667"),
    ],
)
def test_every_spelling_of_time_gives_ten_minutes(read, name, first, second):
    assert_holds(read(f"{name},speed_mps,dir\n{first},5.5,99\n{second},7,350"), EXPECTED)


@pytest.mark.parametrize("code", ["", "NaN", "n/a", "M", "#N/A", "999", "9999", "-999", "-99.9"])
def test_a_row_with_a_missing_value_is_left_out_and_counted(read, code):
    wind = read(f"{HEADER}0,5.5,99\n200,{code},10\n400,3,{code}\n600,7,350")
    assert_holds(wind, EXPECTED)
    assert "incomplete rows: 2" in wind.describe()


def test_compass_points_calms_and_a_real_99_knots(read):
    text = "time_s,speed_kn,dir\n0,99,NNE\n1,calm,calm\n2,90,W"
    with pytest.raises(FileFormatError, match="missing='99' or missing='none'"):
        read(text)
    wind = read(text, missing="none")
    assert_holds(wind, [(0, 99 * 1852 / 3600, 22.5), (1, 0, 0), (2, 90 * 1852 / 3600, 270)])


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ("Tid", "Vindhastighet på kaj", "Vindriktning")),
        ("utf-16", ("Время", "Скорость", "Направление")),
        ("utf-8", ("時刻", "風速", "風向")),
    ],
)
def test_columns_can_be_named_in_any_language(read, encoding, names):
    content = f"{';'.join(names)}\n0;5,5;99\n600;7;350".encode(encoding)
    arguments = dict(zip(("time", "speed", "direction"), names, strict=True))
    assert_holds(read(content, unit="m/s", time_unit="s", **arguments), EXPECTED)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time_s,speed,direction\n0,5,10", "unit of 'speed' cannot be told. Give unit="),
        ("time_s,speed (m/s x 10),direction\n0,50,10", "may multiply or divide"),
        ("t,ws_a,ws_b,dir\n0,5,6,10", "Give speed='ws_a' or speed='ws_b'"),
        ("time_s,u10,v10\n0,5,3", "unit of 'u10' cannot be told"),
        ("time_s,air,water\n0,5,3", "No column looks like the speed"),
        ("0,5,10\n1,6,20", "No header"),
        (HEADER, "no rows"),
        ("Date,Time,speed_mps,dir\n", "no rows"),
        (HEADER + "0,,10", "No row has"),
        (HEADER + "0,5,5,10", "Line 2 has 4 values.*decimal commas"),
        (HEADER + "0,5,10\n1,6", "Line 3.*truncated"),
        (HEADER + "0,5,10\n1,fresh,10\n2,5,10", "Line 3: 'fresh' under 'speed_mps'"),
        (HEADER + "0,500,10", "no wind speed in m/s"),
        (HEADER + "0,5,400", "past a full turn"),
        (HEADER + "0,5,1.2\n1,5,6.1", "may be in radians"),
        (HEADER + "0,5,10\n0,6,10", "Line 3.*repeats the time of line 2"),
        (HEADER + "01/02/2024,5,10\n01/03/2024,5,10", "day or the month first"),
        (HEADER + "2024-02-30 10:00,5,10", "not a date"),
        (HEADER + "900,5,10\n1.200,5,10", "decimals or thousands"),
        pytest.param(HEADER + f"0,{'1' * 100_000}x,10", "not a number", id="long cell"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused_by_its_cause(read, text, cause):
    with pytest.raises(FileFormatError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"speed": "speed_mp"}, "Did you mean 'speed_mps'"),
        ({"speed": 1}, "a column's name"),
        ({"speed": "direction"}, "both the speed and the direction"),
        ({"unit": "beaufort"}, "Allowed: m/s, knots"),
        ({"start": "2024-01-13"}, "give start in seconds"),
    ],
)
def test_a_bad_argument_is_refused(read, arguments, cause):
    with pytest.raises(InputError, match=cause):
        read(HEADER + "0,5,10", **arguments)


@pytest.mark.parametrize("limit", ["MAX_ROWS", "MAX_CELLS"])
def test_a_table_past_a_limit_is_refused(read, monkeypatch, limit):
    monkeypatch.setattr(reader, limit, 2)
    with pytest.raises(FileFormatError, match="limit"):
        read(CSV)


@seeded(40)
@given(
    rows=st.lists(
        st.tuples(st.integers(0, 10**5), st.integers(0, 600), st.integers(0, 360)),
        min_size=1,
        max_size=6,
        unique_by=lambda row: row[0],
    ),
    order=st.permutations(range(3)),
    marks=st.sampled_from([",.", ";,", ";.", "\t,", "\t.", "|."]),
    clock=st.sampled_from(["%Y-%m-%dT%H:%M:%S", "%d.%m.%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p"]),
    unit=st.sampled_from([("m/s", 1), ("knots", 1852 / 3600), ("km/h", 1 / 3.6)]),
    way=st.sampled_from(list(SAVED)),
)
def test_any_record_survives_any_mix_of_habits(read, rows, order, marks, clock, unit, way):
    (separator, decimal), table = marks, [("Time", f"Speed ({unit[0]})", "Direction (°)")]
    for seconds, tenths, degrees in rows:
        moment = datetime(2024, 2, 28) + timedelta(seconds=seconds)
        table.append((moment.strftime(clock), str(tenths / 10).replace(".", decimal), str(degrees)))
    text = "\n".join(separator.join(row[index] for index in order) for row in table)
    expected = [(t - min(rows)[0], tenths / 10 * unit[1], d) for t, tenths, d in sorted(rows)]
    assert_holds(read(SAVED[way](text)), expected)


@seeded(100)
@given(content=st.sampled_from([NDBC, *LAYOUTS.values()]).map(str.encode).flatmap(damaged))
def test_any_damage_gives_a_finite_wind_or_one_line_of_error(read, content):
    try:
        wind = read(content)
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert np.isfinite([wind(time, np.zeros(6)) for time in (0, 300, 1e6)]).all()
        assert "exceed the bound" in wind.describe()
