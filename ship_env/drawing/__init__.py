"""Frames and windows, painted with pygame, which is loaded only when a frame is drawn.

It may import `simulation` and all below it.
"""
