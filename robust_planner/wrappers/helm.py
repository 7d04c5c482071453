"""The baseline of every ship of an env. The single and the vector wrapper both steer by it."""

import collections
import dataclasses
import functools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from robust_planner.errors import NoCertificate
from robust_planner.planning.lagging import lead_of
from robust_planner.planning.planner import Planner
from robust_planner.proof.plan import Plan
from robust_planner.wrappers.departures import Departures
from robust_planner.wrappers.pilot import NEVER, NO_COURSE, Course, HoldingPilot, Pilot
from robust_planner.wrappers.tracking import (
    WINDOW,
    Tracks,
    aim,
    find_repeats,
    is_round,
    make_tracks,
    survey,
)
from robust_planner.wrappers.wrapping import (
    beyond_allowance,
    beyond_faults,
    beyond_tube,
    check_ship,
    default_certificate,
)
from ship_env.arrays import Array, Floats
from ship_env.errors import InputError, number, show
from ship_env.kernels.compiled import BoundKernel
from ship_env.kernels.threads import share_work
from ship_env.maps.scenario import Scenario
from ship_env.physics.imperfections import PERFECT
from ship_env.physics.true_motion import left_after
from ship_env.simulation.bridge import Bridge
from ship_env.simulation.settings import Settings

_OFF_COURSE = "The last step was not the baseline's. baseline_action() will plan again."
_NO_TUBE = "The plan ignores the tube."
_RADAR = "It knows no vessel's track, but only where those in range are and how they move."
_PLANS_PER_THREAD = 12  # Our choice. With fewer at once, threads often wait for the slowest.


