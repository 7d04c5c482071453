"""Runs episodes: one episode, its witness and its rows, the trial, and local and Dask workers.

It may import `conditions` and `policies`, and neither `scores` nor `reports`.
"""
