"""Products of a few rows with a large matrix, in float64.

A BLAS first copies the large matrix into a layout of its own, which takes several times as long as
so thin a product. These read it where it lies.
"""

import numpy as np

from . import simd
from .compile import kernel

_CHUNK = 512  # columns, so that a few rows of them stay in the nearest cache


@kernel
def products(few: np.ndarray, many: np.ndarray, out: np.ndarray) -> None:
    """Add ``few @ many.T`` to ``out``, two rows by three at a time."""
    lanes, (rows, columns) = simd.width_of(many), out.shape
    whole = many.shape[1] // lanes * lanes
    for start in range(0, whole, _CHUNK):
        for j in range(0, columns, 3):
            j1, j2 = min(j + 1, columns - 1), min(j + 2, columns - 1)
            for i in range(0, rows, 2):
                i1 = min(i + 1, rows - 1)
                a = b = c = d = e = f = simd.full_like(many, 0)
                for at in range(start, min(start + _CHUNK, whole), lanes):
                    upper, lower = simd.load(few, (i, at)), simd.load(few, (i1, at))
                    other = simd.load(many, (j, at))
                    a, d = simd.add_product(a, upper, other), simd.add_product(d, lower, other)
                    other = simd.load(many, (j1, at))
                    b, e = simd.add_product(b, upper, other), simd.add_product(e, lower, other)
                    other = simd.load(many, (j2, at))
                    c, f = simd.add_product(c, upper, other), simd.add_product(f, lower, other)
                # Past the edges, the last row or column stood in, and must not count twice.
                out[i, j] += simd.total(a)
                out[i, j1] += simd.total(b) * (j1 > j)
                out[i, j2] += simd.total(c) * (j2 > j1)
                out[i1, j] += simd.total(d) * (i1 > i)
                out[i1, j1] += simd.total(e) * (i1 > i and j1 > j)
                out[i1, j2] += simd.total(f) * (i1 > i and j2 > j1)
    for at in range(whole, many.shape[1]):
        for i in range(rows):
            for j in range(columns):
                out[i, j] += few[i, at] * many[j, at]


@kernel
def combine(weights: np.ndarray, first: int, many: np.ndarray, out: np.ndarray) -> None:
    """Add ``weights[:, first : first + len(many)] @ many`` to ``out``, four rows at a time."""
    lanes, last = simd.width_of(many), many.shape[0] - 1
    whole = many.shape[1] // lanes * lanes
    for start in range(0, whole, _CHUNK):
        for j in range(0, last + 1, 4):
            j1, j2, j3 = min(j + 1, last), min(j + 2, last), min(j + 3, last)
            for i in range(out.shape[0]):
                own = weights[i, first:]
                a, b, c, d = own[j], own[j1] * (j1 > j), own[j2] * (j2 > j1), own[j3] * (j3 > j2)
                for at in range(start, min(start + _CHUNK, whole), lanes):
                    total = simd.add_product(simd.load(out, (i, at)), simd.load(many, (j, at)), a)
                    total = simd.add_product(total, simd.load(many, (j1, at)), b)
                    total = simd.add_product(total, simd.load(many, (j2, at)), c)
                    simd.store(out, (i, at), simd.add_product(total, simd.load(many, (j3, at)), d))
    for at in range(whole, many.shape[1]):
        for i in range(out.shape[0]):
            for j in range(last + 1):
                out[i, at] += weights[i, first + j] * many[j, at]
