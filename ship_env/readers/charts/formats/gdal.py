"""The one way to GDAL, through pyogrio.

GDAL takes a path for a URL or a command where it can, tries every driver that it has, and follows
some files to others. So it is shown only files that have been checked or written here, under a
plain name in a folder of their own.
"""

import contextlib
import re
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio.raw
import shapely
from pyogrio.errors import DataLayerError, DataSourceError
from shapely.errors import ShapelyError

from ship_env.arrays import Array
from ship_env.errors import FileFormatError
from ship_env.readers.charts.crs import Crs
from ship_env.readers.charts.features import FeatureSink, Row

_BATCH = 20_000  # Geometries that are held at once. Our choice.
_MOST_MEGABYTES = "OGR_GEOJSON_MAX_OBJ_SIZE"  # Its default would refuse shapes within our limit.
_FAULTS = (DataSourceError, DataLayerError, ShapelyError, UnicodeError, NotImplementedError)


@contextlib.contextmanager
def staging(kind: str) -> Iterator[tuple[Path, list[warnings.WarningMessage]]]:
    """A path with no suffix for what GDAL may see, and its warnings. Its errors become ours."""
    before = pyogrio.get_gdal_config_option(_MOST_MEGABYTES)
    pyogrio.set_gdal_config_options({_MOST_MEGABYTES: 400})
    recording = warnings.catch_warnings(record=True, action="always")
    try:
        with tempfile.TemporaryDirectory() as folder, recording as caught:
            yield Path(folder, "chart"), caught
    except _FAULTS as error:
        raise FileFormatError(f"The {kind} file is damaged: {plain(error)}") from None
    finally:
        pyogrio.set_gdal_config_options({_MOST_MEGABYTES: before})


def plain(message: object) -> str:
    """What GDAL says, on one line and without our folder."""
    return " ".join(re.sub(r"\S*[/\\]chart\.", "chart.", str(message)).split())[:300]


def read_layer(path: Path | str, **options: Any) -> tuple[Array, list[Row]]:
    """Each feature's WKB or None, and its properties. The options are `pyogrio.raw.read`'s."""
    meta, ids, wkb, columns = pyogrio.raw.read(path, return_fids=True, **options)
    fields = zip(meta["fields"], columns, strict=True)
    cells = ([(key, str(value)) for value in own.tolist()] for key, own in fields)
    return wkb, list(zip(*cells, strict=True)) or [()] * len(ids)


def add_layer(wkb: Array, rows: list[Row], features: FeatureSink, crs: Crs, layer: str) -> Array:
    """Hand on what was read. Gives each feature's count of positions, 0 where it has none."""
    counts = np.zeros(len(wkb), int)
    for part in (slice(start, start + _BATCH) for start in range(0, len(wkb), _BATCH)):
        shapes = shapely.from_wkb(wkb[part], on_invalid="fix")  # It closes rings.
        counts[part] = shapely.get_num_coordinates(shapes)
        features.add(shapes, rows[part], crs, layer)
    return counts
