"""The subcommands of `fogwatch simulate`."""
