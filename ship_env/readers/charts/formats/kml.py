"""KML's placemarks. Each folder is a layer.

GDAL reads their geometries, and is shown nothing else: it would take an overlay for a polygon and
a word for 0, and the tags that it keeps depend on how it was built.
"""

import collections
import html
import re
from collections.abc import Iterator
from xml.parsers import expat

from ship_env.errors import FileFormatError, ScenarioError, show
from ship_env.readers.charts.features import KEYS, FeatureSink, Row
from ship_env.readers.charts.formats.gdal import add_layer, read_layer, staging
from ship_env.readers.charts.source import FORMATS, KML, MapSource

_NUMBER = r"[-+]?+(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?\d+)?+"
_POSITIONS = re.compile(rf"(?:\s*+{_NUMBER},{_NUMBER}(?:,{_NUMBER})?+,?+(?!\S))*+\s*+")
_SHAPES = "MultiGeometry Point LineString LinearRing Polygon outerBoundaryIs innerBoundaryIs"
_SPELLING = {name.lower(): name for name in _SHAPES.split()}
_GEOMETRY = re.compile(rf"(?i)<(/?)({'|'.join(_SPELLING)})\b[^>]*(?<!/)>|<coordinates[^>]*>([^<]*)")
_DATA = re.compile(r"""(?is)<(Simple|)Data\b[^>]*?name=["']([^"']*)[^>]*(?<!/)>(.*?)</\1Data""")
_PARTS = re.compile(
    r"(?is)<(Placemark|\w+Overlay)\b[^>]*(?<!/)>(.*?)</\1|<(/?)(?:Folder|Document)\b[^>]*(?<!/)>"
    r"|<name>([^<]*)"
)
_DOCUMENT = '<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{}</Document></kml>'
_BATCH = 5000  # Placemarks that GDAL holds at once. Our choice.


def read(source: MapSource, features: FeatureSink) -> None:
    text, crs = source.text, features.crs()
    _check_xml(text)
    # A position has two commas at most.
    paths = re.finditer(r"(?i)coordinates>[^<]*", text)
    features.expect(sum(text.count(",", *path.span()) for path in paths) // 2)
    text = "".join(features.thinned_text(text, range(len(text)), None, crs))
    text = re.sub(r"(?s)<!(?:--.*?--|\[CDATA\[(.*?)\]\])>", lambda m: html.escape(m[1] or ""), text)
    text = re.sub(r"<(/?)(?!atom:)[\w.-]++:", r"<\1", text)
    if re.search(r"(?i)<NetworkLink\b", text):
        cause = "The file has a NetworkLink, and only the file itself is read."
        raise FileFormatError(f"{cause} Save what it links to as KML of its own.")
    layers = collections.defaultdict(list)
    for number, (layer, body) in enumerate(_placemarks(text, source.name, features), 1):
        geometry, count = _geometry(body, number, features)
        if count:
            layers[layer].append((number, f"<Placemark>{geometry}</Placemark>", count, _row(body)))
        else:
            features.report.left_out["KML placemark with no point, line or polygon"] += 1
    for layer in features.choose_layers(list(layers) or [source.name]):
        for start in range(0, len(layers[layer]), _BATCH):
            numbers, texts, wanted, rows = zip(*layers[layer][start : start + _BATCH], strict=True)
            with staging(KML) as (path, _):
                path = path.with_suffix(".kml")
                path.write_text(_DOCUMENT.format("".join(texts)))
                wkb = read_layer(path, columns=[])[0]
            counts = [*add_layer(wkb, list(rows), features, crs, layer), *[0] * len(rows)]
            if short := [n for n, a, b in zip(numbers, wanted, counts, strict=False) if a > b]:
                raise ScenarioError(f"placemark {short[0]}: Its geometry is malformed.")


def _check_xml(text: str) -> None:
    def refuse_doctype(*_: object) -> None:
        raise FileFormatError("The file has a DOCTYPE, which KML never has and may name others.")

    def check_root(name: str, _: object) -> None:
        parser.StartElementHandler = None
        if name.rpartition(":")[2].lower() not in ("kml", "placemark", "folder", "document"):
            raise FileFormatError(f"The file is XML of the kind {show(name)}. {FORMATS}")

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler, parser.StartElementHandler = refuse_doctype, check_root
    try:
        for start in range(0, len(text), 2**20):
            parser.Parse(text[start : start + 2**20], False)
        parser.Parse("", True)
    except expat.ExpatError as error:
        raise FileFormatError(f"The file is truncated or is not valid XML: {error}.") from None


def _placemarks(text: str, name: str, features: FeatureSink) -> Iterator[tuple[str, str]]:
    """The name of each one's folder, and its content."""
    folders = [name]
    for element, body, closing, title in (part.groups() for part in _PARTS.finditer(text)):
        if element and element.lower() == "placemark":
            yield folders[-1], body
        elif element:
            features.report.left_out[f"KML {element}"] += 1
        elif title is not None:
            folders[-1] = html.unescape(title).strip() or folders[-1]
        else:
            folders = folders[:-1] if closing else [*folders, folders[-1]]


def _row(body: str) -> Row:
    data = ((key, value) for _, key, value in _DATA.findall(body) if key.lower() in KEYS)
    return tuple((key, html.unescape(re.sub(r"(?is).*<value[^>]*>|<.*", "", v))) for key, v in data)


def _geometry(body: str, number: int, features: FeatureSink) -> tuple[str, int]:
    """A placemark's geometry and nothing else, with its count of positions."""
    parts, count = [], 0
    for closing, name, positions in _GEOMETRY.findall(body):
        if name:
            parts.append(f"<{closing}{_SPELLING[name.lower()]}>")
            continue
        features.expect(positions.count(",") // 2, in_one_shape=True)
        positions = re.sub(r",\s+", ",", positions)  # Some programs put a blank there.
        if rest := positions[_POSITIONS.match(positions).end() :]:  # type: ignore[union-attr]
            raise ScenarioError(
                f"placemark {number}: A position must be longitude,latitude with or without a "
                f"height, not {show(rest[:80].split()[0])}."
            )
        count += len(positions.split())
        parts.append(f"<coordinates>{positions}</coordinates>")
    # GDAL puts an empty point at (0, 0).
    geometry = re.sub(r"<Point><coordinates>\s*</coordinates></Point>", "", "".join(parts))
    # Some programs put all the holes in one innerBoundaryIs.
    holes = r"(?s)(?<=<innerBoundaryIs>).*?(?=</innerBoundaryIs>)"
    apart = "</LinearRing></innerBoundaryIs><innerBoundaryIs><LinearRing>"
    geometry = re.sub(holes, lambda m: m[0].replace("</LinearRing><LinearRing>", apart), geometry)
    return geometry, count
