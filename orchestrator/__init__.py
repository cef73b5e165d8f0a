"""Planning, launching and supervising runs, and the `twinhop` command. Not a public API."""

from twinhop.errors import exit_on_windows

exit_on_windows()
