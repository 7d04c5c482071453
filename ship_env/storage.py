"""Our own versioned files: JSON, and NumPy's npz with a JSON header. None holds a pickle.

People edit ship and scenario files by hand, so JSON may have a title, and keys in any letter case.
"""

import contextlib
import io
import json
import math
import re
import uuid
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from ship_env.arrays import Array
from ship_env.errors import FileFormatError, InputError, show

if TYPE_CHECKING:
    from charset_normalizer import CharsetMatch

# Our choices, each far above real use.
MAX_FILE_BYTES = 128 * 2**20
MAX_NESTING = 64
MAX_VALUES = 4_000_000  # In JSON that is held whole.
HEAD = 2**16  # Characters, within which a title must end.
_FENCE = r"(?m)^```\w*[ \t]*$"  # Around text that was copied from Markdown.
_NESTS = (dict, list)
_HEADER = "header"  # Its name in an archive.


@contextlib.contextmanager
def naming(source: object) -> Iterator[None]:
    """Put `source`, a file or a part of one, in front of any input error raised inside."""
    try:
        yield
    except InputError as error:
        error.args = (f"{source}: {error}",)
        raise


def check_size(path: str | Path) -> None:
    size = Path(path).stat().st_size
    if size > MAX_FILE_BYTES:
        raise FileFormatError(
            f"The file has {size / 2**20:.0f} MiB, and the limit is {MAX_FILE_BYTES >> 20} MiB."
        )


def decode(data: bytes) -> "CharsetMatch":
    """Bytes as text: `str` of the result is the text, and `encoding` is its codec's name."""
    from charset_normalizer import from_bytes

    # A sample of one character turns off its judgement of how the text looks, by which it takes
    # UTF-8 with a few symbols, such as "10⁻¹ m/s", for Windows-1252.
    codecs = ["utf_8", "utf_16", "cp1252"]
    match = from_bytes(data, steps=1, chunk_size=1, threshold=math.inf, cp_isolation=codecs).best()
    if match is None:
        raise FileFormatError(
            "The file is truncated, or is not text in UTF-8, UTF-16 or Windows-1252. If it is an "
            "archive, unpack it. Otherwise save it as text in UTF-8."
        )
    return match


def check_text(text: str, first_line: int = 1) -> None:
    if "\0" in text:
        line = first_line + text.count("\n", 0, text.index("\0"))
        raise FileFormatError(
            f"The file is not text, or is truncated or damaged: line {line} has a zero byte. Save "
            "it as text in UTF-8."
        )


def read_text(path: str | Path) -> str:
    """A file's text, with plain newlines."""
    check_size(path)
    data = io.BytesIO()
    with Path(path).open("rb") as file:
        while block := file.read(HEAD):  # A pipe tells no size beforehand.
            data.write(block)
            if data.tell() > MAX_FILE_BYTES:
                raise FileFormatError(f"The file is over the limit of {MAX_FILE_BYTES >> 20} MiB.")
    text = str(decode(data.getvalue()))
    del data
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    # Joined files have a byte-order mark at each joint, and some end with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    check_text(text)
    if "```" in text:
        text = re.sub(_FENCE, "", text)
    if not text or text.isspace():
        raise FileFormatError("The file is empty.")
    return text


def read_json(path: str | Path) -> Any:
    """A JSON file's content, with keys in lower case. A title above the data is skipped."""
    text = read_text(path)
    if start := json_start(text[:HEAD]):
        text = "\n" * text.count("\n", 0, start) + text[start:]
    return parse_json(text)


def json_start(head: str) -> int:
    """Where the data begins, below any title."""
    opening = re.search(r'^[ \t\x1e]*(\{|\[\s*[\[{"])', head, re.MULTILINE)
    titled = opening and not re.search(r'[{}]|" *:', head[: opening.start()])
    return opening.start() if opening and titled else 0


def check_values(count: int) -> None:
    """Refuse more JSON than fits in memory as Python's objects."""
    if count > MAX_VALUES:
        raise FileFormatError(f"The file holds {count:,} values, and the limit is {MAX_VALUES:,}.")


