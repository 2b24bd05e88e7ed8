"""The sums by which the test sees a link. `scales.py` lists the scales, one module each."""
