"""Layer 3, inference: detrending, donors, permutations, stopping and scheduling."""
