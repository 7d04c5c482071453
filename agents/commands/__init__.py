"""The subcommands of `shipwind`, one to a module."""
