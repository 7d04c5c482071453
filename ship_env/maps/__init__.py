"""Where the ship sails: obstacles, their geometry, random maps and routes, and scenario files.

It may import `physics`, `formats` and `kernels`.
"""
