"""One module for each subcommand of `twinhop`, with `configure(parser)` and `execute(arguments)`."""
