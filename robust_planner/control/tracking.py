"""The baseline for every ship of an env: it tracks each ship's reference by the control law.

A kernel does that from a window of the reference. It flags a ship for its replanner when the ship
has begun an episode, left its reference, or come to a step at which there is more to decide.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from gymnasium.error import ResetNeeded

from robust_planner.control.baseline_config import BaselineConfig
from robust_planner.control.evasion import rounded
from robust_planner.control.monitor import Monitor, judge, observe, permit, steer
from robust_planner.control.plan_prefetch import PlanPrefetch
from robust_planner.control.replanner import LOOK_EVERY, NEVER, Reference, Replanner
from robust_planner.proof.nominal import ROW, Limits, as_triple
from robust_planner.proof.plan import Plan
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import BoundKernel, Struct, Vector3, formula, inlined, kernel, store
from ship_env.kernels.threads import share_work
from ship_env.physics.dynamics import Triple
from ship_env.simulation.step import clip_action

_OFF_COURSE = "The last step was not the baseline's. baseline_action() will plan again."
# Our choices.
_WINDOW = 128  # Steps that are held at once, so that memory does not follow a plan's length.
_SAME_ACTION = 1e-6  # Rescaling an action there and back in float32 changes it by less.
_PLANS_PER_THREAD = 12  # With fewer at once, threads often wait for the slowest.


class Progress(Struct):
    """One ship's place on its reference, and the actions that it was offered and given."""

    episode: int  # That of its replanner.
    step: int
    length: int  # The steps of the whole reference.
    first: int  # The step at which the window begins.
    steps: int  # In the window, or -1 where there is no motion to track.
    due: int  # The step at which the window or the reference must be renewed.
    flagged: bool
    asked: bool  # The action has been handed out since the last step.
    given: Vector3  # To the last step.
    own: bool  # That was the baseline's, or a repeat of it.
    repeated: bool  # So is the one that is given now, though the baseline's has changed.
    as_given: bool  # The coming step's action is not to be changed.


class _Windows(NamedTuple):
    """Each has a row for every ship."""

    statuses: Array  # The monitor's.
    progress: Array
    limits: Array  # Those of its reference's certificate.
    rows: Floats  # (ships, _WINDOW + 1, 9)
    commands: Floats  # (ships, _WINDOW, 3)
    actions: Array  # float32


@inlined
def _aim(windows: _Windows, index: int) -> None:
    status, progress = windows.statuses[index], windows.progress[index]
    if progress.steps >= 0:
        rows, commands = windows.rows[index], windows.commands[index, : progress.steps]
        steer(status, windows.limits[index], rows, commands, progress.step - progress.first)
    store(windows.actions[index], rounded(as_triple(status.action)))


@kernel
def _put_in_force(windows: _Windows, ships: Array, index: int) -> None:
    _aim(windows, index)
    judge(windows.statuses[index], ships[index], False)


@kernel
def _survey(windows: _Windows, ships: Array, asked: bool, reporting: bool) -> bool:
    """Catch up with the env. Returns whether there is more to do in Python.

    Args:
        asked: the actions are about to be handed out, so every ship needs a reference.
        reporting: the verdicts are about to be.
    """
    more = False
    for index in range(len(ships)):
        ship, status, progress = ships[index], windows.statuses[index], windows.progress[index]
        was_on_course = status.on_course
        if observe(status, ship) and status.on_course:
            progress.step += 1
            if progress.step < progress.due:
                _aim(windows, index)
        if status.on_course:
            progress.flagged |= progress.step >= progress.due
        else:
            progress.flagged |= was_on_course or asked or progress.episode != ship.episodes
        progress.asked |= asked
        more |= judge(status, ship, reporting) | progress.flagged
    return more


@formula
def _is_round(action: Triple) -> bool:
    """Whether each thrust is none or full, which another policy may well choose too."""
    return bool(action[0] % 1 == 0 and action[1] % 1 == 0 and action[2] % 1 == 0)


@kernel
def _take(windows: _Windows, ships: Array, actions: Floats, applied: Array) -> tuple[bool, bool]:
    """Authorise the actions, and copy them to `applied`. One that is all but the baseline's becomes
    exactly that. Returns whether any did, and whether any is an old one of the baseline's again."""
    changed = repeats = False
    for index in range(len(ships)):
        progress, offer = windows.progress[index], windows.actions[index]
        if ships[index].idle:
            progress.repeated = False
            continue
        action, is_offer = clip_action(as_triple(actions[index])), True
        for axis in range(3):
            is_offer &= abs(action[axis] - offer[axis]) <= _SAME_ACTION
        again = progress.own and not progress.as_given and action == as_triple(progress.given)
        offered = is_offer and (progress.asked or not _is_round(action))
        progress.repeated = again and not offered and not (progress.asked and _is_round(action))
        progress.own = offered or progress.repeated
        store(progress.given, action)
        exact = np.float64(offer[0]), np.float64(offer[1]), np.float64(offer[2])
        if is_offer and action != exact and not progress.as_given:
            action, changed = exact, True
            store(actions[index], action)
        store(applied[index], action)
        permit(windows.statuses[index], ships[index], action)
        progress.asked = progress.as_given = False
        repeats |= progress.repeated
    return changed, repeats


