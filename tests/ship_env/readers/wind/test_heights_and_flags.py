"""What a file says of where its wind was measured, from which north, and how well."""

import pytest

from ship_env import FileFormatError, InputError
from ship_env.readers.wind.reader import is_wind

pytestmark = pytest.mark.filterwarnings("ignore:.*record is lost")

WIND = "speed (m/s),dir"


def at_ten(speed, height):
    return [(0, speed * (10 / height) ** 0.11, 270)]


@pytest.mark.parametrize(
    ("title", "names", "row", "height"),
    [
        ("", "u100 (m/s),v100 (m/s)", "20,0", 100),
        ("", "speed_85m_mps,dir_85m_deg", "20,270", 85),
        ("", "WS50M (m/s),WD50M", "20,270", 50),
        ("", "wind speed at 4.1 m (m s-1),dir", "20,270", 4.1),
        ("", "Speed 164 ft [m/s],dir", "20,270", 164 * 0.3048),
        ("", f"height,{WIND}", "80,20,270", 80),
        ("", f"sensor height (ft),{WIND}", "100,20,270", 30.48),
        ("# Anemometer height: 4 m", WIND, "20,270", 4),
        ("Measurement height (m): 60", WIND, "20,270", 60),
        ("Wind measured at 25 metres\nTemperature measured at 2 m", WIND, "20,270", 25),
        ("# speed: mean wind at 30 m", WIND, "20,270", 30),
        ("# Mast top, 80 m AGL", WIND, "20,270", 80),
        ("", "100m_u_component_of_wind (m/s),100m_v_component_of_wind (m/s)", "20,0", 100),
        ("Station elevation: 45 m", WIND, "20,270", 10),
        ("", "speed 10 min (m/s),dir", "20,270", 10),
        ("", "speed_30s (m/s),dir", "20,270", 10),
        ("", "speed (0.1 m/s),dir", "200,270", 10),
        ("", "ws_80m (m/s),wd_80m,ws_10m (m/s),wd_10m", "25,200,20,270", 10),
        ("", "u100 (m/s),v100 (m/s),u10 (m/s),v10 (m/s)", "9,9,20,0", 10),
    ],
)
def test_a_stated_height_is_brought_to_ten_metres(read, holds, title, names, row, height):
    text = f"{title}\ntime_s,{names}\n0,{row}\n"
    wind = read(text)
    holds(wind, None, at_ten(20, height))
    assert ("brought to 10 m" in wind.describe()) == (height != 10)
    holds(read(text, height=10), None, at_ten(20, 10))


def test_one_name_or_the_height_chooses_both_columns_of_a_mast(read, holds):
    text = "time_s,ws_80m (m/s),wd_80m,ws_40m (m/s),wd_40m\n0,25,200,20,270\n"
    for arguments in ({"speed": "ws_40m"}, {"direction": "wd_40m"}, {"height": 40}):
        holds(read(text, **arguments), None, at_ten(20, 40))


@pytest.mark.parametrize(
    ("title", "speed"),
    [
        ("", "ws_80"),
        ("", "speed at hub height"),
        ("# measurement_height: 80", "speed"),
        ("", "wind_speed_850hPa"),
        ("", "windspeed_avg2m"),
        ("Sensor height: 40 m\nSensor height: 80 m", "speed"),
    ],
)
def test_an_unclear_height_is_a_question(read, holds, title, speed):
    text = f"{title}\ntime_s,{speed} (m/s),dir\n0,20,270\n"
    with pytest.raises(FileFormatError, match=r"height=10\b.*--wind-height 10"):
        read(text)
    holds(read(text, height=80), None, at_ten(20, 80))


