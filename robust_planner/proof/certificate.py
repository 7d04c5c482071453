"""A ship's certificate: its tube, and what a nominal motion must keep to for the tube to hold.

docs/certificate.md gives the proof, and docs/certificate-imperfect.md that for an imperfect ship.
"""

import contextlib
import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from robust_planner.errors import NoCertificate
from robust_planner.proof.feedback import Feedback, feedbacks
from robust_planner.proof.forecast import NO_FORECAST, Forecast
from robust_planner.proof.imperfect.pace import PACES, WIDEST, pace_of
from robust_planner.proof.imperfect.specification import Specification
from robust_planner.proof.nominal import USUAL_ENVELOPE, EnvelopeScale, Law, Limits
from robust_planner.proof.perfect import AGILITIES, ROOMY, prove
from robust_planner.proof.ship_mechanics import spare_thrust
from robust_planner.proof.thrust_budget import ThrustBudget, budget_of
from robust_planner.tubes.mechanics import Gains
from ship_env.arrays import Array, Floats
from ship_env.errors import InputError, flag, number, numbers, show
from ship_env.physics.imperfections import PERFECT, Imperfections
from ship_env.physics.ship import SUPPLY_VESSEL, Ship, as_ship
from ship_env.physics.true_motion import left_after
from ship_env.tasks.task import checked_beaufort

PAPER_GAINS = Gains(0.1, 0.1)

# All of these are our choices.
_POSITION_RATES, _HEADING_RATES = (0.015, 0.4), (0.125, 0.65)  # k1 and k2, times the step.
_STIFFNESSES = (1.0, 1.3, 0.6)  # Factors on those, tried in order until a certificate closes.
_LEAST_PACE, _SCALES = 0.1, (0.05, 200.0)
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
_TIGHTER_PACES = (0.5, 0.25)  # Shares of an imperfect ship's own pace.
_NIMBLE = EnvelopeScale(astern=1.7, abeam=2.0, turning=1.4, steering=0.8)  # Their envelope.
# Its roomier envelopes have just the thrust to come to rest.
_BRAKING_SHAPES = (
    EnvelopeScale(abeam=1.5, turning=1.55, steering=0.35),
    EnvelopeScale(abeam=1.15, turning=1.0, steering=0.3),
    EnvelopeScale(abeam=1.0, turning=0.5, steering=0.3),
    EnvelopeScale(abeam=0.8, turning=0.2, steering=0.4),
)
# The same where the thrust is coupled, from slow and nimble to fast: a pace, the factors on speed,
# sway and yaw rate, and the margins to aim for. They were chosen on validation seeds.
_BOLD = (
    (0.5, (0.55, 2.2, 2.3), (WIDEST[0], 2.8)),
    (0.6, (0.85, 1.5, 1.45), (WIDEST[0], 2.8)),
    (0.7, (1.0, 0.7, 0.6), (WIDEST[0], 2.8)),
    (0.85, (1.0, 1.0, 1.0), WIDEST[:1]),
    (1.0, (1.0, 0.5, 0.4), WIDEST[:1]),
    (1.0, (1.15, 0.6, 0.5), WIDEST[:1]),
    (0.5, (0.6, 1.4, 1.4), (2.0,)),
)
_BOLD_STEERING = 0.2
_TIGHTER = 0.7  # Of a margin: a tube that is no narrower than this is not worth a search.
_FAST_ENOUGH = 0.95  # Of the speed limit.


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
        wind_scale: the wind that it holds for, as a multiple of the ship's bound. With `beaufort`,
            it is the gusts, as a multiple of theirs.
        velocity: (2, 3), the least and the most ν̄.
        thrust: the most |τ̄|. Less any forecast, and with the reserve, it must be attainable too.
        speed: the most nominal speed for which the true ship keeps to the speed limit.
        residual: how far each next state may be from where the env's step leads.
        clearance: the least distance from the nominal keel to an obstacle.
        bare_clearance: the same for a ship that follows the nominal motion exactly.
        drift: L, for position and for heading. The proof for an imperfect ship has none.
        imperfections: the most that the ship may have of each, and exactly its thrust lag.
        pace: the share of the ship's cruise speed at which plans cruise.
        envelope: the factors by which its envelope differs from the usual one.
        beaufort: the strongest forecast that it holds for, or 0.
        thruster_failure: it holds through the loss of any one thruster, at any time.
        face_reserve: for each face n of `budget`, the most n · τ that the feedback may add.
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
    envelope: EnvelopeScale = USUAL_ENVELOPE
    beaufort: int = 0
    thruster_failure: bool = False
    face_reserve: tuple[float, ...] = ()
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

    @property
    def imperfect(self) -> bool:
        """Whether it rests on the proof for an imperfect ship, and its linear law."""
        return _needs_linear_law(self.ship, self.imperfections, self.beaufort)

    @property
    def budget(self) -> ThrustBudget:
        return budget_of(self.ship, self.beaufort, self.thruster_failure)

    @property
    def bearings(self) -> Array:
        """For weather from each whole degree to starboard of the bow, whether it can lie still."""
        reserve = np.array(self.face_reserve or 0.0)
        return self.budget.left(reserve, np.array(self.ship.thrust_limits)) >= 0

    @property
    def exposure(self) -> dict[str, Any]:
        """What it holds for, as arguments of `certify` and of `Planner`."""
        names = "ship", "wind_scale", "imperfections", "thruster_failure"
        return {name: getattr(self, name) for name in names} | {"beaufort": self.beaufort or None}

    @property
    def choices(self) -> dict[str, Any]:
        """The gains and the pace, likewise."""
        gains = {"position_gains": self.position_gains, "heading_gains": self.heading_gains}
        return gains | {"pace": self.pace if self.imperfect else None}

    def limits(self, forecast: Forecast = NO_FORECAST) -> Array:
        """A new `Limits` record, as an array of one: all that kernels know of a certificate."""
        if self._seal != _values(self):
            raise InputError(
                "This certificate was edited by hand, or is another release's. Call certify()."
            )
        limits = _limits(self).copy()
        if forecast.beaufort:
            limits["forecast"] = forecast
        return limits

    def law(self) -> Array:
        """A new `Law` record, as an array of one: the control law for which the tube holds."""
        faults, gains = self.imperfections, (self.position_gains, self.heading_gains)
        loops = feedbacks(self.ship, faults, *gains) if self.imperfect else map(Feedback.of, gains)
        return np.array([(self.imperfect, *loops)], Law.dtype)


