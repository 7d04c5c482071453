"""The shield's core: each ship's `guards`, how `fallbacks` are made, and `choosing` the action.

It may import the modules beside it, but for the wrappers themselves. In every kernel, `shipping`
is None on a task without traffic, and Numba then leaves out all that is for other vessels.
"""
