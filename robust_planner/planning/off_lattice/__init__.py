"""Motions through water that is too narrow for the lattice.

The ship is fully actuated, so it can follow any path of poses if it goes slowly enough. `water`
says where the hull's centre can go, `poses` finds a path, `smoothing` rounds it, `pacing` sails it,
and `passage` joins them. It may import `manoeuvres`, `proof` and `lattice`.
"""
