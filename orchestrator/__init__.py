"""Planning, launching and supervising runs, and the `twinhop` command. Not a public API."""
