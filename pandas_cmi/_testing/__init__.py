"""One test: its columns, its steps, and when its null draws stop."""
