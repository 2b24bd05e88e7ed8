"""Null draws: permuted rows, flipped signs, and the far tail of either."""
