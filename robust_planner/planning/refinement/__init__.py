"""Makes a motion quicker, by time-optimal control with CasADi. The verifier judges the result.

Each of the `rounds` solves `least_time` within a `safe_corridor`, on a `CoarseMotion`'s own grid.
"""

from robust_planner.planning.refinement.rounds import refine

__all__ = ["refine"]
