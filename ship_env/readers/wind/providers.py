"""Each provider's published rules. To add one, write a function for its rules and list it below."""

import contextlib
import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timedelta, timezone

import numpy as np

from ship_env.errors import FileFormatError
from ship_env.readers.columns import Unreadable, called, plain, stem, to_number
from ship_env.readers.report import Question
from ship_env.readers.tables import Table, split_line
from ship_env.readers.times import Published
from ship_env.readers.wind.record import WindArguments
from ship_env.readers.zones import HOUR, ZONES, find_zone

Names = Sequence[str]  # The stems of a header's names.


@dataclass(frozen=True)
class Rules(Published):
    """A provider's rules for its wind. The defaults are the general rules.

    Names are patterns for a column's whole stem. What the user says comes before what the file
    states, and that before these rules.
    """

    # For each of these, the first pattern that the header has counts.
    time: Sequence[str] = ()
    speed: Sequence[str] = ()
    direction: Sequence[str] = ()
    not_means: Sequence[int] = ()  # Columns that hold no mean wind, whatever they are called.
    station: str | None = None  # The one that the header names for the whole file.

    units: Mapping[str, str] = field(default_factory=dict)  # Of speeds, by the column's name.
    unit_doubt: str = ""  # Why the provider's unit cannot be told for this file.
    direction_unit: str | None = "degrees"

    missing: Sequence[float] = ()  # Beyond the general codes.
    no_reading: str = "-?inf"  # Cells that are missing, and no numbers.
    speed_99_is_real: bool = False
    variable: Sequence[float] = ()  # Directions that stand for none.
    estimate_mark: str = ""  # After a number that is published with a doubt.
    flags: str | None = None  # Columns of the provider's flags, of which E marks an estimate.
    kinds: str | None = None  # The column with the kind of each row.
    summaries: Sequence[str] = ()  # The kinds that are no readings.

    spare_cells: int = 0  # As in `Table.chunks`.
    repeats_times: bool = False  # Whether two different reports may have one time.
    hours_only: bool = False  # Whether several reports in an hour would all bear its time.
    notes: Sequence[str] = ()


def _cells(table: Table, pattern: str) -> list[str]:
    """The first cells of the columns that are so called."""
    return [cell for each in called(table.preview, pattern) for cell in each.filled()]


def _has_tenths(cells: Sequence[str]) -> bool:
    return any(re.search(r"[.,]0*[1-9]", cell) for cell in cells)


def _toa5(table: Table, names: Names, given: WindArguments) -> Rules | None:
    """Campbell Scientific's loggers: a line on the station, then names, units and processing.

    The owner names the columns and sets the clock. The short number format ends at ±7999.
    """
    lines = (re.split(r'"? *[,;\t|] *"?', line.strip('" ')) for line in table.titles)
    station = next((cells[1:2] for cells in lines if plain(cells[0]) == "toa5"), None)
    if station is None:
        return None
    processing = table.headings[1].plain if len(table.headings) > 1 else []
    extremes = ("max", "min", "std", "tmx", "tmn", "smm", "tot")
    return Rules(
        "TOA5",
        time=("timestamp|tmstamp",),
        # WindVector's mean speed and its unit-vector or resultant direction.
        speed=(r".*_s_wvt",),
        direction=(r".*_d[1u]_wvt",),
        not_means=[index for index, cell in enumerate(processing) if cell in extremes],
        station="".join(station) or None,
        direction_unit=None,
        missing=(7999, -7999, 6999, -6999),
    )


def _canada(table: Table, names: Names, given: WindArguments) -> Rules | None:
    """Environment Canada's hourly data in English or French, and its API's CSV.

    North is 36 and a calm 0. Daily files write a weak gust as <31.
    """
    if "climate_identifier" not in names and not re.search("10'?s deg", plain(str(table.names))):
        return None  # Other loggers use these plain names too.
    gusts = [c.name for c in table.preview if re.search("of max gust|raf. max.$", c.stem)]
    if gusts and not given.speed:
        raise Question(
            "Environment Canada's daily files hold only each day's strongest gust. Use its hourly "
            "data, or name the gust's columns.",
            {"speed": gusts[-1], "direction": gusts[0]},
        )
    return Rules(
        "Environment Canada",
        standard_time=True,
        time=("utc_date", "date/time|date/heure", "local_date"),
        speed=("wind spd|vit. du vent|wind_speed",),
        direction=("wind dir|dir. du vent|wind_direction",),
        units={"wind spd|vit. du vent|wind_speed": "km/h"},
        direction_unit="tens",
        no_reading=r"nd|<\d+",
        speed_99_is_real=True,
        variable=(0,),
        flags="wind.(dir|spd|direction|speed).flag|(dir|vit). du vent indicateur",
    )


