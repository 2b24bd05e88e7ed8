"""Sums over all other rows, weighted by how alike they are in several columns at once."""

import numpy as np

from . import simd
from .compile import kernel


@kernel
def echo(
    places: np.ndarray, offsets: np.ndarray, values: np.ndarray, weight: float, out: np.ndarray
) -> None:
    """Fill ``out[t, i]`` with the sum over j of ``K[i, j] * values[t, j]``.

    In each column, rows agree by ``max(0, 1 - distance)`` less their two offsets. K adds the
    products of two or more of those, each times ``weight``. All arrays are float32, with a column
    for each row, and ``values`` is padded with zeros to whole vectors.
    """
    for t in range(values.shape[0]):
        for i in range(out.shape[1]):
            total = simd.full_like(values, 0)
            for j in range(0, values.shape[1], simd.width_of(values)):
                product = singles = one = simd.full_like(values, 1)
                for c in range(places.shape[0]):
                    near = simd.subtract(one, simd.gap(simd.load(places, (c, j)), places[c, i]))
                    usual = simd.add(simd.load(offsets, (c, j)), offsets[c, i])
                    agreement = simd.scale(simd.subtract(simd.maximum(near, 0), usual), weight)
                    product = simd.scale(product, simd.add(one, agreement))
                    singles = simd.add(singles, agreement)
                others = simd.load(values, (t, j))
                if j <= i < j + simd.width_of(values):
                    below = simd.keep_first(others, i - j, 0)
                    others = simd.add(
                        below, simd.subtract(others, simd.keep_first(others, i - j + 1, 0))
                    )
                total = simd.add(total, simd.scale(simd.subtract(product, singles), others))
            out[t, i] = simd.total(total)
