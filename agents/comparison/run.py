"""`compare`: from what the user asks for to a folder of results."""

import contextlib
import functools
import math
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from ship_env.errors import InputError, check_keys, number, whole
from ship_env.kernels.threads import available_cores
from ship_env.maps.traffic.encounters import safe_distance_of
from ship_env.progress import announced

from ..conditions.worlds import Conditions, on_task, worlds_of
from ..policies.loading import load_policies, tasks_named
from ..seeds import TEST_SEEDS, VALIDATION_SEEDS
from . import folder
from .results import PolicyError, Results, results_of
from .rows import EpisodeRows, Failure, Group, group_of, grouped
from .running import cluster
from .running.episodes import Runner
from .running.trials import Lineup, probe, try_out
from .running.workers import Job, Workers
from .settings import FAILURE, MOST_EPISODES, describe_run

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
            run_all = stack.enter_context(cluster.connect(scheduler, pool.timeout))
        lineup = try_out(worlds, loaded, seeds[0], pool)
        if not lineup.can_run:
            raise _error(lineup.failures, None)
        run = describe_run(lineup, loaded, seeds, safe_distance)
        journal = stack.enter_context(folder.claim(out, run, resume, notify))
        failed: dict[Group, Failure] = {}
        jobs = (job for job in _jobs(lineup, journal, pool) if group_of(job.label) not in failed)

        def note(rows: Sequence[EpisodeRows], failure: Failure | None) -> None:
            journal.add(rows)
            if failure:
                notify(f"{failure} The others go on.")
                earlier = failed.get(group_of(failure), failure)
                failed[group_of(failure)] = min(earlier, failure, key=lambda each: each.seed)
            if progress is not None:
                progress(len(journal.rows), len(journal.keys))

        for failure in (None, *lineup.failures):
            note((), failure)
        for _, finished in stack.enter_context(contextlib.closing(run_all(jobs))):
            note(*finished)
        failures = sorted(failed.values(), key=str)
        run["failures"] = [{name: getattr(each, name) for name in FAILURE} for each in failures]
        journal.rewrite()
        folder.write_curves(journal.folder, lineup.fitted)
        results = results_of(journal.folder, run, journal.rows.values())
        with announced("Writing the report."):
            from .reports import files  # Matplotlib is slow to import, and a mistake cannot wait.

            files.write_all(results, conditions, lineup, pool, notify)
    if failures:
        raise _error(failures, results)
    return results


def _workers(count: int | None, scheduler: str | None, timeout: float | None) -> Workers:
    if count is not None and scheduler is not None:
        raise InputError("Give workers or a scheduler, not both: a cluster has its own workers.")
    count = available_cores() if count is None else whole("workers", count, 0)
    if timeout is None:
        return Workers(count, None)
    if count == 0:
        raise InputError("episode_timeout needs at least one worker, which can be stopped.")
    return Workers(count, number("episode_timeout", timeout, 0.001, 1_000_000))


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
    missing = (key for key in journal.keys if key not in journal.rows)
    for (group, case), keys in grouped(missing, lambda key: key[:2]).items():
        job, seeds = Job.of(work, *lineup.find(group, case), 0), [seed for *_, seed in keys]
        yield from (replace(job, seeds=seeds[i : i + size]) for i in range(0, len(seeds), size))


def _timed(safe_distance: float | None, runner: Runner, seed: int) -> EpisodeRows:
    runner.warm_up(seed)
    return runner.run(seed, safe_distance=safe_distance)
