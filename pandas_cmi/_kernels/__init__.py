"""Layer 5, the Numba kernels: arrays in, distances or counts out."""
