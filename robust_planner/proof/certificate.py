"""A ship's certificate: its tube, and what a nominal motion must keep to for the tube to hold.

docs/certificate.md gives the proof, and docs/certificate-imperfect.md that for an imperfect ship.
"""

import dataclasses
import functools
import itertools
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from robust_planner.errors import NoCertificate
from robust_planner.proof.clearance import clearances
from robust_planner.proof.controller import LIMITS, set_gains
from robust_planner.proof.imperfect.feedback import feedbacks
from robust_planner.proof.imperfect.law import LAW, make_law
from robust_planner.proof.imperfect.pace import PACES
from robust_planner.proof.imperfect.request import Request
from robust_planner.proof.perfect import AGILITIES, prove
from robust_planner.proof.ship_mechanics import THRUSTS, spare_thrust
from robust_planner.tubes.mechanics import Gains
from ship_env.arrays import Array, Floats
from ship_env.errors import InputError, check_class, number, show
from ship_env.physics.imperfections import PERFECT, Imperfections
from ship_env.physics.ship import SUPPLY_VESSEL, Ship

AXES = THRUSTS
PAPER_GAINS = Gains(0.1, 0.1)

# All of these are our choices.
_POSITION_RATES, _HEADING_RATES = (0.015, 0.4), (0.125, 0.65)  # k1 and k2, times the step.
_STIFFNESSES = (1.0, 1.3, 0.6)  # Factors on those, tried in order until a certificate closes.
_LEAST_PACE = 0.1
_RESIDUAL = np.array([1e-5, 1e-5, 1e-6, 1e-5, 1e-5, 1e-6])  # For the default ship.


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
    # `dataclasses.replace` does not carry this over, so that an edited copy vouches for nothing.
    _proved: bool = field(default=False, init=False, repr=False)

    def __post_init__(self) -> None:
        shared = (self.velocity, self.thrust, self.residual, self.drift, self.tube.thrust_reserve)
        for array in shared:
            array.flags.writeable = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()  # A copied array can be written to again.

    def limits(self) -> Array:
        """A new `LIMITS` record, for kernels."""
        if not self._proved:
            raise InputError("This certificate was edited by hand. Get one from certify().")
        return self._record()

    def _record(self) -> Array:
        limits = np.zeros(1, LIMITS)
        limits["model"] = tuple(self.ship.model)
        for name in ("time_step", "half_keel", "thrust_limits"):
            limits[name] = getattr(self.ship, name)
        for name in ("velocity", "thrust", "speed", "residual", "clearance"):
            limits[name] = getattr(self, name)
        set_gains(limits, self.position_gains, self.heading_gains)
        return limits

    def law(self) -> Array:
        """A new `LAW` record: how an imperfect ship is steered, and how its nominal steps."""
        faults = self.imperfections
        if not faults:
            return np.zeros(1, LAW)
        loops = feedbacks(self.ship, faults, self.position_gains, self.heading_gains)
        return make_law(self.ship, faults.thrust_lag, *loops)


def _vouched(certificate: Certificate) -> Certificate:
    object.__setattr__(certificate, "_proved", True)
    return certificate


class StandIn(Certificate):
    """Limits for a search to keep to. It proves nothing, so no plan under it is certified."""

    def limits(self) -> Array:
        return self._record()


def stand_in(certificate: Certificate, **limits: Any) -> StandIn:
    """An imperfect ship's certificate in the form that searches take: for a perfect ship in a calm,
    which cruises at its pace, and with these limits."""
    ship, h = certificate.ship, certificate.ship.time_step
    given = (each.name for each in dataclasses.fields(Certificate) if each.init)
    return dataclasses.replace(
        StandIn(**{name: getattr(certificate, name) for name in given}),
        ship=dataclasses.replace(ship, cruise_speed=certificate.pace * ship.cruise_speed),
        wind_scale=0.0,
        position_gains=_candidates("", None, _POSITION_RATES, h)[0],
        heading_gains=_candidates("", None, _HEADING_RATES, h)[0],
        imperfections=PERFECT,
        pace=1.0,
        **limits,
    )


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
    clearance, bare = clearances(ship, position, heading, model.fastest_change, model.jump)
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
    return _vouched(certificate)


@functools.lru_cache(maxsize=64)
def _design_imperfect(request: Request) -> Certificate | str:
    """Or else why there is none, since that takes as long to find out."""
    # Imported late, so that a perfect ship does not wait for SciPy's optimiser and filters.
    from robust_planner.proof.imperfect.design import TASK, TASK_CHOICE, Designer

    if request == TASK:
        return _design_imperfect(TASK_CHOICE)
    ship, residual = request.ship, _residual(request.ship)
    try:
        spare_thrust(ship, request.wind_scale)
        loads, position, heading, errors = Designer(request, residual).design()
    except NoCertificate as failure:
        return str(failure)
    tube = Tube(errors.position, errors.heading, errors.speed, errors.reserve)
    fastest_change = np.concatenate([loads.fastest, loads.fastest_change])
    clearance, bare = clearances(ship, tube.position, tube.heading, fastest_change, loads.jump)
    certificate = Certificate(
        ship,
        request.wind_scale,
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
        imperfections=request.imperfections,
        pace=loads.pace.share,
    )
    return _vouched(certificate)


def _candidates(
    name: str, given: Gains | None, rates: tuple[float, float], h: float
) -> list[Gains]:
    if given is None:
        return [Gains(rates[0] * factor / h, rates[1] * factor / h) for factor in _STIFFNESSES]
    if not isinstance(given, Gains):
        raise InputError(f"{name} must be Gains(k1, k2) or None, not {show(given)}.")
    return [given] * len(_STIFFNESSES)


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
    if imperfections:
        pace = None if pace is None else number("pace", pace, _LEAST_PACE, 1)
        found = _design_imperfect(
            Request(ship, wind_scale, position_gains, heading_gains, imperfections, pace)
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
