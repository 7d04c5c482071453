"""The shield: a predictive safety filter with a backup trajectory, for every ship of an env.

While a ship holds a backup, the action that goes out is the control law's along that backup. The
agent's action passes only by being that. Without a backup, `evasion` does the least harm it can.
"""

import contextlib
from collections.abc import Iterator
from itertools import dropwhile
from typing import Any, NamedTuple

import numpy as np

from robust_planner.control.backup import (
    EVERY,
    IN_A_LANE,
    LONGEST_MANOEUVRE,
    USUAL,
    backup_from,
    backups_along,
)
from robust_planner.control.backup_search import first_backup, measured_lead, renew_backup
from robust_planner.control.baseline_config import default_certificate
from robust_planner.control.evasion import NONE, Surroundings, filtered_action, rounded
from robust_planner.control.monitor import (
    Monitor,
    check_certificate,
    is_as_seen,
    is_covered,
    is_near,
    judge,
    observe,
    permit,
    steer,
)
from robust_planner.control.replanner import planned
from robust_planner.control.shield_state import ShieldState
from robust_planner.control.vessels import Vessels, vessels_around, vessels_of
from robust_planner.errors import PlanningError
from robust_planner.planning.planner import Planner
from robust_planner.proof.certificate import Certificate, certify, roomier, tighter
from robust_planner.proof.nominal import FIRST_THRUST, ROW, Nominal, as_triple
from robust_planner.proof.problem import first_row
from ship_env.arrays import Array, Floats
from ship_env.errors import InputError, flag
from ship_env.kernels.compiled import claim, inlined, kernel, preload, store
from ship_env.kernels.threads import share_work
from ship_env.maps.geometry import Map
from ship_env.physics.dynamics import Triple
from ship_env.simulation.bridge import BatchView, Bridge, map_of
from ship_env.simulation.interlock import is_due
from ship_env.simulation.records import ShipRecord
from ship_env.simulation.step import clip_action

_NO_BACKUP = (
    "No certified stop is held: the ship is too fast or too near an obstacle, or no way was found "
    "out of a vessel's path."
)
_SHARES = 128  # Into which threads divide the ships. Smaller ones would share cache lines.
# Our choices, in steps.
_STRIDE = 16  # Between the places on a plan at which a backup might leave it.
_GUIDE_EVERY = 200  # At most.


