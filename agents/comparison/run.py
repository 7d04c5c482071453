"""`compare`, and what it returns or raises."""

import contextlib
import functools
import math
import os
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ship_env.errors import InputError, check_keys, number, whole
from ship_env.kernels.threads import available_cores
from ship_env.maps.traffic.encounters import safe_distance_of
from ship_env.progress import announced

from ..conditions import Conditions, on_task, worlds_of
from ..curves import Curve
from ..policies.loading import load_policies, tasks_named
from ..seeds import TEST_SEEDS, VALIDATION_SEEDS
from . import folder
from .episodes import Runner
from .folder import read_finished
from .reports.tables import Timings, decision_sections
from .reports.terminal import print_sections, print_tables, printed
from .reports.tracks import drawings
from .rows import Decisions, EncounterRow, Episode, EpisodeRows, Failure, group_of, grouped
from .settings import MOST_EPISODES, describe_run, failures_of
from .summary import summarise, summarise_decisions
from .trials import Lineup, probe, try_out
from .workers import Job, Workers, connect_cluster


class _AllTimings(list[Timings]):
    def __init__(self, summary: dict[str, Any], decisions: Sequence[Decisions]) -> None:
        super().__init__(summarise_decisions(summary, decisions))
        self.sections = decision_sections(summary, self)

    def __str__(self) -> str:
        return printed(print_sections, self.sections, "Decisions in")


@dataclass(frozen=True)
class Results:
    """What `compare` returns. Printing it gives the tables of `shipwind compare`.

    Attributes:
        folder: where its files are.
        episodes: the rows of episodes.csv, as named tuples.
        summary: the content of summary.json.
        decisions: the rows of decisions.csv. Timings differ between runs, so `==` ignores them.
        encounters: the rows of encounters.csv, where there were other vessels.
        failures: where a policy failed. The rows that it finished in that condition are kept, and
            are no part of the summary.
        curves: by policy and task, the training curves of those learners that have one.
    """

    folder: Path
    episodes: tuple[Episode, ...] = field(repr=False)
    summary: dict[str, Any] = field(repr=False)
    decisions: tuple[Decisions, ...] = field(default=(), repr=False, compare=False)
    encounters: tuple[EncounterRow, ...] = field(default=(), repr=False)
    failures: tuple[Failure, ...] = ()
    curves: dict[tuple[str, str], Curve] = field(default_factory=dict, repr=False, compare=False)

    @functools.cached_property
    def timings(self) -> list[Timings]:
        """For each of the summary's conditions, each policy's decision times, in seconds.

        Printing it gives their tables, which are kept apart from those that every run repeats.
        """
        return _AllTimings(self.summary, self.decisions)

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> "Results":
        """Read the folder of a finished comparison."""
        return _results(Path(folder), *read_finished(Path(folder)))

    def __str__(self) -> str:
        return printed(print_tables, self.summary)


def _results(where: Path, run: dict[str, Any], rows: Collection[EpisodeRows]) -> Results:
    return Results(
        where,
        tuple(each.episode for each in rows),
        summarise(run, rows),
        tuple(each.decisions for each in rows if each.decisions),
        tuple(row for each in rows for row in each.encounters),
        tuple(failures_of(run).values()),
        folder.read_curves(where),
    )


class PolicyError(InputError):
    """A policy of a comparison raised, exited, crashed or hung. The others were run to the end.

    Attributes:
        failures: each one's `policy`, `seed`, condition and `cause`.
        results: all else, with its report written. None if every policy failed its first episode.
    """

    failures: tuple[Failure, ...] = ()
    results: Results | None = None


# Our choices, for one task or case and for each of several. A given map is often far larger than a
# random one, and its episodes differ less.
_EPISODES_ON_RANDOM_MAPS, _EPISODES_ON_A_CASE = (200, 50), (20, 5)
_SPLITS = {"test": TEST_SEEDS, "validation": VALIDATION_SEEDS}
_BATCH = 20  # The most episodes that a worker runs before it hands them in.