def _planner_for(settings: Settings, ignore_tube: bool, planner: Any, refine: bool) -> Planner:
    ship = settings.ship
    if planner is None:
        if refine and ignore_tube:
            raise InputError("Give refine or ignore_tube, not both: refining keeps the tube clear.")
        wind, margin = default_certificate(settings).wind_scale, 0.0 if ignore_tube else None
        return Planner(
            ship,
            wind_scale=wind,
            margin=margin,
            refine=refine,
            within=settings.task.arrival,
            imperfections=settings.imperfections,
        )
    if ignore_tube or not isinstance(planner, Planner):
        raise InputError(f"planner must be a Planner, without ignore_tube, not {show(planner)}.")
    if refine and not planner.refine:
        raise InputError("refine=True cannot change a given planner. Pass Planner(refine=True).")
    check_ship(planner.certificate, ship)
    return planner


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

    def __init__(
        self,
        bridge: Bridge,
        sensor_range: float | None,
        ignore_tube: bool,
        planner: Planner | None,
        refine: bool,
        radar: bool = False,
    ) -> None:
        size = bridge.size
        for name, flag in (("refine", refine), ("radar", radar)):
            if not isinstance(flag, bool | np.bool_):
                raise InputError(f"{name} must be True or False, not {show(flag)}.")
        self._has_traffic, self._radar = bridge.settings.has_traffic, bool(radar)
        if radar and not self._has_traffic:
            raise InputError(f"{bridge.settings.task.id} has no other vessels for a radar to show.")
        settings, self._faults = bridge.settings, bridge.settings.imperfections
        self._no_tube = ""
        try:
            self.planner = _planner_for(settings, ignore_tube, planner, bool(refine))
        except NoCertificate as failure:
            if not self._faults:
                raise
            # A perfect ship's tube still shows how much room to keep.
            self._no_tube = f"No tube closes for this ship's imperfections. {failure}"
            perfect = dataclasses.replace(settings, imperfections=PERFECT, noise="random")
            self.planner = _planner_for(perfect, False, None, False)
        self.set_sensor_range(sensor_range)
        self.reasons = np.full(size, _OFF_COURSE, object)
        self.certified, self.refused = np.zeros(size, bool), np.zeros(size, bool)
        self.courses = [NO_COURSE] * size
        self._bridge, self._fleet = bridge, make_tracks(size)
        self._fleet.tracks["timed"] = self._has_traffic
        self._fleet.tracks["imperfect"] = bool(self._faults)
        self._fleet.tracks["left"] = left_after(self._faults.thrust_lag, settings.ship.time_step)
        self._pilots: list[Pilot | None] = [None] * size
        self._survey, self._find_repeats = BoundKernel(survey), BoundKernel(find_repeats)
        self._aim = BoundKernel(aim)
        ahead = size > 1 and not (radar or self._no_tube)
        self._departures = Departures(bridge, self.planner) if ahead else None

    def set_sensor_range(self, reach: float | None) -> None:
        if reach is not None:
            reach = number("sensor_range", reach, self.planner.certificate.ship.length)
            if self._has_traffic:
                raise InputError(
                    "sensor_range does not go with other vessels: a stop inside the water that has "
                    "been seen may lie on a track. radar=True limits what is known of them."
                )
            if self._faults or self.planner.certificate.imperfections:
                raise InputError("sensor_range has no certificate for an imperfect ship.")
            if self.planner.refine:
                raise InputError("Refining a plan needs the whole map. Leave out sensor_range.")
        self.sensor_range = reach

    def on_course(self, index: int) -> bool:
        return bool(self._fleet.tracks["on_course"][index])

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

    def _attend(self, wanted: Any, ended: Any, threads: int, ahead: bool = False) -> None:
        """See to the flagged ships. Those that are `wanted` get a course if they have left theirs.

        A ship is off course while its pilot thinks, so an interrupt leaves nothing stale in force.
        """
        tracks, ships = self._fleet.tracks, self._bridge.situation.ships
        departures = self._departures if self.sensor_range is None else None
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
        track = self._fleet.tracks[index]
        departures = self._departures if self.sensor_range is None else None
        plan = plan or (departures.take(index) if departures else None)
        scenario = plan.scenario if plan else self._bridge.scenario(index)
        pilot = self._new_pilot(index, scenario)
        if self._no_tube:
            pilot = HoldingPilot(pilot, self._no_tube)
        course = pilot.adopt(plan) if plan else pilot.set_out(self._bridge.measured_state(index))
        if departures and not plan:
            departures.keep(index, pilot.plan(course))
        self._pilots[index] = pilot
        track["wind"] = self._bridge.strongest_wind(index)
        track["own"] &= not is_round(track["given"])
        track["episode"] = self._bridge.episode(index)
        self._follow(index, course)

    def _new_pilot(self, index: int, scenario: Scenario) -> Pilot:
        if not self._has_traffic:
            thrust = functools.partial(self._bridge.thrust, index)
            return Pilot(self.planner, scenario, self.sensor_range, thrust)
        # Tasks without traffic need not load the kernels of its search.
        from robust_planner.wrappers.piloting.announced import TrafficPilot
        from robust_planner.wrappers.piloting.radar import RadarPilot

        kind = RadarPilot if self._radar else TrafficPilot
        return kind(self.planner, scenario, self._bridge, index)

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
        certificate = course.certificate or self.planner.certificate
        self.courses[index], track["step"], track["state"] = course._replace(fresh=False), 0, state
        self._fleet.limits[index] = certificate.limits()[0]
        self._fleet.laws[index] = certificate.law()[0]
        if course.fresh:
            track["memory"] = 0.0
        track["last"] = len(course.thrusts)
        track["clock"] = self._bridge.situation.ships["steps"][index]
        track["thrust"], track["moves"] = self._bridge.thrust(index), self._bridge.moves[index]
        if not len(course.states):
            load = self._bridge.situation.ships["load"][index].copy()
            if lag := self._faults.thrust_lag:
                state = lead_of(certificate.ship, lag, np.append(state, track["thrust"]))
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

    def _standing_reason(self, index: int) -> str:
        """Why no course of this episode can be certified, or an empty string."""
        if self.planner.clearance < self.planner.certificate.clearance:
            return _NO_TUBE
        if self._radar:
            return _RADAR
        if (vessel := self._fleet.tracks["strayed"][index]) >= 0:
            return beyond_allowance(vessel)
        certificate = self.courses[index].certificate or self.planner.certificate
        if self._faults != certificate.imperfections and (
            reason := beyond_faults(certificate, self._faults)
        ):
            return reason
        return beyond_tube(certificate, self._fleet.tracks["wind"][index])

    def _judge(self, index: int) -> None:
        course, on_course = self.courses[index], self.on_course(index)
        reason = course.reason if on_course else _OFF_COURSE
        refused = on_course and course.refused
        if not refused:
            reason = self._standing_reason(index) or reason
        self.reasons[index], self.certified[index] = reason, not reason
        self.refused[index] = refused
        self._fleet.tracks["flagged"][index] = False
