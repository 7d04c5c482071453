"""Motions through water that is too narrow for the lattice, by path-velocity decomposition.

The ship is fully actuated, so it can follow any path of poses if it goes slowly enough.
`pose_search` finds a path, `smoothing` rounds it, and `retiming` sails it. `passage` is the way in.
"""
