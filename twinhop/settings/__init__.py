"""Parsing and checking what the user asks for: scenario files, and single values as people type them."""
