"""Adjusted means, by augmented inverse-probability weighting. `table.py` is the top."""
