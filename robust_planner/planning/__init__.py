"""Plans for the ship: `Planner`, and its searches on and off the lattice.

It may import `proof`, `lattice` and `tubes`. Nothing here makes a plan certified.
"""