def _meteostat(table: Table, names: Names, given: WindArguments) -> Rules:
    """Bulk files are in UTC. For its other tables, users choose the zone."""
    # An export in other units does not say so, but its temperatures are then no degrees Celsius.
    converted = any(re.match(r"[6-9]\d|\d{3}", cell) for cell in _cells(table, "temp|tavg"))
    return Rules(
        "Meteostat",
        zone="UTC" if {"year", "month", "day", "hour"} <= {*names} else None,
        speed=("wspd",),
        direction=("wdir",),
        units={} if converted else {"wspd|wpgt": "km/h"},
        unit_doubt="Meteostat gives km/h, but this export is not in °C either." * converted,
        speed_99_is_real=True,
    )


_NDBC_OWN = {"gst", "gdr", "gtime", "wvht", "dpd", "apd", "mwd", "atmp", "wtmp", "ptdy"}
_NDBC_SHARED = re.compile(
    r"|yy(yy)?|mm|dd|hh(mm)?|mn|min(ute)?|ss|w?spd|wd|w?dir|gsp|gmn|stn|lat|lon|pres|baro?|dewp|vis"
    r"|tide|[pw]time|station(_id)?|index|unnamed: 0|date(time)?|time"
)
_SUPPLEMENTAL = "A supplemental file holds each period's highest one-minute wind, not its mean."


def _ndbc(table: Table, names: Names, given: WindArguments) -> Rules | None:
    """NOAA's buoys: historical, realtime, drift, supplemental and latest files."""
    own, header = _NDBC_OWN & {*names}, "\n".join(names)
    date = re.search(r"(?m)^(yy)+\nmm\ndd\nhh(mm$|\n(mm|mn|min(ute)?)$|$)", header)
    if not (len(own) > 1 or (date and (own or all(map(_NDBC_SHARED.fullmatch, names))))):
        return None  # Others write their dates so too, beside a wspd in km/h.
    # TIDE was added in the middle of 2000, so that year's header fits only some of its rows.
    spare = {"tide": -1, "vis": 1}.get(names[-1], 0) if date and table.separator == " " else 0
    return Rules(
        "NDBC",
        zone="UTC" if date else None,
        speed=("wspd", "spd"),
        direction=("wdir", "wd", "dir"),
        units={"wspd|spd|gst|gsp": "m/s"},
        spare_cells=spare,
        repeats_times=bool(date),
        hours_only=bool(date and not date[2]),
        notes=[_SUPPLEMENTAL] * ("wtime" in names),
    )


def _asos(table: Table, names: Names, given: WindArguments) -> Rules:
    """Airports, from the Iowa Environmental Mesonet. Each download has a zone that users choose."""
    return Rules(
        "ASOS",
        time=("valid",),
        speed=("sknt", "sped"),
        direction=("drct",),
        units={"sknt|gust|peak_wind_gust": "knots", "sped": "mph"},
        repeats_times=True,
    )


def _lcd(table: Table, names: Names, given: WindArguments) -> Rules:
    """NOAA's Local Climatological Data.

    Version 1 has whole mph, inches of mercury and stations such as 72219013874. Version 2 has the
    same names, but tenths of m/s, hPa and stations such as USW00014939. Either can be ordered in
    other units, so all must fit.
    """
    station, unit = "".join(_cells(table, "station")[:1]), None
    speeds = [cell for cell in {*_cells(table, "hourlywindspeed")} if re.search("[1-9]", cell)]
    pressure = "".join(_cells(table, "hourly((station|sealevel)pressure|altimetersetting)")[:1])
    digits = len(re.split(r"\D", pressure)[0])
    # A spreadsheet turns the first kind of station into 7.2219E+10, and 10 mph into 10.0.
    if re.fullmatch(r"[a\d]\d{9,10}(\.0)?|wban:\d+|\d[.,]\d+e\+10", station):
        unit = None if _has_tenths(speeds) or digits > 2 else "mph"
    elif re.fullmatch(r"[a-z]{2}[a-z\d][a-z\d-]{8}", station) and digits != 2:
        few = len(speeds) < 5 and all(re.search(r"[.,]\d", cell) for cell in speeds)
        unit = "m/s" if _has_tenths(speeds) or few else None
    told = f"The file states no unit. Its station's id and its numbers fit LCD's version in {unit}."
    return Rules(
        "NOAA LCD",
        standard_time=True,
        time=("date",),
        speed=("hourlywindspeed",),
        direction=("hourlywinddirection",),
        units={"hourlywind(gust)?speed": unit} if unit else {},
        unit_doubt="NOAA's LCD has mph in version 1 and m/s in version 2, and this fits neither.",
        speed_99_is_real=unit == "mph",
        variable=(0,),
        estimate_mark="s",
        kinds="report_type|reporttpye",  # The second is how older files spell it.
        summaries=("sod", "som"),
        repeats_times=True,
        notes=[told] if unit and given.unit is None else [],
    )


