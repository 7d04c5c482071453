"""A ship's certificate: its tube, and what a nominal motion must keep to for the tube to hold.

docs/certificate.md gives the proof, and docs/certificate-imperfect.md that for an imperfect ship.
"""

import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from robust_planner.errors import NoCertificate
from robust_planner.proof.controller import feedbacks
from robust_planner.proof.forecast import NO_FORECAST, Forecast
from robust_planner.proof.imperfect.pace import PACES, pace_of
from robust_planner.proof.nominal import USUAL_ENVELOPE, EnvelopeScale, Law, Limits
from robust_planner.proof.perfect import prove
from robust_planner.proof.specification import WIDEST, Proof, Specification, Tube
from robust_planner.proof.thrust_budget import ThrustBudget
from robust_planner.tubes.mechanics import Gains
from ship_env.arrays import Array, Floats
from ship_env.errors import InputError, check_class, flag, number, numbers, require
from ship_env.physics.imperfections import PERFECT, Imperfections
from ship_env.physics.ship import SUPPLY_VESSEL, Ship, as_ship
from ship_env.physics.true_motion import left_after
from ship_env.tasks.task import checked_beaufort

PAPER_GAINS = Gains(0.1, 0.1)

# All of these are our choices.
_USUAL_RATES = (0.015, 0.4), (0.125, 0.65)  # k1 and k2 times the step, for position and heading.
_STIFFNESSES = (1.0, 1.3, 0.6)  # Factors on those, tried in order until a certificate closes.
# A perfect ship's envelopes are tried in order too: its own, and the shield's.
_AGILE = [EnvelopeScale(abeam=share, turning=share) for share in (1.0, 0.6, 0.35)]
_ROOMY = EnvelopeScale(1.08, 2.2, 1.65, 1.5), EnvelopeScale(1.0, 2.04)
_LEAST_PACE, _SCALES = 0.1, (0.05, 200.0)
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
# The same where the thrust is coupled, from slow and nimble to fast: a pace, and the factors on
# speed, sway and yaw rate. Each has gains of its own. They were chosen on validation seeds.
_BOLD_SHAPES = (
    (0.5, 0.55, 2.2, 2.3),
    (0.6, 0.85, 1.5, 1.45),
    (0.7, 1.0, 0.7, 0.6),
    (0.85, 1.0, 1.0, 1.0),
    (1.0, 1.0, 0.5, 0.4),
    (1.0, 1.15, 0.6, 0.5),
)
# For each margin to aim for, from the widest down.
_BOLD = {WIDEST[0]: _BOLD_SHAPES, 2.8: _BOLD_SHAPES[:3], 2.0: ((0.5, 0.6, 1.4, 1.4),)}
_BOLD_STEERING = 0.2
_TIGHTER = 0.7  # Of a margin: a tube that is no narrower than this is not worth a search.
_FAST_ENOUGH = 0.95  # Of the speed limit.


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

    def _specification(self, **choices: Any) -> Specification:
        """For the same ship and weather, with only these choices made."""
        faults = self.imperfections, self.beaufort, self.thruster_failure
        return Specification(self.ship, self.wind_scale, *faults, **choices)

    @property
    def imperfect(self) -> bool:
        """Whether it rests on the proof for an imperfect ship, and its linear law."""
        return self._specification().imperfect

    @property
    def budget(self) -> ThrustBudget:
        return self._specification().budget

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
        limits = np.frombuffer(bytearray(_limits(self)), Limits.dtype)
        if forecast.beaufort:
            limits["forecast"] = forecast
        return limits

    def law(self) -> Array:
        """A new `Law` record, as an array of one: the control law for which the tube holds."""
        gains = self.position_gains, self.heading_gains
        loops = feedbacks(self.imperfections, self.ship.time_step, gains)
        return np.array([(self.imperfect, *loops)], Law.dtype)


_PROVED = [each.name for each in fields(Certificate) if each.init and each.name != "tube"]


def _values(certificate: Certificate) -> tuple[Any, ...]:
    values = *(getattr(certificate, name) for name in _PROVED), *vars(certificate.tube).values()
    return tuple([each.tolist() if isinstance(each, np.ndarray) else each for each in values])