def compare(
    policies: Any = ("baseline", "no-tube", "ppo"),
    conditions: Conditions | None = None,
    *,
    episodes: int | None = None,
    seed: int = 0,
    split: str = "test",
    loader: Callable[[str], Any] | str | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], object] | None = None,
    hold: int | None = None,
    task: Any = None,
    resume: bool = False,
    episode_timeout: float | None = None,
    safe_distance: float | None = None,
    notify: Callable[[str], object] = lambda _: None,
) -> Results:
    """Run every policy on the same episodes, and write the results and the report to a folder.

    Episodes are saved as they finish, and a later call on the same conditions runs only those that
    it lacks. What depends on your own code is run again, unless you ask to `resume`. A policy that
    does not fit a task is named as such in the tables, and the rest go on.

    Args:
        policies: a list, or a mapping from names. Each is any text that `shipwind compare` takes,
            a `Driver`, a function of the observation, an object with `predict`, or `Shielded`,
            `Unshielded`, `Filtered`, `Held` or `Raw` around one of these. Under a name, a list
            holds the training seeds of one method, and a mapping from tasks holds each task's.
            Those tasks are run, unless others are given.
        conditions: the tasks, winds, maps and ship. The default is gusty wind on random maps.
        episodes: for each policy in each condition and case. The default is 200, or 50 on each of
            several tasks, or 20 on a scenario, or 5 on each of several.
        seed: the first episode's, counted from the start of the split. The others follow it.
        split: "test", or "validation" for tuning and for choosing checkpoints.
        loader: a function from a path to a policy, or its file.py:NAME or module:NAME. It then
            opens every file among the policies.
        out: the folder. A result that this run would replace is moved to its `earlier/`. The
            default is a folder under results/ that is named for the conditions.
        workers: processes on this machine. The default is one a core. 0 runs all in this process,
            as a debugger needs, where nothing can catch a crash or a hang.
        scheduler: the address of a Dask scheduler, to run there instead.
        progress: called with the numbers of finished and of all episodes.
        hold: the steps for which your own models and code keep each action.
        task: short for that of `Conditions`: one task, a list, or "all".
        resume: also use the saved episodes of your own policies, models, winds and tasks. That is
            right only if nothing that they read has changed.
        episode_timeout: the seconds after which an episode fails. The default is an hour.
        safe_distance: among other vessels, the metres between two hulls that rule 8(d) takes as
            safe. The default is the ship's length.
        notify: called with a sentence when a policy fails, and on what became of earlier results.

    Raises:
        PolicyError: a policy failed. Its `results` are those of the others, which have a report.
    """
    conditions = on_task(conditions, task)
    if conditions.task is None and (named := tasks_named(policies)):
        conditions = on_task(conditions, named)
    worlds = worlds_of(conditions)
    tasks = list(dict.fromkeys(world.task.name for world in worlds))
    cases = {world.case.name for world in worlds if world.case}
    usual = (_EPISODES_ON_A_CASE if cases else _EPISODES_ON_RANDOM_MAPS)[len(cases or tasks) > 1]
    seeds = _seeds(split, seed, usual if episodes is None else episodes)
    if safe_distance is not None and not any(world.may_meet_vessels for world in worlds):
        raise InputError("safe_distance needs other vessels, as in the task traffic.")
    safe_distance = safe_distance_of(worlds[0].settings.ship, safe_distance)
    pool = _workers(workers, scheduler, episode_timeout)
    with contextlib.closing(pool), contextlib.ExitStack() as stack:
        in_worker = functools.partial(probe, worlds[0], pool)
        loaded = load_policies(policies, hold, tasks, loader, in_worker, conditions.constrained)
        total = len(worlds) * len(loaded) * len(seeds)
        if total > MOST_EPISODES:
            raise InputError(f"That is {total:,} episodes, and the limit is {MOST_EPISODES:,}.")
        run_all: Callable[..., Any] = pool.run_all
        if scheduler is not None:
            run_all = stack.enter_context(connect_cluster(scheduler, pool.timeout))
        lineup = try_out(worlds, loaded, seeds[0], pool)
        if not lineup.can_run:
            raise _error(lineup.failures, None)
        run = describe_run(lineup, loaded, seeds, safe_distance)
        journal = stack.enter_context(folder.claim(out, run, resume, notify))
        jobs = (j for j in _jobs(lineup, journal, pool) if group_of(j.label) not in journal.failed)

        def note(rows: Sequence[EpisodeRows], failure: Failure | None) -> None:
            journal.add(rows, failure)
            if failure:
                notify(f"{failure} The others go on.")
            if progress is not None:
                progress(len(journal.saved), len(journal.keys))

        for failure in (None, *lineup.failures):
            note((), failure)
        for _, finished in stack.enter_context(contextlib.closing(run_all(jobs))):
            note(*finished)
        failures = journal.finish(lineup.fitted)
        results = _results(journal.folder, run, journal.saved.values())
        with announced("Writing the report."):
            from .reports import files  # Matplotlib is slow to import, and a mistake cannot wait.

            files.write_all(results, lambda rows: drawings(rows, conditions, lineup, pool, notify))
    if failures:
        raise _error(failures, results)
    return results


