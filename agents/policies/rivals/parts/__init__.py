"""What the rivals share. It may import `settings` and `drivers`, and no rival.

Where and when to sail: `route`, `poses`, `course`, `progress` and `approach`. What is near the
hull: `shore`, `radar` and `barriers`. From there to thrust: `follower`, `helm` and `qp`.
"""
