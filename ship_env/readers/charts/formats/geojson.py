"""GeoJSON (RFC 7946), and sequences of it (RFC 8142, or one object to a line).

GDAL reads the features. It does not tell the members around them, and it drops what is malformed
without a word. So those members are read here, and its positions are counted against the text's.
"""

import contextlib
import itertools
import re
from pathlib import Path
from typing import Any

from ship_env.errors import FileFormatError, ScenarioError, show
from ship_env.readers.charts.crs import WGS84, Crs
from ship_env.readers.charts.features import KEYS, NO_SHAPE, FeatureSink
from ship_env.readers.charts.formats.gdal import add_layer, read_layer, staging
from ship_env.readers.charts.request import GIVE_CRS
from ship_env.readers.charts.source import MapSource
from ship_env.readers.charts.tags.s57 import layer_class
from ship_env.storage import HEAD, check_values, decode_json, parse_json

_FEATURES = re.compile(r'(?i)"features"\s*:\s*\[')
_COORDINATES = re.compile(r'(?i)"coordinates"\s*:\s*\[[^"}]*\]')
_NO_GEOMETRY = re.compile(r'(?i)"geometry"\s*:\s*null')
_NO_NUMBER = re.compile(r'": ?(nan|-?infinity)\b')  # As Python writes a missing value.
_JOINT = re.compile(r"\}(?=[ \t]*[\n\x1e][\s\x1e]*\{)")  # No single JSON text has this.
_POSITION = re.compile(r"\[(?=\s*[^\s\[\]{])")  # Any list of plain values.
_GEOGRAPHIC_CODES = range(4120, 4327)  # EPSG's, for the old national datums and WGS 84.
_SHORT = 2**23  # Characters. Our choice: a text this short may be parsed whole for a message.


def read(source: MapSource, features: FeatureSink) -> None:
    text = source.text
    members, span, is_collection = _outline(text)
    own = members.get("name")
    (layer,) = features.choose_layers([own if isinstance(own, str) and own else source.name])
    layer = source.name if layer_class(source.name) and not layer_class(layer) else layer
    crs = features.crs(_stated_crs(text, members) if features.request.crs is None else WGS84)
    features.offer_bbox(members.get("bbox"), crs)
    features.expect_empty(empty := sum(1 for _ in _NO_GEOMETRY.finditer(text)))
    check_values(text.count("{"))
    with staging(source.kind) as (path, warned):
        path, driver = path.with_suffix(".json"), "GeoJSON" if is_collection else "GeoJSONSeq"
        positions = _stage(text, span, is_collection, path, features, crs)
        try:
            wkb, rows = read_layer(f"{driver}:{path}", columns=sorted(KEYS))
        except RuntimeError:
            if len(text) < _SHORT:  # Python's parser names the line.
                decode_json(_as_list(text))
            raise
        counts = add_layer(wkb, rows, features, crs, layer).tolist()
        tallies = (sum(counts), features.report.left_out[NO_SHAPE]) == (positions, empty)
        if warned or not tallies or len(text) < _SHORT:
            _check_each(path.read_text("utf-8"), counts, is_collection)
    _check_whole(members, len(counts))


def _outline(text: str) -> tuple[dict[str, Any], range, bool]:
    """The members of the outermost object, where the features lie, and if they are a collection."""
    if _JOINT.search(text):
        return {}, range(len(text)), False
    openings = itertools.islice(_FEATURES.finditer(text), 10)  # Others may be nested in a member.
    heads = (text[: opening.end()] for opening in openings if opening.end() < 16 * HEAD)
    if head := next((head for head in heads if _parsed(head + "]}")), None):
        # The list ends at the first bracket after which the rest completes the head.
        for end in re.compile(r"\](?=\s*[,}])").finditer(text, max(len(text) - HEAD, len(head))):
            if members := _parsed(head + text[end.start() :]):
                return _geojson(members), range(len(head), end.start()), True
        if len(text) >= _SHORT:
            raise FileFormatError("The file is truncated, or has much else after its features.")
    try:
        members = parse_json(_COORDINATES.sub(_blanked, text).replace("\x1e", " "))
    except FileFormatError as error:  # It may quote a blank in place of the user's coordinates.
        if len(text) < _SHORT:
            decode_json(text.replace("\x1e", " "))
        raise FileFormatError(re.sub(r", near .*(?=: [A-Z])", "", str(error))) from None
    return _geojson(members), range(len(text)), False


def _parsed(text: str) -> object:
    with contextlib.suppress(FileFormatError):
        return decode_json(text)
    return None


def _blanked(match: re.Match[str]) -> str:
    return '"coordinates":0' + "\n" * match.string.count("\n", *match.span())


def _geojson(members: object) -> dict[str, Any]:
    if not isinstance(members, dict):
        raise ScenarioError(f"GeoJSON must be an object with a 'type', not {show(members)}.")
    if str(members.get("type")).lower() == "topology":
        raise ScenarioError("This is TopoJSON. Convert it to GeoJSON.")
    if "type" not in members:
        cause = f"This is not GeoJSON: {show(list(members))} has no 'type'."
        raise ScenarioError(f"{cause} If it is Esri JSON, export it as GeoJSON.")
    return members


