"""Shapefiles, GeoPackages and S-57 cells. Each is checked before GDAL is shown it."""

import contextlib
import itertools
import re
import shutil
import sqlite3
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import shapely

from ship_env.arrays import Array
from ship_env.errors import FileFormatError, ScenarioError, show
from ship_env.readers.charts.crs import WGS84
from ship_env.readers.charts.features import KEYS, FeatureSink, Row
from ship_env.readers.charts.formats.gdal import plain, read_layer, staging
from ship_env.readers.charts.request import GIVE_CRS
from ship_env.readers.charts.source import GEOPACKAGE, S57, SHAPEFILE, MapSource, head_of, parts_of
from ship_env.readers.charts.tags.meaning import Kind
from ship_env.readers.charts.tags.s57 import layer_class
from ship_env.readers.report import Question, either

_CELL_DATUMS = {"1": "EPSG:4322", "2": WGS84, "3": "EPSG:4230"}  # By S-57's codes.
_SNIFFED = 1024  # The bytes of a file by which GDAL chooses a driver.
_LOSS = r"(?i)geometry|spatial|assembl|corrupt|vector|edge|record|update"  # In GDAL's warnings.
_NO_LOSS = r"(?i)non closed ring|winding order|measured|not in expected schema"
_PAGE = 100_000  # Features that are read at once. Our choice.


def read(source: MapSource, features: FeatureSink) -> None:
    suffix, driver, check = _FORMATS[source.kind]
    path = source.path.absolute()
    nearby = list(path.parent.iterdir())
    if source.kind == S57:
        nearby += [*path.parent.parent.glob("[0-9]*/*"), *path.parent.glob("[0-9]*/*")]
    check(files := parts_of(path, suffix, filter(Path.is_file, nearby)))
    if source.kind == SHAPEFILE and ".dbf" not in files and not features.request.shapes:
        cause = "Its .dbf file is missing, and with it any tags. Add it, or say what it draws."
        raise Question(cause, *either("shapes", ("land", "water", "coastline")))
    with staging(source.kind) as (staged, warned):
        for ending, file in files.items():
            try:
                staged.with_suffix(ending).symlink_to(file)
            except OSError:  # Windows allows links only to some users.
                shutil.copyfile(file, staged.with_suffix(ending))
        path = staged.with_suffix(suffix)
        if not (listed := [name for name, kind in pyogrio.list_layers(path) if kind]):
            raise ScenarioError("It has no layer with shapes.")
        if pyogrio.read_info(path, listed[0])["driver"] != driver:
            raise FileFormatError(f"The file only begins as the {source.kind} format does.")
        stated = _cell_crs(path, int(max(files)[1:]), features) if source.kind == S57 else None
        layers = {source.name if source.kind == SHAPEFILE else name: name for name in listed}
        chosen = features.choose_layers(list(layers), source.kind == S57)
        # A cell says nothing of what lies beyond its coverage, whichever layers are read.
        coverage = [name for name in layers if layer_class(name) == "M_COVR" and name not in chosen]
        features.report.layers += coverage
        for name in chosen + coverage:
            try:
                _read_layer(path, layers[name], name, stated, features)
            except pyogrio.errors.FeatureError as error:
                if not (stated and name == "Generic"):
                    cause = f"The layer {show(name)} is damaged: {plain(error)}"
                    raise FileFormatError(cause) from None
                # GDAL fails on a national name in a class that it does not know, but gives bounds.
                ends = pyogrio.read_bounds(path, layer=name)[1].T.reshape(-1, 2, 2)
                shapes = shapely.envelope(shapely.multipoints(ends[np.isfinite(ends[:, 0, 0])]))
                features.add(shapes, [(("objl", "0"),)] * len(shapes), features.crs(stated), name)
    for said in (plain(each.message) for each in warned if each.category is RuntimeWarning):
        if re.search(_LOSS, said) and not re.search(_NO_LOSS, said):
            raise FileFormatError(f"The file is damaged, and shapes may be lost: {said}")


def _cell_crs(path: Path, last_update: int, features: FeatureSink) -> str:
    """GDAL takes every cell to be on WGS 84 and in metres, as one for navigation must be."""
    header = dict(next(iter(read_layer(path, layer="DSID", read_geometry=False)[1]), ()))
    if header.get("DSID_EXPP") == "2":
        raise FileFormatError("This is an update to an S-57 cell. Give the .000 file.")
    if header.get("DSID_EDTN") == "0":
        raise FileFormatError("The cell has been cancelled by its last update.")
    for key, what in (("DSPM_DUNI", "depths in metres"), ("DSPM_COUN", "positions in degrees")):
        if header.get(key, "1") != "1":
            raise FileFormatError(f"The cell does not state its {what}: {key} is {header[key]}.")
    if header.get("DSPM_HUNI") == "2":
        raise FileFormatError("The cell does not state its heights in metres: DSPM_HUNI is 2.")
    applied = header.get("DSID_UPDN", "").strip()
    if applied.isdigit() and (missing := int(applied) + 1) <= last_update:
        raise FileFormatError(f"The cell's update .{missing:03} is missing, or does not fit.")
    code = header.get("DSPM_HDAT", "2")
    if code not in _CELL_DATUMS and features.request.crs is None:
        raise ScenarioError(f"The cell's datum has the code {code}, which is unknown. {GIVE_CRS}")
    return _CELL_DATUMS.get(code, WGS84)


