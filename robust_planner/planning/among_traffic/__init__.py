"""Safe-interval path planning among vessels on predicted tracks. The verifier judges the result.

`voyage` is the way in. It cuts a route into `sections`, and each runs the `search` over the
`safe_intervals` that the `sweeps` of vessels and zones leave.
Times are in steps from the plan's start, unless a name says `time`.
"""
