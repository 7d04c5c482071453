"""What `shipwind inspect` says and draws, with a module for each kind of file.

It may import `conditions`, `policies` and `comparison`.
"""
