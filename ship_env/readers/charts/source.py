"""Which kind of map a file holds, told by its content and not by its name."""

import os
import re
import zipfile
from collections.abc import Iterable
from pathlib import Path, PurePath
from typing import NamedTuple, TypeVar

from ship_env.errors import FileFormatError, ScenarioError
from ship_env.storage import HEAD, json_start, read_text

SCENARIO, SITUATION = "scenario", "traffic situation"
GEOJSON, OVERPASS, KML = "GeoJSON", "Overpass JSON", "KML"
SHAPEFILE, GEOPACKAGE, S57, ZIP = "Shapefile", "GeoPackage", "S-57", "zip"
FORMATS = f"A chart is {GEOJSON}, {OVERPASS}, {KML}, a {SHAPEFILE}, a {GEOPACKAGE} or {S57}."
SUFFIXES = (".geojson", ".geojsonl", ".geojsons", ".kml", ".gpkg", ".shp", ".000")

P = TypeVar("P", bound=PurePath)
_COMPANIONS = {".shp": r"\.(shx|dbf|prj|cpg)", ".000": r"\.(?!000)\d{3}", ".gpkg": r"\.gpkg-wal"}
_MAGIC = {
    SHAPEFILE: rb"\x00\x00\x27\x0a",
    GEOPACKAGE: rb"SQLite format 3\x00",
    S57: rb"\d{5}[123]L[E ][1 ]",  # The leader of ISO 8211.
    ZIP: rb"PK\x03\x04",
}
_XML = re.compile(r"(?im)^[ \t]*(?=<(\?xml|!--|!DOCTYPE|([\w.-]+:)?kml\b|OGRVRT|osm\b))")
# The first of these in a JSON text tells its kind.
_KEYS = re.compile(
    r'(?i)"(?:(elements"\s*:)|((?:own_?ship|target_?ships?)"\s*:)|((?:features|coordinates)"\s*:|'
    r'type"\s*:\s*"(?:feature|topology|geometrycollection)))'
)


class MapSource(NamedTuple):
    """A file and its kind. `text` is its content from below any title, if it is text."""

    path: Path
    name: str
    kind: str
    text: str = ""


def open_source(path: str | Path) -> MapSource:
    """Text that is of no other kind is left to be read, or refused, as a scenario file."""
    file = _local(path)
    if kind := _binary_kind(file):
        return MapSource(file, file.stem, kind)
    text = read_text(file)
    kind, start = _text_kind(text)
    if kind != KML and start:  # Errors keep their line numbers.
        text, start = "\n" * text.count("\n", 0, start) + text[start:], 0
    return MapSource(file, file.stem, kind, text[start:])


def map_kind(path: str | Path) -> str | None:
    """The kind of a chart, a situation or a scenario file, by its head. None for any other file."""
    file = _local(path)
    if not file.is_file():
        return None
    kind = _binary_kind(file)
    if kind == ZIP and zipfile.is_zipfile(file):
        with zipfile.ZipFile(file) as archive:
            return ZIP if charts_among(list(map(PurePath, archive.namelist()))) else None
    if kind:
        return kind
    # The keys are ASCII, which is all that this keeps.
    head = head_of(file).replace(b"\0", b"").decode("ascii", "ignore").replace("\r", "\n")
    kind = _text_kind(head)[0]
    own = {SCENARIO: r'"(bounds|obstacles)"\s*:\s*\[', KML: r"<([\w.-]+:)?(kml|placemark)\b"}
    return kind if re.search(own.get(kind, "{"), head, re.IGNORECASE) else None


def charts_among(names: list[PurePath]) -> list[PurePath]:
    """The charts in an archive. macOS adds a file that begins with "._" beside each."""
    names = [name for name in names if not name.name.startswith("._")]
    charts = [name for name in names if name.suffix.lower() in SUFFIXES]
    return charts or [name for name in names if name.suffix.lower() == ".json"]


def parts_of(chart: P, suffix: str, others: Iterable[P]) -> dict[str, P]:
    """A chart and the files that its format keeps with it, by their suffixes.

    Those lie beside it. An exchange set of S-57 may have each update in a numbered folder.
    """
    parts, homes = {suffix: chart}, (chart.parent, chart.parent.parent)
    for path in others:
        ending, folder = path.suffix.lower(), path.parent
        is_numbered = suffix == ".000" and folder.name.isdigit() and folder.parent in homes
        is_near = path != chart and (folder == chart.parent or is_numbered)
        is_named = path.stem.casefold() == chart.stem.casefold()
        if is_near and is_named and re.fullmatch(_COMPANIONS.get(suffix, ""), ending):
            parts[ending] = path
    return parts


def _local(path: str | Path) -> Path:
    if re.match(r"\w\w+:/|[/\\]vsi", os.fspath(path)) and not Path(path).exists():
        raise ScenarioError("Only local files are read, and no URL. Download the file first.")
    if re.fullmatch(_COMPANIONS[".shp"], Path(path).suffix.lower()):
        raise FileFormatError("This is one part of a Shapefile. Give the .shp file beside it.")
    return Path(path)


def head_of(path: Path, size: int = HEAD) -> bytes:
    with path.open("rb") as file:
        return file.read(size)


def _binary_kind(path: Path) -> str | None:
    head = head_of(path) if path.is_file() else b""  # A pipe can be read only once.
    return next((kind for kind, magic in _MAGIC.items() if re.match(magic, head)), None)


def _text_kind(text: str) -> tuple[str, int]:
    """The kind, and where the data begins."""
    if (xml := _XML.search(text, 0, HEAD)) and "{" not in text[: xml.start()]:
        return KML, xml.end()
    key = _KEYS.search(text)
    kind = (SCENARIO, OVERPASS, SITUATION, GEOJSON)[key.lastindex or 0 if key else 0]
    return kind, json_start(text[:HEAD])
