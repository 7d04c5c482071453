"""Whose layout an AIS table has, and which column holds what."""

import contextlib
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from ship_env.errors import FileFormatError, show
from ship_env.readers.ais.request import NEEDED, ROLES, SIZES, Request
from ship_env.readers.columns import BLANK, Column, named, plain, stem
from ship_env.readers.report import Question
from ship_env.readers.tables import Table, open_table
from ship_env.readers.times import Published, companions, time_parts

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


def open_ais(
    path: str | Path, given: Mapping[str, str | None]
) -> contextlib.AbstractContextManager[Table]:
    patterns = (re.escape(plain(given.get(role) or "")) or _HINTS[role][1] for role in NEEDED)
    return open_table(path, list(map(re.compile, patterns)), lambda n: provider_of(n) is not None)


def _matches(columns: Sequence[Column], role: str) -> list[int]:
    names = [_bare(column.name) for column in columns]
    found = ([i for i, name in enumerate(names) if re.fullmatch(p, name)] for p in _NAMES[role])
    return next(filter(None, found), [])


def is_ais(path: Path) -> bool:
    """Whether a file's header shows vessels' positions, and not a station's. A pipe is unread."""
    with contextlib.suppress(FileFormatError):
        if path.is_file():
            with open_ais(path, {}) as table:
                columns, names = table.preview, " ".join(map(_bare, table.names))
            placed = _matches(columns, "lon") and _matches(columns, "lat")
            steered = _matches(columns, "course") or _matches(columns, "heading")
            windy = re.search("wind|wspd|tws", names)
            return bool(("mmsi" in names or (placed and steered)) and not windy)
    return False


def likely(columns: Sequence[Column], role: str) -> list[str]:
    """The names that hint at a role."""
    return [each.name for each in columns if re.search(_HINTS[role][1], each.stem)][:4]


def _listed(columns: Sequence[Column]) -> str:
    names = [show(column.name) for column in columns if column.name]
    return ", ".join(names[:40]) + ", ..." * (len(names) > 40)


def _find(
    columns: Sequence[Column], free: Sequence[Column], role: str, request: Request
) -> int | None:
    """The index of a role's column. `free` has `BLANK` for each that has another role."""
    meaning = _HINTS.get(role, (f"the {role}",))[0]
    if role not in request.columns:
        found = _matches(free, role)
    elif (name := request.columns[role]) is None:
        return None
    else:
        found = named(columns, role, name)
    if len(found) > 1 and role != "speed":  # The speed is only a check, so any one will do.
        rivals = [columns[index] for index in found]
        answers = (request.naming(role, each.name) for each in rivals[:4])
        raise Question(f"Several columns may hold {meaning}: {_listed(rivals)}.", *answers)
    if not found and role in NEEDED:
        answers = (request.naming(role, name) for name in likely(free, role) or ["NAME"])
        raise Question(f"No column is known to hold {meaning}, among {_listed(columns)}.", *answers)
    return found[0] if found else None


def choose_columns(
    columns: Sequence[Column], request: Request
) -> tuple[dict[str, int], dict[str, int]]:
    """The index of the column for each role but the time, and for each part of the time."""
    roles, free = {}, list(columns)
    for role in sorted((r for r in ROLES if r != "time"), key=lambda r: r not in request.columns):
        if (index := _find(columns, free, role, request)) is not None:
            if free[index] is BLANK:
                given = show(dict(request.columns))
                raise FileFormatError(f"One column cannot have two roles, as in {given}.")
            roles[role], free[index] = index, BLANK
    if len(sides := roles.keys() & SIZES[2:]) < 4:  # One letter alone may be anything.
        if sides & request.columns.keys():
            raise FileFormatError(f"columns must name all four of {', '.join(SIZES[2:])}, or none.")
        roles = {role: index for role, index in roles.items() if role not in sides}
    parts = time_parts(free)
    unrivalled = set(_matches(free, "time")) <= set(parts.values())
    if len(parts) < 2 or "time" in request.columns or not unrivalled:
        index = _find(columns, free, "time", request)
        assert index is not None
        parts = parts if len(parts) > 1 and index in parts.values() else {"time": index}
    return roles, parts | companions(free)