@kernel
def _renew(windows: _Windows, ships: Array, actions: Floats, applied: Array) -> None:
    """Put the present action in place of each one that is repeated."""
    for index in range(len(ships)):
        if windows.progress[index].repeated:
            for axis in range(3):
                actions[index, axis] = applied[index, axis] = windows.actions[index, axis]
            permit(windows.statuses[index], ships[index], as_triple(actions[index]))


def _run_all(jobs: list[Callable[[], object]], threads: int) -> None:
    waiting = iter(jobs)

    def work(thread: int) -> None:
        try:
            for job in waiting:
                job()
        finally:
            jobs.clear()  # After an error or an interrupt, the other threads stop too.

    share_work(work, min(threads, len(jobs)))


class Tracker:
    """Holds each ship's replanner and reference.

    Attributes:
        refused: for each ship, whether it is only holding station.
        flags, applied, tallies: what `info` gets, and the arrays that each step begins at 0.
    """

    def __init__(self, config: BaselineConfig, rank: int) -> None:
        self.config, self._bridge, size = config, config.bridge, config.bridge.size
        self.monitor = Monitor(config.bridge, rank, config.planner.certificate, _OFF_COURSE)
        self.refused, self.applied = np.zeros(size, bool), np.zeros((size, 3), np.float32)
        self.flags, self.tallies = {"refused": self.refused}, (self.applied,)
        self.actions = np.zeros((size, 3), np.float32)  # They are ready after `prepare`.
        self._windows = _Windows(
            self.monitor.statuses,
            np.zeros(size, Progress.dtype),
            np.zeros(size, Limits.dtype),
            np.zeros((size, _WINDOW + 1, ROW)),
            np.zeros((size, _WINDOW, 3)),
            self.actions,
        )
        self._replanners: dict[int, Replanner] = {}
        self._references: dict[int, Reference] = {}
        self._survey, self._take = BoundKernel(_survey), BoundKernel(_take)
        self._put_in_force, self._renew = BoundKernel(_put_in_force), BoundKernel(_renew)
        self._prefetch = PlanPrefetch(config.bridge, config.planner) if size > 1 else None

    def in_force(self, index: int) -> Reference | None:
        """The ship's reference, unless it has left that."""
        return self._references[index] if self.monitor.statuses["on_course"][index] else None

    def plan(self, index: int) -> Plan | None:
        reference = self.in_force(index)
        return reference and self._replanners[index].plan_behind(reference)

    def plan_step(self, index: int) -> int:
        return int(min(self._windows.progress[["step", "length"]].item(index)))

    def prepare(self, threads: int = 1) -> bool:
        """Make `actions` ready. Returns whether any ship's reference may be new."""
        if not self._replanners and not self._bridge.episode(0):
            raise ResetNeeded("There is no episode yet. Call reset() first.")
        if not self._survey.call(self._windows, self._bridge.situation.ships, True, False):
            return False
        self._attend(True, None, threads)
        return True

    def take_as_given(self) -> None:
        """Change none of the coming step's actions."""
        self._windows.progress["as_given"] = True

    def before_step(self, actions: Floats, threads: int) -> bool:
        """Put the present action in place of each old one of the baseline's that is given again,
        and authorise the step. Returns whether `actions` has changed."""
        windows, ships = self._windows, self._bridge.situation.ships
        changed, repeats = self._take.call(windows, ships, actions, self.applied)
        if repeats:
            repeated = windows.progress["repeated"]
            more = self._survey.call(windows, ships, False, False)
            if more or (repeated & ~windows.statuses["on_course"]).any():
                windows.progress["flagged"] |= repeated
                self._attend(repeated, None, threads)
            self._renew.call(windows, ships, actions, self.applied)
        return bool(changed or repeats)

    def after_step(self, ended: Array | bool | None, threads: int) -> bool:
        """Bring the verdicts up to date. Returns what `prepare` does. After a reset, `ended` is
        None."""
        if not self._survey.call(self._windows, self._bridge.situation.ships, False, True):
            return False
        self._attend(False, ended, threads)
        return True

    def judge_last_steps(self, ended: Array) -> None:
        """For ships that the env has reset at once, before `after_step`."""
        self.monitor.judge_last_steps(ended)
        self.refused &= self.monitor.statuses["on_course"]

    def _prefetch_in_use(self) -> PlanPrefetch | None:
        return self._prefetch if self.config.plans_whole_voyages else None

    def _attend(self, wanted: Array | bool, ended: Array | bool | None, threads: int) -> None:
        """See to the flagged ships. Those that are `wanted` get a reference if they have none.

        A ship stays flagged, with no action, until that is done. So an interrupt loses nothing.
        """
        progress, on_course = self._windows.progress, self.monitor.statuses["on_course"]
        episodes, prefetch = self._bridge.situation.ships["episodes"], self._prefetch_in_use()
        jobs: list[Callable[[], object]] = []
        ahead, unplanned = ended is not None and threads > 1, 0
        wanted, ended = (np.full(len(progress), each, bool) for each in (wanted, ended))
        for index in progress["flagged"].nonzero()[0].tolist():
            own = progress[index]
            if own["episode"] != episodes[index]:
                if prefetch and (plan := prefetch.take(index)):
                    self._begin(index, plan)
                else:
                    jobs.append(functools.partial(self._begin, index))
                    unplanned += 1
            elif not on_course[index] and wanted[index]:
                jobs.append(functools.partial(self._take_over, index))
            elif not on_course[index]:
                self.refused[index] = own["flagged"] = False
            elif own["step"] >= self._references[index].review and not ended[index]:
                jobs.append(functools.partial(self._review, index))
            else:
                self._load(index)
        spare = _PLANS_PER_THREAD * threads - len(jobs)
        if prefetch and ahead and unplanned and spare > 0:
            steps_left = progress["length"] - progress["step"]
            jobs += prefetch.jobs(np.where(on_course & ~self.refused, steps_left, np.inf), spare)
        if jobs:
            _run_all(jobs, threads)
        self.monitor.explain()

    def _begin(self, index: int, plan: Plan | None = None) -> None:
        progress, prefetch = self._windows.progress[index], self._prefetch_in_use()
        plan = plan or (prefetch.take(index) if prefetch else None)
        scenario = plan.scenario if plan else self._bridge.scenario(index)
        replanner = self._replanners[index] = self.config.replanner_for(index, scenario)
        reference = replanner.adopt(plan) if plan else replanner.set_out()
        if prefetch and not plan:
            prefetch.keep(reference.plan)
        progress["own"] &= not _is_round(progress["given"])
        progress["episode"] = self._bridge.episode(index)
        self._follow(index, reference, False)

    def _take_over(self, index: int) -> None:
        self._follow(index, self._replanners[index].take_over(), False)

    def _review(self, index: int) -> None:
        old, step = self._references[index], int(self._windows.progress["step"][index])
        new = self._replanners[index].review(old, step)
        self._follow(index, new, new.nominal is not None and new.nominal is old.nominal)

    def _follow(self, index: int, reference: Reference, going_on: bool) -> None:
        """Put a reference in force. Only one that leads to the goal is offered to the monitor."""
        certificate, nominal, trouble = reference.certificate, reference.nominal, reference.trouble
        excuse = self.config.disclaimer if trouble is None else trouble
        fresh, progress = reference.fresh and not going_on, self._windows.progress[index]
        if excuse is not None or nominal is None:
            self.monitor.follow(index, nominal, excuse or "", fresh)
        elif not going_on:
            passes = self.monitor.admit(index, certificate, nominal, fresh)
            if going_on := not passes and self.monitor.statuses["certified"].item(index):
                review = int(progress["step"]) + LOOK_EVERY
                reference = self._references[index]._replace(review=review)
        self._references[index], self.refused[index] = reference, reference.refused
        if not going_on:
            progress["step"] = progress["due"] = 0
        if nominal is None:
            self.monitor.expect(index, self._replanners[index].evade())
        elif not going_on:
            self._windows.limits[index] = certificate.limits(self.monitor.forecast(index))[0]
        self._load(index)

    def _load(self, index: int) -> None:
        """Copy the reference's next steps to the kernel's window, and find the action."""
        windows, reference = self._windows, self._references[index]
        progress = windows.progress[index]
        progress["length"], progress["steps"], progress["due"] = 0, -1, reference.review
        if reference.nominal:
            progress["length"] = len(reference.nominal.commands)
            first = min(int(progress["step"]), len(reference.nominal.commands))
            rows = reference.nominal.rows[first:][: _WINDOW + 1]
            steps, commands = len(rows) - 1, reference.nominal.commands[first:][:_WINDOW]
            windows.rows[index, : steps + 1], windows.commands[index, :steps] = rows, commands
            progress["first"], progress["steps"] = first, steps
            progress["due"] = min(reference.review, first + steps if steps == _WINDOW else NEVER)
        self._put_in_force.call(windows, self._bridge.situation.ships, index)
        progress["flagged"] = False
