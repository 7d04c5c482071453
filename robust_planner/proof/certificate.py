"""A ship's certificate: its tube, and what a nominal motion must keep to for the tube to hold.

docs/certificate.md gives the proof, and docs/imperfect.md that for a ship with imperfections.
"""

import dataclasses
import functools
import itertools
import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from robust_planner.errors import NoCertificate
from robust_planner.proof.controller import LIMITS, set_gains
from robust_planner.proof.imperfect.feedback import feedbacks
from robust_planner.proof.imperfect.law import LAW, make_law
from robust_planner.proof.imperfect.pace import PACES
from robust_planner.proof.integration_error import integration_error
from robust_planner.proof.ship_mechanics import ship_system
from robust_planner.tubes.error_model import Envelope
from robust_planner.tubes.mechanics import Gains, Group
from robust_planner.tubes.tube_design import ErrorBounds, TubeDesign
from ship_env.arrays import Array, Floats
from ship_env.errors import InputError, number, show
from ship_env.physics.imperfections import PERFECT, Imperfections
from ship_env.physics.ship import SUPPLY_VESSEL, Ship

if TYPE_CHECKING:
    from robust_planner.proof.imperfect.design import Request

AXES = ("surge thrust", "sway thrust", "yaw thrust")
PAPER_GAINS = Gains(0.1, 0.1)

# All of these are our choices. Each list is tried in order until a certificate closes.
_POSITION_RATES, _HEADING_RATES = (0.015, 0.4), (0.125, 0.65)  # k1 and k2, times the step.
_STIFFNESSES = (1.0, 1.3, 0.6)
_AGILITIES = (1.0, 0.6, 0.35)  # Of the sway and the yaw rate that the envelope allows.
_NOMINAL_SHARE = 0.8  # The most that a nominal motion may use of the thrust that the wind leaves.
_LEAST_THRUST = 0.04  # A smaller share is too little to steer by.
_LEAST_PACE = 0.1
_THRUST_GRAIN = 0.005  # Rounding down to this keeps a library valid on any machine.
_RESIDUAL = np.array([1e-5, 1e-5, 1e-6, 1e-5, 1e-5, 1e-6])  # For the default ship.
_SPARE_CLEARANCE = 1e-3  # m, for the default ship: over the gap that the env counts as contact.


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

    def limits(self) -> Array:
        """A new `LIMITS` record, for kernels."""
        if not self._proved:
            raise InputError("This certificate was edited by hand. Get one from certify().")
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


def stand_in(certificate: Certificate, **limits: Any) -> Certificate:
    """An imperfect ship's certificate in the form that searches take: for a perfect ship in a calm,
    which cruises at its pace, and with these limits. A motion that is found under it is no plan
    until the real certificate has passed it."""
    ship, h = certificate.ship, certificate.ship.time_step
    return _vouched(
        dataclasses.replace(
            certificate,
            ship=dataclasses.replace(ship, cruise_speed=certificate.pace * ship.cruise_speed),
            wind_scale=0.0,
            position_gains=_candidates("", None, _POSITION_RATES, h)[0],
            heading_gains=_candidates("", None, _HEADING_RATES, h)[0],
            imperfections=PERFECT,
            pace=1.0,
            **limits,
        )
    )


def _spare_thrust(ship: Ship, wind_scale: float) -> Floats:
    spare = np.array(ship.thrust_limits) - wind_scale * np.array(ship.wind_bound)
    if spare.min() <= 0:
        axis = int(np.argmin(spare / ship.thrust_limits))
        share = 1 - spare[axis] / ship.thrust_limits[axis]
        raise NoCertificate(f"The wind alone takes {share:.0%} of the {AXES[axis]} limit.")
    return spare


def _residual(ship: Ship) -> Floats:
    return _RESIDUAL * ship.scale ** np.array([1, 1, 0, 0.5, 0.5, -0.5])


def _envelope(ship: Ship, wind_scale: float, agility: float) -> Envelope:
    limit = ship.speed_limit
    sway, yaw = 0.3 * limit * agility, 0.92 * limit / ship.length * agility
    spare = _spare_thrust(ship, wind_scale)
    return Envelope(
        pose=([-np.inf] * 3, [np.inf] * 3),
        velocity=([-limit / 2, -sway, -yaw], [1.02 * limit, sway, yaw]),
        input=_NOMINAL_SHARE * spare,
        heading=2,
        free_first_step=True,
    )


def _clearance(ship: Ship, fastest_change: Floats, jumps: Floats, margin: float) -> float:
    """The keel's clearance at samples that leaves `margin` around the hull at every instant."""
    h, half = ship.time_step, ship.half_keel
    east, north, turn, du, dv, dr = fastest_change
    speed = math.hypot(east, north)
    jump = math.hypot(*jumps[:2]) + half * jumps[2]
    # A point of the keel keeps near its chord, and a chord is short.
    bulge = h * h / 8 * (math.hypot(du, dv) + turn * speed + half * (dr + turn * turn))
    chord = h * (speed + half * turn) + jump
    needed = ship.radius + margin + bulge + 2 * jump + _SPARE_CLEARANCE * ship.scale
    return math.hypot(needed, chord / 2)


