"""The tasks, winds, maps, traffic and ship that policies are compared, played and trained in.

It may import `policies`.
"""
