"""Bounds on the tracking error of any Euler-Lagrange system, and interval arithmetic.

It imports no other folder here, and knows no ship.
"""
