"""Charts in a zip archive. Where there are several, each is a layer."""

import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePath

from ship_env.errors import FileFormatError
from ship_env.limits import MAX_UNPACKED_BYTES
from ship_env.readers.charts.features import FeatureSink
from ship_env.readers.charts.formats.binary import parts_of
from ship_env.readers.charts.source import (
    FORMATS,
    SCENARIO,
    SITUATION,
    ZIP,
    MapSource,
    charts_among,
    open_source,
)
from ship_env.readers.charts.tags.s57 import layer_class
from ship_env.storage import naming

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ValueError)


def unzipped(path: Path, features: FeatureSink) -> Iterator[MapSource]:
    """Each chart that was asked for, unpacked for as long as it is being read."""
    try:
        archive = zipfile.ZipFile(path)
    except _DAMAGE as error:
        raise FileFormatError(f"The zip archive is truncated or damaged ({error}).") from None
    with archive:
        members = {PurePath(m.filename.replace("\\", "/")): m for m in archive.infolist()}
        if not (charts := charts_among(list(members))):
            raise FileFormatError(
                f"The file is a zip archive or spreadsheet with no chart in it. The formats that "
                f"are read: {FORMATS}."
            )
        if len(charts) > 1:
            is_unique = len({chart.stem.casefold() for chart in charts}) == len(charts)
            named = {chart.stem if is_unique else chart.as_posix(): chart for chart in charts}
            chosen = features.request.choose_layers(list(named), all(map(layer_class, named)))
            charts = [named[name] for name in chosen]
            features.request.layers = ()  # They named the charts, and each is read whole.
        for chart in charts:
            parts = parts_of(chart, chart.suffix.lower(), members)
            with naming(chart.name), tempfile.TemporaryDirectory() as folder:
                # A cell's updates are looked for in the folders around its own.
                (own := Path(folder, "chart")).mkdir()
                _unpack(archive, {ending: members[part] for ending, part in parts.items()}, own)
                source = open_source(own / f"chart{chart.suffix.lower()}")
                if source.kind in (ZIP, SCENARIO, SITUATION):
                    raise FileFormatError("This is no chart. Unpack the archive first.")
                yield source._replace(name=chart.stem)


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