def _nominal_thrust(ship: Ship, reserve: Floats, allowed: Floats) -> Floats:
    limits = np.array(ship.thrust_limits)
    axis = int(np.argmax(reserve / limits))
    if reserve[axis] > (1 - _LEAST_THRUST) * limits[axis]:
        raise NoCertificate(
            f"The feedback may need {reserve[axis] / limits[axis]:.0%} of the {AXES[axis]} "
            f"limit, and at most {1 - _LEAST_THRUST:.0%} leaves enough to steer by."
        )
    thrust = np.floor(allowed / limits / _THRUST_GRAIN) * _THRUST_GRAIN * limits
    drag = ship.model.d11 * ship.cruise_speed
    if thrust[0] < 1.05 * drag:
        raise NoCertificate(
            f"The cruise speed needs {drag / limits[0]:.0%} of the surge thrust limit, and the "
            f"feedback leaves {thrust[0] / limits[0]:.0%}."
        )
    return np.asarray(thrust)


def _solve(
    ship: Ship, wind_scale: float, groups: list[Group], envelope: Envelope, residual: Floats
) -> tuple[TubeDesign, ErrorBounds]:
    """The integration error rests on a bound on the true velocity, which the tube must confirm."""
    h, system = ship.time_step, ship_system(ship, wind_scale)
    force = np.add(system.input_limits, system.disturbance_bound)
    assumed = envelope.velocity[1] + 0.14 * ship.speed_limit * np.array([1, 1, 2 / ship.length])
    for _ in range(3):
        inexact = integration_error(ship.model, assumed, force, h)
        if not np.isfinite(inexact).all():
            break
        # Both motions are integrated. The tenth is for rounding, and for checking true steps.
        design = TubeDesign(system, groups, envelope, h, 1.1 * residual + 2 * inexact, AXES)
        bounds = design.solve()
        fastest = design.model.true_velocity(bounds.error, bounds.rate)
        if (fastest <= assumed).all():
            return design, bounds
        assumed = 1.05 * fastest
    raise NoCertificate(f"The time step of {h:g} s is too long for so quick a ship.")


@functools.lru_cache(maxsize=64)
def _design(
    ship: Ship, wind_scale: float, position: Gains, heading: Gains, agility: float
) -> Certificate:
    envelope = _envelope(ship, wind_scale, agility)
    residual = _residual(ship)
    groups = [Group((0, 1), position), Group((2,), heading)]
    design, bounds = _solve(ship, wind_scale, groups, envelope, residual)
    thrust = _nominal_thrust(ship, bounds.reserve, bounds.nominal_limits)
    tube = Tube(
        float(bounds.error[0]), float(bounds.error[1]), float(bounds.rate[0]), bounds.reserve
    )
    if ship.speed_limit - tube.speed < 1.05 * ship.cruise_speed:
        raise NoCertificate(
            f"The speed error may reach {tube.speed:.2g} m/s, which leaves no room between the "
            "cruise speed and the speed limit."
        )
    if tube.heading > 1:
        raise NoCertificate(f"The heading error may reach {math.degrees(tube.heading):.0f}°.")
    motion = design.model.fastest_change, design.model.jump
    certificate = Certificate(
        ship,
        wind_scale,
        position,
        heading,
        tube,
        velocity=envelope.velocity,
        thrust=thrust,
        speed=ship.speed_limit - tube.speed,
        residual=residual,
        clearance=_clearance(ship, *motion, tube.position + ship.half_keel * tube.heading),
        bare_clearance=_clearance(ship, *motion, 0.0),
        drift=bounds.drift,
    )
    return _vouched(certificate)


@functools.lru_cache(maxsize=64)
def _design_imperfect(request: "Request") -> Certificate | str:
    """Or else why there is none, since that takes as long to find out."""
    from robust_planner.proof.imperfect.design import TASK, TASK_CHOICE, Designer

    if request == TASK:
        return _design_imperfect(TASK_CHOICE)
    ship, residual = request.ship, _residual(request.ship)
    try:
        _spare_thrust(ship, request.wind_scale)
        loads, position, heading, errors = Designer(request, residual).design()
    except NoCertificate as failure:
        return str(failure)
    tube = Tube(errors.position, errors.heading, errors.speed, errors.reserve)
    motion = np.concatenate([loads.fastest, loads.fastest_change]), loads.jump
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
        clearance=_clearance(ship, *motion, tube.position + ship.half_keel * tube.heading),
        bare_clearance=_clearance(ship, *motion, 0.0),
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
    if not isinstance(ship, Ship):
        raise InputError(f"ship must be a ship_env.Ship, not {show(ship)}.")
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
        from robust_planner.proof.imperfect.design import Request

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
    for agility, (position, heading) in itertools.product(_AGILITIES, dict.fromkeys(gains)):
        try:
            return _design(ship, wind_scale, position, heading, agility)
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