def _knmi(table: Table, names: Names, given: WindArguments) -> Rules:
    """The Dutch hourly and daily files. Hours run from 1 to 24, and a direction of 0 is a calm."""
    speeds = "ff|fh|fx|fg|fhvec|fhx|fhn|fxx"
    converted = _has_tenths(_cells(table, speeds))
    return Rules(
        "KNMI",
        zone="UTC",
        speed=sorted(("ff", "fh", "fg", "fhvec"), key=lambda name: not _cells(table, name)),
        direction=("dd", "ddvec"),
        units={} if converted else {speeds: "0.1 m/s"},
        unit_doubt="KNMI gives whole tenths of m/s, but these have decimals." * converted,
        speed_99_is_real=True,
        variable=(0, 990),
    )


def _dwd(table: Table, names: Names, given: WindArguments) -> Rules:
    """Germany's hourly, synoptic and ten-minute wind. North is 360 where DD is spelled out."""
    if "fk_ter" in names and given.unit is None:
        raise FileFormatError(
            "DWD's sub-daily files give a Beaufort force, which is a range of speeds. Use its "
            "hourly or ten-minute wind."
        )
    changed, year_2000 = not {"dd_10", "dx_10"}.isdisjoint(names), 946_684_800
    return Rules(
        "DWD",
        zone="UTC from 2000 and UTC+01:00 before" if changed else "UTC",
        ahead_of_utc=(lambda times: np.where(times < year_2000, HOUR, 0)) if changed else None,
        time=("mess_datum",),
        speed=("f|ff|ff(_st)?_10|windgeschwindigkeit",),
        direction=("d|dd|dd(_st)?_10|windrichtung",),
        units={"f|ff|f(f|f_st|x|nx|mx)_10|fx_911|windgeschwindigkeit": "m/s"},
        direction_unit="32 sectors" if "dk_ter" in names else "degrees",
        variable=(990,) if {"dd", "windrichtung"}.isdisjoint(names) else (0, 990),
    )


_METEO_SPEED = r"wind[ _]?speed[ _]\d+(m|hpa)(?!\w*_(max|min)\b)"
_METEO_DIRECTION = r"wind[ _]?direction[ _]\d+(m|hpa)"
_METEO_OFFSET = re.compile("utc[ _]offset[ _]seconds", re.I)
_METEO_HEADER = re.compile(r'^ *"?(location_id"? *[,;\t|] *"?)?time"? *[,;\t|]', re.I)


def _open_meteo(table: Table, names: Names, given: WindArguments) -> Rules | None:
    """A table of locations comes first. Each has one offset from UTC for the whole file."""
    lines = list(itertools.dropwhile(lambda line: not _METEO_OFFSET.search(line), table.titles))
    if not lines:
        return None  # Others use these names too, and the general rules read them.
    keys, *rows = (split_line(line, table.separator).plain for line in lines)
    own = [row for row in rows if row[:1] == [plain(str(given.station))]] or rows or [[]]
    location, zone = dict(zip(keys, own[0], strict=False)), ""
    with contextlib.suppress(Unreadable, StopIteration, ValueError, OverflowError):
        seconds = to_number(next(location[key] for key in location if _METEO_OFFSET.search(key)))
        zone = str(timezone(timedelta(seconds=seconds)))
    if not (find_zone(zone) or given.zone):
        raise Question("The file's utc_offset_seconds cannot be read.", *ZONES)
    return Rules(
        "Open-Meteo",
        zone=zone if find_zone(zone) else given.zone,
        zone_name=location.get("timezone"),
        time=("time",),
        speed=(rf"{_METEO_SPEED}\w*",),
        direction=(rf"{_METEO_DIRECTION}\w*",),
        not_means=[index for index, name in enumerate(names) if re.search(r"_(max|min)\b", name)],
        speed_99_is_real=True,
    )


