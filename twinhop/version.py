"""The release. Every process of a run must have the same one, since it fixes the codes."""

VERSION = "0.1.0"
