"""What the rivals are built from, in the order of a guidance and control system.

`path` plans poses among the land, `guidance` times and tracks them, and `control` turns a velocity
into an action. `sensing` finds land and vessels. `velocity_obstacles` and `barriers` are
ways to avoid them, and `qp` is the solver.

Kernels live here and not beside their rival, so that a copy of a rival's file can be pickled.
"""
