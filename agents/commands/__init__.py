"""One module for each subcommand of `shipwind`, with its `Options` and its `run`.

It may import all else in the package, and does so late, so that `--help` is quick.
"""
