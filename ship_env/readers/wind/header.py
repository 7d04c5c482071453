"""Which columns of a table hold the time, the wind and its quality flags."""

import itertools
import re

from ship_env.errors import FileFormatError, show
from ship_env.readers.columns import Column, Columns, called, named, plain, uncounted, without, word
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
_DATE_AND_TIME, _WORDS = r"\d[-/., ].*\d.*\d:\d\d|^\d{10}", re.compile(r"[a-z]+|\d+")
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


def _candidates(columns: Columns, role: str, rules: Rules, name: str | None) -> list[Column]:
    if name is not None:
        return named(columns, role, name)
    for pattern in getattr(rules, role):
        if found := called(columns, pattern):
            return found
    found = [each for each in columns if each.unitless.mentions(_USUAL[role])]
    if role != "time":
        return [c for c in found if not c.mentions(_OTHER) and c.index not in rules.not_means]
    found = [each for each in found if not each.mentions(_OTHER_TIMES)] or found
    # A column called T may be a temperature, and one called valid a flag.
    doubtful = [each for each in called(found, "t") if each.name != "t" or each.unit]
    doubtful += [each for each in called(found, "(is.)?valid") if len(each.first()) < 6]
    return [each for each in found if each not in doubtful] or found


def _one(columns: Columns, found: Columns, role: str) -> Column:
    if len({plain(each.name) for each in found}) == 1 < len(found):
        # NOAA's tide stations give the direction twice: in degrees, and as a compass point.
        name, found = show(found[0].name), [each for each in found if each.has_numbers]
        if len(found) != 1:
            raise FileFormatError(f"Several columns are called {name}. Rename them.")
    if len(found) == 1:
        return found[0]
    names = [each.name[:100] for each in columns if each.name and (each in found or not found)]
    cause = f"{'Several columns look' if found else 'No column looks'} like the {role}."
    raise Question(cause, *either(role, names[:20]))


def _at_height(found: Columns, height: float | None) -> Columns:
    """Of columns that all state their heights, those at this one."""
    heights = {each: height_in(each.label) for each in found}
    there = [each for each in found if heights[each] == height]
    return there if there and None not in heights.values() else found


def _components(columns: Columns, height: float) -> dict[str, Column]:
    """The pair of columns whose names differ only as u10 and v10 do, or else nothing."""
    labels = {
        each.unitless.label: each
        for each in columns
        if not each.mentions(f"{_OTHER}|{_OTHER_VECTORS}")
        and (each.mentions("wind") or not each.mentions(_WATER))
    }
    pairs = {}
    for name, (east, north) in itertools.product(labels, zip(_EAST, _NORTH, strict=True)):
        partner, count = re.subn(word(east), north, name)
        # "east" and "north" alone are more often a position.
        if count and partner in labels and (east != "east" or "wind" in name):
            pairs[labels[name]] = labels[partner]
    if len(found := _at_height(list(pairs), height)) > 1:
        answers = ({"east": each.name, "north": pairs[each].name} for each in found[:10])
        raise Question("Several pairs of columns look like the wind's components.", *answers)
    return {"east": found[0], "north": pairs[found[0]]} if found else {}


def wind_columns(columns: Columns, rules: Rules, given: WindArguments) -> dict[str, Column]:
    """The speed and the direction, or east and north. Of several heights, 10 m is taken."""
    columns = without(columns, [time_parts(columns).get("day")])  # Then DD is no direction.
    roles, height = ("east", "north") if given.east else ("speed", "direction"), given.height
    first, second = (_candidates(columns, role, rules, getattr(given, role)) for role in roles)
    is_settled = (first and second) or given.speed or given.direction
    if not is_settled and (pair := _components(columns, height or STANDARD_HEIGHT)):
        return pair
    if given.direction and not height:
        height = height_in(second[0].label)
    one = _one(columns, _at_height(first, height or STANDARD_HEIGHT), roles[0])
    second = [each for each in second if not each.mentions(MAGNETIC)] or second
    other = _one(columns, _at_height(second, height_in(one.label)), roles[1])
    if one is other:
        raise FileFormatError(f"{show(one.name)} cannot be both the {' and the '.join(roles)}.")
    return dict(zip(roles, (one, other), strict=True))


def time_columns(columns: Columns, rules: Rules, given: WindArguments) -> TimeParts:
    """The column that the user or the provider names, or else a day and a clock, or else one."""
    parts, likely = time_parts(columns), _candidates(columns, "time", rules, given.time)
    whole = [each for each in likely if re.search(_DATE_AND_TIME, each.first()[:60])]
    if given.time or any(called(columns, each) for each in rules.time):
        joined = len(likely) == 1 and likely[0] in parts.values()
    else:
        joined = "clock" in parts or not likely
        joined &= not whole or "minute" in parts or parts.get("clock") in likely
    if not (joined and len(parts) > 1):
        found = whole if len(whole) == 1 else likely or list(parts.values())
        parts = {"time": _one(columns, found, "time")}
    return parts | companions(columns)


def flag_columns(columns: Columns, wind: Columns, rules: Rules) -> list[Column]:
    """The quality flags whose names say nothing but what the wind's own names say."""
    if rules.flags:
        return called(columns, rules.flags)
    own = {each for column in wind for each in _WORDS.findall(column.label)}
    flags = (each for each in columns if each.mentions(f"{FLAG}|{VALID}|{INVALID}|status"))
    words = {each: {*_WORDS.findall(each.unitless.label.partition("(")[0])} for each in flags}
    return [each for each in words if all(map(_OF_A_FLAG.fullmatch, words[each] - own))]


def shows_wind(columns: Columns) -> bool:
    """Whether these are the columns of a wind, and not those of a vessel's track or of prose."""

    def has(pattern: str) -> bool:
        return any(each.unitless.mentions(pattern) for each in columns)

    # A ship's own u and v are its surge and sway.
    moves = has("mmsi|imo|course|cog|heading|hdg|psi|yaw") or (has("id") and has("lat|latitude"))
    directed = has(_USUAL["direction"])
    columns = [each for each in columns if not each.mentions(_OTHER) and each.has_numbers]
    vector = (has(_USUAL["speed"]) and directed) or (has("|".join(_EAST)) and has("|".join(_NORTH)))
    windy = has("wind[a-z]*|wspd|wsp|ws|tws|sknt|ff|[uv](wnd|wind|grd)")
    return (windy and (vector or not moves)) or (vector and not moves)
