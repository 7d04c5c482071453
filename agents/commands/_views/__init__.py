"""What `shipwind inspect` says and draws, with a module for each kind of file.

It may import `_options` and `conditions`.
"""