def parse_json(text: str) -> Any:
    """JSON text as data, refused where it is nested too deeply or holds too much."""
    check_values(sum(map(text.count, ",[{")))
    data = decode_json(text)
    level = [data]
    for _ in range(MAX_NESTING + 1):
        values = (x.values() if isinstance(x, dict) else x for x in level if type(x) in _NESTS)
        level = [child for children in values for child in children if type(child) in _NESTS]
        if not level:
            return data
    raise FileFormatError(f"The file is nested more than {MAX_NESTING} deep.")


def decode_json(text: str, shrink: Callable[[dict[str, Any]], object] | None = None) -> Any:
    """JSON text as data, for a caller that has checked its size and its depth.

    Args:
        shrink: takes the place of each object as it is parsed, so that a long text fits.
    """
    pairs = None if shrink else _lower_case_object
    try:
        return json.loads(text, object_hook=shrink, object_pairs_hook=pairs, strict=False)
    except RecursionError:
        raise FileFormatError(f"The file is nested more than {MAX_NESTING} deep.") from None
    except json.JSONDecodeError as error:
        if error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated"):
            raise FileFormatError(f"The file is truncated at line {error.lineno}.") from None
        near = text[max(error.pos - 15, 0) : error.pos + 15]
        hint = " JSON needs commas between values and points in decimals." if ";" in near else ""
        if not near.isascii():
            hint += " Save the file as UTF-8, with plain quotes and spaces."
        raise FileFormatError(
            f"Not valid JSON at line {error.lineno}, near {show(near)}: {error.msg}.{hint}"
        ) from None
    except InputError:
        raise
    except ValueError as error:
        if "digits" not in str(error):  # It comes from `shrink`.
            raise
        raise FileFormatError("The file holds a number with thousands of digits.") from None


class _Repeated:
    """Stands for a key that has two values. Whatever reads it refuses it, and names the cause.

    Where nothing reads it, as in a chart's `properties`, it does no harm.
    """

    def __init__(self, key: str) -> None:
        self._key = key

    def __repr__(self) -> str:
        return f"<the key {show(self._key)}, given twice with different values>"


def _lower_case_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    # A label such as "Name" or "TYPE" gives way to the key that is spelled as a format has it.
    exact = {key for key, value in pairs if isinstance(value, str)}
    for key, value in pairs:
        name = key.strip().lower()
        label = name != key and name in exact and isinstance(value, str)
        if not label and result.setdefault(name, value) is not value and result[name] != value:
            result[name] = _Repeated(name)
    return result


def check_format(kind: str, data: Any, newest: int) -> None:
    """Refuse data that is no JSON object, or whose format this version cannot read."""
    if not isinstance(data, Mapping):
        raise FileFormatError(f"A {kind} must be an object with keys, not {show(data)}.")
    version = data.get("format", 1)
    if isinstance(version, bool) or not isinstance(version, int | float) or not version >= 1:
        raise FileFormatError(
            f"The {kind}'s format must be a number, as in 1, not {show(version)}."
        )
    if version > newest:
        raise FileFormatError(
            f"The {kind} has the newer format {version}, and this version of ShipWind reads up "
            f"to {newest}. Upgrade ShipWind."
        )


@contextlib.contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """A scratch file that takes the place of `path` only once it has been written whole.

    An `OSError` in writing, as on a full disk, has `path` as its `filename`.
    """
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{uuid.uuid4().hex}.partial{target.suffix}")
    try:
        yield scratch
        scratch.replace(target)
    except OSError as error:
        if error.errno and str(error.filename or scratch) == str(scratch):
            raise OSError(error.errno, error.strerror, str(target)) from None
        raise
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: str | Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def write_json(path: str | Path, data: Any) -> None:
    text = json.dumps(data, indent=1, allow_nan=False)
    # A list of numbers goes on one line. Strings hold no raw newline, so none is touched.
    text = re.sub(r'\[\n[^\[\]{}"]*\]', lambda m: f"[{' '.join(m[0][1:-1].split())}]", text)
    write_text(path, text + "\n")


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
        if not b"PK\x03\x04".startswith(file.read(4)):
            raise FileFormatError(f"This is not a ShipWind {kind} file.")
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
