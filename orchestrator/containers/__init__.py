"""Running a chain in containers: the files that describe it, and what runs inside."""
