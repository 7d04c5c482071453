"""What the rivals share. It may import `settings` and `drivers`, and no rival.

Where and when to sail: `route`, `poses`, `course`, `progress` and `approach`. What is near the
hull: `shore`, `radar`, `barriers` and `evasion`. From there to thrust: `observer`, `follower`,
`helm` and `qp`.
"""
