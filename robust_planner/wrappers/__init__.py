"""The baseline and the shield, as Gymnasium wrappers.

It may import every other folder here. It reads an env only through its `bridge`.
"""
