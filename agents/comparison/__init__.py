"""Comparing policies on the same episodes. Start at `run.compare`.

`trials` finds who fits where, `workers` run the `episodes`, and the `folder` keeps their `rows`.
Their `summary` gives the `reports/`. It may import `conditions` and `policies`, and not `training`.
"""
