"""Chooses the pace, the gains and the top speed of an imperfect ship, and proves its tube."""

import bisect
import contextlib
import dataclasses
import functools
import math
from typing import Any

import numpy as np

from robust_planner.errors import NoCertificate
from robust_planner.proof import choices
from robust_planner.proof.imperfect.closure import Closure
from robust_planner.proof.imperfect.gain_search import Trial, search_gains
from robust_planner.proof.imperfect.loads import Loads
from robust_planner.proof.imperfect.pace import AS_FAST_ASTERN, PACES, pace_of
from robust_planner.proof.nominal import USUAL_ENVELOPE, EnvelopeScale
from robust_planner.proof.specification import Proof, Specification, Tube
from robust_planner.proof.thrust_budget import THRUSTS, spare_thrust
from robust_planner.tubes.mechanics import Gains
from ship_env.arrays import Floats
from ship_env.physics.dynamics import resistance
from ship_env.progress import announced

_RECIPE = 1  # Raise it when the searches change, so that what they chose is not used again.
# Our choices. The search's estimate leaves out so much of each thrust limit, or else the proof
# shows how much, and it searches once more.
_SPARE, _MORE_SPARE = 0.017, 0.004
_ROUGH_SPARE, _TRIES = 0.003, 3  # The same, in the search for a top speed.
_SLOWEST, _GRAIN = 0.5, 0.02  # Of the usual top speed: the least in that search, and its steps.
_LEAST_SURGE = 1.15  # Times the drag at the pace's cruise speed.


class _Designer:
    """For a specification whose pace and envelope are set. It keeps what it has worked out."""

    def __init__(self, wanted: Specification) -> None:
        self._wanted, self.pace, ship = wanted, pace_of(wanted), wanted.ship
        drag = resistance(ship.model, wanted.pace * ship.cruise_speed, 0, 0)[0]
        if self.pace.thrust[0] < _LEAST_SURGE * drag:
            raise NoCertificate(
                f"At {wanted.pace:.0%} of the cruise speed, the drag takes too much of the surge "
                "thrust limit."
            )
        self.closure = Closure(Loads(wanted))
        self._solve = functools.cache(self.closure.solve)

    @functools.cached_property
    def first_trial(self) -> Trial:
        return search_gains(self.closure, np.full(3, _SPARE))

    def _too_much(self, thrust: Floats, how: str) -> NoCertificate:
        wanted, axis = self._wanted, int(thrust.argmax())
        own = self.pace.least_thrust[axis] / wanted.ship.thrust_limits[axis]
        who = "feedback, with the forecast," if wanted.beaufort else "feedback"
        return NoCertificate(
            f"The {who} {how} {thrust[axis] - own:.0%} of the {THRUSTS[axis]} limit, and sailing "
            f"at {wanted.pace:.0%} of the cruise speed takes {own:.0%} more."
        )

    def _usage(self, gains: tuple[Gains, Gains]) -> Floats:
        """That of the proved reserve and the nominal command together."""
        return self._wanted.budget.usage(self._solve(gains)[1], self.pace.least_thrust)

    def _worth_proving(self, trial: Trial) -> tuple[Gains, Gains]:
        if trial.failure:
            raise NoCertificate(trial.failure)
        if trial.thrust.max() > 1:
            raise self._too_much(trial.thrust, "would need, with the best gains found, about")
        return trial.gains

    def prove(self, gains: tuple[Gains, Gains], every_heading: bool = True) -> Proof:
        wanted, pace, loads = self._wanted, self.pace, self.closure.loads
        errors, reserve = self._solve(gains)
        fits = wanted.budget.left(reserve, pace.least_thrust) >= 1
        if not (fits.all() if every_heading else fits.any()):
            raise self._too_much(self._usage(gains), "may need")
        if not pace.top_speed + errors.speed <= wanted.ship.speed_limit:
            raise NoCertificate(
                f"The speed error may reach {errors.speed:.2g} m/s, which leaves no room between "
                f"{wanted.pace:.0%} of the cruise speed and the speed limit."
            )
        tube = Tube(errors.position, errors.heading, errors.speed, errors.reserve)
        chosen = wanted._replace(gains=gains)
        conditions = pace.velocity, pace.thrust, pace.top_speed
        change, on_faces = np.append(loads.fastest, loads.fastest_change), tuple(reserve.tolist())
        return Proof(chosen, tube, *conditions, change, loads.jump, np.zeros(2), on_faces)

    def design(self) -> Proof:
        """With the gains that are given, or else with the best that are found."""
        if all(self._wanted.gains):
            return self.prove(self._wanted.gains)
        gains = self._worth_proving(self.first_trial)
        if not (thrust := self._usage(gains)).max() <= 1:
            spare = np.maximum(thrust - self.first_trial.thrust, 0) + _MORE_SPARE
            gains = self._worth_proving(search_gains(self.closure, spare))
        return self.prove(gains)


