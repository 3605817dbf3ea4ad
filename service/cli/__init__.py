"""The `fdi` command, one module for each subcommand."""
