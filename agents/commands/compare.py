"""`shipwind compare`."""

from dataclasses import dataclass

from rich.console import Console
from rich.text import Text

from ._options.worlds import SharedOptions
from ._progress import Meter


@dataclass(frozen=True, kw_only=True)
class _Run:
    task: tuple[str, ...] | None = None
    """wind, berth, maze, traffic, imperfect, berth-hard, or your own ship_env.Task as file.py:NAME
    or module:NAME. Give several, or all. The default is wind, or traffic among other vessels."""
    policies: tuple[str, ...] = ("baseline", "no-tube", "ppo")
    """baseline, baseline-refined, baseline-sensing, baseline-radar, no-tube; mpc, cbf, vo,
    margin, reactive; ppo, sac, ppo-lagrangian, ppo-shielded (the task's own agents: add @all for
    every training seed, or write wind/ppo for another task's); hold-course, random, full-throttle,
    steer-at-the-rocks; an SB3 .zip or agent .npz; or your own function or shipwind.Driver, as
    file.py:NAME or module:NAME. Add +shield or +cbf to run one behind that filter, +raw to an SB3
    model that was not normalised, and NAME= in front to name it."""
    hold: int | None = None
    """The steps for which your own models and code keep each action, as ShipWindVecEnv(hold=...)
    does. For one policy alone, add +hold8 to it."""
    episodes: int | None = None
    """For each policy in each condition and case. The default is 200, or 50 on each of several
    tasks, or 20 on a scenario, or 5 on each of several."""
    seed: int = 0
    """The first episode's seed. The others follow it."""
    wind: tuple[str, ...] = ("gusty",)
    """none, steady, gusty, adversarial, or a wind record's file. Several give a sweep."""
    wind_scale: tuple[float, ...] | None = None
    """The wind's strength, where 1 is the ship's bound. The default is each task's own. Several
    give a sweep."""
    density: tuple[float, ...] | None = None
    """The share of a random map that obstacles cover. Several give a sweep."""
    scenario: tuple[str, ...] | None = None
    """Scenario files, charts, DNV traffic situations, a folder of them, "paper" or "imazu". Each
    case gets a row. The default is a random map for each seed."""
    out: str | None = None
    """The folder for the results. The default is one under results/, named for the settings."""
    workers: int | None = None
    """Processes on this machine. The default is one a core."""
    scheduler: str | None = None
    """The address of a Dask scheduler, to run on its cluster instead."""


@dataclass(frozen=True, kw_only=True)
class Options(SharedOptions, _Run):
    """Run policies on the same episodes, and report how they did.

    Episodes are saved as they finish. The same command goes on from where it was stopped.
    """


def run(options: Options) -> None:
    from ..comparison.run import compare
    from ..comparison.scores.folder import REPORT
    from ..comparison.scores.tables import UNWRAPPED, print_tables, print_timings

    conditions = options.conditions(options.wind, options.wind_scale, options.density, options.task)
    meter = Meter("episodes")

    def progress(done: int, total: int) -> None:
        if done and meter.done is None:
            meter.say(f"{done} of {total} episodes are saved from before.")
        meter.show(done, total)

    try:
        with meter.bar:
            results = compare(
                options.policies,
                conditions,
                episodes=options.episodes,
                seed=options.seed,
                out=options.out,
                workers=options.workers,
                scheduler=options.scheduler,
                progress=progress,
                hold=options.hold,
            )
    except KeyboardInterrupt:
        saved = f"{meter.done} episodes are saved, and the same command goes on from them."
        raise KeyboardInterrupt(saved if meter.done else "") from None
    console = Console()
    if not console.is_terminal:
        console.width = UNWRAPPED
    print_tables(results.summary, console)
    print_timings(results.summary, results.timings, console)
    where = f"\nThe report is {results.folder / REPORT}, with episodes.csv and the plots beside it."
    console.print(Text(where), soft_wrap=True)
