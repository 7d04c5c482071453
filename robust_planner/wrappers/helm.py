"""The baseline of every ship of an env. The single and the vector wrapper both steer by it."""

import collections
import functools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from robust_planner.planning.lagging import lead_of
from robust_planner.proof.certificate import Certificate
from robust_planner.proof.plan import Plan
from robust_planner.wrappers.commission import Commission
from robust_planner.wrappers.departures import Departures
from robust_planner.wrappers.pilot import NEVER, NO_COURSE, Course, Pilot
from robust_planner.wrappers.tracking import (
    WINDOW,
    Tracks,
    aim,
    find_repeats,
    is_round,
    make_tracks,
    survey,
)
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import BoundKernel
from ship_env.kernels.threads import share_work
from ship_env.physics.true_motion import left_after

_OFF_COURSE = "The last step was not the baseline's. baseline_action() will plan again."
_PLANS_PER_THREAD = 12  # Our choice. With fewer at once, threads often wait for the slowest.


def _of(flags: Any, index: int) -> bool:
    """A ship's flag, from an array or from one flag for all."""
    return bool(flags[index] if isinstance(flags, np.ndarray) and flags.ndim else flags)


def _run_all(jobs: Iterable[Callable[[], object]], threads: int) -> None:
    waiting = collections.deque(jobs)

    def work(thread: int) -> None:
        try:
            while True:
                try:
                    job = waiting.popleft()
                except IndexError:
                    return
                job()
        finally:
            waiting.clear()  # After an error or an interrupt, the other threads stop too.

    share_work(work, min(threads, len(waiting)))


