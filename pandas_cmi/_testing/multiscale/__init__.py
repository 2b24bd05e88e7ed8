"""The default test: several scales on one stream of permutations, joined in one score."""