def own_table(blocks: list[list[str]], given: WindArguments) -> int:
    """Empty the lines of all tables but the wind's, and count their rows.

    Open-Meteo has one each for current, hourly and daily values, and the longest with a wind stays.
    """
    if not any(map(_METEO_OFFSET.search, itertools.islice(itertools.chain(*blocks), 50))):
        return 0
    blocks[:] = [lines := list(itertools.chain(*blocks))]
    starts = [index for index, line in enumerate(lines) if _METEO_HEADER.match(line)]
    if len({plain(lines[start]) for start in starts}) < 2:
        return 0
    names = ((given.speed, _METEO_SPEED), (given.direction, _METEO_DIRECTION))
    wanted = [re.escape(plain(name)) if name else usual for name, usual in names]
    tables = []
    for start, end in itertools.pairwise([*starts, len(lines)]):
        found = sum(bool(re.search(each, plain(lines[start]))) for each in wanted)
        rows = sum(bool(line.strip()) for line in lines[start + 1 : end])
        tables.append((found, rows, start, end))
    _, rows, start, end = max(tables)
    lines[starts[0] :] = [""] * (start - starts[0]) + lines[start:end] + [""]
    return sum(each[1] for each in tables) - rows


def _pvgis(table: Table, names: Names, given: WindArguments) -> Rules | None:
    """The European Commission's typical meteorological year. A legend follows the table."""
    time = table.preview[names.index("time")]
    if not (re.fullmatch(r"\d{8}:\d{4}", time.first()) or ("utc" in time.label and "t2m" in names)):
        return None
    if "wd10m" not in names and given.direction is None:
        raise FileFormatError(
            "PVGIS's hourly radiation files have no wind direction. Use its typical year (TMY)."
        )
    typical = any(re.match(r"month\W+year", plain(title)) for title in table.titles)
    return Rules(
        "PVGIS",
        zone="UTC",
        time=("time",),
        speed=("ws10m",),
        direction=("wd10m",),
        units={"ws10m": "m/s"},
        notes=["Each month of a typical year keeps the dates of its own year."] * typical,
    )


def _era5(table: Table, names: Names, given: WindArguments) -> Rules:
    """ECMWF's reanalysis: the eastward and northward wind at 10 m or 100 m."""
    return Rules("ERA5", zone="UTC", time=("valid_time", "time"), units={"[uv]100?": "m/s"})


# Each header that a provider writes, as patterns that must all be among its names. The function
# gives None where the rest of the file shows that it is another's.
_LAYOUTS: list[tuple[str, Callable[[Table, Names, WindArguments], Rules | None]]] = [
    ("timestamp|tmstamp, record|recnbr", _toa5),
    ("date/time, wind dir|dir of max gust, wind spd|spd of max gust", _canada),
    ("date/heure, dir. du vent|dir. raf. max., vit. du vent|vit. raf. max.", _canada),
    ("climate_identifier, wind_direction, wind_speed", _canada),
    ("wspd, wdir, wpgt|coco|tsun|wspd_source|wdir_source", _meteostat),
    ("wspd, wdir, dwpt, rhum", _meteostat),
    ("wspd, wdir, tavg, prcp", _meteostat),
    (f"w?spd, wd|w?dir, hh|hhmm|{'|'.join(sorted(_NDBC_OWN))}", _ndbc),
    ("valid, drct, sknt|sped", _asos),
    ("hourlywindspeed, hourlywinddirection", _lcd),
    ("yyyymmdd, dd|ddvec, stn|fh|fhvec", _knmi),
    ("stations_id, mess_datum", _dwd),
    (r"time, wind[ _]?speed[ _]\d+(m|hpa).*", _open_meteo),
    ("time, ws10m", _pvgis),
    ("valid_time, u100?, v100?", _era5),
    ("time, latitude, longitude, u100?, v100?", _era5),  # Any model may call its wind u10.
]


def _fits(layout: str, names: Names) -> bool:
    return all(any(map(re.compile(each).fullmatch, names)) for each in layout.split(", "))


def is_known(names: Names) -> bool:
    return any(_fits(layout, names) for layout, _ in _LAYOUTS)


def rules_for(table: Table, given: WindArguments) -> Rules:
    names = list(map(stem, table.names))
    # A logger's owner names its columns freely, so only its first line tells.
    likely = (rules for layout, rules in _LAYOUTS if rules is _toa5 or _fits(layout, names))
    found = filter(None, (rules(table, names, given) for rules in likely))
    return next(found, Rules(direction_unit=None))
