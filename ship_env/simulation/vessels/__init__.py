"""Other vessels during an episode: where they truly are, how they are seen, and contact with them.

It may import `sensing`, and the layers below `simulation`.
"""
