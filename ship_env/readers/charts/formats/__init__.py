"""One reader for each format, which hands geometries with their properties to a `FeatureSink`."""

import importlib
import shutil
import tempfile
import zipfile
import zlib
from pathlib import Path, PurePath

from ship_env.errors import FileFormatError
from ship_env.limits import MAX_UNPACKED_BYTES
from ship_env.readers.charts import source as kinds
from ship_env.readers.charts.features import FeatureSink
from ship_env.storage import naming

# The module whose `read` takes each format. Those that need GDAL are slow to import.
_READERS = {kinds.GEOJSON: "geojson", kinds.KML: "kml", kinds.OVERPASS: "overpass"}
_READERS |= dict.fromkeys((kinds.SHAPEFILE, kinds.GEOPACKAGE, kinds.S57), "binary")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ValueError)


def read(source: kinds.MapSource, features: FeatureSink) -> None:
    features.report.kind = source.kind
    if source.kind == kinds.ZIP:
        _read_archive(source, features)
    else:
        importlib.import_module(f".{_READERS[source.kind]}", __package__).read(source, features)


def _read_archive(source: kinds.MapSource, features: FeatureSink) -> None:
    """Where it holds several charts, each is a layer."""
    try:
        archive = zipfile.ZipFile(source.path)
    except _DAMAGE as error:
        raise FileFormatError(f"The zip archive is truncated or damaged ({error}).") from None
    with archive:
        members = {PurePath(m.filename.replace("\\", "/")): m for m in archive.infolist()}
        if not (charts := kinds.charts_among(list(members))):
            cause = "The file is a zip archive or spreadsheet with no chart in it."
            raise FileFormatError(f"{cause} {kinds.FORMATS}")
        if len(charts) > 1:
            is_unique = len({chart.stem.casefold() for chart in charts}) == len(charts)
            named = {chart.stem if is_unique else chart.as_posix(): chart for chart in charts}
            charts = [named[name] for name in features.choose_layers(list(named))]
            # They named the charts, and each is read whole.
            features.request.layers, features.report.layers = (), []
        for chart in charts:
            parts = kinds.parts_of(chart, chart.suffix.lower(), members)
            with naming(chart.name), tempfile.TemporaryDirectory() as folder:
                # A cell's updates are looked for in the folders around its own.
                (own := Path(folder, "chart")).mkdir()
                _unpack(archive, {ending: members[part] for ending, part in parts.items()}, own)
                source = kinds.open_source(own / f"chart{chart.suffix.lower()}")
                if source.kind not in _READERS:
                    raise FileFormatError("This is no chart. Unpack the archive first.")
                read(source._replace(name=chart.stem), features)
    features.report.kind += ", zipped"


def _unpack(archive: zipfile.ZipFile, members: dict[str, zipfile.ZipInfo], folder: Path) -> None:
    """Under names of our own, so that no name in the archive decides where anything goes."""
    if sum(member.file_size for member in members.values()) > MAX_UNPACKED_BYTES:
        raise FileFormatError(f"It unpacks to over the limit of {MAX_UNPACKED_BYTES >> 30} GiB.")
    for suffix, member in members.items():
        try:
            with archive.open(member) as packed, (folder / f"chart{suffix}").open("wb") as file:
                shutil.copyfileobj(packed, file)
        except _DAMAGE as error:
            raise FileFormatError(f"It cannot be unpacked ({error}).") from None
