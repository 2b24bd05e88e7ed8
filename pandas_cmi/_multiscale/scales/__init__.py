"""The sums by which the test sees a link. Each module is one scale, and `scales.py` lists them."""