def _stated_crs(text: str, members: dict[str, Any]) -> str | int:
    """That of `crs`, as GeoJSON had it before 2016. PostGIS writes one in each geometry."""
    esri = members.get("spatialreference")
    code = esri.get("wkid") if isinstance(esri, dict) else None
    # Esri's tools may leave their own key. The numbers show a projection, but not a datum.
    outer = members.get("crs") or (code if code in _GEOGRAPHIC_CODES else None)
    inner = re.findall(r'(?i)"crs"\s*:\s*(\{(?:[^{}]|\{[^{}]*\})*\})', text)
    inner = [each for each in inner if '"properties"' in each.lower()]
    names = {_crs_name(parse_json(each)) for each in set(inner)}
    if outer or not inner or len(inner) < sum(1 for _ in _COORDINATES.finditer(text)):
        names.add(_crs_name(outer or WGS84))
    if len(names) > 1 and not all(Crs(name).is_wgs84 for name in names):
        raise ScenarioError(f"Its shapes state different crs, {show(names)}. Convert them to one.")
    return min(names, key=str)


def _crs_name(member: object) -> str | int:
    """A link is read, and never followed."""
    name = member
    if isinstance(member, dict) and isinstance(own := member.get("properties"), dict):
        link = re.search(r"(?i)epsg\W+(?:0/)?(\d{4,6})\b", str(own.get("href")))
        name = int(link[1]) if link else own.get("name", own.get("code", own.get("urn")))
    if isinstance(name, bool) or not isinstance(name, str | int):
        raise ScenarioError(f"Its crs, {show(member)}, names no coordinate system. {GIVE_CRS}")
    return name


def _stage(
    text: str, span: range, is_collection: bool, path: Path, features: FeatureSink, crs: Crs
) -> int:
    """Write the features for GDAL, in lower case and with no crs. Gives the count of positions."""
    total = run = 0
    with path.open("w", encoding="utf-8") as file:
        file.write('{"type":"FeatureCollection","features":[' if is_collection else "\x1e")
        file.write("\n" * text.count("\n", 0, span.start))
        for block in features.thinned_text(text, span, "]", crs):
            block = block.lower().replace('"feature"', '"Feature"').replace("\x1e", " ")
            # GDAL would fetch a linked crs, however its key is quoted or escaped.
            block = re.sub(r"\\u00(?=[4-7])", r"\\u01", block).replace('crs"', 'crs "')
            block = block.replace("crs'", "crs '").replace("\\u0000", "\\u0020")
            block = _NO_NUMBER.sub('":null', block)
            count = len(_POSITION.findall(block)) - block.count('"bbox"')
            total, run = total + count, count + run * ('"' not in block)
            features.expect(total)
            features.expect(run, in_one_shape=True)
            file.write(block if is_collection else _JOINT.sub("}\x1e", block))
        file.write("]}" if is_collection else "\n")
    return total


def _as_list(text: str) -> str:
    return "[" + _JOINT.sub("},", text.replace("\x1e", " \x1e")).replace("\x1e", "") + "]"


def _check_each(staged: str, counts: list[int], is_collection: bool) -> None:
    """Refuse the first feature of which GDAL has read fewer positions than it has."""

    def positions(node: dict[str, Any]) -> object:
        if "geometry" in node and node.get("type") == "Feature":
            return node["geometry"] or 0
        if isinstance(parts := node.get("geometries"), list):
            return sum(parts) if all(type(part) is int for part in parts) else "other"
        if isinstance(node.get("coordinates"), list):
            return len(_POSITION.findall(str(node["coordinates"])))
        return node.get("features", "other")

    stated = decode_json(staged if is_collection else _as_list(staged.rstrip()), positions)
    stated = [each for each in stated if each is not None]
    for index, (wanted, got) in enumerate(itertools.zip_longest(stated, counts, fillvalue=-1)):
        if type(wanted) is not int or wanted > got:
            place = f"features[{index}]" if is_collection else f"Record {index + 1}"
            hint = "" if is_collection else " A sequence cannot hold collections."
            raise ScenarioError(
                f"{place}{', or one before it,' * (len(stated) != len(counts))} is malformed. A "
                "Feature needs a geometry of a known type, whose coordinates are nested as that "
                f"type has them, and each position is [longitude, latitude] in numbers.{hint}"
            )


def _check_whole(members: dict[str, Any], count: int) -> None:
    """A server that sends one page of a long answer says so, and the rest would be open water."""
    for nest in (members.get("properties"), members.get("context")):
        members = members | (nest if isinstance(nest, dict) else {})
    totals = (str(members.get(key)) for key in ("numbermatched", "totalfeatures", "matched"))
    if members.get("exceededtransferlimit") is True:
        sign = "exceededTransferLimit"
    elif more := [total for total in totals if total.isdecimal() and float(total) > count]:
        sign = f"{count:,} of the {more[0][:20]} in numberMatched or totalFeatures"
    elif members.get("next") or re.search(r"(?i)'rel': '(next|prev)", str(members.get("links"))):
        sign = "its links name another page"
    else:
        return
    raise FileFormatError(
        f"The server sent only some of the features ({sign}). Ask it for a smaller area, or join "
        "the pages and delete that key."
    )
