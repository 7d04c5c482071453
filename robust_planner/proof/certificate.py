"""A ship's certificate: its tube, and what a nominal motion must keep to for the tube to hold.

docs/certificate.md gives the proof, and docs/certificate-imperfect.md that for an imperfect ship.
"""

import contextlib
import functools
import itertools
import math
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from robust_planner.errors import NoCertificate
from robust_planner.proof.feedback import Feedback, feedbacks
from robust_planner.proof.imperfect.pace import PACES
from robust_planner.proof.nominal import Law, Limits
from robust_planner.proof.perfect import AGILITIES, prove
from robust_planner.proof.ship_mechanics import spare_thrust
from robust_planner.tubes.mechanics import Gains
from ship_env.arrays import Array, Floats
from ship_env.errors import InputError, check_class, number, show
from ship_env.physics.imperfections import PERFECT, Imperfections
from ship_env.physics.ship import SUPPLY_VESSEL, Ship
from ship_env.physics.true_motion import left_after

PAPER_GAINS = Gains(0.1, 0.1)

# All of these are our choices.
_POSITION_RATES, _HEADING_RATES = (0.015, 0.4), (0.125, 0.65)  # k1 and k2, times the step.
_STIFFNESSES = (1.0, 1.3, 0.6)  # Factors on those, tried in order until a certificate closes.
_LEAST_PACE = 0.1
_RESIDUAL = np.array([1e-5, 1e-5, 1e-6, 1e-5, 1e-5, 1e-6])  # For the default ship.
_SPARE_CLEARANCE = 1e-3  # m, for the default ship. It is over the gap that counts as contact.
# The stiffer k1 and k2 of the tighter tubes, for position and heading. For the default ship at
# the full wind, the first still leaves the thrust that its lattice needs, and the third leaves
# hardly more than it takes to steer. The last closes only in lighter wind.
_TIGHTER_RATES = (
    ((0.03, 0.9), (0.1, 0.9)),
    ((0.075, 0.9), (0.15, 0.9)),
    ((0.175, 0.8), (0.3, 0.75)),
    ((0.3, 0.9), (0.35, 0.9)),
)


@dataclass(frozen=True, eq=False)
class Tube:
    """How far the true ship can be from the nominal motion, at any instant and in any wind
    within the bound: in m, rad and m/s over the ground, and in commanded thrust, N, N and N·m."""

    position: float
    heading: float
    speed: float
    thrust_reserve: Floats


@dataclass(frozen=True, eq=False)
class Certificate:
    """A tube, with the conditions that a nominal motion must meet at every sample.

    Attributes:
        wind_scale: the wind that it holds for, as a multiple of the ship's bound.
        velocity: (2, 3), the least and the most ν̄.
        thrust: the most |τ̄|.
        speed: the most nominal speed for which the true ship keeps to the speed limit.
        residual: how far each next state may be from where the env's step leads.
        clearance: the least distance from the nominal keel to an obstacle.
        bare_clearance: the same for a ship that follows the nominal motion exactly.
        drift: L, for position and for heading. The proof for an imperfect ship has none.
        imperfections: the most that the ship may have of each, and exactly its thrust lag.
        pace: the share of the ship's cruise speed at which plans cruise.
    """

    ship: Ship
    wind_scale: float
    position_gains: Gains
    heading_gains: Gains
    tube: Tube
    velocity: Floats
    thrust: Floats
    speed: float
    residual: Floats
    clearance: float
    bare_clearance: float
    drift: Floats
    imperfections: Imperfections = PERFECT
    pace: float = 1.0
    # The values as they were proved, so that one edited or made by hand vouches for nothing.
    _seal: tuple[Any, ...] = field(default=(), init=False, repr=False)

    def __init_subclass__(cls) -> None:
        raise TypeError("Certificate cannot be subclassed. Get one from certify().")

    def __post_init__(self) -> None:
        shared = (self.velocity, self.thrust, self.residual, self.drift, self.tube.thrust_reserve)
        for array in shared:
            array.flags.writeable = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()  # A copied array can be written to again.

    def limits(self) -> Array:
        """A new `Limits` record, as an array of one: all that kernels know of a certificate."""
        if self._seal != _values(self):
            raise InputError(
                "This certificate was edited by hand, or is another release's. Call certify()."
            )
        return _limits(self).copy()

    def law(self) -> Array:
        """A new `Law` record, as an array of one: the control law for which the tube holds."""
        faults, gains = self.imperfections, (self.position_gains, self.heading_gains)
        loops = feedbacks(self.ship, faults, *gains) if faults else map(Feedback.of, gains)
        return np.array([(bool(faults), *loops)], Law.dtype)


_PROVED = [each.name for each in fields(Certificate) if each.init and each.name != "tube"]


def _values(certificate: Certificate) -> tuple[Any, ...]:
    values = *(getattr(certificate, name) for name in _PROVED), *vars(certificate.tube).values()
    return tuple([each.tolist() if isinstance(each, np.ndarray) else each for each in values])


