"""The ship, its equations of motion, and the bounded winds.

It may import `formats` and `kernels`. It knows of no map.
"""
