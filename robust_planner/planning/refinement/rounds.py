"""Optimises a plan in rounds, and keeps the quickest motion that the verifier passes."""

import math

import numpy as np

from robust_planner.errors import PlanRejected
from robust_planner.planning.refinement.interval import units_for
from robust_planner.planning.refinement.least_time import LeastTime
from robust_planner.planning.refinement.sketch import Sketch
from robust_planner.planning.refinement.tracing import trace
from robust_planner.proof.plan import Plan
from robust_planner.proof.verifier import check_motion
from ship_env.arrays import Array
from ship_env.errors import InputError, number, show

# Our choices, made on validation seeds.
_ROUNDS = 6
_EXPECTED = 0.7  # The first round's duration, as a share of the plan's.
_SETTLED = 1.0  # Usual intervals. After a round that gains less, the next gains next to nothing.
_FEWEST_INTERVALS = 12
# CasADi's time to build a solver grows as the square of its size, so a long voyage is solved in
# windows. They overlap, so that each frees the state at which the one before had to end.
_WINDOW, _OVERLAP = 128, 24  # Intervals.


def _intervals(wanted: float) -> int:
    """Rounded up to one of four sizes in each octave, so that solvers are used again."""
    grain = max(2 ** (int(min(wanted, _WINDOW)).bit_length() - 3), 4)
    return max(grain * math.ceil(wanted / grain), _FEWEST_INTERVALS)


def _improved(plan: Plan, guess: Sketch, clearance: float, caution: float) -> Sketch | None:
    """One round, window by window. None if the solver fails."""
    sketch = Sketch(*(array.copy() for array in guess))
    last = max(len(sketch.thrusts) - _WINDOW, 0)
    for first in (*range(0, last, _WINDOW - _OVERLAP), last):
        window = sketch.part(first, first + _WINDOW)
        found = LeastTime(plan.certificate, plan.scenario.map, window, clearance, caution).solve()
        if found is None:
            return None
        for old, new in zip(window, found, strict=True):
            old[:] = new
    return sketch


def _verified(plan: Plan, limits: Array, sketch: Sketch) -> Plan | None:
    motion = trace(limits, plan.scenario.map, sketch)
    if motion is None:
        return None
    try:  # `limits` may ask for more clearance than the certificate, by which a `Plan` is judged.
        check_motion(limits, plan.scenario.map, *motion)
    except PlanRejected:
        return None
    candidate = plan.with_motion(*motion)
    as_lawful = candidate.certified and set(candidate.broken_rules) <= set(plan.broken_rules)
    return candidate if as_lawful else None


def refine(plan: Plan, clearance: float | None = None) -> Plan:
    """A quicker plan under the same certificate, or else `plan` itself.

    The work is bounded by iterations, so the result depends on the arguments alone. A plan that is
    not certified is returned as it is. The optimiser does not see other vessels, so a motion is
    taken only if it clears them and breaks no rule of the road that the plan keeps.

    Args:
        clearance: metres to keep between the keel and land, if more than the certificate's.
    """
    if not isinstance(plan, Plan):
        raise InputError(f"plan must be a Plan, not {show(plan)}.")
    if plan.certificate.imperfections:
        raise InputError("An imperfect ship's plan is refined as it is made: Planner(refine=True).")
    certificate, steps = plan.certificate, len(plan.thrusts)
    clearance = 0.0 if clearance is None else number("clearance", clearance, 0)
    if not plan.certified or steps < 2:
        return plan
    limits, interval = certificate.limits(), units_for(certificate).time
    limits["clearance"] = clearance = max(clearance, certificate.clearance)
    sketch = Sketch(plan.states, plan.thrusts, np.full(steps, certificate.ship.time_step))
    best, caution, expected = plan, 1.0, _EXPECTED * plan.cost
    for _ in range(_ROUNDS):
        guess = sketch.evenly(_intervals(expected / interval))
        found = _improved(plan, guess, clearance, caution)
        if found is None:
            break
        sketch, expected = found, found.duration
        candidate = _verified(plan, limits, sketch)
        if candidate is not None and candidate.cost < best.cost:
            best = candidate
        if guess.duration - sketch.duration < _SETTLED * interval:
            if best.cost < sketch.duration + _SETTLED * interval:
                break
            caution *= 2
    return best
