"""A fallback for a start from which no simple way leads clear of the traffic, as in a bent strait.

It follows the planner's voyage, up to the first place from which a simple way does.
"""

import contextlib
import functools
from collections.abc import Sequence

import numpy as np

from robust_planner.errors import PlanningError, PlanRejected
from robust_planner.planning.planner import Planner
from robust_planner.proof.certificate import Certificate, certify
from robust_planner.proof.verifier import check_motion, check_traffic
from robust_planner.wrappers.forecast import Shipping
from robust_planner.wrappers.shielding.fallbacks import LONGEST_WAY, USUAL, come_to_rest
from robust_planner.wrappers.shielding.guards import make_guards
from robust_planner.wrappers.shielding.sailing import Trial
from ship_env.arrays import Array, Floats
from ship_env.kernels.compiled import as_int, kernel
from ship_env.maps.scenario import Scenario

_STRIDE = 16  # Our choice: steps between the places on a plan at which it might be left.


@kernel
def _leave(limits: Array, guards: Array, shipping: Shipping, trial: Trial) -> int:
    return come_to_rest(limits[0], guards[0], shipping, trial, as_int(USUAL))


def planner_for(widest: Certificate) -> Planner:
    """One whose own tube is this one. It goes on to tighter tubes unless the gains are a user's."""
    planner = functools.partial(Planner, widest.ship, wind_scale=widest.wind_scale)
    position, heading = widest.position_gains, widest.heading_gains
    if faults := widest.imperfections:
        return planner(
            position_gains=position, heading_gains=heading, imperfections=faults, pace=widest.pace
        )
    with contextlib.suppress(PlanningError):
        usual = certify(widest.ship, widest.wind_scale)
        if (usual.position_gains, usual.heading_gains) == (position, heading):
            return planner()
    return planner(position_gains=position, heading_gains=heading)


def along_plan(
    planner: Planner, tubes: Sequence[Certificate], scenario: Scenario, shipping: Shipping
) -> tuple[int, Floats, Floats] | None:
    """The tube, states and thrusts of a verified motion from the scenario's start, at time 0."""
    try:
        plan = planner.plan(scenario)
    except PlanningError:
        return None
    rows = [*range(_STRIDE, len(plan.thrusts), _STRIDE), len(plan.thrusts)]
    for tube, certificate in enumerate(tubes):
        if certificate.clearance > plan.certificate.clearance:
            continue
        limits, law = certificate.limits(), certificate.law()
        limits["speed"] = np.inf  # The shield does not promise the speed limit.
        spare = make_guards(limits, 1, way_steps=len(plan.thrusts) + LONGEST_WAY, law=law)
        states, thrusts = spare.states[0, 0], spare.thrusts[0, 0]
        for row in rows:
            states[: row + 1], thrusts[:row] = plan.states[: row + 1], plan.thrusts[:row]
            trial = Trial(scenario.map, states, thrusts, row, 0.0)
            if (end := _leave(limits, spare.guards.copy(), shipping, trial)) > 0:
                try:
                    check_motion(limits, scenario.map, states[: end + 1], thrusts[:end], law=law)
                    check_traffic(limits, shipping.traffic, states[: end + 1], shipping.time)
                except PlanRejected:
                    break
                return tube, states[: end + 1], thrusts[:end]
    return None
