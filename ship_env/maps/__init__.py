"""Where the ship sails: obstacles, their geometry, random maps and routes, and scenarios.

`scenario` reads our own files through `stored`, and others' through `charts` and `traffic`.

It may import `physics`, `formats` and `kernels`.
"""