def _quickest(wanted: Specification) -> Proof:
    """At the quickest pace that closes at every heading, or else the slowest at some."""
    at = functools.cache(lambda pace: _Designer(wanted._replace(pace=pace)))
    *quicker, slowest = (wanted.pace,) if wanted.pace else PACES

    def is_promising(pace: float) -> bool:
        with contextlib.suppress(NoCertificate):
            return bool(at(pace).first_trial.excess.max() <= 0)
        return False

    for pace in [*quicker[bisect.bisect_left(quicker, True, key=is_promising) :], slowest]:
        try:
            return at(pace).design()
        except NoCertificate:
            if pace == slowest and not wanted.beaufort:
                raise
    gains = wanted.gains if all(wanted.gains) else at(slowest).first_trial.gains
    return at(slowest).prove(gains, every_heading=False)


def _fastest(wanted: Specification) -> Proof:
    """For given gains and pace, and as fast astern as ahead. It tries the fastest envelope that an
    estimate allows, and then a few that are slower."""
    limit = wanted.ship.speed_limit

    def at(grains: int) -> _Designer:
        factor = round(grains * _GRAIN, 6)
        envelope = wanted.envelope._replace(ahead=factor, astern=round(factor * AS_FAST_ASTERN, 6))
        return _Designer(wanted._replace(envelope=envelope))

    def is_too_fast(grains: int) -> bool:
        with contextlib.suppress(NoCertificate):
            trial = (designer := at(grains)).first_trial
            speed = (designer.pace.top_speed + trial.speed) / limit
            return bool(max(speed, trial.thrust.max()) > 1 - _ROUGH_SPARE)
        return True

    usual = pace_of(wanted._replace(envelope=USUAL_ENVELOPE)).top_speed
    speeds = range(round(_SLOWEST / _GRAIN), int(limit / usual / _GRAIN) + 1)
    for grains in speeds[: bisect.bisect_left(speeds, True, key=is_too_fast)][::-2][:_TRIES]:
        with contextlib.suppress(NoCertificate):
            return at(grains).design()
    raise NoCertificate("No envelope of this shape closes.")


def key_of(wanted: Specification) -> list[Any]:
    """That under which `choices` keeps what was chosen."""
    ship, wind_scale, faults, force, failure, gains, pace, envelope, widest = wanted
    rates = (each and dataclasses.astuple(each) for each in gains)
    rest = faults.to_dict(), pace or None, envelope, force, failure, widest
    return [_RECIPE, ship.to_dict(), wind_scale, *rates, *rest]


def design(wanted: Specification) -> Proof:
    """It searches only for what no search has chosen before."""
    spare_thrust(wanted.ship, 0.0 if wanted.beaufort else wanted.wind_scale)
    search = _fastest if math.isinf(wanted.envelope.ahead) else _quickest
    if search is _quickest and wanted.pace and all(wanted.gains):
        return search(wanted)
    if isinstance(known := choices.recall(key := key_of(wanted)), str):
        raise NoCertificate(known)
    with contextlib.suppress(NoCertificate, TypeError, ValueError):
        position, heading, pace, scale = known
        gains = Gains(*position), Gains(*heading)
        return _quickest(wanted._replace(gains=gains, pace=pace, envelope=EnvelopeScale(*scale)))
    try:
        with announced("Searching for the gains and envelope of a tube. The choice will be kept."):
            chosen = (found := search(wanted)).chosen
    except NoCertificate as failure:
        choices.keep(key, str(failure))
        raise
    choices.keep(key, [*map(dataclasses.astuple, chosen.gains), chosen.pace, chosen.envelope])
    return found
