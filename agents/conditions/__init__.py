"""The tasks, winds, maps, traffic and ship that policies are compared, played and trained in.

`worlds` is the way in: it expands `Conditions` to a `World` for each combination of the `inputs`
that it names. It may import `policies`.
"""