def _workers(count: int | None, scheduler: str | None, timeout: float | None) -> Workers:
    if count is not None and scheduler is not None:
        raise InputError("Give workers or a scheduler, not both: a cluster has its own workers.")
    count = available_cores() if count is None else whole("workers", count, 0)
    if timeout is not None and count == 0:
        raise InputError("episode_timeout needs at least one worker, which can be stopped.")
    limit = None if timeout is None else number("episode_timeout", timeout, 0.001, 1_000_000)
    return Workers(count, limit)


def _error(failures: Sequence[Failure], results: Results | None) -> PolicyError:
    lines = list(dict.fromkeys(map(str, failures)))
    if results is not None:
        lines.append(
            f"All else is in {results.folder}. Mend or drop what failed, and run the command again "
            "with --resume, which runs only what is missing or has changed."
        )
    error = PolicyError("\n".join(lines))
    error.failures, error.results = tuple(failures), results
    if failures[0].traceback:
        error.__cause__ = RuntimeError(f"In the episode:\n{failures[0].traceback}")
    return error


def _seeds(split: str, first: int, count: int) -> range:
    check_keys("split", [split], _SPLITS)
    own, first = _SPLITS[split], whole("seed", first, 0)
    first += 0 if first in own else own[0]  # One from episodes.csv is taken as it is.
    seeds = range(first, first + whole("episodes", count))
    if seeds[0] not in own or seeds[-1] not in own:
        raise InputError(
            f"Seeds {seeds[0]} to {seeds[-1]} are not all {split} seeds, which run from {own[0]} "
            f"to {own[-1]}. --split chooses test or validation. The rest are for training."
        )
    return seeds


def _jobs(lineup: Lineup, journal: folder.Journal, pool: Workers) -> Iterator[Job]:
    """The unfinished episodes, in batches small enough to keep every worker busy to the end."""
    settings, cases = journal.run["settings"], len({case for _, case in lineup.worlds})
    size = min(_BATCH, math.ceil(cases * settings["episodes"] / (2 * max(pool.count, 1))))
    work = functools.partial(_timed, settings["safe_distance"])
    missing = (key for key in journal.keys if key not in journal.saved)
    for (group, case), keys in grouped(missing, lambda key: key[:2]).items():
        job, seeds = Job.of(work, *lineup.find(group, case), 0), [seed for *_, seed in keys]
        yield from (replace(job, seeds=seeds[i : i + size]) for i in range(0, len(seeds), size))


def _timed(safe_distance: float | None, runner: Runner, seed: int) -> EpisodeRows:
    runner.warm_up(seed)
    return runner.run(seed, safe_distance=safe_distance)
