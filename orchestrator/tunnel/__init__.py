"""IP packets as the traffic of a run."""
