"""The maps of `ShipWindMaze-v0`: a `network` of basins, its `banks`, and a `voyage` through it.

Every size is our choice, in metres for the default ship. It may import `sheet`.
"""
