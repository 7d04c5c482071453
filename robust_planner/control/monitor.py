"""The runtime monitor: the only code that sets `certified`, for the baseline and the shield alike.

A ship is certified only while all of these have been found true:

1. A nominal motion has been verified on the env's own map and tracks. It began at the measured
   state, or went on from the row of one that did, under the same certificate.
2. In each step since, the env took the control law's action for that motion, and nothing else
   happened to the ship.
3. The weather, the ship's faults and the other vessels are within the certificate's bounds.

Before a step, the monitor authorises one action, and the env refuses any other. A certified motion
gives way only to another.
"""

import math
from typing import Annotated

import numpy as np

from robust_planner.errors import PlanRejected
from robust_planner.proof.certificate import Certificate
from robust_planner.proof.controller import command_at
from robust_planner.proof.forecast import Forecast, forecast_for, with_load
from robust_planner.proof.nominal import COMMAND_TOLERANCE, MEMORY, ROW, Limits, Nominal, as_triple
from robust_planner.proof.problem import Problem, ends_on, first_row
from robust_planner.proof.verifier import first_unfit, is_at_rest
from ship_env.arrays import Array, Floats
from ship_env.errors import InputError, show
from ship_env.kernels.compiled import Struct, Vector3, Vector6, formula, kernel, store
from ship_env.physics.dynamics import State, Triple, as_state, store_state
from ship_env.physics.imperfections import Imperfections
from ship_env.physics.ship import Ship
from ship_env.simulation.bridge import Bridge, thrust_of
from ship_env.simulation.interlock import authorise, claim_episode
from ship_env.simulation.records import ShipRecord, traffic_of
from ship_env.simulation.vessels import NO_VESSEL

NO_SAY, BASELINE, SHIELD = range(3)
"""Ranks at the env's interlock. Of stacked wrappers, the innermost of the highest rank decides."""

_FLOAT32_ROUNDING = 2.0**-24  # What the proof for a perfect ship allows an action to be off.
_NO_SAY = "A wrapper between this one and the env may change its actions."


class Status(Struct):
    """What the monitor knows of one ship."""

    rank: int
    # The ship, as it was last seen.
    episode: int
    steps: int
    moves: int
    measured: Vector6
    thrust: Vector3
    wind: float  # The strongest of the episode, as a multiple of the ship's bound.
    beaufort: int  # These two are the episode's forecast, or 0.
    direction: float
    strayed: int  # The first vessel that has left its allowance.
    # The motion that it tracks: the present row and the law's memory, and both after the step.
    row: Annotated[Floats, ("f8", ROW)]
    next_row: Annotated[Floats, ("f8", ROW)]
    memory: Annotated[Floats, ("f8", MEMORY)]
    next_memory: Annotated[Floats, ("f8", MEMORY)]
    action: Vector3  # The law's for the coming step, or NaN until `steer` has found it.
    tolerance: float  # How far the action that is taken may be from that.
    tube: int  # Which of the shield's certificates the motion is under.
    covered: float  # The wind that the certificate holds for. It is -1 if the ship is too poor.
    covered_force: int  # The strongest forecast that it holds for.
    on_course: bool  # Condition 2, for a motion that need not be verified.
    verified: bool  # Conditions 1 and 2.
    certified: bool
    explained: bool  # `Monitor.reasons` is up to date.


@formula
def is_as_seen(status: Status, ship: ShipRecord) -> bool:
    return (
        status.episode == ship.episodes
        and status.steps == ship.steps
        and status.moves == ship.moves
        and as_state(status.measured) == as_state(ship.measured)
    )


@formula
def _holds_in(covered: float, covered_force: int, wind: float, force: int) -> bool:
    """Winds with and without a forecast have different bounds, so only a calm is within both."""
    alike = (force > 0) == (covered_force > 0)
    return force <= covered_force and wind <= (covered if alike else min(covered, 0.0))


@formula
def is_covered(status: Status, ship: ShipRecord) -> bool:
    """Condition 3."""
    weather = ship.strongest_wind, ship.forecast.beaufort
    return _holds_in(status.covered, status.covered_force, *weather) and ship.strayed == NO_VESSEL