def _needs_linear_law(ship: Ship, faults: Imperfections, beaufort: int) -> bool:
    return bool(faults or beaufort or ship.thrusters or ship.model.quadratic)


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
    for name in ("velocity", "thrust", "speed", "residual", "clearance", "beaufort"):
        limits[name] = getattr(certificate, name)
    limits["lag"], limits["left"] = lag, left_after(lag, ship.time_step)
    limits["reach"], limits["least_thrust"] = ship.thrust_limits, certificate.thrust
    if lag:
        limits["surge_flow"] = _surge_flow(ship, lag)
    if (budget := certificate.budget).coupled:
        faces, reserve = budget.faces, np.array(certificate.face_reserve)
        limits["faces"][0, : len(faces)] = np.column_stack([faces, 1 - reserve])
        limits["face_count"], limits["reach"] = len(faces), budget.reach
        least = pace_of(ship, certificate.pace, certificate.envelope, True).least_thrust
        more = max(np.floor(10 * budget.left(reserve, least).min()) / 10, 1.0)
        limits["least_thrust"] = np.minimum(more * least, certificate.thrust)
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
    ship: Ship, wind_scale: float, gains: tuple[Gains, Gains], envelope: EnvelopeScale
) -> Certificate:
    residual = _residual(ship)
    model, bounds, thrust = prove(ship, wind_scale, gains, envelope, residual)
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
        envelope=envelope,
    )
    return _sealed(certificate)