@functools.lru_cache(maxsize=64)
def _limits(certificate: Certificate) -> bytes:
    """As bytes, since NumPy copies a record field by field, which takes ten times as long."""
    ship, lag = certificate.ship, certificate.imperfections.thrust_lag
    limits = np.zeros(1, Limits.dtype)
    limits["model"], limits["law"] = tuple(ship.model), certificate.law()
    for name in ("time_step", "half_keel", "thrust_limits"):
        limits[name] = getattr(ship, name)
    for name in ("velocity", "thrust", "speed", "residual", "clearance", "beaufort"):
        limits[name] = getattr(certificate, name)
    limits["lag"], limits["left"] = lag, left_after(lag, ship.time_step)
    limits["reach"], limits["least_thrust"] = ship.thrust_limits, certificate.thrust
    if (budget := certificate.budget).coupled:
        faces, reserve = budget.faces, np.array(certificate.face_reserve)
        limits["faces"][0, : len(faces)] = np.column_stack([faces, 1 - reserve])
        limits["face_count"], limits["reach"] = len(faces), budget.reach
        own = certificate._specification(pace=certificate.pace, envelope=certificate.envelope)
        least = pace_of(own).least_thrust
        more = max(np.floor(10 * budget.left(reserve, least).min()) / 10, 1.0)
        limits["least_thrust"] = np.minimum(more * least, certificate.thrust)
    return limits.tobytes()


def _clearances(proof: Proof) -> tuple[float, float]:
    """The keel's distance from obstacles at samples that keeps the hull clear at every instant:
    in the tube, and for a ship that follows the nominal exactly. This is step 7 of the proof."""
    ship, tube, jumps = proof.chosen.ship, proof.tube, proof.jump
    h, half = ship.time_step, ship.half_keel
    east, north, turn, du, dv, dr = proof.fastest_change
    speed = math.hypot(east, north)
    jump = math.hypot(*jumps[:2]) + half * jumps[2]
    # A point of the keel keeps near its chord, and a chord is short.
    bulge = h * h / 8 * (math.hypot(du, dv) + turn * speed + half * (dr + turn * turn))
    chord = h * (speed + half * turn) + jump

    def leaving(margin: float) -> float:
        needed = ship.radius + margin + bulge + 2 * jump + _SPARE_CLEARANCE * ship.scale
        return math.hypot(needed, chord / 2)

    return leaving(tube.position + half * tube.heading), leaving(0.0)


@functools.lru_cache(maxsize=256)
def _design(wanted: Specification) -> Certificate | str:
    """Or else why there is none, which is as slow to find."""
    try:
        if wanted.imperfect:
            # Imported late, so that a perfect ship does not wait for SciPy's optimiser and filters.
            from robust_planner.proof.imperfect.design import design

            proof = design(wanted)
        else:
            proof = prove(wanted)
    except NoCertificate as failure:
        return str(failure)
    known = proof.chosen._asdict() | proof._asdict()
    known["position_gains"], known["heading_gains"] = proof.chosen.gains
    known["clearance"], known["bare_clearance"] = _clearances(proof)
    known["residual"], known["pace"] = wanted.residual, proof.chosen.pace or 1.0
    certificate = Certificate(tube=proof.tube, **{name: known[name] for name in _PROVED})
    object.__setattr__(certificate, "_seal", _values(certificate))
    return certificate


def _first_to_close(tried: Iterable[Specification]) -> Certificate | None:
    return next((found for found in map(_design, tried) if not isinstance(found, str)), None)


def _varied(own: Certificate, *envelopes: EnvelopeScale, **choices: Any) -> Certificate | None:
    """Another for the same ship and weather, in the first of these envelopes that closes."""
    return _first_to_close(own._specification(envelope=each, **choices) for each in envelopes)


def _gains(ship: Ship, rates: Any, factor: float = 1.0) -> tuple[Gains, Gains]:
    position, heading = (Gains(*np.multiply(each, factor) / ship.time_step) for each in rates)
    return position, heading