@formula
def _has_forecast(status: Status, limits: Limits) -> bool:
    """Whether the law and the verifier's conditions take the episode's own forecast."""
    own = limits.forecast
    return own.beaufort == status.beaufort and own.direction == status.direction


@formula
def first_thrust(status: Status, limits: Limits) -> Triple:
    """That of a nominal motion which starts at the measured state."""
    return with_load(limits.forecast, status.measured[2], as_triple(status.thrust))


@formula
def is_near(status: Status, action: Triple, share: float) -> bool:
    """Whether an action is the law's, to within this share of the tolerance."""
    near = True
    for axis in range(3):
        near &= abs(action[axis] - status.action[axis]) <= share * status.tolerance
    return near


@formula
def observe(status: Status, ship: ShipRecord) -> bool:
    """Check condition 2 for whatever has happened to the ship. Returns whether that is one step."""
    if is_as_seen(status, ship):
        return False
    stepped = status.episode == ship.episodes and status.moves == ship.moves
    stepped &= ship.steps == status.steps + 1
    if status.on_course and not (stepped and is_near(status, as_triple(ship.action), 1.0)):
        status.on_course = status.explained = False
    status.verified &= status.on_course and is_covered(status, ship)
    status.episode, status.steps, status.moves = ship.episodes, ship.steps, ship.moves
    store_state(status.measured, as_state(ship.measured))
    store(status.thrust, thrust_of(ship))
    status.beaufort = ship.forecast.beaufort
    status.direction = ship.forecast.direction if status.beaufort else 0.0
    store_state(status.memory, as_state(status.next_memory))
    store(status.row, status.next_row)
    status.action[0] = math.nan
    return stepped


@formula
def steer(status: Status, limits: Limits, rows: Floats, commands: Floats, step: int) -> None:
    """Find the law's action at a step of the motion that was admitted, for the ship as seen."""
    step, measured = min(step, len(commands)), as_state(status.measured)
    command, memory = command_at(limits, rows, commands, step, measured, status.memory)
    store_state(status.next_memory, memory)
    status.tolerance = COMMAND_TOLERANCE if limits.law.linear else _FLOAT32_ROUNDING
    status.verified &= _has_forecast(status, limits)
    for column in range(ROW):
        status.verified &= rows[step, column] == status.row[column]
        status.next_row[column] = rows[min(step + 1, len(commands)), column]
    for axis in range(3):
        share = command[axis] / limits.thrust_limits[axis]
        status.verified &= abs(share) <= 1 + status.tolerance / 2
        status.action[axis] = min(max(share, -1.0), 1.0)


@formula
def admit_backup(
    status: Status, tubes: Array, tube: int, rows: Floats, commands: Floats, fresh: bool
) -> bool:
    """Check condition 1 for a motion from `backup`, which has stepped it with the env's integrator
    and checked each sample's envelope and clearance. If it fails, the old motion stays in force.

    Args:
        tubes: the `Limits` of the shield's certificates.
        fresh: it claims to begin at the measured state, and not on the present row.
    """
    limits, passes = tubes[tube], fresh or (status.verified and tube == status.tube)
    if fresh:
        passes &= as_state(rows[0]) == as_state(status.measured)
        passes &= not limits.lag or as_triple(rows[0, 6:]) == first_thrust(status, limits)
    else:
        for column in range(ROW):
            passes &= rows[0, column] == status.row[column]
    passes &= _has_forecast(status, limits) and is_at_rest(rows[len(commands)])
    passes &= first_unfit(limits, rows, commands, fresh) < 0
    if passes and fresh:
        store(status.row, rows[0])
        store_state(status.memory, State(0.0, 0.0, 0.0, 0.0, 0.0, 0.0))
        status.tube, status.on_course, status.verified = tube, True, True
    return passes


@formula
def permit(status: Status, ship: ShipRecord, action: Triple) -> None:
    """Let the env take this action in the coming step, and no other."""
    if status.rank != NO_SAY:
        authorise(ship, status.rank, action)