@functools.lru_cache(maxsize=64)
def _design_imperfect(wanted: Specification) -> Certificate | str:
    """Or else why there is none, which is as slow to find."""
    # Imported late, so that a perfect ship does not wait for SciPy's optimiser and filters.
    from robust_planner.proof.imperfect.design import design

    ship, residual = wanted.ship, _residual(wanted.ship)
    try:
        spare_thrust(ship, 0.0 if wanted.beaufort else wanted.wind_scale)
        loads, position, heading, errors, reserve = design(wanted, residual)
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
        envelope=loads.pace.scale,
        beaufort=wanted.beaufort,
        thruster_failure=wanted.thruster_failure,
        face_reserve=tuple(reserve.tolist()),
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
    ship: Ship | str = SUPPLY_VESSEL,
    wind_scale: float = 1.0,
    position_gains: Gains | None = None,
    heading_gains: Gains | None = None,
    imperfections: Imperfections | None = None,
    pace: float | None = None,
    envelope: Sequence[float] | None = None,
    *,
    beaufort: int | None = None,
    thruster_failure: bool = False,
) -> Certificate:
    """Prove a tube for winds up to `wind_scale` times the ship's bound. Gains left out are chosen.

    Args:
        imperfections: the ship's lag, and bounds on its other faults. The gains are then searched
            for, which takes some seconds.
        pace: with imperfections, the share of the cruise speed that plans may sail at. The default
            is the quickest of a few at which a tube closes.
        envelope: another certificate's, in place of the usual one.
        beaufort: hold for a forecast up to this force. `wind_scale` is then that of its gusts.
            Where the weather is too much at some headings, `bearings` shows which are left.
        thruster_failure: hold through the loss of any one thruster, at any time.

    Raises:
        NoCertificate: names the limit that fails.
    """
    ship, force = as_ship(ship), checked_beaufort(beaufort) or 0
    if ship.is_underactuated:
        raise NoCertificate("The ship is underactuated, and the proof needs all three axes.")
    if flag("thruster_failure", thruster_failure) and not ship.thrusters:
        raise InputError("thruster_failure needs a ship with thrusters, such as 'dp-supply'.")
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
    scales = [EnvelopeScale(abeam=share, turning=share) for share in AGILITIES]
    if envelope is not None:
        factors = numbers("envelope", envelope, len(USUAL_ENVELOPE))
        scales = [EnvelopeScale(*(number("envelope", each, *_SCALES) for each in factors))]
    faults = ship.with_own_lag(imperfections or PERFECT)
    if _needs_linear_law(ship, faults, force):
        pace = None if pace is None else number("pace", pace, _LEAST_PACE, 1)
        given = ship, wind_scale, position_gains, heading_gains, faults, pace, scales[0]
        found = _design_imperfect(Specification(*given, force, bool(thruster_failure)))
        if isinstance(found, str):
            raise NoCertificate(found)
        return found
    if pace is not None:
        raise InputError("pace needs imperfections. For a perfect ship, change its cruise_speed.")
    failures = []
    for scale, pair in itertools.product(scales, dict.fromkeys(gains)):
        try:
            return _design(ship, wind_scale, pair, scale)
        except NoCertificate as failure:
            failures.append(failure)
    raise failures[0]


@functools.lru_cache(maxsize=16)
def tighter(certificate: Certificate) -> tuple[Certificate, ...]:
    """Certificates for the same ship and wind, each with less clearance than the one before.

    The tighter a tube, the more thrust its feedback may need, and the less is left for the motion.
    Each has its own gains and envelope, and there are none where no stiffer gains close. An
    imperfect ship pays for them with a slower pace.
    """
    own, h, found = certificate, certificate.ship.time_step, [certificate]
    if own.budget.coupled:
        margin = (own.clearance - own.bare_clearance) / own.ship.scale
        others = [_varied(own, widest=widest) for widest in WIDEST if widest < _TIGHTER * margin]
    elif own.imperfect:
        paces = {max(round(share * own.pace, 2), PACES[-1]) for share in _TIGHTER_PACES}
        slower = sorted((pace for pace in paces if pace < own.pace), reverse=True)
        others = [_varied(own, pace=pace, envelope=_NIMBLE) for pace in slower]
    else:
        others = []
        for rates in _TIGHTER_RATES:
            with contextlib.suppress(NoCertificate):
                position, heading = (Gains(k1 / h, k2 / h) for k1, k2 in rates)
                others.append(certify(own.ship, own.wind_scale, position, heading))
    for other in others:
        if other and other.clearance < found[-1].clearance and other.bearings.all():
            found.append(other)
    return tuple(found[1:])


