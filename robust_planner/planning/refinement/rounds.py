"""Optimises a motion in rounds, and keeps the quickest that the verifier passes. The optimiser
finds only the nearest optimum, so it may start from another guess than the given motion."""

import contextlib
import math
from collections.abc import Callable

import numpy as np

from robust_planner.errors import PlanningError, PlanRejected
from robust_planner.planning.manoeuvres import Passage
from robust_planner.planning.refinement.least_time import Ban, Hazards, least_time, units_for
from robust_planner.planning.retiming import CoarseMotion, slowed, speeding, trace
from robust_planner.planning.search_model import SearchModel, search_model
from robust_planner.proof.certificate import Certificate, reshaped
from robust_planner.proof.nominal import USUAL_ENVELOPE, EnvelopeScale, Nominal
from robust_planner.proof.plan import Plan
from robust_planner.proof.problem import Problem, broken_rules
from robust_planner.proof.verifier import check_motion
from ship_env.arrays import Floats
from ship_env.errors import InputError, number, require
from ship_env.maps.traffic.encounters import NO_PORT_TURN, PORT_TURN, safe_distance_of
from ship_env.maps.traffic.tracks import make_traffic
from ship_env.maps.traffic.vessel import Vessel
from ship_env.physics.ship import Ship

Search = Callable[[Problem], tuple[SearchModel, Passage]]

# Our choices, made on validation seeds.
_ROUNDS = 6
_EXPECTED = 0.7  # The first round's duration, as a share of the plan's.
_SETTLED = 1.0  # Usual intervals. After a round that gains less, the next gains next to nothing.
_FEWEST_INTERVALS = 12
_PORT_TURN, _STANDING_ON = 0.7 * PORT_TURN, 30  # What a ban allows, and its steps after passing.
# CasADi's time to build a solver grows as the square of its size, so a long voyage is solved in
# windows. They overlap, so that each frees the state at which the one before had to end.
_WINDOW, _OVERLAP = 128, 24  # Intervals.
_BRISK = EnvelopeScale(turning=0.8)  # The shape of an imperfect ship's envelope for refining.
_MADE_GOOD = 0.98  # Of the top speed.


def _intervals(wanted: float) -> int:
    """Rounded up to one of four sizes in each octave, so that solvers are used again."""
    grain = max(2 ** (int(min(wanted, _WINDOW)).bit_length() - 3), 4)
    return max(grain * math.ceil(wanted / grain), _FEWEST_INTERVALS)


def _improved(model: SearchModel, hazards: Hazards, guess: CoarseMotion) -> CoarseMotion | None:
    """One round, window by window. None if the solver fails."""
    states, thrusts, durations = coarse = CoarseMotion(*map(np.copy, guess))
    last = max(len(thrusts) - _WINDOW, 0)
    for first in (*range(0, last, _WINDOW - _OVERLAP), last):
        ends, between = slice(first, first + _WINDOW + 1), slice(first, first + _WINDOW)
        window = CoarseMotion(states[ends], thrusts[between], durations[between])
        if (found := least_time(model, hazards, window, durations[:first].sum())) is None:
            return None
        states[ends], thrusts[between], durations[between] = found
    return coarse


def _bans(problem: Problem, ship: Ship, states: Floats, kept: bool) -> list[Ban]:
    """For the encounters in which a motion keeps rule 17(c), or else breaks it."""
    bans = []
    for each in problem.encounters(ship, states):
        if each.kept.get(NO_PORT_TURN) == kept:
            heading = states[round((each.began - problem.time) / ship.time_step), 2]
            until = each.closest + _STANDING_ON * ship.time_step
            bans.append((each.began, until, heading + _PORT_TURN))
    return bans


def _hazards(problem: Problem, model: SearchModel, given: Passage, guess: CoarseMotion) -> Hazards:
    """Each vessel gets the safe distance of the COLREGs, or as much as the given passage leaves."""
    ship, berths = model.ship, np.full(len(problem.vessels), safe_distance_of(model.ship))
    for each in problem.encounters(ship, given.states):
        if each.passing_distance < berths[each.vessel]:
            tube = model.clearance - ship.radius + problem.vessels[each.vessel].deviation
            berths[each.vessel] = each.passing_distance - tube
    states = guess.evenly(math.ceil(guess.duration / ship.time_step)).states
    return Hazards(problem, berths.clip(0), _bans(problem, ship, states, kept=True))


