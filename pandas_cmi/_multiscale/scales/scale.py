"""What a scale returns."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..layout import Block
from ..score import Prior


class Scale(NamedTuple):
    """Sums over rows, so that those of blocks add up."""

    # add(block, sources, out, start) adds to out[part, permutation, start:] the sums of a block's
    # rows, where each takes its x from the row sources[permutation, row].
    add: Callable[[Block, np.ndarray, np.ndarray, int], None]
    prior: Prior  # the ways to be linked that the sums stand for
    # Under permutation, about a mean of 0. NaN for a one-sided sum, of which both are estimated.
    variances: np.ndarray
