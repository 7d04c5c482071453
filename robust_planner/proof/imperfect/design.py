"""Chooses the pace, the gains and the top speed of an imperfect ship, and proves its tube."""

import bisect
import contextlib
import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np

from robust_planner.errors import NoCertificate
from robust_planner.proof import choices
from robust_planner.proof.imperfect.closure import Closure
from robust_planner.proof.imperfect.gain_search import Trial, search_gains
from robust_planner.proof.imperfect.loads import Errors, Loads
from robust_planner.proof.imperfect.pace import AS_FAST_ASTERN, PACES, pace_of
from robust_planner.proof.imperfect.specification import Specification
from robust_planner.proof.ship_mechanics import THRUSTS
from robust_planner.proof.thrust_budget import budget_of
from robust_planner.tubes.mechanics import Gains
from ship_env.arrays import Floats
from ship_env.physics.dynamics import resistance
from ship_env.progress import announced

# Our choices. The search's estimate leaves out so much of each thrust limit, or else the proof
# shows how much, and it searches again.
_SPARE, _MORE_SPARE, _SEARCHES = 0.017, 0.004, 2
_ROUGH_SPARE, _TRIES = 0.003, 3  # The same, in the search for a top speed.
_SLOWEST, _GRAIN = 0.5, 0.02  # Of the usual top speed: the least in that search, and its steps.
_LEAST_SURGE = 1.15  # Times the drag at the pace's cruise speed.


class ImperfectDesign(NamedTuple):
    """Gains, and the errors that are proved for them."""

    loads: Loads
    position_gains: Gains
    heading_gains: Gains
    errors: Errors
    reserve: Floats  # On each face.

    @property
    def thrust(self) -> Floats:
        """`ThrustBudget.usage` of the reserve and the nominal command together."""
        return self.loads.budget.usage(self.reserve, self.loads.pace.least_thrust)


def _too_much(loads: Loads, thrust: Floats, how: str = "may need") -> NoCertificate:
    axis = int(thrust.argmax())
    own = loads.pace.least_thrust[axis] / loads.ship.thrust_limits[axis]
    who = "feedback, with the forecast," if loads.budget.weather.any() else "feedback"
    return NoCertificate(
        f"The {who} {how} {thrust[axis] - own:.0%} of the {THRUSTS[axis]} limit, and sailing at "
        f"{loads.pace.share:.0%} of the cruise speed takes {own:.0%} more."
    )


def _checked(design: ImperfectDesign, every_heading: bool = True) -> ImperfectDesign:
    ship, pace = design.loads.ship, design.loads.pace
    fits = design.loads.budget.left(design.reserve, pace.least_thrust) >= 1
    if not (fits.all() if every_heading else fits.any()):
        raise _too_much(design.loads, design.thrust)
    if not pace.top_speed + design.errors.speed <= ship.speed_limit:
        raise NoCertificate(
            f"The speed error may reach {design.errors.speed:.2g} m/s, which leaves no room "
            f"between {pace.share:.0%} of the cruise speed and the speed limit."
        )
    return design


