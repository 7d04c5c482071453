"""Asks a planner that may be a user's own, and takes nothing that it returns on trust."""

from typing import Any

import numpy as np

from robust_planner.planning.planner import Planner
from robust_planner.proof.plan import Plan
from ship_env.errors import InputError
from ship_env.maps.scenario import Scenario


def plan_for(planner: Planner, scenario: Scenario, **asked: Any) -> Plan:
    """The planner's plan, which is `certified` only for the voyage that was asked for.

    One for another map, start, time or thrust is verified again, in this scenario. It may keep a
    goal of its own.

    Args:
        asked: the other arguments of `Planner.plan`.
    """
    plan = planner.plan(scenario, **asked)
    own, lag = plan.certificate, planner.certificate.imperfections.thrust_lag
    if own.ship != planner.certificate.ship or own.imperfections.thrust_lag != lag:
        raise InputError("The planner returned a plan for another ship or thrust_lag than its own.")
    time, arrival = asked.get("time", 0.0), asked.get("arrival")
    thrust = asked.get("thrust", np.zeros(3)) if lag else ()
    same = plan.scenario is scenario and (plan.time, plan.arrival) == (time, arrival)
    if same and np.array_equal(plan.states[0, 6:], thrust):
        return plan
    goal = plan.scenario.goal
    if scenario.start is not None and goal is not None and goal != scenario.goal:
        scenario, arrival = scenario.with_route(scenario.start, goal), None
    states = plan.states.copy()
    states[0, 6:] = thrust
    return Plan(own, scenario, states, plan.thrusts, plan.joints, time=time, arrival=arrival)
