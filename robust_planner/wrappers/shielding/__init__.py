"""The shield's core: each ship's `guards`, the `sailing` of nominal motions, the `fallbacks` that
are made of them, the `actions` that pass or their `substitutes`, and `choosing` for a whole env.

It may import the modules beside it, but for the wrappers themselves. In every kernel, `shipping`
is None on a task without traffic, and Numba then leaves out all that is for other vessels.
"""
