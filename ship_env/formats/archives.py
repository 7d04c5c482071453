"""Versioned files of arrays: NumPy's npz with a JSON header, and never a pickle."""

import contextlib
import io
import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ship_env.arrays import Array
from ship_env.errors import FileFormatError, InputError, show
from ship_env.formats.files import (
    MAX_FILE_BYTES,
    check_format,
    check_size,
    naming,
    parse_json,
    replacing,
)

_HEADER = "header"


def write_archive(
    path: str | Path,
    kind: str,
    version: int,
    header: Mapping[str, Any],
    arrays: Mapping[str, Array],
) -> None:
    """Write the file whole, or not at all."""
    text = json.dumps({"kind": kind, "format": version, **header}, allow_nan=False)
    entries: dict[str, Any] = {_HEADER: np.frombuffer(text.encode(), np.uint8), **arrays}
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(file, allow_pickle=False, **entries)


@contextlib.contextmanager
def open_archive(
    path: str | Path, kind: str, newest: int
) -> Iterator[tuple[dict[str, Any], dict[str, Array]]]:
    """The header and the arrays. An entry that the caller finds missing or misshapen, inside the
    `with` block, is reported as damage to the file."""
    with naming(path):
        arrays = _read_arrays(path, kind)
        try:
            header = parse_json(arrays.pop(_HEADER).tobytes().decode())
            found = header["kind"]
        except (KeyError, TypeError, ValueError):
            raise FileFormatError(f"This is not a ShipWind {kind} file.") from None
        if found != kind:
            raise FileFormatError(f"This is not a ShipWind {kind} file: it holds {show(found)}.")
        check_format(kind, header, newest)
        try:
            yield header, arrays
        except InputError:
            raise
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise FileFormatError(f"The {kind} file is damaged: {show(error)}.") from None


@contextlib.contextmanager
def open_zip(file: Path | BinaryIO) -> Iterator[zipfile.ZipFile]:
    """A zip that has lost its end would otherwise open as the last zip that is stored inside it."""
    with zipfile.ZipFile(file) as archive:
        if min((member.header_offset for member in archive.infolist()), default=0):
            raise zipfile.BadZipFile("The archive does not begin where the file does.")
        yield archive


def _read_arrays(path: str | Path, kind: str) -> dict[str, Array]:
    check_size(path)
    with Path(path).open("rb") as file:
        magic = file.read(4)
        if not b"PK\x03\x04".startswith(magic):
            raise FileFormatError(f"This is not a ShipWind {kind} file.")
        file.seek(0)
        try:
            with open_zip(file) as archive:
                members = archive.infolist()
                if not all(member.filename.endswith(".npy") for member in members):
                    raise FileFormatError(f"This is not a ShipWind {kind} file.")
                if sum(member.file_size for member in members) > 8 * MAX_FILE_BYTES:
                    raise FileFormatError(f"The file unpacks to over {MAX_FILE_BYTES >> 17} MiB.")
                # Each member is read whole, so that its checksum is tested before it is parsed.
                return {
                    member.filename.removesuffix(".npy"): np.lib.format.read_array(
                        io.BytesIO(archive.read(member)), allow_pickle=False
                    )
                    for member in members
                }
        except InputError:
            raise
        except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, MemoryError):
            raise FileFormatError(f"The {kind} file is truncated or damaged.") from None
        except ValueError as error:
            raise FileFormatError(f"This is not a ShipWind {kind} file: {error}") from None
