"""The tube of a ship with lag, noise, a current and model error. docs/imperfect.md is the proof.

It may import `tubes` and, of `proof`, only `integration_error`. `certificate` builds on it.
"""
