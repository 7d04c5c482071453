"""The tube of a ship with lag, noise, a current and model error.

docs/certificate-imperfect.md is the proof.
"""