def _sealed(certificate: Certificate) -> Certificate:
    object.__setattr__(certificate, "_seal", _values(certificate))
    return certificate


@functools.lru_cache(maxsize=64)
def _limits(certificate: Certificate) -> Array:
    ship, lag = certificate.ship, certificate.imperfections.thrust_lag
    limits = np.zeros(1, Limits.dtype)
    limits["model"], limits["law"] = tuple(ship.model), certificate.law()
    for name in ("time_step", "half_keel", "thrust_limits"):
        limits[name] = getattr(ship, name)
    for name in ("velocity", "thrust", "speed", "residual", "clearance"):
        limits[name] = getattr(certificate, name)
    limits["lag"], limits["left"] = lag, left_after(lag, ship.time_step)
    if lag:
        limits["surge_flow"] = _surge_flow(ship, lag)
    return limits


def _surge_flow(ship: Ship, lag: float) -> Floats:
    """With no sway, yaw or thrust for either, the ship's equations are linear:

    run' = u          m11 u' = τ - d11 u          T τ' = command - τ
    """
    from scipy.linalg import expm

    mass, drag = ship.model.m11, ship.model.d11
    # Forces are taken over the mass, so that the matrix is well scaled.
    rates = [(0, 1, 0, 0), (0, -drag / mass, 1, 0), (0, 0, -1 / lag, 1 / lag), (0, 0, 0, 0)]
    return np.asarray(expm(ship.time_step * np.array(rates))[:2, 1:] / (1, mass, mass))


def _clearances(
    ship: Ship, tube: Tube, fastest_change: Floats, jumps: Floats
) -> tuple[float, float]:
    """The keel's distance from obstacles at samples that keeps the hull clear at every instant:
    in the tube, and for a ship that follows the nominal exactly. This is step 7 of the proof.

    Args:
        fastest_change: the most |η̄'| and |ν̄'|, along the nominal's own axes.
        jumps: how far both motions together may leave the exact flow in a step, in (η, ν).
    """
    h, half = ship.time_step, ship.half_keel
    east, north, turn, du, dv, dr = fastest_change
    speed = math.hypot(east, north)
    jump = math.hypot(*jumps[:2]) + half * jumps[2]
    # A point of the keel keeps near its chord, and a chord is short.
    bulge = h * h / 8 * (math.hypot(du, dv) + turn * speed + half * (dr + turn * turn))
    chord = h * (speed + half * turn) + jump

    def leaving(margin: float) -> float:
        needed = ship.radius + margin + bulge + 2 * jump + _SPARE_CLEARANCE * ship.scale
        return math.hypot(needed, chord / 2)

    return leaving(tube.position + half * tube.heading), leaving(0.0)


def _residual(ship: Ship) -> Floats:
    return _RESIDUAL * ship.scale ** np.array([1, 1, 0, 0.5, 0.5, -0.5])


@functools.lru_cache(maxsize=64)
def _design(
    ship: Ship, wind_scale: float, gains: tuple[Gains, Gains], agility: float
) -> Certificate:
    residual = _residual(ship)
    model, bounds, thrust = prove(ship, wind_scale, gains, agility, residual)
    (position, heading), (speed, _) = bounds.error.tolist(), bounds.rate.tolist()
    tube = Tube(position, heading, speed, bounds.reserve)
    clearance, bare = _clearances(ship, tube, model.fastest_change, model.jump)
    certificate = Certificate(
        ship,
        wind_scale,
        *gains,
        tube,
        velocity=model.envelope.velocity,
        thrust=thrust,
        speed=ship.speed_limit - tube.speed,
        residual=residual,
        clearance=clearance,
        bare_clearance=bare,
        drift=bounds.drift,
    )
    return _sealed(certificate)


@functools.lru_cache(maxsize=64)
def _design_imperfect(*arguments: Any) -> Certificate | str:
    """For the fields of a `Specification`. Or else why there is none, which is as slow to find."""
    # Imported late, so that a perfect ship does not wait for SciPy's optimiser and filters.
    from robust_planner.proof.imperfect.design import TASK, TASK_CHOICE, Designer, Specification

    if (wanted := Specification(*arguments)) == TASK:
        return _design_imperfect(*TASK_CHOICE)
    ship, residual = wanted.ship, _residual(wanted.ship)
    try:
        spare_thrust(ship, wanted.wind_scale)
        loads, position, heading, errors = Designer(wanted, residual).design()
    except NoCertificate as failure:
        return str(failure)
    tube = Tube(errors.position, errors.heading, errors.speed, errors.reserve)
    fastest_change = np.concatenate([loads.fastest, loads.fastest_change])
    clearance, bare = _clearances(ship, tube, fastest_change, loads.jump)
    certificate = Certificate(
        ship,
        wanted.wind_scale,
        position,
        heading,
        tube,
        velocity=loads.pace.velocity,
        thrust=loads.pace.thrust,
        speed=loads.pace.top_speed,
        residual=residual,
        clearance=clearance,
        bare_clearance=bare,
        drift=np.zeros(2),
        imperfections=wanted.imperfections,
        pace=loads.pace.share,
    )
    return _sealed(certificate)