class Designer:
    """Designs for one specification, and keeps what it has worked out for each pace."""

    def __init__(self, wanted: Specification, residual: Floats) -> None:
        self._wanted, self._residual = wanted, residual
        self._given = wanted.position_gains, wanted.heading_gains
        self._closure = functools.cache(self._make_closure)
        self._prove = functools.cache(self._make_proof)
        self._first_trial = functools.cache(lambda pace: self._search(pace, np.full(3, _SPARE)))

    def _make_closure(self, share: float) -> Closure:
        ship, wind_scale, _, _, faults, _, envelope, beaufort, failure, _ = self._wanted
        budget = budget_of(ship, beaufort, failure)
        pace = pace_of(ship, share, envelope, budget.coupled)
        if pace.thrust[0] < _LEAST_SURGE * resistance(ship.model, pace.cruise_speed, 0, 0)[0]:
            raise NoCertificate(
                f"At {share:.0%} of the cruise speed, the drag takes too much of the surge thrust "
                "limit."
            )
        return Closure(Loads(ship, budget, wind_scale, faults, pace, self._residual))

    def _search(self, pace: float, spare: Floats) -> Trial:
        return search_gains(self._closure(pace), *self._given, spare, self._wanted.widest)

    def _is_promising(self, pace: float) -> bool:
        try:
            return bool(self._first_trial(pace).excess.max() <= 0)
        except NoCertificate:
            return False

    def _make_proof(self, pace: float, position: Gains, heading: Gains) -> ImperfectDesign:
        closure = self._closure(pace)
        return ImperfectDesign(closure.loads, position, heading, *closure.solve(position, heading))

    def _at(self, pace: float) -> ImperfectDesign:
        position, heading = self._given
        if position and heading:
            return _checked(self._prove(pace, position, heading))
        trial = self._first_trial(pace)
        for again in range(_SEARCHES - 1, -1, -1):
            trial.check(functools.partial(_too_much, self._closure(pace).loads))
            design = self._prove(pace, trial.position, trial.heading)
            if design.thrust.max() <= 1 or not again:
                break
            trial = self._search(pace, np.maximum(design.thrust - trial.thrust, 0) + _MORE_SPARE)
        return _checked(design)

    def design(self) -> ImperfectDesign:
        """At the quickest pace that closes at every heading, or else the slowest at some."""
        if math.isinf(self._wanted.envelope.ahead):
            return self._fastest()
        paces = PACES if self._wanted.pace is None else (self._wanted.pace,)
        first = bisect.bisect_left(paces[:-1], True, key=self._is_promising)
        for pace in paces[first:-1]:
            try:
                return self._at(pace)
            except NoCertificate:
                continue
        try:
            return self._at(paces[-1])
        except NoCertificate:
            if not self._wanted.beaufort:
                raise
        position, heading = self._given if all(self._given) else self._first_trial(paces[-1])[:2]
        return _checked(self._prove(paces[-1], position, heading), every_heading=False)

    def _fastest(self) -> ImperfectDesign:
        """For given gains and pace, and as fast astern as ahead. It tries the fastest envelope that
        an estimate allows, and then a few that are slower."""
        ship, share, shape = self._wanted.ship, self._wanted.pace or 1.0, self._wanted.envelope

        def designer(grains: int) -> Designer:
            factor = round(grains * _GRAIN, 6)
            envelope = shape._replace(ahead=factor, astern=round(factor * AS_FAST_ASTERN, 6))
            return Designer(self._wanted._replace(envelope=envelope), self._residual)

        def is_too_fast(grains: int) -> bool:
            try:
                trial = (own := designer(grains))._search(share, np.zeros(3))
            except NoCertificate:
                return True
            speed = (own._closure(share).loads.pace.top_speed + trial.speed) / ship.speed_limit
            return bool(max(speed, trial.thrust.max()) > 1 - _ROUGH_SPARE)

        most = int(ship.speed_limit / pace_of(ship, share).top_speed / _GRAIN)
        speeds = range(round(_SLOWEST / _GRAIN), most + 1)
        for grains in speeds[: bisect.bisect_left(speeds, True, key=is_too_fast)][::-2][:_TRIES]:
            with contextlib.suppress(NoCertificate):
                return designer(grains)._at(share)
        raise NoCertificate("No envelope of this shape closes.")


def design(wanted: Specification, residual: Floats) -> ImperfectDesign:
    """`Designer.design`, which searches only for what no search has chosen before."""
    if None not in wanted and math.isfinite(wanted.envelope.ahead):
        return Designer(wanted, residual).design()
    if isinstance(known := choices.recall(wanted.key), str):
        raise NoCertificate(known)
    with contextlib.suppress(NoCertificate, TypeError, ValueError):
        return Designer(wanted.chosen(*known), residual).design()
    try:
        with announced("Searching for the gains and envelope of a tube. The choice will be kept."):
            found = Designer(wanted, residual).design()
    except NoCertificate as failure:
        choices.keep(wanted.key, str(failure))
        raise
    gains, pace = map(dataclasses.astuple, found[1:3]), found.loads.pace
    choices.keep(wanted.key, [*gains, pace.share, pace.scale])
    return found
