"""Groups of flags that several commands share, each a dataclass to inherit from.

It may import `conditions` and the other packages, and does so late.
"""
