"""All that `certified` rests on: the ship's certificate, the controller, the verifier and `Plan`.

It may import `tubes`. Only the falsifier, which proves nothing, may import `lattice`.
"""
