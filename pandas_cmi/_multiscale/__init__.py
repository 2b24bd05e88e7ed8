"""A question made ready: its columns and their cache, its plan, and its sides' expansions."""
