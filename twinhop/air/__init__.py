"""The truth about the channel, and the tables that describe it. Nothing that a radio or the planner runs imports it."""
