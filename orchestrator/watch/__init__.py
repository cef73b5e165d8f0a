"""The live page. Its server is a process of its own, and only a client of the run's broker."""
