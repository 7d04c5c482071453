"""One process at a time in the folder of a comparison or of a training run."""

import contextlib
from pathlib import Path

import filelock

from ship_env.errors import InputError


def locked(folder: Path, what: str) -> contextlib.AbstractContextManager[object]:
    """Make the folder and hold it. The system lets go when the process dies, however it dies."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, and a {what} needs a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    try:
        return filelock.FileLock(folder / ".lock").acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(f"Another {what} is going on in {folder}.") from None
