"""`shipwind compare`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from rich.console import Console
from rich.text import Text

from ._options.worlds import SharedOptions
from ._progress import Meter

if TYPE_CHECKING:
    from ..comparison.results import Results


@dataclass(frozen=True, kw_only=True)
class _Run:
    task: tuple[str, ...] | None = None
    """wind, berth, maze, traffic, imperfect, berth-hard, gale, failure, or your own ship_env.Task
    as file.py:NAME or module:NAME. Give several, or all. The default is wind, or traffic among
    other vessels."""
    policies: tuple[str, ...] = ("baseline", "no-tube", "ppo")
    """baseline, baseline-refined, baseline-sensing, baseline-radar, no-tube; mpc, cbf (add @all
    for each from cautious to bold), vo, margin, reactive; ppo, ppo-raw, sac, ppo-shielded and the
    constrained learners (the task's own agents: add @all for every training seed, or write wind/ppo
    for another task's); hold-course, random, full-throttle, steer-at-the-rocks; an SB3 .zip or
    agent .npz; one method's checkpoints, as mine=runs/{task}/{seed}/model.pt; or your own function
    or shipwind.Driver, as file.py:NAME or module:NAME. Add +shield or +cbf to run one behind that
    filter, +unshielded to take an agent's shield off, +raw to an SB3 model that was not normalised,
    and NAME= in front to name it."""
    loader: str | None = None
    """For checkpoints in your own format: a function from a path to a policy, as file.py:NAME or
    module:NAME. It then opens every file among the policies."""
    split: Literal["test", "validation"] = "test"
    """Which seeds to run. Tune and choose checkpoints on validation."""
    hold: int | None = None
    """The steps for which your own models and code keep each action, as ShipWindVecEnv(hold=...)
    does. For one policy alone, add +hold8 to it."""
    episodes: int | None = None
    """For each policy in each condition and case. The default is 200, or 50 on each of several
    tasks, or 20 on a scenario, or 5 on each of several."""
    seed: int = 0
    """The first episode's seed, counted from the start of the split. The others follow it."""
    wind: tuple[str, ...] = ("gusty",)
    """none, steady, gusty, adversarial, a wind record, or file.py:NAME. Several give a sweep."""
    wind_scale: tuple[float, ...] | None = None
    """The wind's strength, where 1 is the ship's bound. The default is each task's own. Several
    give a sweep."""
    beaufort: tuple[int, ...] | None = None
    """Wind, wave drift and current of this force, from 3 to 11, in place of --wind-scale. Several
    give a sweep, and each policy's rating."""
    density: tuple[float, ...] | None = None
    """The share of a random map that obstacles cover. Several give a sweep."""
    scenario: tuple[str, ...] | None = None
    """Scenario files, charts, DNV traffic situations, a folder of them, "paper" or "imazu". Each
    case gets a row. The default is a random map for each seed."""
    out: str | None = None
    """The folder for the results. One that this run would replace is moved to its earlier/. The
    default is a folder under results/, named for the conditions."""
    resume: bool = False
    """Also use the saved episodes of your own policies, models and tasks, which are otherwise run
    again. That is right only if nothing that they read has changed."""
    episode_timeout: float | None = None
    """The seconds that one episode may take before its policy fails. The default is an hour."""
    safe_distance: float | None = None
    """Among other vessels: the metres between two hulls that count as a safe passing distance, for
    rule 8(d). The default is the ship's length."""
    workers: int | None = None
    """Processes on this machine. The default is one a core. 0 runs all in this process, as a
    debugger needs, where nothing can catch a crash or a hang."""
    scheduler: str | None = None
    """The address of a Dask scheduler, to run on its cluster instead."""


@dataclass(frozen=True, kw_only=True)
class Options(SharedOptions, _Run):
    """Run policies on the same episodes, and report how they did.

    Episodes are saved as they finish. The same command with --resume goes on from them, and
    adding, mending or dropping a policy then runs only what has changed.
    """


def run(options: Options) -> None:
    from ..comparison.results import PolicyError
    from ..comparison.run import compare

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
                split=options.split,
                loader=options.loader,
                out=options.out,
                workers=options.workers,
                scheduler=options.scheduler,
                progress=progress,
                hold=options.hold,
                resume=options.resume,
                episode_timeout=options.episode_timeout,
                safe_distance=options.safe_distance,
                notify=meter.say,
            )
    except KeyboardInterrupt:
        saved = f"{meter.done} episodes are saved. The same command with --resume goes on."
        raise KeyboardInterrupt(saved if meter.done else "") from None
    except PolicyError as error:
        if error.results is not None:
            _print(error.results)
        raise
    _print(results)


def _print(results: "Results") -> None:
    from ..comparison.folder import REPORT
    from ..comparison.reports.terminal import UNWRAPPED, print_tables, print_timings

    console = Console()
    if not console.is_terminal:
        console.width = UNWRAPPED
    print_tables(results.summary, console)
    print_timings(results.summary, results.timings, console)
    where = f"\nThe report is {results.folder / REPORT}, with every table. Its files are beside it."
    console.print(Text(where), soft_wrap=True)
