"""Whose layout an AIS table has, and which column holds what."""

import contextlib
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from ship_env.errors import FileFormatError, show
from ship_env.readers.ais.request import NEEDED, ROLES, SIZES, Request
from ship_env.readers.columns import Column, Columns, named, plain, stem, without
from ship_env.readers.report import Answer, Question
from ship_env.readers.tables import Patterns, open_table
from ship_env.readers.times import Published, TimeParts, companions, time_parts

MARINE_CADASTRE = Published("MarineCadastre", zone="UTC")
# A header that has all of these names is the provider's.
_PROVIDERS = {
    ("mmsi", "basedatetime"): MARINE_CADASTRE,
    ("mmsi", "timestamp", "typeofmobile"): Published(
        "the Danish Maritime Authority", zone="UTC", date_order="dmy"
    ),
}

_DEGREES = "(deg|degrees?|dd|wgs84|rad|radians?)?"
_METRES = "([dcm]?m|(deci|centi|milli)?met(er|re)s?|ft|feet)?"
# For each role, its names without case or punctuation. An earlier pattern goes before a later.
_NAMES = {
    "id": (
        "(source|ship|vessel)?mmsi(no|nr|number)?|userid|ssvid",
        "(vessel|ship|craft|track|target)id",
        "imo(no|nr|number)?",
        "id|ship|vessel|(ship|vessel)?name",
    ),
    "time": (
        "timestampexternal|dtposutc",  # Digitraffic's and exactEarth's, which have other times too.
        "(ais)?(base|position|pos|msg|report)?(datetime|timestamp)(utc|gmt)?|(msg|utc)time|timeutc",
        "(unix|epoch)?(time|t|ts|tstamp|timestamp)([mun]?s|utc|gmt)?|epoch|utc|date|elapsed|seconds",
    ),
    "lon": (f"(lon|long|lng|longitude){_DEGREES}",),
    "lat": (f"(lat|latitude){_DEGREES}",),
    "course": (f"(cog|courseoverground){_DEGREES}", f"course{_DEGREES}"),
    "heading": (f"(true)?(heading|hdg|hdt){_DEGREES}",),
    "speed": ("sog|speedoverground", "(sog|speed)(kn|kts?|knots)?"),
    "station": ("typeofmobile|mobiletype|stationtype",),
    "length": (f"(vessel|ship)?(length|loa|lengthoverall){_METRES}",),
    "beam": (f"(vessel|ship)?(width|beam|breadth){_METRES}",),
}
_NAMES |= {
    f"to_{side}": (f"(dim|dimension|size|ref|referencepoint)?((to)?{side}|{letter}){_METRES}",)
    for letter, side in zip("abcd", ("bow", "stern", "port", "starboard"), strict=True)
}
# What a role is, and what the name of a column that may have it holds. These only suggest.
_HINTS = {
    "id": ("each vessel's identity", "mmsi|id$|imo|ship|vessel|boat|name|trip|track|voyage"),
    "time": ("the time", "time|date|^ts?$|receiv|seen"),
    "lon": ("the longitude", "^(lon|lng)|lon$|^x$|^e$|east"),
    "lat": ("the latitude", "^lat|lat$|^y$|^n$|north"),
    "length": ("the length", r"l(e|ä|æ|ae)ng|len$|loa(?![a-z])|size|eslora|longueur|lungh|pituus"),
}


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", stem(name))


def provider_of(names: Sequence[str]) -> Published | None:
    bare = set(map(_bare, names))
    return next((each for signs, each in _PROVIDERS.items() if bare.issuperset(signs)), None)


def expected_names(given: Mapping[str, str | None]) -> Patterns:
    return [re.compile(re.escape(plain(given.get(r) or "")) or _HINTS[r][1]) for r in NEEDED]


def _matches(columns: Columns, role: str) -> list[Column]:
    found = ([c for c in columns if re.fullmatch(names, _bare(c.name))] for names in _NAMES[role])
    return next(filter(None, found), [])


def is_ais(path: Path) -> bool:
    """Whether a file's header shows vessels' positions, and not a station's. A pipe is unread."""
    with contextlib.suppress(FileFormatError):
        if path.is_file():
            with open_table(path, expected_names({}), provider_of) as table:
                columns, names = table.preview, " ".join(map(_bare, table.names))
            placed = _matches(columns, "lon") and _matches(columns, "lat")
            steered = _matches(columns, "course") or _matches(columns, "heading")
            windy = re.search("wind|wspd|tws", names)
            return bool(("mmsi" in names or (placed and steered)) and not windy)
    return False


def suggestions(columns: Columns, role: str, request: Request) -> list[Answer]:
    """Answers that give a role to a column whose name hints at it."""
    names = [each.name for each in columns if re.search(_HINTS[role][1], each.stem)][:4]
    return [request.naming(role, name) for name in names or ["NAME"] * (role in NEEDED)]


def _find(columns: Columns, free: Columns, role: str, request: Request) -> list[Column]:
    """A role's one column, or none. Unless the user names it, it is one of the `free` ones."""
    name, meaning = request.columns.get(role), _HINTS.get(role, (f"the {role}",))[0]
    found = named(columns, role, name) if name else _matches(free, role)
    names = [show(each.name) for each in found or columns if each.name]
    listed = ", ".join(names[:40]) + ", ..." * (len(names) > 40)
    if len(found) > 1 and role != "speed":  # The speed is only a check, so any one will do.
        answers = (request.naming(role, each.name) for each in found[:4])
        raise Question(f"Several columns may hold {meaning}: {listed}.", *answers)
    if not found and role in NEEDED:
        cause = f"No column is known to hold {meaning}, among {listed}."
        raise Question(cause, *suggestions(free, role, request))
    return found[:1]


def choose_columns(columns: Columns, request: Request) -> tuple[dict[str, Column], TimeParts]:
    """The column for each role but the time, and for each part of the time."""
    roles, given = dict[str, Column](), request.columns
    wanted = [role for role in ROLES if role != "time" and given.get(role, role)]
    for role in sorted(wanted, key=lambda role: role not in given):
        for column in _find(columns, without(columns, roles.values()), role, request):
            if column in roles.values():
                raise FileFormatError(f"One column cannot have two roles, as in {show({**given})}.")
            roles[role] = column
    free = without(columns, roles.values())
    if len(sides := roles.keys() & SIZES[2:]) < 4:  # One letter alone may be anything.
        if sides & given.keys():
            raise FileFormatError(f"columns must name all four of {', '.join(SIZES[2:])}, or none.")
        roles = {role: column for role, column in roles.items() if role not in sides}
    parts = time_parts(free)
    if len(parts) < 2 or "time" in given or {*_matches(free, "time")} - {*parts.values()}:
        (time,) = _find(columns, free, "time", request)
        parts = parts if len(parts) > 1 and time in parts.values() else {"time": time}
    return roles, parts | companions(free)
