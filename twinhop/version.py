"""The release. It fixes the codes, so every process of a run that uses them must have the same one."""

VERSION = "0.4.0"
EARLIER = ("0.1.0", "0.2.0", "0.3.0")
"""The releases before it that speak the same protocol."""
SIGMF_EXTENSION = {"name": "twinhop", "version": "1.3.0", "optional": True}  # see docs/twinhop.sigmf-ext.md