def _varied(own: Certificate, **choices: Any) -> Certificate | None:
    """Another for the same imperfect ship and weather, if one closes. The rest is chosen."""
    given = own.ship, own.wind_scale, None, None, own.imperfections, None, USUAL_ENVELOPE
    wanted = Specification(*given, own.beaufort, own.thruster_failure)._replace(**choices)
    return None if isinstance(found := _design_imperfect(wanted), str) else found


def reshaped(own: Certificate, shape: EnvelopeScale) -> Certificate | None:
    """The same gains, for the fastest envelope of this shape that closes both ahead and astern."""
    return _varied(own, **own.choices, envelope=shape._replace(ahead=math.inf))


def _bolder(own: Certificate) -> tuple[Certificate, ...]:
    """`roomier` for a coupled thrust, with gains of their own. The widest come first."""
    wanted = [(widest, pace, shape) for pace, shape, margins in _BOLD for widest in margins]
    found = []
    for widest, pace, (speed, abeam, turning) in sorted(wanted, key=lambda each: -each[0]):
        shape = EnvelopeScale(speed, speed, abeam, turning, _BOLD_STEERING)
        other = _varied(own, pace=pace, envelope=shape, widest=widest)
        if other and (other.velocity > own.velocity)[1].any():
            found.append(other)
    return tuple(found)


@functools.lru_cache(maxsize=64)
def roomier(certificate: Certificate) -> tuple[Certificate, ...]:
    """Certificates whose envelopes hold velocities that this one's does not.

    Each is as fast astern as ahead, and leaves less thrust. An imperfect ship has several, which
    trade turning for speed. With a forecast, they hold only at the headings that spare the thrust.
    """
    ship, found = certificate.ship, list[Certificate]()
    if not certificate.imperfect:
        gains = certificate.position_gains, certificate.heading_gains
        for scale in ROOMY:
            with contextlib.suppress(NoCertificate):
                return (_design(ship, certificate.wind_scale, gains, scale),)
        return ()
    if certificate.budget.coupled:
        return _bolder(certificate)
    for shape in _BRAKING_SHAPES:
        other = reshaped(certificate, shape)
        if other and (not found or other.speed > found[-1].speed):
            found.append(other)
            if other.speed + other.tube.speed > _FAST_ENOUGH * ship.speed_limit:
                break
    return tuple(found)


def strongest_wind(
    ship: Ship | str = SUPPLY_VESSEL,
    position_gains: Gains | None = None,
    heading_gains: Gains | None = None,
    imperfections: Imperfections | None = None,
    pace: float | None = None,
    *,
    thruster_failure: bool = False,
) -> float:
    """The largest `wind_scale` that bisection could certify, or 0 where it could certify none.

    It is a multiple of 0.01, so that it can be printed without being rounded up. With
    imperfections, it is for the slowest pace unless another is given.
    """
    ship = as_ship(ship)
    if pace is None and _needs_linear_law(ship, ship.with_own_lag(imperfections or PERFECT), 0):
        pace = PACES[-1]
    given = position_gains, heading_gains, imperfections, pace
    low, high = 0, math.ceil(100 * np.min(np.divide(ship.thrust_limits, ship.wind_bound)))
    while high - low > 1:
        middle = (low + high) // 2
        try:
            certify(ship, middle / 100, *given, thruster_failure=thruster_failure)
            low = middle
        except NoCertificate:
            high = middle
    return low / 100
