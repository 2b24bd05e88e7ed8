"""What every method hands to the stopping rule."""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .workers import Workers, spans

Stream = Callable[[int, int, Workers], Iterator[np.ndarray]]


class Draws(NamedTuple):
    """An observed value, and a stream of null values that depend on their places alone."""

    observed: float
    tolerance: float  # a null value this close to the observed one ties it
    stream: Stream  # places `first` to `last`, batch by batch
    batch_sizes: tuple[int, int]  # the fewest draws that are worth a batch, and the most
    pilot: tuple[int, int] = 0, 0  # of some draws that cost nothing more: how many, and reached


def in_batches(
    first: int, last: int, sizes: tuple[int, int], threads: int
) -> list[tuple[int, int]]:
    """Cut part of a stream into whole vectors, evenly over the threads."""
    least, most = sizes
    if least == most:
        return spans(last, most, first)
    vectors = -(-(last - first) // least)
    pieces = -(-vectors // (most // least * threads)) * threads
    edges = [min(last, first + least * (vectors * i // pieces)) for i in range(pieces + 1)]
    return [(start, stop) for start, stop in itertools.pairwise(edges) if start < stop]
