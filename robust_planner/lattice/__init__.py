"""Motion primitives and the search over them, for any system.

It may import `tubes`, and the maps and kernels of `ship_env`. It knows no ship.
"""
