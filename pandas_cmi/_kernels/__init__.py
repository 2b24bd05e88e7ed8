"""The Numba kernels: arrays in, distances, counts or sums out."""