def usual_gains(ship: Ship) -> tuple[Gains, Gains]:
    """The gains for position and for heading that `certify` tries first for a perfect ship."""
    return _gains(ship, _USUAL_RATES)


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
    gains = position_gains, heading_gains
    for name, given in zip(("position_gains", "heading_gains"), gains, strict=True):
        require(isinstance(given, Gains | None), f"{name} must be Gains(k1, k2) or None", given)
    if imperfections is not None:
        check_class("imperfections", imperfections, Imperfections)
    scales = _AGILE
    if envelope is not None:
        factors = numbers("envelope", envelope, len(USUAL_ENVELOPE))
        scales = [EnvelopeScale(*(number("envelope", each, *_SCALES) for each in factors))]
    faults = ship.with_own_lag(imperfections or PERFECT)
    wanted = Specification(ship, wind_scale, faults, force, bool(thruster_failure), gains)
    if wanted.imperfect:
        share = 0.0 if pace is None else number("pace", pace, _LEAST_PACE, 1)
        tried = [wanted._replace(pace=share, envelope=scales[0])]
    elif pace is None:
        usual = (_gains(ship, _USUAL_RATES, factor) for factor in _STIFFNESSES)
        pairs = [(gains[0] or position, gains[1] or heading) for position, heading in usual]
        tried = [wanted._replace(envelope=scale, gains=pair) for scale in scales for pair in pairs]
    else:
        raise InputError("pace needs imperfections. For a perfect ship, change its cruise_speed.")
    if found := _first_to_close(tried):
        return found
    raise NoCertificate(_design(tried[0]))


@functools.lru_cache(maxsize=16)
def tighter(own: Certificate) -> tuple[Certificate, ...]:
    """Certificates for the same ship and wind, each with less clearance than the one before.

    The tighter a tube, the more thrust its feedback may need, and the less is left for the motion.
    Each has its own gains and envelope, and there are none where no stiffer gains close. An
    imperfect ship pays for them with a slower pace.
    """
    if own.budget.coupled:
        margin = (own.clearance - own.bare_clearance) / own.ship.scale
        margins = (widest for widest in WIDEST if widest < _TIGHTER * margin)
        others = [_varied(own, USUAL_ENVELOPE, widest=widest) for widest in margins]
    elif own.imperfect:
        paces = {max(round(share * own.pace, 2), PACES[-1]) for share in _TIGHTER_PACES}
        slower = sorted((pace for pace in paces if pace < own.pace), reverse=True)
        others = [_varied(own, _NIMBLE, pace=pace) for pace in slower]
    else:
        others = [_varied(own, *_AGILE, gains=_gains(own.ship, each)) for each in _TIGHTER_RATES]
    found = [own]
    for other in others:
        if other and other.clearance < found[-1].clearance and other.bearings.all():
            found.append(other)
    return tuple(found[1:])


def reshaped(own: Certificate, shape: EnvelopeScale) -> Certificate | None:
    """The same gains, for the fastest envelope of this shape that closes both ahead and astern."""
    gains = own.position_gains, own.heading_gains
    return _varied(own, shape._replace(ahead=math.inf), gains=gains, pace=own.pace)


@functools.lru_cache(maxsize=64)
def roomier(own: Certificate) -> tuple[Certificate, ...]:
    """Certificates whose envelopes hold velocities that this one's does not.

    Each is as fast astern as ahead, and leaves less thrust. An imperfect ship has several, which
    trade turning for speed. With a forecast, they hold only at the headings that spare the thrust.
    """
    if not own.imperfect:
        other = _varied(own, *_ROOMY, gains=(own.position_gains, own.heading_gains))
        return (other,) if other else ()
    if own.budget.coupled:
        others = (
            _varied(own, EnvelopeScale(u, u, v, r, _BOLD_STEERING), pace=pace, widest=widest)
            for widest, shapes in _BOLD.items()
            for pace, u, v, r in shapes
        )
        return tuple(each for each in others if each and (each.velocity > own.velocity)[1].any())
    found = list[Certificate]()
    for shape in _BRAKING_SHAPES:
        other = reshaped(own, shape)
        if other and (not found or other.speed > found[-1].speed):
            found.append(other)
            if other.speed + other.tube.speed > _FAST_ENOUGH * own.ship.speed_limit:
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
    faults = ship.with_own_lag(imperfections or PERFECT)
    if pace is None and Specification(ship, 0.0, faults).imperfect:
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
