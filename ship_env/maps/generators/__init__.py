"""The compiled map generators of the built-in tasks, and the `sheet` that they draw on.

It may import the rest of `maps` but `scenario` and `charts`. No generator asks the planner.
"""
