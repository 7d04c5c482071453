"""`shipwind primitives`."""

from robust_planner import certify
from robust_planner.planning.ship_lattice import build_library, cache_path
from ship_env.storage import replacing

from ._flags import Options
from ._progress import Meter
from .certify import DESIGN, design_of

FLAGS = DESIGN


def run(options: Options, out: str | None = None) -> None:
    """Solve a ship's motion primitives with IPOPT, and save the library.

    Args:
        out: the file, for Planner(library=...). The default is the ship's place in the cache.
    """
    certificate = certify(**design_of(options))
    path = out or cache_path(certificate)
    meter = Meter("moves solved")
    with replacing(path) as scratch, meter.bar:
        scratch.touch()  # A place that cannot be written to fails now, and not after the build.
        library = build_library(certificate, meter.show)
        library.save(scratch)
    print(f"Saved {len(library.edges)} primitives to {path}.")