def _read_layer(path: Path, layer: str, name: str, own: str | None, features: FeatureSink) -> None:
    info = pyogrio.read_info(path, layer, force_feature_count=True)
    if not (own or info["crs"] or features.request.crs):
        lacks = "has no .prj file" if path.suffix == ".shp" else "states no crs"
        raise ScenarioError(f"The layer {show(name)} {lacks}. {GIVE_CRS}")
    crs, total, done = features.crs(own or info["crs"]), info["features"], 0
    features.expect(total)
    options = {"layer": layer, "columns": [key for key in info["fields"] if key.lower() in KEYS]}
    kind = next((kind for kind in Kind if kind.name.title() in str(info["geometry_type"])), None)
    box, bounds = None, info["total_bounds"]
    # A small layer is read whole, and so checked whole. So is one of mixed kinds.
    if features.area and kind is not None and total > _PAGE / 20 and bounds:
        box = features.reach(crs, kind == Kind.LINE)
        if crs.in_degrees and max(map(abs, (*box[::2], *bounds[::2]))) > 180:
            box = -360, box[1], 360, box[3]  # GDAL knows nothing of longitudes that wrap round.
    for wkb, rows in _pages(path, bbox=box and tuple(box), **options):
        features.expect(max((len(each) // 32 for each in wkb if each), default=0))
        shapes, done = shapely.from_wkb(wkb, on_invalid="fix"), done + len(wkb)
        features.add(shapes, rows, crs, name)
        if shapely.is_geometry(shapes).sum() < sum(each is not None for each in wkb):
            raise FileFormatError(f"A shape in the layer {show(name)} is malformed.")
    if done < total:
        if box is None or kind is None:
            raise FileFormatError(f"Only {done:,} of {total:,} shapes in {show(name)} can be read.")
        tags = _pages(path, read_geometry=False, **options) if options["columns"] else ()
        distinct = {(row, kind) for _, page in tags for row in page} or {((), kind)}
        features.add_unread(list(distinct), total - done, bounds, crs, name)


def _pages(path: Path, **options: Any) -> Iterator[tuple[Array, list[Row]]]:
    for start in itertools.count(0, _PAGE):
        yield (page := read_layer(path, skip_features=start, max_features=_PAGE, **options))
        if len(page[1]) < _PAGE:
            return


def _check_shapefile(files: dict[str, Path]) -> None:
    """GDAL reads a part that is cut short as shapes or tags that are missing."""
    if ".shx" not in files:
        raise FileFormatError("The Shapefile's .shx file is missing. Keep all its files together.")
    heads = {end: head_of(path, 28).ljust(28, b"\xff") for end, path in files.items()}
    sizes = {end: 2 * struct.unpack(">24xI", heads[end])[0] for end in (".shp", ".shx")}
    if ".dbf" in files:
        rows, header, row = struct.unpack_from("<4xIHH", heads[".dbf"])
        sizes[".dbf"] = header + rows * row
    for ending, size in sizes.items():
        if files[ending].stat().st_size < size:
            raise FileFormatError(f"The Shapefile's {ending} file is truncated.")
    if ".dbf" in files and rows != (sizes[".shx"] - 100) // 8:
        raise FileFormatError("The Shapefile's .dbf file does not have one row for each shape.")


def _check_geopackage(files: dict[str, Path]) -> None:
    """A virtual table can name another file, and so can a view, by a function that GDAL adds."""
    address = f"{files['.gpkg'].as_uri()}?mode=ro&immutable={int('.gpkg-wal' not in files)}"
    query, name = "SELECT type, name, rootpage, sql FROM sqlite_master", None
    try:
        with contextlib.closing(sqlite3.connect(address, uri=True)) as database:
            rows = database.execute(query).fetchall()
            if not any(row[:2] == ("table", "gpkg_contents") for row in rows):
                raise FileFormatError("The file is an SQLite database, but no GeoPackage.")
            for kind, name, page, sql in rows:
                index = r'(?i)CREATE VIRTUAL TABLE\s+("[^"]*"|\w+)\s+USING\s+rtree\s*\([\w\s,"]*\)'
                if kind == "table" and not page and not re.fullmatch(index, sql or ""):
                    raise sqlite3.NotSupportedError("a virtual table")
                if kind == "view":
                    quoted = name.replace('"', '""')
                    database.execute(f'EXPLAIN SELECT * FROM "{quoted}"')
    except sqlite3.Error as error:
        if name is None:
            raise FileFormatError(f"The GeoPackage is truncated or damaged ({error}).") from None
        raise FileFormatError(
            f"The GeoPackage's {show(name)} may draw on other files ({error}), and only the file "
            "itself is read. Save its layers as plain tables."
        ) from None


def _check_cell(files: dict[str, Path]) -> None:
    head = head_of(files[".000"], _SNIFFED)
    if b"DSID" not in head or re.search(rb"<[A-Za-z]", head):
        raise FileFormatError("The file begins as ISO 8211 does, but is no S-57 cell.")
    for path in files.values():
        size, place = path.stat().st_size, 0
        with path.open("rb") as file:
            while (length := file.read(5)).isdigit() and int(length):
                place = file.seek(place + int(length))
        # A record too long for five digits states a length of 0.
        if place != size and length != b"00000":
            raise FileFormatError(f"The cell's file {show(path.name)} is truncated or damaged.")


_FORMATS = {  # The suffix, GDAL's driver, and our check.
    SHAPEFILE: (".shp", "ESRI Shapefile", _check_shapefile),
    GEOPACKAGE: (".gpkg", "GPKG", _check_geopackage),
    S57: (".000", "S57", _check_cell),
}
