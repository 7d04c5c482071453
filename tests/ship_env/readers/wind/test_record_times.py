"""The times of a wind table: their columns, order, zone and clock changes."""

import warnings
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st
from saving import seeded

from ship_env import InputError


def table(names, *times, title=""):
    rows = (f"{time},{1 + index % 20},270\n" for index, time in enumerate(times))
    return f"{title}{names},speed_mps,dir\n{''.join(rows)}"


def rows(*minutes):
    return [(each, 1 + index, 270) for index, each in enumerate(minutes)]


@pytest.mark.parametrize(
    ("names", "first", "second", "arguments"),
    [
        ("date,hour", "2022-05-13,23", "2022-05-13,24", {}),
        ("date,hhmm", "20220513,2300", "20220514,0", {}),
        ("date,time", "13/05/2022,2300", "14/05/2022,0000", {"time_unit": "hhmm"}),
        ("date,time", "2022-05-13,23", "2022-05-14,0", {"time_unit": "h"}),
        ("Date,Time", "5/13/22,11:00 p", "5/14/22,12:00 a.m.", {}),
        ("Year,Month,Day,Time", "2022,5,13,23:00", "2022,5,14,0:00", {}),
        ("year,month,day,hour", "2022,5,13,2300", "2022,5,13,2400", {"time_unit": "hhmm"}),
        ("day,month,year,hour,minute", "13,5,2022,23,0", "14,5,2022,0,0", {}),
        ("YYYY,MM,DD,hhmm", "2022,5,13,2300", "2022,5,14,0", {}),
        ("Date (YY/MM/DD),Time (HH:MM)", "22/05/13,23:00", "22/05/13,24:00", {}),
        ("time,date set up,sunrise", "2022-05-13 23:00,2020-01-01,05:10", "2022-05-14 00:00,,", {}),
        ("year,doy,hour", "2022,133,23", "2022,134,0", {}),
        ("Year,DOY,PST", "2022,133,2300", "2022,134,0", {"time": "PST"}),
        ("year,julian day,hhmmss", "2022,133,230000", "2022,134,0", {}),
        ("time", "2022051323.0", "2022051400", {}),
        ("time", "20220513:2300", "20220513:2400", {}),
        ("time", "2022-05-13 2300", "2022-05-14 000", {}),
        ("time", '"Fri, 13 May 2022 23:00:00 GMT"', "Sat May 14 00:00:00 UTC 2022", {}),
        ("time", '"May 13th, 2022 23:00"', "14-May-22 00:00", {}),
        ("time", "22-05-13 23:00", "22-05-14 00:00", {"date_order": "ymd"}),
        ("time", "22-May-13 23:00", "2022-05-14 00:00", {"date_order": "ymd"}),
        ("time (hours since 2022-5-1 0:00)", "311", "312", {}),
        ("time", "44694.958333333", "44695", {"time_unit": "spreadsheet"}),
        ("time (UTC+2)", "2022-05-14 01:00", "2022-05-14 02:00", {}),
        ('"Date Time, GMT-03:30"', "2022-05-13 19:30", "2022-05-13 20:30", {}),
        ("time (CEST)", "2022-05-14 01:00", "2022-05-14 02:00", {}),
        ("time [Asia/Kolkata]", "2022-05-14 04:30", "2022-05-14 05:30", {}),
        ("time", "2022-05-13 18:00 EST", "2022-05-13 20:00 EDT", {}),
        ("time", "2022-05-14 01:00 UTC+2", "2022-05-14 02:00:00 +0200 CEST", {}),
        ("time", "2022-05-14 07:00 CST", "2022-05-14 08:00 CST", {"zone": "Asia/Shanghai"}),
        ("time,tz_cd", "2022-05-13 18:00,EST", "2022-05-13 20:00,EDT", {}),
        ("time (UTC)", "2022-05-14 00:00", "2022-05-14 01:00", {"zone": "europe/london"}),
        ("time", "2022-05-13T23:00Z", "2022-05-14T00:00Z", {"zone": "+09:00"}),
    ],
)
def test_every_way_to_write_a_time_gives_the_same(read, holds, names, first, second, arguments):
    holds(read(table(names, first, second), **arguments), "2022-05-13 23:00", rows(0, 60))


@pytest.mark.parametrize("title", ["# Time zone: UTC+2\n", "All times in Europe/Oslo\n"])
def test_a_line_above_the_header_may_state_the_zone(read, holds, title):
    holds(read(table("time", "2022-05-14 01:00", title=title)), "2022-05-13 23:00", rows(0))


def test_the_name_of_an_offset_is_no_zone(read):
    text = table("time", "2022-05-14 01:00", title="timezone,utc_offset\n")
    assert not read(text).account.in_utc


@pytest.mark.parametrize(("order", "first"), [("dmy", "2022-02-01"), ("mdy", "2022-01-02")])
def test_date_order_settles_the_day_and_the_month(read, holds, order, first):
    wind = read(table("time", "01/02/2022", "02/02/2022"), date_order=order)
    expected = rows(0, 1440 * (1 if order == "dmy" else 31))
    holds(wind, first, expected)
    name = f"date ({'/'.join(2 * letter for letter in order)}yy)"
    holds(read(table(name, "01/02/2022", "02/02/2022")), first, expected)


