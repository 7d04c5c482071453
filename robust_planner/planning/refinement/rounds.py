"""Optimises a motion in rounds, and keeps the quickest motion that the verifier passes."""

import math
from typing import Any

import numpy as np

from robust_planner.errors import PlanRejected
from robust_planner.planning.coarse_motion import CoarseMotion, trace
from robust_planner.planning.lag_compensation import search_model
from robust_planner.planning.manoeuvres import Passage
from robust_planner.planning.refinement.least_time import Hazards, LeastTime, units_for
from robust_planner.planning.retiming import slowed, speeding
from robust_planner.planning.search_model import SearchModel
from robust_planner.proof.nominal import Nominal
from robust_planner.proof.plan import Plan
from robust_planner.proof.problem import Problem, broken_rules
from robust_planner.proof.verifier import check_motion
from ship_env.arrays import Floats
from ship_env.errors import InputError, number, show
from ship_env.maps.traffic.encounters import NO_PORT_TURN, PORT_TURN, safe_distance_of
from ship_env.physics.ship import Ship

# Our choices, made on validation seeds.
_ROUNDS = 6
_EXPECTED = 0.7  # The first round's duration, as a share of the plan's.
_SETTLED = 1.0  # Usual intervals. After a round that gains less, the next gains next to nothing.
_FEWEST_INTERVALS = 12
_PORT_TURN, _STANDING_ON = 0.7 * PORT_TURN, 30  # What a ban allows, and its steps after passing.
# CasADi's time to build a solver grows as the square of its size, so a long voyage is solved in
# windows. They overlap, so that each frees the state at which the one before had to end.
_WINDOW, _OVERLAP = 128, 24  # Intervals.


def _intervals(wanted: float) -> int:
    """Rounded up to one of four sizes in each octave, so that solvers are used again."""
    grain = max(2 ** (int(min(wanted, _WINDOW)).bit_length() - 3), 4)
    return max(grain * math.ceil(wanted / grain), _FEWEST_INTERVALS)


def _improved(
    model: SearchModel, hazards: Hazards, guess: CoarseMotion, caution: float
) -> CoarseMotion | None:
    """One round, window by window. None if the solver fails."""
    coarse = CoarseMotion(*(array.copy() for array in guess))
    last = max(len(coarse.thrusts) - _WINDOW, 0)
    for first in (*range(0, last, _WINDOW - _OVERLAP), last):
        window = coarse.part(first, first + _WINDOW)
        later = hazards._replace(time=hazards.time + coarse.durations[:first].sum())
        found = LeastTime(model, later, window, caution).solve()
        if found is None:
            return None
        for old, new in zip(window, found, strict=True):
            old[:] = new
    return coarse


def _bans(problem: Problem, ship: Ship, states: Floats, kept: bool) -> list[Any]:
    """`Hazards.bans` for the encounters in which a motion keeps rule 17(c), or else breaks it."""
    bans = []
    for each in problem.encounters(ship, states):
        if each.kept.get(NO_PORT_TURN) == kept:
            heading = states[round((each.began - problem.time) / ship.time_step), 2]
            until = each.closest + _STANDING_ON * ship.time_step
            bans.append((each.began, until, heading + _PORT_TURN))
    return bans


def _hazards(problem: Problem, model: SearchModel, given: Passage, guess: CoarseMotion) -> Hazards:
    """Each vessel gets the safe distance of the COLREGs, or as much as the given passage leaves."""
    ship, bans = model.ship, []
    berths = np.full(len(problem.vessels), safe_distance_of(ship))
    for each in problem.encounters(ship, given.states):
        if each.passing_distance < berths[each.vessel]:
            berths[each.vessel] = each.passing_distance - model.clearance + ship.radius
            berths[each.vessel] -= problem.vessels[each.vessel].deviation
    if problem.vessels:
        states = guess.evenly(math.ceil(guess.duration / ship.time_step)).states
        bans = _bans(problem, ship, states, kept=True)
    around = problem.world, model.clearance, problem.vessels, berths.clip(0)
    return Hazards(*around, problem.time, bans)


def quicker(
    problem: Problem,
    model: SearchModel,
    given: Passage,
    clearance: float = 0.0,
    guess: CoarseMotion | None = None,
) -> Passage:
    """A quicker passage that solves the problem within the model, or else the given one.

    Args:
        clearance: metres to keep between the keel and land, if more than the model's.
        guess: to start from, in place of the given passage. It need not be one that can be sailed.
    """
    if len(given.thrusts) < 2:
        return given
    h, interval = model.ship.time_step, units_for(model).time
    clearance = max(clearance, model.clearance)
    wary, arrives = model.keeping(clearance), problem.arrives(model.certificate)
    excused = set(broken_rules(problem.encounters(model.ship, given.states)))

    def is_acceptable(passage: Passage) -> bool:
        try:
            check_motion(wary.limits, problem.world, nominal := Nominal.of(*passage))
            problem.check(model.limits, nominal, arrives)
        except PlanRejected:
            return False
        if speeding(problem, wary, passage.states) > speeding(problem, wary, given.states):
            return False
        return set(broken_rules(problem.encounters(model.ship, passage.states))) <= excused

    coarse, best, caution = guess or CoarseMotion.of(given, h), given, 1.0
    hazards = _hazards(problem, wary, given, coarse)
    expected = coarse.duration * (1.0 if guess and problem.vessels else _EXPECTED)
    for _ in range(_ROUNDS):
        guess = coarse.evenly(_intervals(expected / interval))
        found = _improved(model, hazards, guess, caution)
        if found is None:
            break
        coarse, expected = found, found.duration
        passage = trace(wary.limits, problem.world, coarse)
        passage = passage and slowed(problem, wary, passage)
        if passage and len(passage.thrusts) < len(best.thrusts) and is_acceptable(passage):
            best = passage
        elif passage and (more := _bans(problem, model.ship, passage.states, kept=False)):
            hazards = hazards._replace(bans=[*hazards.bans, *more])
            continue
        if guess.duration - coarse.duration < _SETTLED * interval:
            if len(best.thrusts) * h < coarse.duration + _SETTLED * interval:
                break
            caution *= 2
    return best


def refine(plan: Plan, clearance: float | None = None) -> Plan:
    """A quicker plan under the same certificate, or else `plan` itself.

    The work is bounded by iterations, so the result depends on the arguments alone. A plan that is
    not certified is returned as it is. It passes each vessel on the same side, and breaks no rule
    of the road that the plan keeps. `Planner(refine=True)` can do better among vessels, since it
    chooses those sides for the higher speed, and it alone can keep to a safe speed.

    Args:
        clearance: metres to keep between the keel and land, if more than the certificate's.
    """
    if not isinstance(plan, Plan):
        raise InputError(f"plan must be a Plan, not {show(plan)}.")
    if plan.certificate.imperfect:
        raise InputError("An imperfect ship's plan is refined as it is made: Planner(refine=True).")
    clearance = 0.0 if clearance is None else number("clearance", clearance, 0)
    if not plan.certified:
        return plan
    problem = Problem.of(plan.scenario, plan.time, plan.arrival)
    given = Passage(plan.states, plan.thrusts)
    found = quicker(problem, search_model(plan.certificate), given, clearance)
    return plan if found is given else plan.with_motion(found.states, found.thrusts)
