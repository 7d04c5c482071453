"""How a `Fleet` fills its memory: the blank arrays, the sources of episodes, the scenarios that
lodge there, and each ship's settings.

It may import the rest of `simulation` but `fleet` and what stands on that.
"""
