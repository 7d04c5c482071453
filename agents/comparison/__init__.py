"""Comparing policies: `run.compare` joins `running`, `scores` and `reports`.

It may import `conditions` and `policies`, and not `training`.
"""
