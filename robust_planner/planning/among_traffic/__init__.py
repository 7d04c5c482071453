"""Safe-interval path planning among vessels on predicted tracks. The verifier judges the result.

`voyage` is the way in. It cuts a route into sections at the `narrows`. Each `lattice_section` runs
the `search` over the `safe_intervals` that the `context`'s vessels and the `rules` leave.
Times are in steps from the plan's start, unless a name says `time`.
"""
