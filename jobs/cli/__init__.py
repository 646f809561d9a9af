"""The `siren` command line: a module for each subcommand, and what it prints."""
