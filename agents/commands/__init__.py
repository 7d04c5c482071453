"""One module for each subcommand of `shipwind`.

Each has `run(options, ...)`, whose further parameters are the command's own flags and whose
docstring is its help, and `FLAGS`, the other groups that it takes. It may import all else in the
package.
"""
