"""Plans in space and time, among vessels on announced tracks. The verifier judges the result.

`voyage` is the way in. It may import `lattice`, `proof` and the rest of `planning` but `planner`.
Times are in steps from the plan's start, unless a name says `time`.
"""
