"""Makes a motion quicker, by time-optimal control with CasADi. The verifier judges the result.

`guesses` and `rounds` are the ways in. Each round solves `least_time` within a `safe_corridor`, on
the grid of time of a `CoarseMotion`.
"""

from robust_planner.planning.refinement.rounds import refine

__all__ = ["refine"]
