"""The channel-emulator process, `twinhop-channel`. Not a public API."""

from twinhop.errors import exit_on_windows

exit_on_windows()
