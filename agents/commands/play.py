"""`shipwind play`."""

from ..playing import FILES, play
from ._flags import ONE_WORLD, Flags, Options, conditions_of

_EPISODE = ("policy", "loader", "hold", "seed", *FILES, "speed")
FLAGS = Flags("play", "Which episode, and how it is shown.", play, _EPISODE), *ONE_WORLD


def run(options: Options) -> None:
    """Show one episode of a policy in a window, or save it as a GIF, a log or a plot."""
    row = play(**options["play"], conditions=conditions_of(options))
    print(
        f"{row.policy}, seed {row.seed}: {row.outcome} after {row.steps} steps ({row.time:g} s), "
        f"with a least clearance of {row.clearance:.1f} m."
    )
    if row.hit and row.encounters is not None:
        print(f"It hit {'a vessel' if row.hit == 'vessel' else 'land'}.")
    if row.certified is not None:
        print("Certified at every step." if row.certified else f"Not certified. {row.reason}")
    for path in filter(None, map(options["play"].get, FILES)):
        print(f"Saved {path}.")