def _quicker(
    problem: Problem, model: SearchModel, given: Passage, guess: CoarseMotion | None, land: float
) -> Passage:
    """A quicker passage that solves the problem within the model, or else the given one.

    Args:
        guess: to start from, in place of the given passage. It need not be one that can be sailed.
        land: metres to keep between the keel and land, if more than the model's.
    """
    if len(given.thrusts) < 2:
        return given
    h, interval = model.ship.time_step, units_for(model).time
    wary, arrives = model.keeping(max(land, model.clearance)), problem.arrives(model.certificate)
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

    coarse, best = guess or CoarseMotion.of(given, h), given
    hazards = _hazards(problem, wary, given, coarse)
    expected = coarse.duration * (1.0 if guess and problem.vessels else _EXPECTED)
    for _ in range(_ROUNDS):
        guess = coarse.evenly(_intervals(expected / interval))
        if (found := _improved(wary, hazards, guess)) is None:
            break
        coarse, expected = found, found.duration
        passage = trace(wary.limits, problem.world, coarse)
        passage = passage and slowed(problem, wary, passage)
        if passage and len(passage.thrusts) < len(best.thrusts) and is_acceptable(passage):
            best = passage
        elif passage and (more := _bans(problem, model.ship, passage.states, kept=False)):
            hazards.bans.extend(more)
            continue
        if guess.duration - coarse.duration < _SETTLED * interval:
            if len(best.thrusts) * h < coarse.duration + _SETTLED * interval:
                break
            hazards = hazards._replace(caution=2 * hazards.caution)
    return best


def _at_speed(problem: Problem, model: SearchModel, factor: float, search: Search) -> CoarseMotion:
    """Among vessels that are slower by a factor, the lattice passes each on the side that a ship
    which is faster by that factor would."""
    vessels = [
        Vessel(each.length, each.beam, (each.rows * (factor, 1, 1, 1)).tolist(), each.deviation)
        for each in problem.vessels
    ]
    tracks, time = make_traffic(vessels), factor * problem.time
    found = search(problem._replace(vessels=vessels, tracks=tracks, time=time))[1]
    guess = CoarseMotion.of(found, model.ship.time_step / factor)
    guess.states[1:, 3:] *= factor
    return guess


def _stern_first(problem: Problem, model: SearchModel, search: Search) -> CoarseMotion:
    """The hull is the same at both ends, so a way for the ship turned round is clear too."""
    assert problem.goal is not None
    start, (x, y, psi) = problem.start * (1, 1, 1, -1, -1, 1, 1, 1, 1), problem.goal
    start[2] += math.pi
    found = search(problem._replace(start=start, goal=(x, y, psi + math.pi)))[1]
    guess = CoarseMotion.of(found, model.ship.time_step)
    guess.states[:, 2] -= math.pi
    guess.states[:, 3:5] *= -1
    guess.thrusts[:, :2] *= -1
    guess.states[0] = problem.start[:6]
    return guess


def brisker(own: Certificate) -> Certificate | None:
    """An imperfect ship's envelope for refining. The usual one is made for the lattice."""
    has_lattice = own.imperfect and own.envelope == USUAL_ENVELOPE and not own.budget.coupled
    return reshaped(own, _BRISK) if has_lattice else None


def refined(
    problem: Problem, model: SearchModel, given: Passage, search: Search
) -> tuple[SearchModel, Passage]:
    """A quicker passage than the one that `search` gave, and its model. Or else that one."""
    own, brisk = model.certificate, None if problem.tubes else brisker(model.certificate)
    for certificate in filter(None, (brisk, own)):
        wide, guess = search_model(certificate, problem.forecast.beaufort).suited_to(problem), None
        if wide.refusal(problem.world, problem.start, problem.goal):
            continue
        factor = _MADE_GOOD * min(wide.speed, wide.velocity[1, 0]) / model.ship.cruise_speed
        with contextlib.suppress(PlanningError):
            if problem.vessels:
                guess = _at_speed(problem, model, factor, search) if given.joints else None
            elif certificate is brisk or own.budget.coupled:
                guess = _stern_first(problem, model, search)
                guess = guess if len(guess.thrusts) < len(given.thrusts) else None
        for start in (guess, None) if guess else (None,):
            if (found := _quicker(problem, wide, given, start, 0.0)) is not given:
                return wide, found
    return model, given


def refine(plan: Plan, clearance: float | None = None) -> Plan:
    """A quicker plan under the same certificate, or else `plan` itself.

    The work is bounded by iterations, so the result depends on the arguments alone. A plan that is
    not certified is returned as it is. It passes each vessel on the same side, and breaks no rule
    of the road that the plan keeps. `Planner(refine=True)` can do better among vessels, since it
    chooses those sides for the higher speed, and it alone can keep to a safe speed.

    Args:
        clearance: metres to keep between the keel and land, if more than the certificate's.
    """
    require(isinstance(plan, Plan), "plan must be a Plan", plan)
    if plan.certificate.imperfect:
        raise InputError("An imperfect ship's plan is refined as it is made: Planner(refine=True).")
    clearance = 0.0 if clearance is None else number("clearance", clearance, 0)
    if not plan.certified:
        return plan
    problem = Problem.of(plan.scenario, plan.time, plan.arrival)
    given = Passage(plan.states, plan.thrusts)
    found = _quicker(problem, search_model(plan.certificate), given, None, clearance)
    return plan if found is given else plan.with_motion(found.states, found.thrusts)
