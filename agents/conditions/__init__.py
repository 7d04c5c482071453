"""The tasks, winds, maps, traffic and ship that policies are compared, played and trained in.

`worlds` is the way in: it expands `Conditions` to a `World` for each combination. `tasks`, `winds`
and `maps` each load one kind of input as an `Input`. It may import `policies`.
"""