def test_digits_that_are_no_dates_may_be_unix_time_in_the_2030s(read, holds):
    text = table("time", *range(2001010100, 2001010100 + 4 * 3600, 3600))
    with pytest.raises(InputError, match=r"not a date.*time_unit='s'"):
        read(text)
    holds(read(text, time_unit="s"), "2033-05-29 20:08:20", rows(0, 60, 120, 180))


def test_a_clock_without_a_date_or_its_zeros(read, holds):
    times = (2357, 2358, 2359, 0, 1, 2, 3)
    holds(read(table("hhmm", *times)), None, rows(*range(7)))
    holds(read(table("time", *times), time_unit="hhmm"), None, rows(*range(7)))
    text = table("date,time", "2022-05-14,0", "2022-05-14,600")
    holds(read(text, time_unit="s"), "2022-05-14", rows(0, 10))


AUTUMN = [f"2022-10-30 {clock}" for clock in ("01:30", "02:00", "02:30", "02:00", "02:30", "03:00")]
SPRING = [f"2022-03-27 {clock}" for clock in ("01:00", "01:30", "03:00", "03:30")]


@pytest.mark.parametrize(
    ("text", "arguments", "cause"),
    [
        (table("time", *AUTUMN), {}, "line 4 to line 5.*clock change.*zone=.*--time-zone"),
        (table("time", *AUTUMN[::-1]), {}, "clock change for daylight saving"),
        (table("time", *AUTUMN[:3], "2022-10-30 02:10"), {}, "clock change for daylight saving"),
        (table("time", *SPRING), {}, "skips an hour.*zone='UTC'"),
        (table("time,tz", "2022-05-14 06:00,Eastern"), {}, "'Eastern'.*no known time zone"),
        (table("time", "2022-05-14 06:00Z", "2022-05-14 09:00"), {}, "Line 3.*other rows do"),
        (table("time", "2022-05-14 06:00"), {"start": "2022-05-14T08:00+02:00"}, "start has an"),
        (table("time (LST/LDT)", *SPRING), {}, "skips an hour"),
        (table("time", "2022-03-27 02:30"), {"zone": "Europe/Oslo"}, "Europe/Oslo skips"),
        (table("time", "2022-05-14 06:00 IST"), {}, "zone that cannot be told.*--time-zone"),
        (table("time", "01/02/2022", "02/02/2022"), {}, "month first.*date_order=.*--date-order"),
        (table("time", "22-05-13 23:00", "22-05-14 00:00"), {}, "year first or last"),
        (table("time", "13/05/2022"), {"date_order": "mdy"}, "with the month first"),
        (table("time", 958, 959, 1000, 1001), {}, "states no unit.*time_unit='hhmm'.*--time-unit"),
        (table("time", 0, 1, 2), {}, "states no unit.*time_unit='s' or time_unit='min'"),
        (table("date", 45304.25, 45304.5), {}, "states no unit.*time_unit='spreadsheet'"),
        (table("time", "13/01/24 23:50"), {}, "date_order='dmy' or date_order='ymd'"),
        (table("date,time", "2022-05-14,0", "2022-05-14,10"), {}, "hours, hhmm or seconds"),
        (table("year,doy,hhmm", "2022,133,975"), {}, "no time of day as hhmm"),
        (table("year,doy,hhmm", "2022,133,1.000"), {}, "no time of day as hhmm"),
        (table("time", *range(2022051322, 2022051326)), {}, "Line 5.*not a time"),
        (table("year,doy,hour", "2022,0,1"), {}, "no day of its year"),
        (table("time", "May 2022 06:00"), {}, "not a date"),
        (table("time", 0), {"zone": "Mars/Olympus"}, "Unknown zone"),
        (table("time", 0), {"date_order": "day"}, "Allowed: dmy, mdy, ymd"),
        (table("time", 0), {"time_unit": 60}, "Allowed: .*ns, us, ms, s"),
    ],
)
def test_a_time_that_is_open_to_doubt_is_refused(read, text, arguments, cause):
    with pytest.raises(InputError, match=cause):
        read(text, **arguments)


def test_a_missing_hour_is_no_question_where_no_clock_can_have_changed(read):
    with warnings.catch_warnings(action="error"):
        read(table("time", *(time.replace("-27", "-20") for time in SPRING)))
        read(table("time (UTC)", *SPRING))
        read(table("time (LST)", *SPRING))


@seeded(40)
@given(
    change=st.sampled_from(
        [
            ("Europe/Oslo", datetime(2022, 10, 30, 1, tzinfo=UTC)),
            ("Europe/Oslo", datetime(2022, 3, 27, 1, tzinfo=UTC)),
            ("America/St_Johns", datetime(2022, 11, 6, 4, 30, tzinfo=UTC)),
            ("America/Santiago", datetime(2022, 4, 3, 3, tzinfo=UTC)),
            ("America/Santiago", datetime(2022, 9, 11, 4, tzinfo=UTC)),
            ("Australia/Lord_Howe", datetime(2022, 4, 2, 15, tzinfo=UTC)),
        ]
    ),
    step=st.sampled_from([5, 10, 15, 30]),
    before=st.integers(61, 200),
    newest_first=st.booleans(),
)
def test_a_zone_undoes_its_clock_changes(read, change, step, before, newest_first):
    zone, moment = change
    moments = [moment + timedelta(minutes=each) for each in range(-before, 150, step)]
    times = [f"{each.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M}" for each in moments]
    wind = read(table("time", *times[:: -1 if newest_first else 1]), zone=zone)
    assert wind.readings.times.tolist() == [each.timestamp() for each in moments]