def flagged(name, good, bad, title=""):
    return f"{title}\ntime_s,{WIND},{name}\n0,5,270,{good}\n30,60,90,{bad}\n60,6,300,{good}\n"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (flagged("quality", "good", "bad"), "flagged bad"),
        (flagged("QC", "PASS", "FAILED"), "flagged bad"),
        (flagged("data status", "ok", "sensor error"), "flagged bad"),
        (flagged("speed_qc_flag", "", "invalid"), "flagged bad"),
        (flagged("is_valid", True, False), "flagged bad"),
        (flagged("is_bad", 0, 1), "flagged bad"),
        (flagged("flagged", False, True), "flagged bad"),
        (flagged("qc_ok", "y", "n"), "flagged bad"),
        (flagged("status", "A", "V"), "flagged bad"),
        (flagged("quality", "no error", "not valid"), "flagged bad"),
        (flagged("wind flag", "ok", "Suspect"), "marked suspect"),
        (flagged("wind_speed_qc_agg", 1, 4), "flagged bad"),
        (flagged("speed_qartod", 1, 3), "marked suspect"),
        (flagged("flag", 0, 1, "# flag: 0 = good, 1 = bad"), "flagged bad"),
        (flagged("flag (0=ok 2=bad)", 0, 2), "flagged bad"),
    ],
)
def test_a_flagged_reading_is_left_out_and_counted(read, holds, text, cause):
    wind = read(text)
    holds(wind, None, [(0, 5, 270), (1, 6, 300)])
    assert wind.account.left_out == {cause: 1}
    assert read(text, suspect="keep").account.suspect == 1


@pytest.mark.parametrize(("good", "bad"), [(1, 4), ("G", "B"), ("", "X"), ("False", "True")])
def test_flags_of_no_known_meaning_are_a_question(read, good, bad):
    text = flagged("quality", good, bad)
    with pytest.raises(FileFormatError, match=f"Give bad_flags='{bad}'.*--bad-flags none"):
        read(text)
    assert read(text, bad_flags=bad).account.left_out == {"flagged bad": 1}
    assert read(text, bad_flags="none").account.left_out == {}


@pytest.mark.parametrize(
    "text",
    [
        flagged("quality", 1, 1),
        flagged("temperature_flag", "good", "bad"),
        flagged("gust quality", 1, 4),
        flagged("speed_error", 0.5, 1),
        flagged("status", "moored", "under way"),
    ],
)
def test_what_flags_no_wind_leaves_nothing_out(read, text):
    assert read(text).account.left_out == {}


@pytest.mark.parametrize(
    "text",
    [
        "time_s,speed (m/s),direction (deg magnetic)\n0,5,260",
        "time_s,speed (m/s),dir (M)\n0,5,260",
        "time_s,speed (m/s),dir,reference\n0,5,260,magnetic",
        "time_s,speed (m/s),wdir_mag\n0,5,260",
        "time,speed,dir\ns,m/s,degM\n0,5,260",
        "time_s,speed (m/s),dir\n0,5,260°M",
        "# All directions are relative to magnetic north\ntime_s,speed (m/s),dir\n0,5,260",
        "time_s,u_magnetic (m/s),v_magnetic (m/s)\n0,4.924,0.868",
    ],
)
def test_magnetic_directions_are_a_question(read, holds, text):
    with pytest.raises(FileFormatError, match=r"magnetic north.*declination=.*--declination"):
        read(text)
    holds(read(text, declination=10), None, [(0, 5, 270)])


def test_a_true_direction_goes_before_a_magnetic_one(read, holds):
    holds(read("time_s,speed (m/s),dir (mag),dir (true)\n0,5,260,270"), None, [(0, 5, 270)])


def test_a_direction_off_the_bow_is_refused(read):
    with pytest.raises(FileFormatError, match="no compass bearing"):
        read("time_s,speed (m/s),direction (relative to bow)\n0,5,260")


@pytest.mark.parametrize(
    "arguments", [{"height": 0}, {"height": "tall"}, {"declination": 400}, {"bad_flags": {}}]
)
def test_an_impossible_answer_is_refused(read, arguments):
    with pytest.raises(InputError, match=f"{next(iter(arguments))} must be"):
        read(f"time_s,{WIND}\n0,5,270", **arguments)


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("time_s,speed,direction", True),
        ("time_s,u10,v10", True),
        ("time_s,mmsi,heading,wind_speed,wind_dir", True),
        ("STATIONS_ID,MESS_DATUM,FK_TER", True),
        ("id,time_s,lat,lon,speed,direction", False),
        ("time_s,speed,course", False),
        ("t,x,y,psi,u,v,r", False),
        ("time_s,current speed,current direction", False),
        ("name,price,count", False),
    ],
)
def test_a_wind_table_is_known_by_its_header(saved, names, expected):
    path = saved(f"{names}\n{','.join('5' for _ in names.split(','))}\n")
    assert is_wind(path) is expected


def test_prose_about_wind_is_no_wind_table(saved):
    path = saved("The wind speed and direction\nwere logged on 14 May 2022\n")
    assert not is_wind(path)
