"""Contingency counts, without a table over all combinations of levels, and their terms."""

import numpy as np

from .compile import kernel


@kernel
def cell_sizes(
    codes: np.ndarray, order: np.ndarray, bounds: np.ndarray, seen: np.ndarray, out: np.ndarray
) -> None:
    """For each row of each ``codes[p]``, how many rows of its group share its code.

    Group g is ``order[bounds[g]:bounds[g + 1]]``. ``seen`` holds a zero for every code.
    """
    for p in range(codes.shape[0]):
        code, size = codes[p], out[p]
        for group in range(bounds.size - 1):
            rows = order[bounds[group] : bounds[group + 1]]
            for row in rows:
                seen[np.uint32(code[np.uint64(row)])] += 1
            for row in rows:
                size[np.uint64(row)] = seen[np.uint32(code[np.uint64(row)])]
            for row in rows:
                seen[np.uint32(code[np.uint64(row)])] = 0


@kernel
def look_up(table: np.ndarray, counts: tuple[np.ndarray, ...], out: np.ndarray) -> None:
    """``(table[a] + table[b]) - (table[c] + table[d])``, for flat arrays."""
    a, b, c, d = counts
    for i in range(np.uint64(out.size)):
        plus = table[np.uint32(a[i])] + table[np.uint32(b[i])]
        out[i] = plus - (table[np.uint32(c[i])] + table[np.uint32(d[i])])
