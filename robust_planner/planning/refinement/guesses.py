"""Chooses where the optimiser starts, since it finds only the optimum that is nearest."""

import contextlib
import math
from collections.abc import Callable

from robust_planner.errors import PlanningError
from robust_planner.planning.coarse_motion import CoarseMotion
from robust_planner.planning.lag_compensation import search_model
from robust_planner.planning.manoeuvres import Passage
from robust_planner.planning.refinement.rounds import quicker
from robust_planner.planning.search_model import SearchModel
from robust_planner.proof.certificate import Certificate, reshaped
from robust_planner.proof.nominal import USUAL_ENVELOPE, EnvelopeScale
from robust_planner.proof.problem import Problem
from ship_env.maps.traffic.tracks import make_traffic
from ship_env.maps.traffic.vessel import Vessel

Search = Callable[[Problem], tuple[SearchModel, Passage]]

# Our choices, made on validation seeds.
_BRISK = EnvelopeScale(turning=0.8)  # The shape of an imperfect ship's envelope for refining.
_MADE_GOOD = 0.98  # Of the top speed.


def _at_speed(problem: Problem, model: SearchModel, factor: float, search: Search) -> CoarseMotion:
    """Among vessels that are slower by a factor, the lattice passes each on the side that a ship
    which is faster by that factor would."""
    vessels = [
        Vessel(each.length, each.beam, (each.rows * (factor, 1, 1, 1)).tolist(), each.deviation)
        for each in problem.vessels
    ]
    slower = problem._replace(vessels=vessels, tracks=make_traffic(vessels))
    found = search(slower._replace(time=factor * problem.time))[1]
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
    own = model.certificate
    brisk = None if problem.tubes else brisker(own)
    for certificate in filter(None, (brisk, own)):
        wide, guess = search_model(certificate, problem.forecast.beaufort), None
        if wide.refusal(problem.world, problem.start, problem.goal):
            continue
        wide = (wide.at_safe_speed if problem.safe_speed else wide).facing(problem.forecast)
        factor = _MADE_GOOD * min(wide.speed, wide.velocity[1, 0]) / model.ship.cruise_speed
        with contextlib.suppress(PlanningError):
            if problem.vessels:
                guess = _at_speed(problem, model, factor, search) if given.joints else None
            elif certificate is brisk or own.budget.coupled:
                guess = _stern_first(problem, model, search)
                guess = guess if len(guess.thrusts) < len(given.thrusts) else None
        for start in (guess, None) if guess else (None,):
            if (found := quicker(problem, wide, given, guess=start)) is not given:
                return wide, found
    return model, given
