"""Charts in longitude and latitude, read into plain data that a `Scenario` is made of.

It may import `maps.obstacles` and `formats`, and never `maps.scenario`. Shapely and pyproj load
with it.
"""
