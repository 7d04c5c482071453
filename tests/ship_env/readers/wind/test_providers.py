"""Each provider's files are read by its published rules."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from saving import SAVED, damaged, seeded
from wind_samples import CANADA, GRID, KNMI, LATEST, LCD, LOCATIONS, OLD_NDBC, OPEN_METEO, SAMPLES

from ship_env import FileFormatError, InputError

pytestmark = pytest.mark.filterwarnings("ignore:.*record is lost")


def _saved_with(separator):
    """As a spreadsheet saves a table again."""
    return lambda text: text.replace(",", separator).encode()


WAYS = SAVED | {
    "semicolons": _saved_with(";"),
    "tabs": _saved_with("\t"),
    "capitals": lambda text: text.upper().encode(),
    "no last newline": lambda text: text.replace('"10:00"\n', '"10:00",,,,,').rstrip().encode(),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_each_layout_reads_right_however_it_was_saved(read, holds, name):
    sample = SAMPLES[name]
    for way, save in WAYS.items():
        print(way)
        wind = read(save(sample.text), **sample.arguments or {})
        holds(wind, sample.first, sample.rows)
        assert (wind.account.provider, wind.account.left_out) == (
            sample.provider,
            sample.left_out or {},
        )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (LATEST, "several stations.*'AAAA1' or station='41999'.*--station"),
        (KNMI, "several stations.*'901' or station='902'"),
        (GRID, "several stations.*'55.0,3.0' or station='55.0,3.25'"),
        ("time,temp,wdir,wspd,coco\n2022-05-14 06:00,68,270,11,3", "not in °C.*unit='mph'"),
        ("year,month,day,hour,wdir,wspd\n2022,5,14,6,270,18", "unit of 'wspd' cannot be told"),
        (LCD.format("72999900001", 5.1, 10), "mph in version 1 and m/s in version 2"),
        (LCD.format("USW00099999", 10, 20), "mph in version 1 and m/s in version 2"),
        ("STN,YYYYMMDD,HH,DD,FF\n901,20220514,1,270,5.1", "whole tenths of m/s.*--speed-unit"),
        ("STATIONS_ID;MESS_DATUM;QN_4;DK_TER;FK_TER\n433;2022051406;1;24;3", "Beaufort"),
        ("time,G(i),H_sun,T2m,WS10m,Int\n20220514:0610,0,0,2,5,0", "no wind direction"),
        (OPEN_METEO.replace("-9000", '"-9,000"'), "utc_offset_seconds cannot be read"),
        ("YYYY MM DD hh mm WD WSPD GST TIDE\n2022 05 14 06 270 5 6 99\n", "Line 2: .*no minute"),
        ('{"latitude": 55.0, "hourly": {"time": []}}', "JSON.*as CSV"),
        (
            f"{LOCATIONS}1,1,1,0,GMT,GMT\n\ntime,wind_speed_120m (kn),wind_speed_80m (kn),"
            "wind_direction_10m (°)\n2022-05-14T06:00,5,6,270",
            "Several columns look like the speed",
        ),
        (
            f"{OLD_NDBC} TIDE\n2022 05 14 06 270 5 6 1012 99 99\n2022 05 14 07 10 12 1012 99 99\n",
            "Line 3 has 9 values",
        ),
    ],
)
def test_what_a_provider_leaves_open_is_refused(read, text, cause):
    with pytest.raises(FileFormatError, match=cause):
        read(text)


def test_suspect_readings_are_kept_and_counted_or_dropped(read):
    text = LCD.format("72999900001", 10, 20)
    assert "Suspect readings that were kept: 1." in read(text).describe()
    assert read(CANADA).account.suspect == 1
    for wind in (read(text, suspect="drop"), read(LCD.format("72999900001", 10, 2237))):
        assert (wind.duration, wind.account.left_out["marked suspect"]) == (0, 1)


def test_a_plain_unit_keeps_the_tenths_and_a_factor_overrides_them(read):
    text = "STN,YYYYMMDD,HH,DD,FH,FF\n901,20220514,1,270,40,50"
    for arguments, speed in (({"unit": "m/s"}, 5), ({"unit": "1 m/s"}, 50), ({"speed": "FH"}, 4)):
        assert read(text, **arguments).readings.speeds == pytest.approx([speed])


@seeded(80)
@given(data=st.data(), sample=st.sampled_from(list(SAMPLES.values())))
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_no_damage_makes_a_row_vanish_or_a_traceback(read, data, sample):
    try:
        wind = read(data.draw(damaged(sample.text.encode())), **sample.arguments or {})
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert wind.account.rows == len(wind.readings.times) + sum(wind.account.left_out.values())