@formula
def judge(status: Status, ship: ShipRecord, claim: bool) -> bool:
    """Set `certified`. Returns whether `Monitor.explain` has work to do.

    Args:
        claim: the verdict is about to be reported, so the env must take no step without a permit.
    """
    certified = status.verified and is_as_seen(status, ship) and is_covered(status, ship)
    same = status.wind == ship.strongest_wind and status.strayed == ship.strayed
    status.explained &= same and status.certified == certified
    status.certified, status.wind, status.strayed = certified, ship.strongest_wind, ship.strayed
    if claim and status.rank != NO_SAY:
        claim_episode(ship, status.rank)
    return not status.explained


@kernel
def _judge_last_step(statuses: Array, index: int, record: Array) -> None:
    observe(statuses[index], record[0])
    judge(statuses[index], record[0], False)


def check_certificate(certificate: Certificate, ship: Ship) -> None:
    if type(certificate) is not Certificate:
        raise InputError(f"certificate must come from certify(), not {show(certificate)}.")
    certificate.limits()  # It refuses one that was edited.
    if certificate.ship != ship:
        raise InputError("The certificate is for another ship than the env's.")


def _beyond(covered: Imperfections, faults: Imperfections) -> str | None:
    """How a ship is poorer than one that a certificate covers, or None if it is not."""
    if faults.thrust_lag != covered.thrust_lag:
        return (
            f"The ship's thrust_lag is {faults.thrust_lag:g} s, and the tube holds only for "
            f"{covered.thrust_lag:g} s."
        )
    for name, value in faults.to_dict().items():
        if not value <= (most := getattr(covered, name)):
            return f"The ship's {name} may reach {value:g}, and the tube holds up to {most:g}."
    return None


def _too_windy(certificate: Certificate, wind: float, force: int) -> str | None:
    most = certificate.beaufort
    if _holds_in(certificate.wind_scale, most, wind, force):
        return None
    if math.isinf(wind):
        return "The forecast was changed during the episode."
    if force > most or (most and not force):
        given, held = (f"Beaufort {each}" if each else "no forecast" for each in (force, most))
        return f"The episode has {given}, and the tube was made for {held}."
    return (
        f"The wind may reach {wind:g} times the bound, and the tube holds up to "
        f"{certificate.wind_scale:g}."
    )


