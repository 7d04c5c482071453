"""The baseline's pilots among other vessels: one that knows their tracks, and one with a radar.

It may import `pilot`, `leads`, `evasion` and `forecast`, and the layers below `wrappers`.
"""
