"""Finds, or builds and caches, the primitive library that fits a certificate."""

import contextlib
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from robust_planner.lattice.library import FORMAT, Library
from robust_planner.planning.search_model import search_model
from robust_planner.proof.certificate import Certificate
from robust_planner.proof.choices import cache_file
from ship_env.errors import FileFormatError
from ship_env.progress import announced

SHIPPED = Path(__file__).with_name("supply_vessel.npz")
SHIPPED_SLOW = SHIPPED.with_name("supply_vessel_slow.npz")  # At the pace of the task `imperfect`.
_RECIPE = 2  # Raise it when the moves change, so that cached libraries are built again.
_shipped = functools.cache(Library.load)


def _made_for(certificate: Certificate) -> dict[str, Any]:
    model = search_model(certificate)
    limits = {"thrust": model.least_thrust.tolist(), "velocity": model.velocity.tolist()}
    return {"ship": model.ship.to_dict()} | limits


def mismatch(library: Library, certificate: Certificate) -> str | None:
    """Why the library may not be used under the certificate, if it may not."""
    built, wanted = library.made_for, _made_for(certificate)
    if built.keys() != wanted.keys() or not isinstance(built["ship"], dict):
        return "it was built for a system that is no ship"
    for name, value in wanted["ship"].items():
        if name not in ("format", "wind_bound") and not _same(built["ship"].get(name), value):
            return f"it was built for a ship with another {name}"
    if not _same(np.minimum(built["thrust"], wanted["thrust"]), built["thrust"]):
        return "it uses more thrust than this tube leaves"
    if not _same(np.clip(built["velocity"], *wanted["velocity"]), built["velocity"]):
        return "it leaves this tube's envelope"
    return None


def _same(a: Any, b: Any) -> bool:
    return a is not None and np.shape(a) == np.shape(b) and np.allclose(a, b, 1e-12, 0)


def build_library(
    certificate: Certificate, progress: Callable[[int, int], None] | None = None
) -> Library:
    """Solve every primitive. `progress` is called with the moves done and the moves in all."""
    from robust_planner.lattice import primitives
    from robust_planner.planning import ship_lattice

    ship = search_model(certificate).ship
    classes, cell = ship_lattice.ship_classes(ship), ship_lattice.CELL * ship.scale
    model, moves = ship_lattice.ship_model(certificate), ship_lattice.ship_moves(certificate)
    solved = primitives.solve_moves(model, classes, moves, cell, progress)
    complete, made_for = ship_lattice.with_symmetries(solved), _made_for(certificate)
    return Library.of(complete, classes, cell=cell, radius=ship.radius, made_for=made_for)


def cache_path(certificate: Certificate) -> Path:
    return cache_file("primitives", [FORMAT, _RECIPE, _made_for(certificate)], ".npz")


@functools.lru_cache(maxsize=8)
def library_for(certificate: Certificate) -> Library:
    """A shipped library where one fits, or else one from the cache, which is built if need be."""
    for library in map(_shipped, (SHIPPED, SHIPPED_SLOW)):
        if mismatch(library, certificate) is None:
            return library
    path = cache_path(certificate)
    with contextlib.ExitStack() as held:
        held.enter_context(announced("Building this ship's motion primitives. They will be kept."))
        with contextlib.suppress(OSError):  # Without a cache, every process builds its own.
            path.parent.mkdir(parents=True, exist_ok=True)
            held.enter_context(filelock.FileLock(path.with_suffix(".lock")))
        with contextlib.suppress(OSError, FileFormatError):
            library = Library.load(path)
            if mismatch(library, certificate) is None:
                return library
        library = build_library(certificate)
        with contextlib.suppress(OSError):
            library.save(path)
        return library
