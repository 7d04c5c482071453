"""A trial episode before a comparison, which finds the policies that do not fit a task."""

import contextlib
import dataclasses
import functools
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import gymnasium as gym
import numpy as np

from ship_env import ENV_ID, SUPPLY_VESSEL
from ship_env.errors import InputError, show
from ship_env.maps.built_in import built_in
from ship_env.maps.par import par
from ship_env.progress import announced
from ship_env.simulation.observation import DEFAULT_LAYOUT
from ship_env.storage import naming

from ..conditions import Condition, World
from ..policies.drivers import Baseline, Driver, Misfit, Random, UserCode, UserDriver, misfit_in
from ..policies.loading import Policy
from ..policies.serialisation import Pickled, digest
from .episodes import Runner, repeatable
from .rows import Episode, Failure, Group, grouped
from .workers import Job, Workers


class Lineup(NamedTuple):
    """Who runs where."""

    worlds: dict[tuple[Condition, str], World]  # By condition and case.
    fitted: dict[str, dict[str, Policy]]  # By policy and task, as it runs there, with its digest.
    unfit: dict[Condition, dict[str, str]]  # By condition and policy, why it does not run.
    failures: list[Failure]  # Of the policies that failed in their trial.
    can_run: bool  # Some policy passed a trial.

    def find(self, group: Group, case: str) -> tuple[World, Policy]:
        condition, policy = group
        return self.worlds[condition, case], self.fitted[policy][condition.task]


def try_out(
    worlds: Sequence[World], policies: Sequence[Policy], seed: int, workers: Workers
) -> Lineup:
    """Run one episode of each policy on each task, and of ours begin one in each other bound.

    A user's code may read files that we cannot know of, so its digest also covers how it did.

    Raises:
        Misfit: no policy fits any task.
    """
    for name, world in {world.case_name: world for world in worlds if world.case}.items():
        with naming(name):  # A start or a goal that the ship does not fit is no policy's failure.
            world.make_env()
    sizes = {DEFAULT_LAYOUT.size} | {world.settings.observation_size for world in worlds}
    trials: dict[Job, tuple[Policy, list[World]]] = {}
    for policy, group in itertools.product(policies, grouped(worlds, _bound).values()):
        is_first = group[0] is next(each for each in worlds if each.task is group[0].task)
        work = functools.partial(_trial, sizes, is_first or policy.is_user_code)
        trials[Job.of(work, group[0], policy, seed)] = policy, group
    # No two workers compile one kernel: the first trial has the env's, and another the planner's.
    first, *rest = trials
    plans = workers.count > 1 and any(isinstance(each.driver, Baseline) for each in policies)
    with announced("Trying each policy on one episode."):
        done = dict(workers.run_all([first, *[_chore(_plan_once, worlds[0])] * plans]))
        done |= workers.run_all(rest)
    fitted: dict[str, dict[str, Policy]] = {policy.name: {} for policy in policies}
    unfit: dict[Condition, dict[str, str]] = {world.condition: {} for world in worlds}
    failures, can_run = [], False
    for job, (policy, group) in trials.items():
        rows, failure = done[job]
        if failure and failure.is_misfit:
            for world in group:
                unfit[world.condition][policy.name] = failure.cause
            continue
        failures += [failure] if failure else []
        can_run = can_run or not failure
        if (policy := policy.on(job.label.task)).is_user_code:
            policy = dataclasses.replace(policy, digest=digest(f"{policy.digest}{rows}".encode()))
        fitted[policy.name].setdefault(job.label.task, policy)
    if not (can_run or failures):
        name, condition = policies[0].name, worlds[0].condition
        raise refusal(name, condition[0], unfit[condition][name])
    return Lineup({(w.condition, w.case_name): w for w in worlds}, fitted, unfit, failures, can_run)


def _bound(world: World) -> object:
    """Whether a certificate exists depends on these alone."""
    own = world.settings
    return own.task.name, own.wind_scale, own.strongest_wind, own.forecast


def _chore(work: Callable[..., object], world: World) -> Job:
    """A job that sails no episode."""
    return Job.of(work, world, Policy("random", Random(), ""), 0)


def _plan_once(*_: object) -> None:
    from robust_planner import Planner

    Planner().plan(scenario := built_in("paper", SUPPLY_VESSEL))
    par(scenario, SUPPLY_VESSEL)


def probe(world: World, workers: Workers, load: Callable[[], object]) -> str:
    """How a worker ended, if loading a user's code ended it. Any other error is left to us."""
    if not workers.count:
        return ""
    work = functools.partial(_load, Pickled.of(load, "The loader"))
    failure = workers.run_in_worker(_chore(work, world)).failure
    return failure.cause if failure else ""


def _load(load: Pickled, *_: object) -> None:
    try:
        load.open()()
    except InputError as error:
        while isinstance(error.__cause__, InputError):
            error = error.__cause__
        if isinstance(error.__cause__, SystemExit):
            raise error.__cause__ from None


def refusal(policy: str, task: str, reason: object) -> Misfit:
    """The error for a misfit that leaves nothing to run."""
    return Misfit(f"Policy {show(policy)} does not fit the task {task}. {reason}")


def _trial(sizes: set[int], is_whole: bool, runner: Runner, seed: int) -> Episode | None:
    """`sizes` are those of the observations that the policy may have been written for."""
    try:
        if is_whole:
            return runner.run(seed).episode
        runner.warm_up(seed)
        return None
    except InputError as error:
        where = runner.world, runner.policy.driver
        if not misfit_in(error) and (why := _size_misfit(*where, sizes) or _wrapper_misfit(*where)):
            raise why from error
        raise


def _wrapper_misfit(world: World, driver: Driver) -> Misfit | None:
    """A wrapper refuses the task, and not its own arguments, if it takes the plain env."""
    if not isinstance(driver, UserDriver) or (world.task.name == "wind" and not world.extras):
        return None
    with contextlib.suppress(Exception, SystemExit), repeatable(0):
        driver.pickled.open().wrap(gym.make(ENV_ID, ship=world.settings.ship))
        try:
            driver.pickled.open().wrap(world.make_env())
        except InputError as error:
            return Misfit(str(error))
    return None


def _size_misfit(world: World, driver: Driver, sizes: set[int]) -> Misfit | None:
    """A function declares no size, so try it on the task's first observation, and on others."""
    size = world.settings.observation_size
    if not isinstance(driver, UserCode) or sizes == {size}:
        return None
    observation = world.make_env().reset(seed=0)[0]

    def takes(length: int) -> bool:
        with contextlib.suppress(Exception, SystemExit), repeatable(0):
            driver.begin(None, 0)(np.pad(observation, (0, length))[:length])
            return True
        return False

    if takes(size) or (other := next(filter(takes, sorted(sizes - {size})), None)) is None:
        return None
    return Misfit(f"It takes {other} observed values, and fails on the task's {size}.")
