"""What a ship is asked to do: `Task`, the registry, and a module for each built-in task.

It may import `physics.imperfections`, `limits` and `errors`. It loads no Numba, so a task names its
map generator by its path.
"""
