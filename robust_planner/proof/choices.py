"""Keeps what a search for gains, pace and envelope has chosen, since that takes seconds to minutes.

Nothing rests on these files: the tube is proved afresh for whatever they hold.
"""

import contextlib
import functools
import hashlib
import json
import os
from pathlib import Path
from typing import Any

import platformdirs

from ship_env.storage import write_json

SHIPPED = Path(__file__).with_name("choices.json")  # For the tasks: python -m benchmarks.choices


def cache_file(kind: str, key: Any, suffix: str) -> Path:
    """In the folder that SHIPWIND_CACHE names, or else in the user's cache folder."""
    folder = os.environ.get("SHIPWIND_CACHE") or platformdirs.user_cache_dir("shipwind")
    digest = hashlib.sha256(json.dumps(key, sort_keys=True).encode()).hexdigest()
    return Path(folder, f"{kind}-{digest[:20]}{suffix}")


@functools.cache
def _shipped() -> dict[str, Any]:
    return dict(json.loads(SHIPPED.read_bytes()))


def recall(key: Any) -> Any:
    """What was kept under this key, or None."""
    path = cache_file("choice", key, ".json")
    with contextlib.suppress(OSError, ValueError):
        return _shipped().get(path.stem) or json.loads(path.read_bytes())
    return None


def keep(key: Any, choice: Any) -> None:
    """If the disk allows."""
    path = cache_file("choice", key, ".json")
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_json(path, choice)
