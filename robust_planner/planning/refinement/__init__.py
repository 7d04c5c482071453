"""Makes a certified plan quicker, by optimal control with CasADi. The verifier judges the result.

It may import `proof` and `planning.manoeuvres`. Nothing here makes a plan certified.
"""

from robust_planner.planning.refinement.rounds import refine

__all__ = ["refine"]
