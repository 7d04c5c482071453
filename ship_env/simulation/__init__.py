"""Episodes: the settings, the compiled reset and step, the memory that they work on, and the
`Bridge` through which a controller reads it.

It may import `maps`, `tasks`, `weather` and all below them. Of Gymnasium it knows only the spec.
"""
