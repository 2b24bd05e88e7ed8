"""One test: its null draws, and when they stop."""
