"""Runs episodes: one episode, its witness and its row, and local and Dask workers.

It may import `conditions` and `policies`, and neither `scores` nor `reports`.
"""
