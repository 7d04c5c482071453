"""What `refine` promises."""

from voyages import ROCK

from robust_planner import Planner
from robust_planner.planning.refinement import refine


def test_a_refined_plan_is_certified_and_quicker():
    plan = Planner().plan(ROCK)
    refined = refine(plan)
    assert refined.certified
    assert refined.cost < 0.8 * plan.cost
