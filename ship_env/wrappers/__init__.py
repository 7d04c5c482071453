"""Other forms of the env's observations and info, each for the single and the vector env.

It may import everything else in `ship_env`, and reads an env through its bridge.
"""
