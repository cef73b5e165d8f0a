"""Running a scenario: the radios, the traffic, and the loop in one process or in many."""