def _candidates(
    name: str, given: Gains | None, rates: tuple[float, float], h: float
) -> list[Gains]:
    if given is None:
        return [Gains(rates[0] * factor / h, rates[1] * factor / h) for factor in _STIFFNESSES]
    if not isinstance(given, Gains):
        raise InputError(f"{name} must be Gains(k1, k2) or None, not {show(given)}.")
    return [given] * len(_STIFFNESSES)


def usual_gains(ship: Ship) -> tuple[Gains, Gains]:
    """The gains for position and for heading that `certify` tries first for a perfect ship."""
    (k1, k2), (k3, k4), h = _POSITION_RATES, _HEADING_RATES, ship.time_step
    return Gains(k1 / h, k2 / h), Gains(k3 / h, k4 / h)


def certify(
    ship: Ship = SUPPLY_VESSEL,
    wind_scale: float = 1.0,
    position_gains: Gains | None = None,
    heading_gains: Gains | None = None,
    imperfections: Imperfections | None = None,
    pace: float | None = None,
) -> Certificate:
    """Prove a tube for winds up to `wind_scale` times the ship's bound. Gains left out are chosen.

    Args:
        imperfections: the ship's lag, and bounds on its other faults. The gains are then searched
            for, which takes some seconds.
        pace: with imperfections, the share of the cruise speed that plans may sail at. The default
            is the quickest of a few at which a tube closes.

    Raises:
        NoCertificate: names the limit that fails.
    """
    check_class("ship", ship, Ship)
    if ship.is_underactuated:
        raise NoCertificate("The ship is underactuated, and the proof needs all three axes.")
    if ship.thrusters or ship.model.quadratic:
        raise NoCertificate("The proof does not cover thrusters or quadratic damping.")
    wind_scale = number("wind_scale", wind_scale, 0)
    gains = zip(
        _candidates("position_gains", position_gains, _POSITION_RATES, ship.time_step),
        _candidates("heading_gains", heading_gains, _HEADING_RATES, ship.time_step),
        strict=True,
    )
    if not isinstance(imperfections, Imperfections | None):
        raise InputError(
            f"imperfections must be ship_env.Imperfections, not {show(imperfections)}."
        )
    if imperfections := ship.with_own_lag(imperfections or PERFECT):
        pace = None if pace is None else number("pace", pace, _LEAST_PACE, 1)
        found = _design_imperfect(
            ship, wind_scale, position_gains, heading_gains, imperfections, pace
        )
        if isinstance(found, str):
            raise NoCertificate(found)
        return found
    if pace is not None:
        raise InputError("pace needs imperfections. For a perfect ship, change its cruise_speed.")
    failures = []
    for agility, pair in itertools.product(AGILITIES, dict.fromkeys(gains)):
        try:
            return _design(ship, wind_scale, pair, agility)
        except NoCertificate as failure:
            failures.append(failure)
    raise failures[0]


@functools.lru_cache(maxsize=16)
def tighter(certificate: Certificate) -> tuple[Certificate, ...]:
    """Certificates for the same ship and wind, each with less clearance than the one before.

    The tighter a tube, the more thrust its feedback may need, and the less is left for the motion.
    Each has its own gains and envelope, and there are none where no stiffer gains close. Nor are
    there any for an imperfect ship, whose gains are already the best that were found.
    """
    if certificate.imperfections:
        return ()
    ship, found = certificate.ship, [certificate]
    for rates in _TIGHTER_RATES:
        position, heading = (Gains(k1 / ship.time_step, k2 / ship.time_step) for k1, k2 in rates)
        with contextlib.suppress(NoCertificate):
            other = certify(ship, certificate.wind_scale, position, heading)
            if other.clearance < found[-1].clearance:
                found.append(other)
    return tuple(found[1:])


def strongest_wind(
    ship: Ship = SUPPLY_VESSEL,
    position_gains: Gains | None = None,
    heading_gains: Gains | None = None,
    imperfections: Imperfections | None = None,
    pace: float | None = None,
) -> float:
    """The largest `wind_scale` that bisection could certify, or 0 where it could certify none.

    It is a multiple of 0.01, so that it can be printed without being rounded up. With
    imperfections, it is for the slowest pace unless another is given.
    """
    check_class("ship", ship, Ship)
    if imperfections and pace is None:
        pace = PACES[-1]
    low, high = 0, math.ceil(100 * np.min(np.divide(ship.thrust_limits, ship.wind_bound)))
    while high - low > 1:
        middle = (low + high) // 2
        try:
            certify(ship, middle / 100, position_gains, heading_gains, imperfections, pace)
            low = middle
        except NoCertificate:
            high = middle
    return low / 100