@kernel
def _take_forecast(shield: ShieldState, ship: ShipRecord) -> None:
    """Give every tube this ship's forecast, or none if that is too strong for them."""
    force = ship.forecast.beaufort * (ship.forecast.beaufort < len(shield.series))
    for limits in shield.tubes:
        own = limits.forecast
        own.direction = ship.forecast.direction if force else 0.0
        for term in range(own.series.size if own.beaufort != force else 0):
            own.series[term % 3, term // 3] = shield.series[force, term % 3, term // 3]
        own.beaufort = force


@inlined
def _catch_up(
    shield: ShieldState, index: int, ship: ShipRecord, world: Map, vessels: Vessels | None
) -> None:
    """Move along the backup if the ship has. If that leaves it without one, look for another."""
    status, backup = shield.statuses[index], shield.backups[index]
    if len(shield.series) > 1:
        _take_forecast(shield, ship)
    if is_as_seen(status, ship):
        return
    stepped = observe(status, ship)
    backup.step, backup.evading.clock = min(backup.step + 1, backup.steps), ship.steps
    if not stepped:
        backup.guide = backup.next_guide = 0
        backup.evading.cramped = False
        backup.look.others, backup.look.first, backup.look.second = 0.0, 0, 0
    # After a collision, the ship may be on the wrong side of a wall.
    if not (status.verified or ship.ended) and is_covered(status, ship):
        outcome = first_backup(shield, index, world, vessels, USUAL if stepped else EVERY)
        backup.lost = outcome == IN_A_LANE and ship.steps == 0
    elif backup.pressed and backup.evading.cramped and ship.steps >= backup.next_guide:
        backup.lost = status.verified and not ship.ended
        backup.next_guide = ship.steps + _GUIDE_EVERY


@inlined
def _safe_action(
    shield: ShieldState,
    index: int,
    ship: ShipRecord,
    world: Map,
    vessels: Vessels | None,
    asked: Triple,
) -> Triple:
    status, backup = shield.statuses[index], shield.backups[index]
    covered = is_covered(status, ship)
    if covered:
        renew_backup(shield, index, world, vessels, asked)
    if covered and status.verified:
        rows, commands = shield.rows[index, backup.slot], shield.commands[index, backup.slot]
        steer(status, shield.tubes[status.tube], rows, commands[: backup.steps], backup.step)
        # The other half of the tolerance is for what the interlock lets through.
        return asked if is_near(status, asked, 0.5) else rounded(as_triple(status.action))
    status.verified = False
    around = Surroundings(world, shield.ship.radius, as_triple(ship.load))
    state, regaining = measured_lead(shield, index, around.load), shield.ship.imperfect and covered
    return filtered_action(
        shield.tubes[0], around, vessels, state, asked, regaining, shield.ship.drift
    )


@inlined
def _prefetch_ship(shield: ShieldState, situation: BatchView, index: int) -> None:
    """The two pieces that it reads first, and the rows that it writes first."""
    backup, pieces = shield.backups[index], map_of(situation, situation.ships[index]).pieces
    preload(pieces[backup.look.first :], 2 * pieces.itemsize)
    preload(pieces[backup.look.second :], 2 * pieces.itemsize)
    preload(shield.rows[index, 1 - backup.slot], 512)
    preload(shield.commands[index, 1 - backup.slot], 256)


class _Tallies(NamedTuple):
    """For each ship, of the env's last step. With a hold, that is several time steps."""

    applied: Array  # The last action that was let through.
    intervened: Array
    interventions: Array


@kernel
def _before_step(
    shield: ShieldState, situation: BatchView, actions: Floats, tallies: _Tallies, turn: Array
) -> None:
    """Replace each unsafe row of `actions`. All threads share the counter `turn`, from 0."""
    share = 1 + len(actions) // _SHARES
    first = claim(turn, share)
    while first < len(actions):
        for index in range(first, min(first + share, len(actions))):
            ship, asked, safe = situation.ships[index], NONE, NONE
            _prefetch_ship(shield, situation, min(index + 1, len(actions) - 1))
            if is_due(ship):
                world = map_of(situation, ship)
                vessels = vessels_of(situation.seaway, index, ship, shield.tubes[0].time_step)
                _catch_up(shield, index, ship, world, vessels)
                asked = clip_action(as_triple(actions[index]))
                safe = _safe_action(shield, index, ship, world, vessels, asked)
                permit(shield.statuses[index], ship, safe)
            if safe != asked:
                store(actions[index], safe)
                tallies.interventions[index] += 1
            if not ship.idle:
                store(tallies.applied[index], safe)
            tallies.intervened[index] = tallies.interventions[index] > 0
        first = claim(turn, share)


@kernel
def _after_step(shield: ShieldState, situation: BatchView) -> bool:
    """Give each ship its verdict. Returns whether there is more to do in Python."""
    more = False
    for index in range(len(situation.ships)):
        ship, backup = situation.ships[index], shield.backups[index]
        vessels = vessels_of(situation.seaway, index, ship, shield.tubes[0].time_step)
        backup.lost = False
        _catch_up(shield, index, ship, map_of(situation, ship), vessels)
        more |= judge(shield.statuses[index], ship, True) | backup.lost
    return more


def _series(widest: Certificate) -> tuple[Certificate, ...]:
    """Each tube, and then its roomier envelopes. An imperfect ship's tighter tubes have none."""
    series = [widest, *roomier(widest)]
    for tube in tighter(widest):
        series += tube, *(() if tube.imperfect else roomier(tube))
    return tuple(series)


def _planner_for(widest: Certificate) -> Planner:
    """One whose own tube is this one. It goes on to tighter tubes unless the gains are a user's."""
    with contextlib.suppress(PlanningError):
        if certify(**widest.exposure).choices == widest.choices:
            return Planner(**widest.exposure)
    return Planner(**widest.exposure, **widest.choices)


class SafetyFilter:
    """`SafetyShield` documents the arguments.

    Attributes:
        certificates: all that a backup may rest on, in the order in which they are tried.
        flags, applied, tallies: what `info` gets, and the arrays that each step begins at 0.
    """

    def __init__(
        self, bridge: Bridge, rank: int, certificate: Certificate | None, tighten: bool
    ) -> None:
        widest = default_certificate(bridge.settings) if certificate is None else certificate
        check_certificate(widest, bridge.settings.ship)
        self.certificates = _series(widest) if flag("tighten", tighten) else (widest,)
        self.monitor = Monitor(bridge, rank, widest, _NO_BACKUP)
        one = ShieldState.of(self.certificates, self.monitor.statuses[:1], bridge.settings)
        one = one.with_room(LONGEST_MANOEUVRE * bridge.has_traffic)
        with bridge.fitting(one.rows.nbytes + one.commands.nbytes):
            self.state = ShieldState.of(self.certificates, self.monitor.statuses, bridge.settings)
        self.judge_last_steps = self.monitor.judge_last_steps
        self._bridge, self._can_evade, size = bridge, False, bridge.size
        self.applied, counts = np.zeros((size, 3), np.float32), np.zeros(size, int)
        self.tallies = _Tallies(self.applied, np.zeros(size, bool), counts)
        self.flags = {"intervened": self.tallies.intervened}
        if bridge.settings.hold > 1:
            self.flags["interventions"] = counts
        self._planner: Planner | None = None  # Few starts need one.

    def _situation(self) -> BatchView:
        situation = self._bridge.situation
        if situation.seaway is not None and not self._can_evade:
            self.state, self._can_evade = self.state.with_room(LONGEST_MANOEUVRE), True
        return situation

    def before_step(self, actions: Floats, threads: int) -> bool:
        """Replace each unsafe row of `actions`, and authorise the step. Returns whether the first
        was replaced."""
        if "interventions" not in self.flags:  # Then each time step is a step of its own.
            self.tallies.interventions.fill(0)
        situation, choose = self._situation(), self._bridge.bound(_before_step).call
        arguments = situation, actions, self.tallies, np.zeros(1, np.int64)
        if threads == 1:
            choose(self.state, *arguments)
        else:
            share_work(lambda _: choose(self.state.for_a_thread(), *arguments), threads)
        return bool(self.tallies.intervened[0])

    def after_step(self, ended: Any, threads: int) -> None:
        """Or after a reset: bring the monitor's verdicts up to date."""
        situation, review = self._situation(), self._bridge.bound(_after_step).call
        if review(self.state, situation):
            if lost := np.flatnonzero(self.state.backups["lost"]).tolist():
                for index in lost:
                    self._find_way(index)
                review(self.state, situation)
            self.monitor.explain()

    def _find_way(self, index: int) -> None:
        """For a ship that no simple manoeuvre leads clear of the traffic, as in a long strait.

        The planner's voyage becomes its guide, up to the first place past the strait from which one
        does. A ship that holds no backup takes that motion for one.
        """
        stranded = not self.monitor.statuses["verified"][index]
        for tube, way in self._ways(index, stranded):
            steps = self.state.steps_for(way)
            try:  # Every ship's arrays grow.
                with self._bridge.fitting(2 * steps * (ROW + 3) * 8):
                    self.state = self.state.with_room(steps - self.state.commands.shape[2])
            except InputError:
                return
            self.state = self.state.guided(index, way)
            if not stranded:
                return
            if self.monitor.admit(index, self.certificates[tube], way, True, tube):
                self.state = self.state.holding(index, way)
                return

    def _ways(self, index: int, stranded: bool) -> Iterator[tuple[int, Nominal]]:
        """Backups for `_find_way`, each with its tube. A stranded ship may run straight on."""
        bridge, scenario, own = self._bridge, self._bridge.scenario(index), self.certificates[0]
        assert scenario.goal is not None
        forecast, vessels = self.monitor.forecast(index), vessels_around(bridge, index)
        tubes = [each.limits(forecast) for each in self.certificates]
        start = bridge.measured_state(index)
        if stranded:
            row = first_row(forecast, start, bridge.thrust(index))
            row[FIRST_THRUST:] *= bool(own.imperfections.thrust_lag)
            for tube, limits in enumerate(tubes if own.imperfect else ()):
                if way := backup_from(limits, scenario.map, vessels, row, runs_on=True):
                    yield tube, way
        start[3:] *= stranded
        asked = {"forecast": forecast[:2]} if own.beaufort else {}
        voyage = scenario.with_route(start.tolist(), scenario.goal)
        try:
            self._planner = self._planner or _planner_for(own)
            plan = planned(self._planner, voyage, bridge.settings, time=bridge.time(index), **asked)
        except PlanningError:
            return
        route = plan.nominal
        places = [*range(_STRIDE, len(route.commands), _STRIDE), len(route.commands)]
        for tube, limits in enumerate(tubes):
            if limits["clearance"][0] <= plan.certificate.clearance:
                ways = backups_along(limits, scenario.map, vessels, route, places, USUAL)
                if way := next(filter(None, ways if stranded else dropwhile(bool, ways)), None):
                    yield tube, way
