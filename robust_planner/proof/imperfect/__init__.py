"""The tube of a ship with lag, noise, a current and model error.

docs/certificate-imperfect.md is the proof. It may import `tubes` and, of `proof`, only
`choices`, `integration_error`, `nominal` and `ship_mechanics`. `certificate` builds on it.
"""
