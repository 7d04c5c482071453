"""Plans for the ship: its lattice, the legs onto and off it, and `Planner`.

It may import `proof`, `lattice` and `tubes`. Nothing here makes a plan certified.
"""
