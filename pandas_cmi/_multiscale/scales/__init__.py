"""The sums by which the default test sees a link, and the one score that joins them."""