class Helm:
    """Holds each ship's pilot and course. A kernel tracks them, and flags a ship when it has
    begun an episode, left its course, or come to a step at which there is more to decide.

    Attributes:
        reasons, certified, refused: for each ship, what `info` is to say.
    """

    def __init__(self, commission: Commission) -> None:
        self.commission, bridge = commission, commission.bridge
        size, settings = bridge.size, bridge.settings
        self._lag = settings.imperfections.thrust_lag
        self.reasons = np.full(size, _OFF_COURSE, object)
        self.certified, self.refused = np.zeros(size, bool), np.zeros(size, bool)
        self.courses = [NO_COURSE] * size
        self._bridge, self._fleet = bridge, make_tracks(size)
        self._fleet.tracks["timed"] = settings.has_traffic
        self._fleet.tracks["imperfect"] = bool(settings.imperfections)
        self._fleet.tracks["left"] = left_after(self._lag, settings.ship.time_step)
        self._pilots: list[Pilot | None] = [None] * size
        self._survey, self._find_repeats = BoundKernel(survey), BoundKernel(find_repeats)
        self._aim = BoundKernel(aim)
        self._departures = Departures(bridge, commission.planner) if size > 1 else None

    def on_course(self, index: int) -> bool:
        return bool(self._fleet.tracks["on_course"][index])

    def certificate(self, index: int) -> Certificate:
        """The one whose gains track the ship's course."""
        return self.courses[index].certificate or self.commission.planner.certificate

    def plan(self, index: int) -> Plan | None:
        pilot = self._pilots[index]
        return pilot.plan(self.courses[index]) if pilot and self.on_course(index) else None

    def plan_step(self, index: int) -> int:
        course = self.courses[index]
        return course.passed + min(int(self._fleet.tracks["step"][index]), len(course.thrusts))

    def _look(self, stepped: bool, asked: bool) -> Any:
        bridge = self._bridge
        return self._survey.call(self._fleet, bridge.situation.ships, bridge.moves, stepped, asked)

    def catch_up(self, stepped: bool, ended: Any = False, threads: int = 1) -> bool:
        """After a reset or a step. Returns whether any ship's course or verdict may be new."""
        if not self._look(stepped, False):
            return False
        self._attend(False, ended, threads, ahead=stepped)
        return True

    def prepare(self, threads: int = 1) -> bool:
        """Make `actions` ready to hand out. Returns what `catch_up` does."""
        if self._pilots[0] is None and not self._bridge.episode(0):
            raise ResetNeeded("There is no episode yet. Call reset() first.")
        if not self._look(False, True):
            return False
        self._attend(True, False, threads)
        return True

    @property
    def actions(self) -> Array:
        return self._fleet.actions

    def renew(self, actions: Floats, applied: Array, threads: int = 1) -> bool:
        """Before a step: put the present action in place of each old one of the baseline's that
        is given again, and fill `applied`. Returns whether there was any."""
        tracks = self._fleet.tracks
        if not self._find_repeats.call(tracks, actions, applied):
            return False
        repeated = tracks["repeated"]
        if self._look(False, False) or ((repeated & ~tracks["on_course"]).any()):
            tracks["flagged"] |= repeated
            self._attend(repeated, False, threads)
        actions[repeated] = applied[repeated] = self.actions[repeated]
        return True

    def take_as_given(self) -> None:
        """Renew none of the coming step's actions."""
        self._fleet.tracks["own"] = False

    def last_words(self, ended: Array) -> None:
        """Judge the last step of each ship that the env has reset at once, before `catch_up`."""
        for index in np.flatnonzero(ended).tolist():
            one, record = slice(index, index + 1), self._bridge.finished(index)
            fleet = Tracks(*(rows[one] for rows in self._fleet))
            self._survey.call(fleet, record, self._bridge.moves[one], True, False)
            self._judge(index)

    def _departures_in_use(self) -> Departures | None:
        return self._departures if self.commission.plans_whole_voyages else None

    def _attend(self, wanted: Any, ended: Any, threads: int, ahead: bool = False) -> None:
        """See to the flagged ships. Those that are `wanted` get a course if they have left theirs.

        A ship is off course while its pilot thinks, so an interrupt leaves nothing stale in force.
        """
        tracks, ships = self._fleet.tracks, self._bridge.situation.ships
        departures = self._departures_in_use()
        jobs: list[Callable[[], object]] = []
        unplanned = 0
        for index in tracks["flagged"].nonzero()[0].tolist():
            track = tracks[index]
            if track["episode"] != ships["episodes"][index]:
                if departures and (plan := departures.take(index)):
                    self._begin(index, plan)
                else:
                    jobs.append(functools.partial(self._begin, index))
                    unplanned += 1
            elif not track["on_course"] and _of(wanted, index):
                jobs.append(functools.partial(self._take_over, index))
            elif not track["on_course"]:
                self._judge(index)
            elif track["step"] >= self.courses[index].review and not _of(ended, index):
                jobs.append(functools.partial(self._review, index))
            else:
                self._load(index)
        spare = _PLANS_PER_THREAD * threads - len(jobs)
        if departures and ahead and unplanned and threads > 1 and spare > 0:
            sailing = tracks["on_course"] & ~self.refused
            steps_left = np.where(sailing, tracks["last"] - tracks["step"], np.inf)
            jobs += departures.jobs(steps_left, spare)
        if jobs:
            _run_all(jobs, threads)

    def _begin(self, index: int, plan: Plan | None = None) -> None:
        track, departures = self._fleet.tracks[index], self._departures_in_use()
        plan = plan or (departures.take(index) if departures else None)
        scenario = plan.scenario if plan else self._bridge.scenario(index)
        pilot = self.commission.pilot_for(index, scenario)
        course = pilot.adopt(plan) if plan else pilot.set_out(self._bridge.measured_state(index))
        if departures and not plan:
            departures.keep(pilot.plan(course))
        self._pilots[index] = pilot
        track["wind"] = self._bridge.strongest_wind(index)
        track["own"] &= not is_round(track["given"])
        track["episode"] = self._bridge.episode(index)
        self._follow(index, course)

    def _pilot(self, index: int) -> Pilot:
        pilot = self._pilots[index]
        assert pilot is not None
        return pilot

    def _take_over(self, index: int) -> None:
        self._follow(index, self._pilot(index).take_over(self._bridge.measured_state(index)))

    def _review(self, index: int) -> None:
        track = self._fleet.tracks[index]
        track["on_course"] = False
        step, state = int(track["step"]), self._bridge.measured_state(index)
        self._follow(index, self._pilot(index).review(self.courses[index], step, state))

    def _follow(self, index: int, course: Course) -> None:
        track, state = self._fleet.tracks[index], self._bridge.measured_state(index)
        self.courses[index], track["step"], track["state"] = course._replace(fresh=False), 0, state
        certificate = self.certificate(index)
        self._fleet.limits[index] = certificate.limits()[0]
        self._fleet.laws[index] = certificate.law()[0]
        if course.fresh:
            track["memory"] = 0.0
        track["last"] = len(course.thrusts)
        track["clock"] = self._bridge.situation.ships["steps"][index]
        track["thrust"], track["moves"] = self._bridge.thrust(index), self._bridge.moves[index]
        if not len(course.states):
            load = self._bridge.situation.ships["load"][index].copy()
            if self._lag:
                state = lead_of(certificate.ship, self._lag, np.append(state, track["thrust"]))
            track["action"] = self._pilot(index).evade(state, load)
        self._load(index)

    def _load(self, index: int) -> None:
        """Copy the course's next steps to the kernel's window, and put it in force."""
        fleet, course = self._fleet, self.courses[index]
        track = fleet.tracks[index]
        track["on_course"] = False
        first = min(int(track["step"]), len(course.thrusts))
        states, thrusts = course.states[first:][: WINDOW + 1], course.thrusts[first:][:WINDOW]
        fleet.states[index, : len(states)] = states[:, :6]
        fleet.thrusts[index, : len(thrusts)] = thrusts
        track["first"], track["steps"] = first, len(states) - 1
        track["due"] = min(course.review, first + WINDOW if len(thrusts) == WINDOW else NEVER)
        self._aim.call(fleet, index)
        track["on_course"] = True
        self._judge(index)

    def _judge(self, index: int) -> None:
        track = self._fleet.tracks[index]
        course, on_course = self.courses[index], self.on_course(index)
        reason = course.reason if on_course else _OFF_COURSE
        refused = on_course and course.refused
        if not refused:
            assumed = self.certificate(index), track["wind"], track["strayed"]
            reason = self.commission.standing_reason(*assumed) or reason
        self.reasons[index], self.certified[index] = reason, not reason
        self.refused[index], track["flagged"] = refused, False
