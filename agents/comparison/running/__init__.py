"""Running episodes.

`episodes` runs one, and `recorder` records it beneath the policy's wrappers. `workers` and
`cluster` spread them over processes, and survive a crash or a hang. `trials` finds which policies
fit which tasks.
"""
