"""`shipwind play`."""

from dataclasses import dataclass

from ._shared import WorldOptions


@dataclass(frozen=True, kw_only=True)
class _Episode:
    policy: str = "baseline"
    """Any one policy that `shipwind compare` takes."""
    hold: int | None = None
    """The steps for which your own model or code keeps each action."""
    seed: int = 0
    """The episode's seed, as in episodes.csv."""
    wind: str = "gusty"
    """none, steady, gusty, adversarial, or a wind record's file."""
    wind_scale: float = 1.0
    """The wind's strength, where 1 is the certified bound."""
    density: float | None = None
    """The share of a random map that obstacles cover."""
    gif: str | None = None
    """A .gif file to save the episode to, in place of a window."""
    speed: float = 30.0
    """As a multiple of real time."""


@dataclass(frozen=True, kw_only=True)
class Options(WorldOptions, _Episode):
    """Show one episode of a policy in a window, or save it as a GIF."""


def run(options: Options) -> None:
    from ..playing import play

    densities = None if options.density is None else [options.density]
    conditions = options.conditions([options.wind], [options.wind_scale], densities)
    row = play(
        options.policy,
        conditions,
        seed=options.seed,
        gif=options.gif,
        speed=options.speed,
        hold=options.hold,
    )
    print(
        f"{row.policy}, seed {row.seed}: {row.outcome} after {row.steps} steps ({row.time:g} s), "
        f"with a least clearance of {row.clearance:.1f} m."
    )
    if row.certified is not None:
        print("Certified at every step." if row.certified else f"Not certified. {row.reason}")
    if options.gif is not None:
        print(f"Saved {options.gif}.")
