"""The radio process, `twinhop-node`. Not a public API."""
