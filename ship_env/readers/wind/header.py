"""Which columns of a table hold the time, the wind and its quality flags."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace

from ship_env.errors import FileFormatError, show
from ship_env.readers.columns import BLANK, Column, called, named, plain, uncounted, word
from ship_env.readers.report import Question, either
from ship_env.readers.times import YEAR, TimeParts, companions, time_parts
from ship_env.readers.units import MAGNETIC, STANDARD_HEIGHT, height_in
from ship_env.readers.wind.providers import Rules
from ship_env.readers.wind.record import WindArguments

_USUAL = {
    "time": r"t|time|timestamp|date|datetime|datum|epoch|elapsed|seconds|minutes|hours|valid"
    r"|hhmm|hhmmss|hrmn",
    "speed": r"speed|windspeed|wspd|spd|wsp|ws|tws|sknt|ff|velocity",
    "direction": r"direction|winddirection|winddir|dir|wdir|wd|twd|drct"
    r"|(?<!mm[-/.])dd(?![-/.]mm)",  # Not as in DD/MM/YYYY.
}
# The eastward component's word, and the northward one's.
_EAST = ("u", "uwnd", "uwind", "ugrd", "uas", "eastward", "east", "zonal")
_NORTH = ("v", "vwnd", "vwind", "vgrd", "vas", "northward", "north", "meridional")
FLAG = "flags?|qc|qa|qf|quality|qartod|iced|icing"
VALID, INVALID = "valid|validity|good|ok", "bad|invalid|flagged|suspect|error|fault"
# Columns that are no mean wind, though their names may hold one of the words above.
_OTHER = uncounted(
    r"gusts?|max|maximum|min|minimum|peak|std|stdev|sd|sdu|sigma|waves?|swell|current|source"
    rf"|{FLAG}|{VALID}|{INVALID}|status|uncert[a-z]*|apparent|boat|ship|vessel|rotor|sound|vertical"
    r"|relative[ _]wind"
)
# Nor are these its components, though "wind" may be said to be measured above the sea.
_OTHER_VECTORS, _WATER = "stress|flux", "water|sea|ocean|ice|drift|stokes|tidal|tide"
_OTHER_TIMES = r"gusts?|max|peak|zone|sunrise|sunset"
_OF_A_FLAG = re.compile(
    f"{FLAG}|{VALID}|{INVALID}|status|is|wind|data|code|control|agg|aggregate|rollup|primary"
    f"|{_USUAL['speed']}|{_USUAL['direction']}"
)


def expected_names(given: WindArguments) -> list[re.Pattern[str]]:
    """A pattern for each of the three columns that a header is likely to hold."""
    names = given.time, given.speed or given.east, given.direction or given.north
    usual = zip(_USUAL.values(), (YEAR, "|".join(_EAST), "|".join(_NORTH)), strict=True)
    return [
        re.compile(re.escape(plain(name)) if name else word("|".join(words)))
        for name, words in zip(names, usual, strict=True)
    ]


def _candidates(columns: Sequence[Column], role: str, rules: Rules, name: str | None) -> list[int]:
    if name is not None:
        return named(columns, role, name)
    for pattern in getattr(rules, role):
        if found := called(columns, pattern):
            return found
    found = [i for i, each in enumerate(columns) if replace(each, unit="").mentions(_USUAL[role])]
    if role != "time":
        return [i for i in found if not columns[i].mentions(_OTHER) and i not in rules.not_means]
    found = [i for i in found if not columns[i].mentions(_OTHER_TIMES)] or found
    # A column called T may be a temperature, and one called valid a flag.
    doubtful = [i for i in called(columns, "t") if columns[i].name != "t" or columns[i].unit]
    doubtful += [i for i in called(columns, "(is.)?valid") if len(columns[i].first()) < 6]
    return [index for index in found if index not in doubtful] or found


def _one(columns: Sequence[Column], found: Sequence[int], role: str) -> int:
    if len({plain(columns[index].name) for index in found}) == 1 < len(found):
        # NOAA's tide stations give the direction twice: in degrees, and as a compass point.
        name = show(columns[found[0]].name)
        found = [i for i in found if columns[i].has_numbers]
        if len(found) != 1:
            raise FileFormatError(f"Several columns are called {name}. Rename them.")
    if len(found) == 1:
        return found[0]
    names = [each.name for index, each in enumerate(columns) if index in found or not found]
    cause = f"{'Several columns look' if found else 'No column looks'} like the {role}."
    raise Question(cause, *either(role, [name[:100] for name in names if name][:20]))


def _at_height(columns: Sequence[Column], found: list[int], height: float | None) -> list[int]:
    """Of columns that all state their heights, those at this one."""
    heights = [height_in(columns[index].label) for index in found]
    there = [index for index, each in zip(found, heights, strict=True) if each == height]
    return there if there and None not in heights else found


def _components(columns: Sequence[Column], height: float) -> dict[str, int]:
    """The pair of columns whose names differ only as u10 and v10 do, or else nothing."""
    labels = {
        replace(each, unit="").label: index
        for index, each in enumerate(columns)
        if not each.mentions(f"{_OTHER}|{_OTHER_VECTORS}")
        and (each.mentions("wind") or not each.mentions(_WATER))
    }
    pairs = {}
    for name, (east, north) in itertools.product(labels, zip(_EAST, _NORTH, strict=True)):
        partner, count = re.subn(word(east), north, name)
        # "east" and "north" alone are more often a position.
        if count and partner in labels and (east != "east" or "wind" in name):
            pairs[labels[name]] = labels[partner]
    found = [{"east": i, "north": pairs[i]} for i in _at_height(columns, list(pairs), height)]
    if len(found) > 1:
        answers = ({role: columns[i].name for role, i in pair.items()} for pair in found[:10])
        raise Question("Several pairs of columns look like the wind's components.", *answers)
    return found[0] if found else {}


def wind_columns(columns: Sequence[Column], rules: Rules, given: WindArguments) -> dict[str, int]:
    """The speed and the direction, or east and north. Of several heights, 10 m is taken."""
    # Beside a year and a month, DD is no direction.
    day = time_parts(columns).get("day")
    columns = [BLANK if index == day else each for index, each in enumerate(columns)]
    roles, height = ("east", "north") if given.east else ("speed", "direction"), given.height
    first, second = (_candidates(columns, role, rules, getattr(given, role)) for role in roles)
    if not ((first and second) or given.speed or given.direction) and (
        pair := _components(columns, height or STANDARD_HEIGHT)
    ):
        return pair
    if given.direction and not height:
        height = height_in(columns[second[0]].label)
    one = _one(columns, _at_height(columns, first, height or STANDARD_HEIGHT), roles[0])
    second = [index for index in second if not columns[index].mentions(MAGNETIC)] or second
    other = _one(columns, _at_height(columns, second, height_in(columns[one].label)), roles[1])
    if one == other:
        raise FileFormatError(
            f"{show(columns[one].name)} cannot be both the {' and the '.join(roles)}."
        )
    return dict(zip(roles, (one, other), strict=True))


def time_columns(columns: Sequence[Column], rules: Rules, given: WindArguments) -> TimeParts:
    """The column that the user or the provider names, or else a day and a clock, or else one."""
    parts, likely = time_parts(columns), _candidates(columns, "time", rules, given.time)
    whole = [
        i for i in likely if re.search(r"\d[-/., ].*\d.*\d:\d\d|^\d{10}", columns[i].first()[:60])
    ]
    if given.time or any(called(columns, each) for each in rules.time):
        joined = len(likely) == 1 and likely[0] in parts.values()
    else:
        joined = "clock" in parts or not likely
        joined &= not whole or "minute" in parts or parts.get("clock") in likely
    if not (joined and len(parts) > 1):
        found = whole if len(whole) == 1 else likely or list(parts.values())
        parts = {"time": _one(columns, found, "time")}
    return parts | companions(columns)


def flag_columns(columns: Sequence[Column], wind: Sequence[Column], rules: Rules) -> list[int]:
    """The quality flags whose names say nothing but what the wind's own names say."""
    if rules.flags:
        return called(columns, rules.flags)
    words = re.compile(r"[a-z]+|\d+")
    own = {each for column in wind for each in words.findall(column.label)}
    return [
        index
        for index, column in enumerate(columns)
        if column.mentions(f"{FLAG}|{VALID}|{INVALID}|status")
        and all(
            each in own or _OF_A_FLAG.fullmatch(each)
            for each in words.findall(replace(column, unit="").label.partition("(")[0])
        )
    ]


def shows_wind(columns: Sequence[Column]) -> bool:
    """Whether these are the columns of a wind, and not those of a vessel's track or of prose."""

    def has(pattern: str) -> bool:
        return any(replace(each, unit="").mentions(pattern) for each in columns)

    # A ship's own u and v are its surge and sway.
    moves = has("mmsi|imo|course|cog|heading|hdg|psi|yaw") or (has("id") and has("lat|latitude"))
    directed = has(_USUAL["direction"])
    columns = [each for each in columns if not each.mentions(_OTHER) and each.has_numbers]
    vector = (has(_USUAL["speed"]) and directed) or (has("|".join(_EAST)) and has("|".join(_NORTH)))
    windy = has("wind[a-z]*|wspd|wsp|ws|tws|sknt|ff|[uv](wnd|wind|grd)")
    return (windy and (vector or not moves)) or (vector and not moves)