class Monitor:
    """For every ship of one env. Its owner's kernels call `observe`, `steer`, `permit` and `judge`.

    Args:
        certificate: the one in force until a motion is admitted under another.
        otherwise: the reason to give where nothing more is known.

    Attributes:
        reasons: for each ship, why it is not certified, or an empty string.
    """

    def __init__(self, bridge: Bridge, rank: int, certificate: Certificate, otherwise: str) -> None:
        self._bridge, self._otherwise, size = bridge, otherwise, bridge.size
        self.statuses = np.zeros(size, Status.dtype)
        self.statuses["rank"], self.rank = rank, rank
        self.reasons, self._excuses = np.full(size, otherwise, object), [""] * size
        self.statuses["covered"] = self._cover(certificate)
        self.statuses["covered_force"] = certificate.beaufort
        self._certificates = np.full(size, certificate, object)
        bridge.claimed = True

    def _unmet(self, certificate: Certificate) -> str | None:
        """The assumption that this env breaks in every episode, if any."""
        if self.rank == NO_SAY:
            return _NO_SAY
        if self._bridge.settings.thruster_failure != "none" and not certificate.thruster_failure:
            return "A thruster may fail, and the tube does not hold through that."
        covered, faults = certificate.imperfections, self._bridge.settings.imperfections
        return None if covered == faults else _beyond(covered, faults)

    def _cover(self, certificate: Certificate) -> float:
        """`Status.covered` under this certificate."""
        check_certificate(certificate, self._bridge.settings.ship)
        return certificate.wind_scale if self._unmet(certificate) is None else -1.0

    def forecast(self, index: int) -> Forecast:
        """The ship's, as it was last seen."""
        status = self.statuses[index]
        return forecast_for(self._bridge.settings.ship, (status["beaufort"], status["direction"]))

    def follow(self, index: int, nominal: Nominal | None, excuse: str, fresh: bool = True) -> None:
        """Note a motion that is to be tracked without a claim, or None for actions without one."""
        status = self.statuses[index]
        status["verified"] = status["explained"] = False
        self._excuses[index] = excuse
        if fresh:
            status["on_course"], status["memory"] = True, 0.0
            status["row"] = math.nan if nominal is None else nominal.rows[0]

    def expect(self, index: int, action: Triple) -> None:
        """Note the next action of a ship that tracks no motion, and so is not certified."""
        status = self.statuses[index]
        status["verified"], status["action"], status["tolerance"] = False, action, COMMAND_TOLERANCE

    def admit(
        self, index: int, certificate: Certificate, nominal: Nominal, fresh: bool, tube: int = 0
    ) -> bool:
        """Check condition 1 by the whole verifier. Returns whether the motion passes.

        A certified ship keeps its old motion unless the new one is certified too. Any other ship
        follows the new one even if it fails.

        Args:
            fresh: it claims to begin at the measured state, and not on the present row.
            tube: the certificate's place among the shield's.
        """
        status, held = self.statuses[index], self._certificates[index]
        covered = status["covered"] if certificate is held else self._cover(certificate)
        passes = fresh or bool(status["verified"] and certificate.limits() == held.limits())
        start, excuse = status["row"].copy(), ""
        if fresh:
            start = first_row(self.forecast(index), status["measured"], status["thrust"])
        try:
            self._verify(index, certificate, nominal, start)
        except PlanRejected as rejection:
            passes, excuse = False, str(rejection) if self.rank != SHIELD else ""
        holds = _holds_in(covered, certificate.beaufort, status["wind"], status["beaufort"])
        if status["certified"] and not (passes and holds):
            return False
        self.follow(index, nominal, excuse, fresh)
        self._certificates[index], status["covered"], status["tube"] = certificate, covered, tube
        status["covered_force"], status["verified"] = certificate.beaufort, passes
        return passes

    def _verify(
        self, index: int, certificate: Certificate, nominal: Nominal, start: Floats
    ) -> None:
        """On the very arrays that the env collides with."""
        bridge, limits = self._bridge, certificate.limits()
        ships, _, _, seaway = bridge.situation
        # After a collision, it may lie on the wrong side of a wall.
        if ships["ended"][index] and not self.statuses["certified"][index]:
            raise PlanRejected("start", "the episode has ended.")
        time, forecast = bridge.time(index), self.forecast(index)
        problem = Problem(bridge.map(index), start, None, time=time, forecast=forecast)
        if seaway is not None:
            ship = ships.view(np.recarray)[index]
            problem = problem._replace(tracks=traffic_of(seaway, ship))
            if self.rank == BASELINE and ends_on(nominal, ship.goal, limits):
                problem = problem._replace(goal=ship.goal, arrival=bridge.settings.task.arrival)
        if self.rank == SHIELD:
            limits["speed"] = np.inf  # The shield does not promise the speed limit.
        problem.check(limits, nominal, problem.arrives(certificate))

    def judge_last_steps(self, ended: Array) -> None:
        """For ships that the env has reset at once, give the verdict on their last step."""
        for index in np.flatnonzero(ended).tolist():
            _judge_last_step(self.statuses, index, self._bridge.finished(index))
        self.explain()

    def explain(self) -> None:
        """Bring `reasons` up to date with the verdicts."""
        statuses = self.statuses
        for index in np.flatnonzero(~statuses["explained"]).tolist():
            self.reasons[index] = "" if statuses["certified"][index] else self._reason(index)
        statuses["explained"] = True

    def _reason(self, index: int) -> str:
        status, certificate = self.statuses[index], self._certificates[index]
        broken = self._unmet(certificate)
        if status["strayed"] != NO_VESSEL:
            broken = (
                f"Vessel {status['strayed']} has been further from its announced track than its "
                "deviation."
            )
        broken = broken or _too_windy(certificate, status["wind"], status["beaufort"])
        excuse = self._excuses[index] if status["on_course"] else ""
        return " ".join(filter(None, (excuse, broken))) or self._otherwise
