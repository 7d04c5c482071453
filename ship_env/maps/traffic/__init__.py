"""Other vessels and their announced tracks.

It may import `obstacles`, `geometry` and the layers below `maps`, and builds no `Scenario`.
"""
