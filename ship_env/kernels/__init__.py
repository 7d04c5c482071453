"""How kernels are compiled, cached and run on threads, and their random numbers.

It knows no ship and no map, and imports no other folder.
"""
