"""The channel-emulator process, `twinhop-channel`. Not a public API."""
