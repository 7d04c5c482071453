"""Recorded wind: the readers of its files, the record, and its load on a hull.

It may import `physics`, `formats` and `kernels`.
"""
