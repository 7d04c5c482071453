"""`shipwind play`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ._options.worlds import WorldOptions

if TYPE_CHECKING:
    from ..conditions.worlds import Conditions


@dataclass(frozen=True, kw_only=True)
class _Episode:
    task: str | None = None
    """Any one task that `shipwind compare` takes."""
    policy: str = "baseline"
    """Any one policy that `shipwind compare` takes."""
    hold: int | None = None
    """The steps for which your own model or code keeps each action."""
    seed: int = 0
    """The episode's seed, as in episodes.csv."""
    wind: str = "gusty"
    """none, steady, gusty, adversarial, or a wind record's file."""
    wind_scale: float | None = None
    """The wind's strength, where 1 is the ship's bound. The default is the task's own."""
    density: float | None = None
    """The share of a random map that obstacles cover."""
    gif: str | None = None
    """A .gif file to save the episode to, in place of a window."""
    speed: float = 30.0
    """As a multiple of real time."""


@dataclass(frozen=True, kw_only=True)
class Options(WorldOptions, _Episode):
    """Show one episode of a policy in a window, or save it as a GIF."""


def conditions_of(options: Options) -> "Conditions":
    given: tuple[Any, ...] = options.wind_scale, options.density, options.task
    return options.conditions([options.wind], *(None if x is None else [x] for x in given))


def run(options: Options) -> None:
    from ..playing import play

    row = play(
        options.policy,
        conditions_of(options),
        seed=options.seed,
        gif=options.gif,
        speed=options.speed,
        hold=options.hold,
    )
    print(
        f"{row.policy}, seed {row.seed}: {row.outcome} after {row.steps} steps ({row.time:g} s), "
        f"with a least clearance of {row.clearance:.1f} m."
    )
    if row.hit and row.encounters is not None:
        print(f"It hit {'a vessel' if row.hit == 'vessel' else 'land'}.")
    if row.certified is not None:
        print("Certified at every step." if row.certified else f"Not certified. {row.reason}")
    if options.gif is not None:
        print(f"Saved {options.gif}.")
