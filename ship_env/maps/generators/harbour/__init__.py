"""The maps of `ShipWindBerth-v0`: a `basin`, what is built on its `quays`, and a `voyage` in it.

Every size is our choice, in metres for the default ship. It may import `sheet`.
"""
